import numpy as np
import pytest

import phonefront
from phonefront import (
    Classifier,
    Extractor,
    FrameTransform,
    FramingStream,
    Layout,
    PhonefrontError,
    Transform,
    WholeStream,
    hookimpl,
    option,
)
from support import noise
from support.toy_corpus import FAST


class Hop(Extractor):
    name = "hop"
    samples: int = option(128, "The samples between frames. Its layout claims 160.")

    def layout(self):
        return Layout(("peak",), 100, 0.0125)

    def lookahead(self):
        return 0.0125

    def open(self, context):
        def first(samples):
            return samples[: len(samples) - 399 : self.samples, None]

        return FramingStream(first, 1, 400, self.samples, snip_edges=True)


class Drops(FrameTransform):
    name = "drops"

    def apply(self, values):
        return values[1:]


class Trims(Transform):
    name = "trims"

    def lookahead(self):
        return np.inf

    def open(self, context):
        return WholeStream(lambda values: values[10:], self.source.dim)


class Doubles(FrameTransform):
    name = "doubles"

    def apply(self, values):
        values *= 2
        return values


class AdaptsInPlace(Doubles):
    name = "adapts-in-place"

    def adapt(self, speaker):
        for example in speaker:
            example.values[:] = 0
        return {}


class ByChunk(FrameTransform):
    name = "by-chunk"

    def apply(self, values):
        return values - values.mean(axis=0)


class NeedsItsCorpus(Doubles):
    name = "needs-its-corpus"

    def fit(self, data):
        return {"index": data.hmms.phones.index("no")}


class Scores(Classifier):
    name = "scores"
    fault: str = option("", "What to get wrong.")

    def fit(self, data):
        return {}

    def score(self, values):
        scores = np.zeros((len(values), len(self.hmms)))
        return {"rows": scores[1:], "columns": np.tile(scores, 2), "nan": scores + np.nan}[
            self.fault
        ]


@pytest.fixture(autouse=True)
def _registered(own_registry):
    class Hooks:
        @hookimpl
        def register_extractors(self, register):
            register(Hop)

        @hookimpl
        def register_transforms(self, register):
            for step in (Drops, Trims, Doubles, AdaptsInPlace, ByChunk, NeedsItsCorpus):
                register(step)

        @hookimpl
        def register_classifiers(self, register):
            register(Scores)

    phonefront.register_plugin(Hooks())


@pytest.mark.parametrize(
    ("frontend", "message"),
    [
        (["hop"], r"hop gave \d+ frames in .* for 1-1-0000, but its layout's 100 frames a second"),
        ([{"hop": {"samples": 170}}], "hop gave"),
        (["mfcc", "drops"], "drops gave .* it must give one for each"),
        (["mfcc", {"concat": ["columns", "trims"]}], "trims gave"),
    ],
)
def test_rows_that_do_not_keep_time_stop_a_run_and_fail_the_check(frontend, message, toy, tmp_path):
    with pytest.raises(PhonefrontError, match=message):
        phonefront.run({**FAST, "frontend": frontend}, toy.root, tmp_path, jobs=1)
    with pytest.raises(PhonefrontError, match=f"^{message.split()[0]}: .* fails the check"):
        phonefront.check({"frontend": frontend})


@pytest.mark.parametrize("frontend", [["hop"], ["mfcc", "drops"]])
def test_they_stop_a_live_stream_before_it_ends(frontend):
    with pytest.raises(PhonefrontError, match=f"{frontend[-1]} gave"):
        phonefront.load_frontend({"frontend": frontend}).stream().push(noise(16000) / 32768)


def test_a_slight_drift_is_warned_of(warned):
    frontend = phonefront.load_frontend({"frontend": [{"hop": {"samples": 161}}]})
    assert len(frontend(noise(160000) / 32768, 16000)) == 992
    assert "hop: some utterances have not as many frames" in warned[0]


@pytest.mark.parametrize(
    ("fault", "message"), [("rows", "one for each"), ("columns", "columns"), ("nan", "NaN")]
)
def test_a_classifier_is_held_to_the_same(fault, message, toy, tmp_path):
    recipe = {**FAST, "labels_from": FAST, "classifier": {"scores": {"fault": fault}}}
    with pytest.raises(PhonefrontError, match=f"scores gave .*{message}"):
        phonefront.run(recipe, toy.root, tmp_path, jobs=1)


@pytest.mark.parametrize("step", ["doubles", "adapts-in-place"])
@pytest.mark.parametrize("first", [True, False])
def test_a_step_that_works_in_place_touches_no_other_branch(step, first, warned):
    samples, order = noise(8000) / 32768, slice(None, None, 1 if first else -1)
    plain = phonefront.load_frontend({"frontend": ["mfcc"]})(samples, 16000).values
    recipe = {"frontend": ["mfcc", {"concat": [step, "columns"][order]}]}
    frontend, expected = phonefront.load_frontend(recipe), np.hstack([2 * plain, plain][order])
    assert (frontend(samples, 16000).values == expected).all()
    if step == "doubles":
        assert (frontend.stream().push(samples) == expected).all()
    assert phonefront.check(recipe)["warnings"] == []


def test_check_finds_what_a_run_cannot_see_and_says_what_it_could_not_try():
    with pytest.raises(PhonefrontError, match=r"by-chunk: .*'chunking'"):
        phonefront.check(
            {"frontend": ["mfcc", "columns"], "sweep": {"frontend.1": ["deltas", "by-chunk"]}}
        )
    (warning,) = phonefront.check({"frontend": ["mfcc", "needs-its-corpus"]})["warnings"]
    assert warning.startswith("needs-its-corpus could not be checked")
