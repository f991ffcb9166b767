import math

import numpy as np
import pytest
import torch
from pydantic import create_model
from scipy.special import log_softmax
from scipy.stats import multivariate_normal
from torch import nn

import phonefront
from phonefront import Context, Layout, PhonefrontError
from phonefront.storage import archive
from phonefront.storage.step_keys import code_of, portable_code
from phonefront.testing import check_step, planted_dataset
from phonefront.torch import TorchClassifier, TorchExtractor, TorchTransform
from phonefront.torch.heads import GaussianHead
from phonefront.torch.runtime import seeded_torch
from phonefront.upgrade import upgrade_recipe
from phonefront_plugins.learned_filters.modules import Filters, Pcen
from support import noise
from support.toy_corpus import FAST

pytestmark = pytest.mark.usefixtures("own_registry")

SOURCE = Layout(tuple("abc"), 100, 0.0125)
FIXED = {"lm_weight": 5, "insertion_penalty": 0}


class Over(nn.Module):
    """Runs layers that want (batch, columns, time)."""

    def __init__(self, *layers):
        super().__init__()
        self.layers = nn.Sequential(*layers)

    def forward(self, values):
        values = values[:, None] if values.ndim == 2 else values.transpose(1, 2)
        return self.layers(values).transpose(1, 2)


class Recurrent(nn.GRU):
    def forward(self, values):
        return super().forward(values)[0]


def step_of(make, base=TorchTransform):
    return type(
        "Own", (base,), {"name": "own", "module": lambda self: make(), "__module__": __name__}
    )


def ready(make, base=TorchTransform):
    """Return a step as if it had been fitted, and its module."""
    module, step = make().eval(), step_of(make, base)()
    weights = {f"0.{name}": one.numpy() for name, one in module.state_dict().items()}
    learned = {"weights": weights, "mean": np.zeros(1), "scale": np.ones(1)}
    return step.bind(SOURCE if base is TorchTransform else step.source, learned), module


@pytest.mark.parametrize(
    ("make", "base", "rate", "start", "lookahead"),
    [
        (lambda: nn.Linear(3, 2), TorchTransform, 100, 0.0125, 0),
        (lambda: Over(nn.Conv1d(3, 2, 5, padding=2), nn.ReLU()), TorchTransform, 100, 0.0125, 0.02),
        (lambda: Over(nn.Conv1d(3, 2, 5, 2)), TorchTransform, 50, 0.0325, 0.03),
        (lambda: Over(nn.Conv1d(3, 2, 1, 3)), TorchTransform, 100 / 3, 0.0125, 0.02),
        (lambda: Over(nn.ZeroPad1d((6, 0)), nn.Conv1d(3, 2, 7)), TorchTransform, 100, 0.0125, 0),
        (
            lambda: Over(nn.Conv1d(3, 2, 9, padding=4, padding_mode="replicate"), nn.Dropout()),
            TorchTransform,
            100,
            0.0125,
            0.04,
        ),
        (lambda: Over(nn.Conv1d(1, 2, 400, 160)), TorchExtractor, 100, 0.0125, 0.0175),
        (lambda: Recurrent(3, 2, batch_first=True), TorchTransform, 100, 0.0125, math.inf),
        (lambda: Over(nn.InstanceNorm1d(3)), TorchTransform, 100, 0.0125, math.inf),
    ],
)
def test_timing_is_found_and_a_stream_gives_what_the_module_does(
    make, base, rate, start, lookahead
):
    step, module = ready(make, base)
    assert (step.layout().rate, step.layout().start) == pytest.approx((rate, start))
    assert step.lookahead() == pytest.approx(lookahead)
    values = noise(8123) if base is TorchExtractor else noise(3 * 61).reshape(-1, 3) / 1000
    with torch.no_grad():
        expected = module(torch.tensor(values[None]) / (32768 if base is TorchExtractor else 1))[0]
    for pieces in (1, 7, 61):
        stream = step.open(Context())
        found = [stream.push(piece) for piece in np.array_split(values, pieces)]
        assert sum(map(len, found)) >= len(expected) - lookahead * rate - 1
        np.testing.assert_allclose(np.concatenate([*found, stream.flush()]), expected, atol=1e-5)


