import numpy as np
import pytest
from scipy.special import softmax
from sklearn.neural_network import MLPClassifier

from phonefront_plugins.classifiers import Mlp
from phonefront_plugins.classifiers.neural.mlp_training import (
    Schedule,
    Trainer,
    initial_layers,
    loss_and_gradients,
)
from support import numerical_gradient
from support.memory import MEANS, blobs, dataset_of, fitted


def test_mlp_scores_are_the_true_likelihoods_and_not_posteriors():
    values, labels = blobs(30000)
    step = fitted(Mlp(units=32, input_noise=0, dropout=0, epochs=8), dataset_of(values, labels))
    probes = np.array([[1, 0], [0, 1], [1, 1], [1.5, 0.5]], np.float32)
    truth = -0.5 * ((probes[:, None] - MEANS) ** 2).sum(axis=2)
    np.testing.assert_allclose(softmax(step.score(probes), 1), softmax(truth, 1), atol=0.07)


def test_without_dropout_the_weights_are_scikit_learns():
    values, labels = blobs(620)
    schedule = Schedule(620, batch=50, peak_rate=1, weight_decay=0, dropout=0, input_noise=0)
    ours = Trainer((2, 7, 5, 3), schedule, np.random.default_rng(0))
    seed = np.random.default_rng(0).integers(2**31)
    peer = MLPClassifier(
        (7, 5), batch_size=50, shuffle=False, alpha=0, random_state=seed, learning_rate_init=0.01
    ).partial_fit(values, labels, classes=range(3))
    assert ours.descend(values, labels, rate=0.01) == pytest.approx(peer.loss_, rel=1e-4)
    for mine, *theirs in zip(ours.layers, peer.coefs_, peer.intercepts_, strict=True):
        np.testing.assert_allclose(np.vstack(mine), np.vstack(theirs), atol=1e-4)


def test_dropout_is_used_and_its_gradient_matches_finite_differences():
    values, labels = blobs(60)
    (start, bias), *rest = initial_layers((2, 7, 5, 3), seed=0)

    def backward(weights, dropout=0.4):
        layers, random = [(weights, bias), *rest], np.random.default_rng(1)
        return loss_and_gradients(layers, values.astype(float), labels, dropout, random)

    assert abs(backward(start)[0] - backward(start, dropout=0)[0]) > 1e-3
    expected = numerical_gradient(lambda point: backward(point)[0], start.astype(float))
    np.testing.assert_allclose(backward(start)[1][0], expected, atol=1e-6)
