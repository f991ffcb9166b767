"""A stack of bidirectional LSTM layers under a softmax, and its gradient."""

import itertools
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from phonefront.stats import initial_layer
from phonefront_plugins.classifiers.neural.losses import Targets, cross_entropy
from phonefront_plugins.classifiers.neural.lstm_layer import Direction, Trace, backward, forward

Map = Callable[..., Iterable[Any]]  # the built-in `map`, or that of a pool of threads

_ORDERS = (slice(None), slice(None, None, -1))


@dataclass(frozen=True)
class Network:
    layers: list[list[Direction]]
    output: list[np.ndarray]  # weights and biases

    @classmethod
    def initial(
        cls, dim: int, units: int, layers: int, classes: int, random: np.random.Generator
    ) -> "Network":
        def direction(inputs: int) -> Direction:
            # The gates are one affine layer on the inputs and the direction's own last output.
            weights, bias = initial_layer(inputs + units, 4 * units, random)
            return [weights[:inputs], weights[inputs:], bias]

        widths = dim, *[2 * units] * (layers - 1)
        stack = [[direction(inputs) for _ in _ORDERS] for inputs in widths]
        return cls(stack, initial_layer(2 * units, classes, random))

    @property
    def parameters(self) -> list[np.ndarray]:
        return [*itertools.chain(*itertools.chain(*self.layers)), *self.output]

    def logits(self, values: np.ndarray) -> np.ndarray:
        """Return the logits for inputs of shape (time steps, sequences, columns)."""
        for layer in self.layers:
            values, _ = _both_ways(layer, values, map)
        weights, bias = self.output
        return (values.reshape(-1, len(weights)) @ weights + bias).reshape(*values.shape[:2], -1)

    def loss_and_gradients(
        self,
        values: np.ndarray,
        targets: Targets,
        dropout: float,
        random: np.random.Generator,
        each: Map = map,
    ) -> tuple[float, list[np.ndarray]]:
        """Return the mean cross-entropy, and its gradient for each of the `parameters`.

        `each` may run two pieces of work at once, such as the two directions of a layer.
        """
        passes = []
        for layer in self.layers:
            values, traces = _both_ways(layer, values, each)
            kept = (random.random(values.shape, np.float32) >= dropout) / np.float32(1 - dropout)
            values *= kept
            passes.append((layer, traces, kept))

        halves = slice(len(values) // 2), slice(len(values) // 2, None)
        losses, errors, *sums = zip(
            *each(partial(self._softmax, values, targets), halves), strict=True
        )
        error, gradients = np.concatenate(errors), [np.add(*pair) for pair in sums]
        for layer, traces, kept in reversed(passes):
            sides = np.split(error * kept, 2, axis=2)
            turned = [side[order] for side, order in zip(sides, _ORDERS, strict=True)]
            (onward, first), (back, second) = each(backward, layer, traces, turned)
            error, gradients = onward + back[::-1], first + second + gradients
        return sum(losses), gradients

    def _softmax(
        self, values: np.ndarray, targets: Targets, times: slice
    ) -> tuple[float, np.ndarray, np.ndarray, np.ndarray]:
        """Return the loss at some time steps, and its gradients for values, weights and biases."""
        (weights, bias), count = self.output, values[..., 0].size
        given = values[times].reshape(-1, len(weights))
        error = given @ weights
        error += bias
        loss = cross_entropy(error, [(one[times], shares[times]) for one, shares in targets], count)
        back = (error @ weights.T).reshape(values[times].shape)
        return loss, back, given.T @ error, error.sum(axis=0)


def _both_ways(
    layer: list[Direction], values: np.ndarray, each: Map
) -> tuple[np.ndarray, list[Trace]]:
    onward, back = traces = list(each(forward, layer, [values[order] for order in _ORDERS]))
    return np.concatenate([onward.outputs[1:], back.outputs[:0:-1]], axis=2), traces