@pytest.mark.parametrize(
    ("make", "base"),
    [
        (
            lambda: Over(nn.Conv1d(3, 4, 5, padding=2), nn.Tanh(), nn.Conv1d(4, 2, 3, padding=1)),
            TorchTransform,
        ),
        (
            lambda: Over(nn.Conv1d(3, 4, 5, 2, 4), nn.Tanh(), nn.Conv1d(4, 2, 3, padding=1)),
            TorchTransform,
        ),
        (lambda: Over(nn.ZeroPad1d((6, 0)), nn.Conv1d(3, 2, 7)), TorchTransform),
        (
            lambda: Over(nn.Conv1d(1, 2, 400, 160), nn.Tanh(), nn.Conv1d(2, 2, 5, padding=2)),
            TorchExtractor,
        ),
    ],
)
def test_a_batch_gives_each_utterance_the_frames_that_it_has_alone(make, base, monkeypatch):
    step, _ = ready(make, base)
    monkeypatch.setattr(type(step), "uses_gpu", lambda _: True)
    rate, width = step.source.rate, () if base is TorchExtractor else (3,)
    random = np.random.default_rng(0)
    shapes = [(int(seconds * rate), *width) for seconds in (7.013, 2.31, 4.5, 0.5)]
    utterances = [random.normal(0, 1 if width else 9000, shape).astype("f4") for shape in shapes]
    *batch, shorter_than_a_window = step.run_batch(utterances)
    assert shorter_than_a_window is None
    for values, frames in zip(utterances, batch, strict=False):
        np.testing.assert_allclose(frames, step.open(Context()).run(values), atol=1e-5)


def test_a_trained_step_runs_where_its_device_is_missing():
    step, module = ready(lambda: nn.Linear(3, 2))
    moved = type(step)(device="cuda:99").bind(step.source, step.learned)
    expected = module(torch.ones(4, 3)).detach()
    np.testing.assert_allclose(
        moved.open(Context()).run(np.ones((4, 3), "f4")), expected, atol=1e-6
    )


class Bottleneck(TorchTransform):
    """Project frames to a few learned columns."""

    name = "bottleneck"
    dim: int = phonefront.option(4, "How many.")

    def module(self):
        return nn.Sequential(nn.Linear(self.source.dim, 32), nn.ReLU(), nn.Linear(32, self.dim))


class Convolutions(TorchClassifier):
    """Score states by their neighbourhood."""

    name = "convolutions"

    def module(self):
        return Over(nn.Conv1d(self.source.dim, 32, 3, padding=1), nn.BatchNorm1d(32), nn.ReLU())


def test_modules_learn_a_planted_task_and_are_stored_as_arrays(toy, tmp_path):
    recipe = {**FAST, "labels_from": FAST, "decoder": FIXED, "classifier": Convolutions}
    recipe["change"] = {"after": "deltas", "insert": Bottleneck}
    state = torch.get_rng_state()
    results = phonefront.run(recipe, toy.root, tmp_path / "a", overrides=["repeats=2"], jobs=1)
    assert torch.equal(state, torch.get_rng_state())
    assert max(results["sets"]["test"]["by_seed"]) < 10
    assert list((tmp_path / "a/repeat-1/tables").glob("*bottleneck-training.tsv"))

    def weights(run):
        model = phonefront.step_inputs(run, ["bottleneck"])[0]
        return model.learned["weights"]["0.0.weight"]

    assert not np.allclose(weights(tmp_path / "a/repeat-1"), weights(tmp_path / "a/repeat-2"))
    phonefront.run(recipe, toy.root, tmp_path / "b", jobs=1, cache=False)
    np.testing.assert_array_equal(weights(tmp_path / "b"), weights(tmp_path / "a/repeat-1"))
    phonefront.evaluate(tmp_path / "b", toy.root, tmp_path / "c", jobs=1, cache=False)
    assert (tmp_path / "c/test.hyp.txt").read_text() == (tmp_path / "b/test.hyp.txt").read_text()


