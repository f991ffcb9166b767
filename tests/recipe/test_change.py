"""Extending and editing another recipe, and the error messages for mistakes in doing so."""

from pathlib import Path

import pytest

import phonefront
from phonefront import PhonefrontError
from phonefront.errors import suggest
from phonefront.experiment.run_folder import default_folder
from phonefront.recipe.loading import load_plan
from support import shipped_recipes
from support.toy_corpus import FAST

BRANCHED = [{"concat": [["mfcc", "cmvn"], ["plp", "cmvn"]]}, "deltas"]


@pytest.mark.parametrize(
    ("edits", "frontend"),
    [
        ([{"after": "deltas", "insert": "cmvn"}], [*BRANCHED, "cmvn"]),
        (
            [{"before": "deltas", "insert": ["cmvn", "splice"]}],
            [BRANCHED[0], "cmvn", "splice", "deltas"],
        ),
        (
            [{"replace": "concat", "with": {"mfcc": {"num_ceps": 9}}}],
            [{"mfcc": {"num_ceps": 9}}, "deltas"],
        ),
        ([{"remove": "0.1.1"}], [{"concat": [["mfcc", "cmvn"], "plp"]}, "deltas"]),
        ([{"remove": "0.1.1"}, {"remove": "plp"}], ["mfcc", "cmvn", "deltas"]),
        (
            [{"replace": 0, "with": "plp"}, {"beside": "plp", "add": ["energy", "cmvn"]}],
            [{"concat": ["plp", ["energy", "cmvn"]]}, "deltas"],
        ),
    ],
)
def test_edits_give_the_frontend_that_one_would_type(edits, frontend):
    typed = load_plan({"frontend": frontend}).to_plain()
    assert load_plan({"frontend": BRANCHED, "change": edits}).to_plain() == typed
    assert load_plan({"frontend": BRANCHED}, {"change": edits}).to_plain() == typed


def test_each_recipes_edits_apply_once_and_leave_its_labels_alone():
    plan = load_plan({"extends": "sat", "change": {"remove": "mllt"}})
    assert [node.step.name for node in plan.frontend] == ["mfcc", "cmvn", "splice", "lda", "fmllr"]
    assert plan.labels_from.to_plain() == load_plan("sat").labels_from.to_plain()
    assert "mllt" in [node.step.name for node in plan.labels_from.frontend]


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        ("{after: cmnv, insert: splice}", "no step 'cmnv'; did you mean 'cmvn'"),
        ("{after: cmvn, with: splice}", "an edit is one of {after: STEP, insert: NEW}"),
        ("{after: cmvn, insert: splise}", "unknown step 'splise'"),
        ("{after: cmvn, insert: mfcc}", "mfcc is of kind extractor"),
    ],
)
def test_a_faulty_edit_is_named_by_its_line(edit, message, tmp_path):
    (tmp_path / "r.yaml").write_text(f"extends: mono\nchange:\n  - {edit}")
    with pytest.raises(PhonefrontError, match=f"r.yaml:3: .*{message}"):
        phonefront.check(tmp_path / "r.yaml")


@pytest.mark.usefixtures("hub")
@pytest.mark.parametrize("name", shipped_recipes())
def test_a_printed_recipe_is_the_recipe(name, command, tmp_path):
    (tmp_path / "mine.yaml").write_text(text := command("recipes", name)[1], "utf-8")
    assert "frontend:" in text or "start_from:" in text
    mine, theirs = (
        [one.to_plain() for one in load_plan(r).runs()] for r in (tmp_path / "mine.yaml", name)
    )
    assert mine == theirs


def test_overrides_get_a_folder_of_their_own(toy, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    phonefront.run(FAST, toy.root, overrides={"decoder.lm_order": 1}, jobs=1)
    assert [path.name for path in Path("runs").iterdir()] == ["recipe+decoder.lm_order=1"]
    alike = [
        [],
        ["corpus.lexicon=a/b"],
        ["corpus.lexicon=a-b"],
        ["x=" + "a" * 300],
        ["x=" + "a" * 301],
    ]
    folders = {default_folder("mono", overrides) for overrides in alike}
    assert len(folders) == len(alike)
    assert {(one.parent, len(one.name) < 80) for one in folders} == {(Path("runs"), True)}


def test_only_a_near_name_is_suggested():
    assert suggest("seed", ["sweep", "corpus"]) == "the choices are corpus, sweep"
    for typed, meant in {"lad": "lda", "gaussian": "gaussians", "order": "lm_order"}.items():
        assert suggest(typed, [meant, "beam", "pca"]) == f"did you mean '{meant}'?"


@pytest.mark.parametrize(
    ("overrides", "culprit"),
    [
        (["frontend.mfcc.num_ceps=99"], 0),
        (["decoder.beam=9", "frontend.splice.left=0", "frontend.splice.right=0"], 2),
        (["frontend.lda.dim=150", "frontend.splice.left=9", "frontend.mfcc.low_freq=9000"], 2),
        (["labels_from=null"], 0),
    ],
)
def test_an_overrides_mistake_blames_the_override(overrides, culprit):
    with pytest.raises(PhonefrontError) as raised:
        phonefront.check("sat", overrides=overrides)
    assert f"--set {overrides[culprit]}: " in str(raised.value)
    assert ".yaml" not in str(raised.value)


@pytest.mark.parametrize(
    "line",
    [
        "compare runs/gone runs/gone",
        "run gone.yaml",
        "check mono --corpus gone",
        "check mono --corpus TOY --set corpus.lexicon=gone",
        "check mono --corpus TOY --set corpus.dev=gone",
        "check mono --set corpus.timit=gone",
        "check mono --corpus TOY --set decoder.lm=gone",
        "check mono --set frontend.0={precomputed:{path:gone}}",
        "extract runs/gone TOY -o f.npz",
        "extract mono gone -o f.npz",
        "recognize TOY --model runs/gone",
        "align online gone -o out",
        "score gone gone",
    ],
)
def test_a_path_that_does_not_exist_is_called_that(line, command, toy, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    words = [word.replace("TOY", str(toy.root)).replace(":", ": ") for word in line.split()]
    jobs = [] if words[0] in ("compare", "score") else ["-j1"]
    status, _, err = command(*words, *jobs)
    assert status == 2
    assert "gone: no such " in err.lower() or "gone.yaml: no such " in err
