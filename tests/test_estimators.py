"""No recipe or model may have scikit-learn run code or touch a path."""

import json
import re
import zipfile

import numpy as np
import pytest
import skops.io
from sklearn.cluster import FeatureAgglomeration
from sklearn.feature_extraction.text import CountVectorizer
from sklearn.pipeline import make_pipeline
from sklearn.utils import all_estimators

import phonefront
from phonefront import PhonefrontError, estimators
from support import ROOT

CACHED = {"estimator": "FeatureAgglomeration", "params": {"memory": "data"}}
PLAIN = {"estimator": "FeatureAgglomeration"}
LINEAR = {"estimator": "LinearSVC"}


@pytest.fixture(autouse=True)
def _nothing_is_written(tmp_path, monkeypatch):
    (tmp_path / "here").mkdir()
    monkeypatch.chdir(tmp_path / "here")
    yield
    assert not list((tmp_path / "here").iterdir())


@pytest.mark.parametrize("step", ["sklearn-transform", "sklearn-select", "sklearn"])
@pytest.mark.parametrize(
    ("estimator", "params", "message"),
    [
        (*CACHED.values(), "memory='data' is refused"),
        ("RFE", {"estimator": CACHED}, "memory="),
        ("Pipeline", {"steps": [["a", CACHED]]}, "memory="),
        (
            "GridSearchCV",
            {"estimator": PLAIN, "param_grid": [{"a__memory": [None, "data"]}]},
            "a__memory=",
        ),
        (
            "GridSearchCV",
            {"estimator": PLAIN, "param_grid": {}, "pre_dispatch": "9**9**9"},
            "pre_dispatch=",
        ),
        (
            "RFE",
            {"estimator": LINEAR, "importance_getter": "fit.__globals__"},
            "importance_getter=",
        ),
        ("CountVectorizer", {}, "works on text"),
        ("TfidfVectorizer", {"input": "filename"}, "works on text"),
        ("RFE", {"estimator": {"estimator": 3}}, "an estimator is"),
    ],
)
def test_a_recipe_is_refused_at_any_depth(step, estimator, params, message):
    plan = {step: {"estimator": estimator, "params": params}}
    recipe = {"classifier": plan} if step == "sklearn" else {"frontend": ["mfcc", plan]}
    with pytest.raises(PhonefrontError, match=message):
        phonefront.check({"extends": "tri", **recipe})


def test_scikit_learn_has_no_other_such_parameter():
    """Fails when a new version's docs describe one that takes a path or is evaluated."""
    words, found = r"\bpath\b|director|\bfile|attrget|expression", set()
    for name, kind in all_estimators():
        listing = (kind.__doc__ or "").partition("Attributes\n")[0]
        for match in re.finditer(r"^( *)(\w+) : (.*)\n(?:\1 .*\n|\n)*", listing, re.M):
            if re.search("str|file", match[3]) and re.search(words, match[0]):
                with pytest.raises(ValueError, match=r"is refused|works on text"):
                    estimators.create(name, {match[2]: "../data"}, 0)
                found.add(match[2])
    assert "memory" in found


@pytest.mark.parametrize("learned", [None, False, []])
@pytest.mark.parametrize("options", [CACHED, PLAIN])
def test_opening_a_model_fits_nothing(learned, options, tmp_path, monkeypatch):
    monkeypatch.setattr(FeatureAgglomeration, "fit", lambda *_: pytest.fail("it was fitted"))
    source, target = ROOT / "tests/releases/02769c7/models/scikit-learn.pfm", tmp_path / "m.pfm"
    with zipfile.ZipFile(source) as old, zipfile.ZipFile(target, "w") as new:
        tree = json.loads(old.read("contents.json"))
        tree["recognizer"]["frontend"][1] |= {"options": options, "learned": learned}
        for name in old.namelist():
            new.writestr(name, json.dumps(tree) if name == "contents.json" else old.read(name))
    with pytest.raises(PhonefrontError, match=r"m\.pfm: damaged"):
        phonefront.load_model(target)


def test_a_stored_estimator_keeps_no_path_and_reads_no_text():
    def reopened(estimator):
        return estimators.from_array(np.frombuffer(skops.io.dumps(estimator), np.uint8))

    opened = reopened(make_pipeline(make_pipeline("passthrough", memory="data"), memory="data"))
    assert opened.memory is opened[0].memory is None
    with pytest.raises(PhonefrontError, match="holds a CountVectorizer"):
        reopened(make_pipeline(CountVectorizer(input="filename")))


@pytest.mark.parametrize("name", ["LabelBinarizer", "IsotonicRegression", "KernelCenterer"])
def test_an_estimator_that_does_not_suit_frames_gives_a_message(name, toy):
    recipe = {"frontend": ["mfcc", {"sklearn-transform": {"estimator": name, "classes": None}}]}
    with pytest.raises(PhonefrontError, match="sklearn-transform"):
        phonefront.load_frontend(recipe, toy.root, jobs=1)