@pytest.mark.parametrize("kind", [Bottleneck, Convolutions])
def test_they_conform(kind):
    check_step(kind(epochs=0.2))


def test_a_recipe_that_an_earlier_release_stored_keeps_the_head_that_it_had():
    options = Bottleneck().model_dump(exclude={"head", "loss"})
    upgrade_recipe(recipe := {"format_version": 1, "frontend": ["mfcc", {"bottleneck": options}]})
    assert Bottleneck(**recipe["frontend"][1]["bottleneck"]).head == "network"


def test_a_new_option_of_a_base_class_is_no_change_to_a_users_code():
    def step(factor, **options):
        base = create_model("Base", __base__=TorchClassifier, __module__="phonefront", **options)
        members = {"name": "own", "module": lambda _: nn.Linear(3, factor), "__module__": __name__}
        return type("Own", (base,), members)()

    stored, names = code_of(step(2)).portable, list(TorchClassifier.model_fields)
    assert portable_code(step(2, added=(int, 0)), names) == stored
    assert portable_code(step(3, added=(int, 0)), names) != stored


def test_an_inner_classifier_has_changed_only_if_its_own_code_has(toy, tmp_path, warned):
    inner = {"classifier": Convolutions(epochs=0.1)}
    recipe = {**FAST, "labels_from": FAST, "decoder": {**FIXED, "widen_beam": False}}
    recipe["frontend"] = ["mfcc", {"tandem": inner}]
    recipe["classifier"] = {"combine": {"classifiers": [inner]}}
    phonefront.run(recipe, toy.root, tmp_path, jobs=1)
    tree = archive.load(path := tmp_path / "model.pfm")

    def warnings():
        archive.save(path, tree)
        warned.clear()
        phonefront.load_model(path)
        return warned

    assert not warnings()
    combine = tree["recognizer"]["classifier"]
    options = combine["options"]["classifiers"][0]["classifier"]["convolutions"]
    del options["threads"]  # as if the base class had gained it since
    combine["inner"][0]["code"] = portable_code(Convolutions(), options)
    assert not warnings()
    combine["inner"][0]["code"] = "another digest"
    assert "the code of the step 'convolutions' has changed" in warnings()[0]


class InBfloat16(nn.Linear):
    def __init__(self):
        super().__init__(3, 2, dtype=torch.bfloat16)

    def forward(self, values):
        return super().forward(values.bfloat16())


def test_a_module_with_bfloat16_weights_is_stored_without_loss():
    step = step_of(InBfloat16)(epochs=0.5).bind(SOURCE)
    step = step.bind(SOURCE, learned := step.fit(planted_dataset(SOURCE)))
    assert step.trained.weight.dtype == torch.bfloat16
    stored = learned["weights"]["0.weight"]
    np.testing.assert_array_equal(step.trained.weight.detach().float(), stored)
    assert step.open(Context()).run(np.ones((4, 3), "f4")).shape == (4, 2)


def test_seeding_leaves_the_callers_gpu_alone(monkeypatch):
    monkeypatch.setattr(torch.cuda, "manual_seed_all", pytest.fail)
    with seeded_torch(7):
        drawn = torch.rand(2)
    assert torch.equal(drawn, torch.rand(2, generator=torch.Generator().manual_seed(7)))


