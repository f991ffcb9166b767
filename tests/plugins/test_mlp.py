import itertools

import numpy as np
import pytest
from scipy.special import softmax
from sklearn.neural_network import MLPClassifier

from phonefront.stats import AdamW, initial_layer
from phonefront_plugins.classifiers import Mlp
from phonefront_plugins.classifiers.neural.mlp_network import loss_and_gradients
from support import numerical_gradient
from support.memory import MEANS, blobs, dataset_of, fitted


def test_mlp_scores_are_the_true_likelihoods_and_not_posteriors():
    values, labels = blobs(30000)
    step = fitted(Mlp(units=32, input_noise=0, dropout=0, epochs=8), dataset_of(values, labels))
    probes = np.array([[1, 0], [0, 1], [1, 1], [1.5, 0.5]], np.float32)
    truth = -0.5 * ((probes[:, None] - MEANS) ** 2).sum(axis=2)
    np.testing.assert_allclose(softmax(step.score(probes), 1), softmax(truth, 1), atol=0.07)


def layers_of(*widths):
    random = np.random.default_rng(0)
    layers = [initial_layer(*sizes, random) for sizes in itertools.pairwise(widths)]
    return [[weights, bias + np.float32(0.1)] for weights, bias in layers]


def test_without_dropout_the_weights_are_scikit_learns():
    (values, labels), layers = blobs(600), layers_of(2, 7, 5, 3)
    peer = MLPClassifier((7, 5), batch_size=50, shuffle=False, alpha=0, learning_rate_init=0.01)
    peer.partial_fit(values, labels, classes=range(3))
    del peer._optimizer  # so that Adam starts afresh, from our weights
    peer.coefs_, peer.intercepts_ = ([layer[n].copy() for layer in layers] for n in (0, 1))
    peer.partial_fit(values, labels)

    adam, losses = AdamW(list(itertools.chain(*layers))), []
    for batch in zip(np.split(values, 12), np.split(labels, 12), strict=True):
        loss, gradients = loss_and_gradients(layers, *batch, 0, np.random.default_rng(0))
        adam.step(gradients, 0.01)
        losses.append(loss)
    assert np.mean(losses) == pytest.approx(peer.loss_, rel=1e-4)
    for mine, *theirs in zip(layers, peer.coefs_, peer.intercepts_, strict=True):
        np.testing.assert_allclose(np.vstack(mine), np.vstack(theirs), atol=1e-4)


def test_each_network_learns_as_it_would_alone_on_any_number_of_cores():
    def networks(count, cores):
        data = dataset_of(*blobs(1200))
        data.cores = cores
        return fitted(Mlp(units=8, networks=count), data).learned["networks"]

    (alone,), (first, second) = networks(1, cores=1), networks(2, cores=2)
    np.testing.assert_array_equal(alone[0][0], first[0][0])
    np.testing.assert_array_equal(networks(2, cores=1)[1][0][0], second[0][0])
    assert not np.allclose(first[0][0], second[0][0])


def test_dropout_is_used_and_its_gradient_matches_finite_differences():
    values, labels = blobs(60)
    (start, bias), *rest = layers_of(2, 7, 5, 3)

    def backward(weights, dropout=0.4):
        layers, random = [(weights, bias), *rest], np.random.default_rng(1)
        return loss_and_gradients(layers, values.astype(float), labels, dropout, random)

    assert abs(backward(start)[0] - backward(start, dropout=0)[0]) > 1e-3
    expected = numerical_gradient(lambda point: backward(point)[0], start.astype(float))
    np.testing.assert_allclose(backward(start)[1][0], expected, atol=1e-6)
