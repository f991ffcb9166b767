from dataclasses import replace

import numpy as np
import pytest
import scipy.linalg
from sklearn.decomposition import PCA
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

from phonefront import Context
from phonefront.stats import log_volume
from phonefront_plugins.transforms import Fmllr, Lda, Mllt, Pca
from support import numerical_gradient
from support.memory import MemoryDataset, dataset_of, example_of, fitted


def mixed_classes(count=6000, dim=5, classes=8):
    """Return linearly mixed frames of diagonal Gaussians, their labels and the mixing matrix."""
    random = np.random.default_rng(0)
    labels = random.integers(classes, size=count)
    means, deviations = random.normal(0, 2, (classes, dim)), random.uniform(0.3, 2, (classes, dim))
    mixing = random.normal(0, 1, (dim, dim))
    return random.normal(means[labels], deviations[labels]) @ mixing.T + 20, labels, mixing


def test_lda_finds_scikit_learns_directions():
    values, labels, _ = mixed_classes()
    ours = fitted(Lda(dim=3), dataset_of(values, labels)).apply(values)
    peer = LinearDiscriminantAnalysis(solver="eigen", n_components=3).fit_transform(values, labels)
    np.testing.assert_allclose(np.abs(ours), np.abs(peer - peer.mean(axis=0)), atol=5e-3)


@pytest.mark.parametrize("whiten", [False, True])
def test_pca_matches_scikit_learn(whiten):
    values, labels, _ = mixed_classes()
    ours = fitted(Pca(dim=3, whiten=whiten), dataset_of(values, labels)).apply(values)
    np.testing.assert_allclose(ours, PCA(3, whiten=whiten).fit_transform(values), 1e-3, 1e-3)


def test_mllt_undoes_a_planted_mixing():
    values, labels, mixing = mixed_classes(30000)
    recovered = np.abs(fitted(Mllt(), dataset_of(values, labels)).learned["matrix"] @ mixing)
    assert sorted(recovered.argmax(axis=1)) == list(range(5))
    assert (recovered.max(axis=1) / np.linalg.norm(recovered, axis=1)).min() > 0.995


@pytest.mark.parametrize("diagonal", [False, True])
def test_the_volume_gradient_matches_finite_differences(diagonal):
    random = np.random.default_rng(0)
    roots, matrix = random.normal(size=(3, 4, 6)), random.normal(size=(2, 4))
    rest = roots @ roots.transpose(0, 2, 1), np.array([0.2, 0.3, 0.5]), diagonal
    expected = numerical_gradient(lambda point: log_volume(point, *rest)[0], matrix)
    np.testing.assert_allclose(log_volume(matrix, *rest)[1], expected, atol=1e-6)


@pytest.mark.parametrize(
    "step", [Lda(dim=4), Mllt(), Pca(dim=6, whiten=True)], ids=lambda s: s.name
)
@pytest.mark.parametrize("count", [12, 3000])
def test_constant_and_repeated_columns_and_few_frames(step, count, warned):
    values, labels, _ = mixed_classes(count)
    values = np.column_stack([values, np.full(count, 3.0), values[:, 0]])
    assert np.abs(fitted(step, dataset_of(values, labels)).apply(values)).max() < 1e3
    assert any("too few" in message for message in warned) == (count == 12 and step.name != "pca")


class Speakers:
    def __init__(self, **options):
        self.random = np.random.default_rng(0)
        self.means = self.random.normal(0, 3, (9, 4))
        examples = [self.speak(3000, f"s{index}") for index in range(3)]
        hmms = dataset_of(np.zeros((9, 1)), np.arange(9)).hmms
        self.step = fitted(Fmllr(**options), MemoryDataset(examples, hmms))

    def speak(self, count, name="new"):
        labels = self.random.integers(1, 9, count)
        return example_of(self.random.normal(self.means[labels], 0.7), labels, name)


@pytest.mark.parametrize("gaussians", [1, 3])
def test_fmllr_undoes_a_planted_distortion(gaussians):
    speakers = Speakers(gaussians_per_state=gaussians)
    clean = speakers.speak(8000)
    matrix = scipy.linalg.expm(speakers.random.normal(0, 0.25, (4, 4)))
    distorted = replace(clean, values=(clean.values @ matrix.T + 2).astype(np.float32))
    context = Context("u", speakers.step.adapt([distorted]))
    restored = speakers.step.open(context).run(distorted.values)
    assert np.abs(distorted.values - clean.values).mean() > 1
    assert np.abs(restored - clean.values).mean() < 0.08


def test_fmllr_backs_off_and_says_so(warned):
    speakers = Speakers(full_frames=100, smoothing=1)
    some = speakers.speak(300, "ann")
    transform = speakers.step.adapt([replace(some, values=2 * some.values + 1)])["transform"]
    np.testing.assert_allclose(transform[:, :4], 0.5 * np.eye(4), atol=0.03)
    assert (speakers.step.adapt([speakers.speak(20, "bob")])["transform"] == np.eye(4, 5)).all()
    assert warned == [
        "fmllr: ann has little speech, and so gets a diagonal transform",
        "fmllr: bob has little speech, and so is not adapted",
    ]
