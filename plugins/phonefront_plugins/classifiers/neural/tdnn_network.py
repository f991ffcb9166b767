"""A residual time-delay network, and its gradient.

Arrays have the shape (time, sequences, columns), and each time step covers `stride` frames. Each
block normalises its input, projects it to a bottleneck, splices three time steps, projects them
back up, applies a ReLU and adds the result to its input. That is the factorised layer of Povey and
others, "Semi-Orthogonal Low-Rank Matrix Factorization for Deep Neural Networks". A gated block
projects up to twice the units, and multiplies one half by the ReLU of the other (Shazeer, "GLU
Variants Improve Transformer"). The last layer gives an embedding for each frame of a time step,
from which one shared matrix makes the states' logits.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from phonefront.simd import kernel, summing_kernel
from phonefront.stats import initial_layer
from phonefront_plugins.classifiers.neural.losses import Criterion, Targets

Offsets = tuple[int, int, int]

NEIGHBOURS = 2  # frames that the first layer sees on each side of a step's own
_FEW_ROWS = 6


@dataclass(frozen=True)
class Network:
    """The weights of a network, with a method for each stage of its forward pass.

    Each layer is a list of its weights and biases. In a block, the matrix that projects to the
    bottleneck comes before those.
    """

    first: list[np.ndarray]
    blocks: list[list[np.ndarray]]
    last: list[np.ndarray]
    output: list[np.ndarray]
    offsets: Sequence[Offsets]
    stride: int

    @classmethod
    def initial(
        cls,
        widths: tuple[int, int, int, int],
        offsets: Sequence[Offsets],
        stride: int,
        random: np.random.Generator,
        gated: bool,
    ) -> "Network":
        layer = partial(initial_layer, random=random)
        dim, units, narrow, classes = widths
        first = layer(dim * (stride + 2 * NEIGHBOURS), units)
        wide = 2 * units if gated else units
        blocks = [[layer(units, narrow)[0], *layer(3 * narrow, wide)] for _ in offsets]
        ends = layer(units, stride * narrow), layer(narrow, classes)
        return cls(first, blocks, *ends, offsets, stride)

    @property
    def dim(self) -> int:
        return len(self.first[0]) // (self.stride + 2 * NEIGHBOURS)

    @property
    def gated(self) -> bool:
        narrow, _, bias = self.blocks[0]
        return len(bias) > len(narrow)

    @property
    def parameters(self) -> list[np.ndarray]:
        return [*self.first, *itertools.chain(*self.blocks), *self.last, *self.output]

    def windows(self, padded: np.ndarray) -> np.ndarray:
        """Return each time step's frames side by side, from frames padded with `NEIGHBOURS`."""
        size = self.stride + 2 * NEIGHBOURS
        found = np.moveaxis(sliding_window_view(padded, size, axis=0)[:: self.stride], -1, -2)
        return found.reshape(*found.shape[:-2], -1)

    def input_layer(self, windows: np.ndarray) -> np.ndarray:
        return np.maximum(_product(windows, self.first[0]) + self.first[1], 0)

    def bottleneck(self, block: int, hidden: np.ndarray) -> np.ndarray:
        return _product(_normalised(hidden)[0], self.blocks[block][0])

    def residual(self, block: int, spliced: np.ndarray) -> np.ndarray:
        narrow, weights, bias = self.blocks[block]
        sums, units = _product(spliced, weights) + bias, len(narrow)
        rectified = np.maximum(sums[:, :units], 0)
        return rectified * sums[:, units:] if self.gated else rectified

    def embed(self, hidden: np.ndarray) -> np.ndarray:
        """Return an embedding for each frame of these time steps."""
        embeddings = _product(_normalised(hidden)[0], self.last[0]) + self.last[1]
        return embeddings.reshape(-1, len(self.output[0]))

    def logits(self, embeddings: np.ndarray) -> np.ndarray:
        return _product(embeddings, self.output[0]) + self.output[1]

    def loss_and_gradients(
        self,
        padded: np.ndarray,
        targets: Targets,
        criterion: Criterion,
        dropout: float,
        random: np.random.Generator,
    ) -> tuple[float, list[np.ndarray]]:
        """Return the mean loss of one random frame in each time step, and its gradients.

        The other frames are left out because neighbouring frames have nearly the same gradient, and
        computing their logits would be much of the cost.
        """
        windows = self.windows(padded)
        steps, batch = windows.shape[:2]
        windows = windows.reshape(steps * batch, -1)
        opening = self.input_layer(windows)
        hidden, passes = opening.copy(), []
        add = _add_gated if self.gated else _add_rectified
        for (narrow, weights, bias), offsets in zip(self.blocks, self.offsets, strict=True):
            normal, scales = _normalised(hidden)
            spliced = _spliced(normal @ narrow, batch * np.array(offsets))
            kept = random.random((batch, len(narrow)), np.float32) >= dropout
            add(hidden, slopes := spliced @ weights, bias, kept / np.float32(1 - dropout))
            passes.append((normal, scales, spliced, slopes))

        normal, scales = _normalised(hidden)
        embeddings = (normal @ self.last[0] + self.last[1]).reshape(steps, batch, self.stride, -1)
        phases = random.integers(self.stride, size=steps)
        frames, chosen = (
            self.stride * np.arange(steps) + phases,
            (np.arange(steps), slice(None), phases),
        )
        taken = embeddings[chosen].reshape(steps * batch, -1)
        error = taken @ self.output[0]
        error += self.output[1]
        loss = criterion(error, [(a[frames], b[frames]) for a, b in targets], len(error))

        gradients = [taken.T @ error, error.sum(axis=0)]
        embeddings[:] = 0
        embeddings[chosen] = (error @ self.output[0].T).reshape(steps, batch, -1)
        error, back = embeddings.reshape(steps * batch, -1), np.zeros_like(hidden)
        gradients[:0] = normal.T @ error, error.sum(axis=0)
        _add_through_norm(back, error @ self.last[0].T, normal, scales)
        for (narrow, weights, _), offsets in zip(
            self.blocks[::-1], self.offsets[::-1], strict=True
        ):
            normal, scales, spliced, slopes = passes.pop()
            slopes.reshape(len(back), -1, len(narrow))[:] *= back[:, None]
            error = _unspliced(slopes @ weights.T, batch * np.array(offsets))
            gradients[:0] = normal.T @ error, spliced.T @ slopes, slopes.sum(axis=0)
            _add_through_norm(back, error @ narrow.T, normal, scales)
        back *= opening > 0
        return loss, [windows.T @ back, back.sum(axis=0), *gradients]


