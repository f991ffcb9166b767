"""One direction of one LSTM layer, and its gradient.

Arrays have the shape (time, sequences, columns). The columns of the weights belong to the input,
forget, cell and output gates, in that order.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from phonefront import simd
from phonefront.simd import LANES, kernel, load, store

Direction = list[np.ndarray]  # the input weights, the recurrent weights and the biases

_SATURATED = 15.0  # keeps products of gates out of the slow denormal range


@dataclass(frozen=True)
class Trace:
    """The activations of a forward pass, which the backward pass needs.

    The first time step of `cells` and `outputs` is the initial state, which is zero.
    """

    inputs: np.ndarray
    gates: np.ndarray
    cells: np.ndarray
    outputs: np.ndarray


def forward(direction: Direction, inputs: np.ndarray) -> Trace:
    (weights, recurrent, bias), (steps, batch, dim) = direction, inputs.shape
    flat = np.ascontiguousarray(inputs).reshape(-1, dim)
    gates = (flat @ weights).reshape(steps, batch, -1)
    cells, outputs = np.zeros((2, steps + 1, batch, len(recurrent)), np.float32)
    _forward(recurrent, bias, gates, cells, outputs, np.empty_like(gates[0]))
    return Trace(flat, gates, cells, outputs)


def backward(direction: Direction, trace: Trace, error: np.ndarray) -> tuple[np.ndarray, Direction]:
    """Backpropagate `error`, the gradient of the outputs, to the inputs and to the weights."""
    (weights, recurrent, _), (steps, batch, units) = direction, error.shape
    d_output, d_cell = np.zeros((2, batch, units), np.float32)
    transposed, error = np.ascontiguousarray(recurrent.T), np.ascontiguousarray(error)
    _backward(transposed, trace.gates, trace.cells, error, d_output, d_cell)
    d_gates, before = trace.gates.reshape(steps * batch, -1), trace.outputs[:-1].reshape(-1, units)
    gradients = [trace.inputs.T @ d_gates, before.T @ d_gates, d_gates.sum(axis=0)]
    return (d_gates @ weights.T).reshape(steps, batch, -1), gradients


@kernel
def _sigmoid(x: Any) -> Any:
    return 1.0 / (1.0 + simd.exp(simd.maximum(0.0 - simd.maximum(x, -_SATURATED), -_SATURATED)))


@kernel
def _forward(
    recurrent: np.ndarray,
    bias: np.ndarray,
    gates: np.ndarray,
    cells: np.ndarray,
    outputs: np.ndarray,
    fed_back: np.ndarray,
) -> None:
    (steps, batch, width), units = gates.shape, len(recurrent)
    for t in range(steps):
        np.dot(outputs[t], recurrent, fed_back)
        for row in range(batch):
            first, state = (t * batch + row) * width, (t * batch + row) * units
            for lane in range(0, width, LANES):
                total = load(gates, first + lane) + load(fed_back, row * width + lane)
                gain = 2.0 if lane // units == 2 else 1.0  # tanh x = 2 σ(2x) - 1
                gate = _sigmoid((total + load(bias, lane)) * gain)
                store(gates, first + lane, gate * gain - (gain - 1.0))
            for lane in range(0, units, LANES):
                at = first + lane
                kept = load(gates, at + units) * load(cells, state + lane)
                cell = kept + load(gates, at) * load(gates, at + 2 * units)
                output = load(gates, at + 3 * units) * (_sigmoid(cell * 2.0) * 2.0 - 1.0)
                store(cells, state + batch * units + lane, cell)
                store(outputs, state + batch * units + lane, output)


@kernel
def _backward(
    transposed: np.ndarray,
    gates: np.ndarray,
    cells: np.ndarray,
    error: np.ndarray,
    d_output: np.ndarray,
    d_cell: np.ndarray,
) -> None:
    """Go back through time, and replace each gate's value by the gradient of its input sum."""
    steps, batch, units = error.shape
    for t in range(steps - 1, -1, -1):
        for row in range(batch):
            for lane in range(0, units, LANES):
                own, state = row * units + lane, (t * batch + row) * units + lane
                at = (t * batch + row) * 4 * units + lane
                input_gate, forget_gate = load(gates, at), load(gates, at + units)
                candidate, output_gate = load(gates, at + 2 * units), load(gates, at + 3 * units)
                squashed = _sigmoid(load(cells, state + batch * units) * 2.0) * 2.0 - 1.0
                output = load(error, state) + load(d_output, own)
                cell = load(d_cell, own) + output * output_gate * (1.0 - squashed * squashed)
                store(gates, at, cell * candidate * input_gate * (1.0 - input_gate))
                store(
                    gates, at + units, cell * load(cells, state) * forget_gate * (1.0 - forget_gate)
                )
                store(gates, at + 2 * units, cell * input_gate * (1.0 - candidate * candidate))
                store(gates, at + 3 * units, output * squashed * output_gate * (1.0 - output_gate))
                store(d_cell, own, cell * forget_gate)
        np.dot(gates[t], transposed, d_output)