def test_the_gaussian_heads_loss_is_bayes_rule_and_the_distance_from_the_mean():
    random, head = np.random.default_rng(0), GaussianHead(2, 3).eval()
    means, frames, states = random.normal(size=(3, 2)), random.normal(size=(5, 2)), [0, 2, 1, 1, 0]
    head.means.data = torch.tensor(means, dtype=torch.float32)
    densities = np.column_stack([multivariate_normal(mean).logpdf(frames) for mean in means])
    expected = -log_softmax(densities, axis=1)[range(5), states].mean()
    expected += 0.4 * np.square(frames - means[states]).mean() / 2
    found = head([torch.tensor(frames[None], dtype=torch.float32)], [torch.tensor([states])])
    assert found.item() == pytest.approx(expected, abs=1e-4)


class Transposed(nn.Module):
    def forward(self, values):
        return values.mT


class Root(nn.Linear):
    def forward(self, values):
        return super().forward(values).sqrt()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Root(39, 2), "NaN"),
        (lambda: nn.Linear(7, 2), r"fails on the shape \(1, 100, 39\)"),
        (lambda: nn.Flatten(), r"must return \(batch, time, columns\)"),
        (lambda: nn.GRU(39, 2), "gave a tuple"),
        (lambda: Over(nn.AdaptiveAvgPool1d(1)), r"must return \(batch, time, columns\)"),
        (lambda: Over(Transposed()), "time is its last axis"),
        (lambda: "linear", "must return a torch.nn.Module"),
    ],
)
def test_a_fault_names_the_step(make, message, toy, tmp_path):
    recipe = {**FAST, "labels_from": FAST, "change": {"after": "deltas", "insert": step_of(make)}}
    with pytest.raises(PhonefrontError, match=f"own: .*{message}"):
        phonefront.run(recipe, toy.root, tmp_path, jobs=1)


def test_a_device_that_is_not_there_is_named(toy, tmp_path):
    recipe = {**FAST, "labels_from": FAST, "classifier": Convolutions(device="cuda:99")}
    with pytest.raises(PhonefrontError, match="convolutions: cannot use device=cuda:99"):
        phonefront.run(recipe, toy.root, tmp_path, jobs=1)


@pytest.mark.parametrize("shape", ["gabor", "sinc"])
def test_filters_give_the_energy_of_filtering_in_time_and_have_their_bandwidths(shape):
    centres, widths = np.array([0.02, 0.2, 0.49]), np.array([0.02, 0.05, 0.1])
    bank, samples = Filters(shape, centres, widths, 400, 160), noise(560) / 1000
    with torch.no_grad():
        found, taps, gains = bank(torch.tensor(samples[None]))[0, 1], bank.taps(), bank.responses()
    frame = samples[160:] * np.hanning(400)
    expected = [np.square(abs(np.convolve(frame, one))).sum() for one in taps.numpy()]
    np.testing.assert_allclose(found, expected, rtol=1e-3)
    edge = 0.5 if shape == "gabor" else 0.25  # a windowed sinc has half its amplitude there
    np.testing.assert_allclose((gains > edge).float().mean(axis=1), widths, rtol=0.06)


@pytest.mark.parametrize("shape", ["gabor", "sinc"])
def test_silence_and_a_filter_at_zero_give_finite_gradients(shape):
    bank = nn.Sequential(
        Filters(shape, np.array([1e-9, 0.5]), np.array([1e-9, 0.1]), 400, 160), Pcen(2, 5)
    )
    bank(
        torch.tensor(np.append(np.zeros(2000, np.float32), noise(800) / 32768)[None])
    ).sum().backward()
    assert all(one.grad.isfinite().all() for one in bank.parameters())


def test_learned_filters_report_how_far_they_moved(small_toy, tmp_path):
    def moved(epochs):
        step = {"learned-filters": {"filters": 8, "epochs": epochs}}
        recipe = {**FAST, "labels_from": FAST, "decoder": FIXED}
        recipe["change"] = {"replace": "mfcc", "with": step}
        results = phonefront.run(recipe, small_toy.root, tmp_path, jobs=1)
        return results["frontend"][0]["centres_moved_hz"]

    assert moved(0) == 0
    assert moved(2) > 10
    assert len(list(tmp_path.glob("tables/*filters-*-learning.png"))) == 2