def _product(rows: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return `rows @ weights`, without BLAS if there are only a few rows, as on a live stream.

    BLAS first copies the weights, which would then be most of the work.
    """
    few = len(rows) <= _FEW_ROWS and rows.shape[1] == len(weights) and len(weights) % 4 == 0
    return _product_of_few(rows, weights) if few else rows @ weights


@summing_kernel
def _product_of_few(rows: np.ndarray, weights: np.ndarray) -> np.ndarray:
    result = np.zeros((len(rows), weights.shape[1]), np.float32)
    for i in range(0, len(weights), 4):
        w, x, y, z = weights[i], weights[i + 1], weights[i + 2], weights[i + 3]
        for row in range(len(rows)):
            a, b, c, d = rows[row, i], rows[row, i + 1], rows[row, i + 2], rows[row, i + 3]
            for unit in range(len(w)):
                result[row, unit] += a * w[unit] + b * x[unit] + c * y[unit] + d * z[unit]
    return result


@summing_kernel
def _normalised(hidden: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Scale each row to a mean square of 1, and return the factors too."""
    normal, scales = np.empty_like(hidden), np.empty(len(hidden), np.float32)
    for row in range(len(hidden)):
        total = np.float32(0)
        for unit in range(hidden.shape[1]):
            total += hidden[row, unit] * hidden[row, unit]
        scales[row] = scale = np.float32(1 / np.sqrt(total / hidden.shape[1] + 1e-5))
        for unit in range(hidden.shape[1]):
            normal[row, unit] = scale * hidden[row, unit]
    return normal, scales


@summing_kernel
def _add_through_norm(
    back: np.ndarray, error: np.ndarray, normal: np.ndarray, scales: np.ndarray
) -> None:
    """Backpropagate `error` through `_normalised`, and add the result to `back`."""
    for row in range(len(back)):
        along, scale = np.float32(0), scales[row]
        for unit in range(back.shape[1]):
            along += error[row, unit] * normal[row, unit]
        along /= np.float32(back.shape[1])
        for unit in range(back.shape[1]):
            back[row, unit] += scale * (error[row, unit] - along * normal[row, unit])


@kernel
def _add_rectified(
    hidden: np.ndarray, sums: np.ndarray, bias: np.ndarray, kept: np.ndarray
) -> None:
    """Add the ReLU of `sums + bias` to `hidden`, and replace each sum by the derivative there.

    `kept` is the dropout mask. A sequence drops the same units at every time step.
    """
    for row in range(len(hidden)):
        own = kept[row % len(kept)]
        for unit in range(len(bias)):
            total = sums[row, unit] + bias[unit]
            sums[row, unit] = slope = own[unit] if total > 0 else np.float32(0)
            hidden[row, unit] += slope * total


@kernel
def _add_gated(hidden: np.ndarray, sums: np.ndarray, bias: np.ndarray, kept: np.ndarray) -> None:
    """Do what `_add_rectified` does, but with the first half of the sums as gates on the second."""
    units = hidden.shape[1]
    gate_bias, value_bias, value = bias[:units], bias[units:], np.empty(units, np.float32)
    for row in range(len(hidden)):
        own, gates, values = kept[row % len(kept)], sums[row, :units], sums[row, units:]
        for unit in range(units):  # as one loop, these would not be vectorised
            value[unit] = values[unit] + value_bias[unit]
        for unit in range(units):
            values[unit] = own[unit] * max(gates[unit] + gate_bias[unit], np.float32(0))
        for unit in range(units):
            gates[unit] = own[unit] * value[unit] * np.float32(values[unit] > 0)
        for unit in range(units):
            hidden[row, unit] += values[unit] * value[unit]


def _spliced(narrow: np.ndarray, shifts: np.ndarray) -> np.ndarray:
    """Put the rows that are `shifts` away from each row side by side, with zeros past the ends."""
    spliced = np.zeros((len(narrow), 3, narrow.shape[1]), np.float32)
    for place, shift in enumerate(shifts):
        spliced[_kept(-shift), place] = narrow[_kept(shift)]
    return spliced.reshape(len(narrow), -1)


def _unspliced(error: np.ndarray, shifts: np.ndarray) -> np.ndarray:
    """Backpropagate `error` through `_spliced`."""
    error = error.reshape(len(error), 3, -1)
    narrow = np.zeros_like(error[:, 0])
    for place, shift in enumerate(shifts):
        narrow[_kept(shift)] += error[_kept(-shift), place]
    return narrow


def _kept(shift: int) -> slice:
    return slice(shift, None) if shift >= 0 else slice(None, shift)
