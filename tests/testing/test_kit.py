import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import phonefront
from phonefront import FrameTransform, Stream, Transform, WholeStream, WindowTransform
from phonefront.discovery.registry import registry
from phonefront.testing import check_step
from support import marks_of

# Every registered step is checked: with each set of options that is listed here, which keep it
# small and cover its variants, or else with its defaults.
SMALL_MAXENT = {"constraints": 20, "per_step": 10}
OPTIONS = {
    "mfcc": [{}, {"dither": 1, "snip_edges": False}],
    "cmvn": [
        {"scope": scope, "norm_vars": True, "cmn_window": 50}
        for scope in ("utterance", "speaker", "global", "sliding", "online")
    ],
    "pitch": [{}, {"max_frames_latency": 5, "normalization_right_context": 8, "snip_edges": False}],
    "frame-rate": [{"rate": 80}, {"rate": 250}],
    "gmm-hmm": [{"iterations": 3}, {"iterations": 3, "context": "triphone", "mmi_iterations": 1}],
    "hmmlearn": [{"mixtures_per_state": 2, "iterations": 2}],
    "mlp": [{"units": 16, "epochs": 1, "mixture_weight": 0.5}],
    "lstm": [{"units": 16, "epochs": 1, "steps": 6, "mixture_weight": 0.5}],
    "tdnn": [{"units": 16, "bottleneck": 4, "layers": 2, "epochs": 0.3, "mixture_weight": 0.5}],
    "learned-filters": [{"filters": 6, "epochs": 0.1, "memory_seconds": 0.1}],
    "bits": [{"frames": 1000}],
    "sklearn": [{"estimator": "GaussianNB"}],
    "sklearn-transform": [{"estimator": "PCA", "params": {"n_components": 5}}],
    "sklearn-select": [{"estimator": "SelectKBest"}],
    "mi-transform": [{"dim": 10, "iterations": 5}],
    "mmi": [{"count": 42}],
    "factor-streams": [{"count": 48}],
    "modcrossgram": [{"pairs": 5, "max_lag": 2, "estimator": "linear"}],
    "combine": [{"classifiers": ["mixtures", {"classifier": "mixtures", "columns": "x1*"}]}],
    "tandem": [{"classifier": "mixtures"}],
    "maxent": [
        SMALL_MAXENT | {"iterations": 5},
        SMALL_MAXENT
        | {"trainer": "adam", "raw": "*", "groups": ["x1*"], "curves": "x?", "epochs": 0.2},
    ],
    "maxent-select": [SMALL_MAXENT],
    "malcom": [{"codes": 16, "dim": 3, "alternations": 2}],
    "malcom-phones": [{"codes": 16, "dim": 3, "alternations": 2}],
}
STEPS = [
    pytest.param(
        registry().step(step["name"])(**options),
        id=f"{step['name']} {options}",
        marks=marks_of(step["name"]),
    )
    for step in phonefront.plugins()["steps"]
    if step["name"] not in ("precomputed", "onnx", "encoder")  # these need files of their own
    for options in OPTIONS.get(step["name"], [{}])
]


@pytest.mark.parametrize("step", STEPS)
def test_every_built_in_step_conforms(step):
    check_step(step)


@pytest.mark.parametrize("step", STEPS)
@settings(max_examples=3)
@given(seed=st.integers(1, 2**32))
def test_any_chunking_gives_the_offline_result_within_the_lookahead(step, seed):
    check_step(step, ["chunking", "look-ahead"], seed=seed)


class Broken(FrameTransform):
    name = "broken"

    def apply(self, values):
        return values


class WrongWidth(Broken):
    def apply(self, values):
        return values[:, :3]


class ChunkMean(Broken):
    def apply(self, values):
        return values - values.mean(axis=0)


class InPlace(Broken):
    def apply(self, values):
        values *= 2
        return values


class NoFloor(Broken):
    def apply(self, values):
        return np.log(values * values)


class Unseeded(Broken):
    def apply(self, values):
        return values + np.random.default_rng().normal(size=values.shape)


class UnseededFit(Broken):
    def fit(self, data):
        return {"gain": np.random.default_rng().random()}

    def apply(self, values):
        return values * self.learned["gain"]


class NeedsPickle(Broken):
    def fit(self, data):
        return {"function": np.tanh}


class BareOption(Broken):
    gain: float = 2


class HidesItsWait(WindowTransform):
    name = "broken"

    def reach(self):
        return 0, 3

    def lookahead(self):
        return 0.02

    def apply(self, padded):
        return padded[3:]


class FailsOnOneFrame(Transform):
    name = "broken"

    def lookahead(self):
        return float("inf")

    def open(self, context):
        return WholeStream(lambda values: values - values[1], self.source.dim)


class KeepsAView(Stream):
    def __init__(self):
        self.last = np.zeros((1, 48), np.float32)

    def push(self, chunk):
        joined, self.last = (
            np.concatenate([self.last, chunk]),
            chunk[-1:] if len(chunk) else self.last,
        )
        return np.diff(joined, axis=0)

    def flush(self):
        return self.last[:0]


class KeepsTheBuffer(Transform):
    name = "broken"

    def open(self, context):
        return KeepsAView()


@pytest.mark.parametrize(
    ("step", "message"),
    [
        (WrongWidth, "'names and shapes': .*layout.. names 48 columns"),
        (BareOption, "declare `gain` with option"),
        (InPlace, "changes its input"),
        (ChunkMean, "'chunking': .*subclass WindowTransform"),
        (KeepsTheBuffer, "'chunking': .*as a copy"),
        (HidesItsWait, "'look-ahead': .*promises 0.02 s"),
        (FailsOnOneFrame, "'empty input': it raised IndexError"),
        (NoFloor, "'silent input': .*put a floor"),
        (Unseeded, "'determinism': .*phonefront.seeded"),
        (UnseededFit, "'determinism': fitting it again"),
        (NeedsPickle, "what fit.. returned cannot be saved: ufunc is not a numeric array"),
    ],
)
def test_a_broken_step_is_told_what_to_mend(step, message):
    with pytest.raises(AssertionError, match=f"{step.__name__} fails .*{message}"):
        check_step(type(step.__name__, (step,), {"__doc__": "A step with one fault."})())
