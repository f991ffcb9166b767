import numpy as np
import onnxruntime
import pytest
from onnx import TensorProto, helper, numpy_helper

from phonefront_plugins.classifiers import Lstm
from phonefront_plugins.classifiers.neural.lstm_network import Network
from support.memory import dataset_of, fitted

STEPS, BATCH, DIM, UNITS, CLASSES = 5, 3, 4, 32, 6


@pytest.fixture
def values():
    return np.random.default_rng(0).normal(0, 3, (STEPS, BATCH, DIM)).astype(np.float32)


def network_of(layers):
    network = Network.initial(DIM, UNITS, layers, CLASSES, np.random.default_rng(1))
    for array in network.parameters:
        array *= 2
    return network


def test_a_layer_gives_what_onnxruntime_gives(values):
    network = network_of(layers=1)
    order = np.arange(4 * UNITS).reshape(4, UNITS)[[0, 3, 1, 2]].ravel()  # ONNX's gates
    w, r, b = (
        np.stack([one.T[order] for one in pair]) for pair in zip(*network.layers[0], strict=True)
    )
    arrays = {"w": w, "r": r, "b": np.hstack([b, 0 * b])}
    node = helper.make_node(
        "LSTM", ["x", *arrays], ["y"], hidden_size=UNITS, direction="bidirectional"
    )
    ends = ([helper.make_tensor_value_info(name, TensorProto.FLOAT, None)] for name in "xy")
    weights = [numpy_helper.from_array(array, name) for name, array in arrays.items()]
    graph = helper.make_graph([node], "lstm", *ends, weights)
    model = helper.make_model(graph, ir_version=8, opset_imports=[helper.make_opsetid("", 14)])
    (outputs,) = onnxruntime.InferenceSession(model.SerializeToString()).run(None, {"x": values})
    expected = np.concatenate([outputs[:, 0], outputs[:, 1]], axis=2) @ network.output[0]
    np.testing.assert_allclose(network.logits(values), expected + network.output[1], atol=1e-5)


def test_the_gradient_matches_finite_differences(values):
    network, random = network_of(layers=2), np.random.default_rng(2)
    share = random.random((STEPS, BATCH), np.float32)
    targets = [(random.integers(CLASSES, size=share.shape), one) for one in (share, 1 - share)]

    def loss_and_gradients():
        return network.loss_and_gradients(values, targets, 0.3, np.random.default_rng(3))

    for array, gradient in zip(network.parameters, loss_and_gradients()[1], strict=True):
        way = gradient / np.linalg.norm(gradient) + random.normal(0, array.size**-0.5, array.shape)
        start, losses = array.copy(), []
        for step in (0.02, -0.02, 0):
            array[:] = start + step * way
            losses.append(loss_and_gradients()[0])
        assert (losses[0] - losses[1]) / 0.04 == pytest.approx(np.vdot(gradient, way), rel=0.01)


def test_it_finds_a_label_that_only_earlier_and_later_frames_tell():
    def planted(seed, count):
        signs = np.random.default_rng(seed).integers(2, size=(count, 1))
        return (2 * signs - 1).astype(np.float32), (np.roll(signs, 4) + np.roll(signs, -2))[:, 0]

    step = Lstm(layers=1, units=16, stride=2, steps=24, epochs=25, learning_rate=0.03, mixup=0.1)
    step = fitted(step, dataset_of(*planted(0, 20_000)))
    values, labels = planted(1, 501)
    assert (step.score(values).argmax(axis=1) == labels)[4:-2].mean() > 0.99
