"""A time-delay network on a stream. Each layer keeps its context, so no work is repeated."""

from collections.abc import Callable

import numpy as np

from phonefront import Stream
from phonefront_plugins.classifiers.neural.tdnn_network import NEIGHBOURS, Network

Finish = Callable[[np.ndarray, np.ndarray], np.ndarray]  # from logits and their frames to scores


class TdnnStream(Stream):
    """Runs the network `shifts` times, each offset by one more frame, and averages the logits."""

    def __init__(
        self,
        network: Network,
        shifts: int,
        standardise: Callable[[np.ndarray], np.ndarray],
        finish: Finish,
    ) -> None:
        self._network, self._standardise, self._finish = network, standardise, finish
        self._unscored = np.empty((0, network.dim), np.float32)
        self._runs = [_Run(network, shift) for shift in range(shifts)]

    def push(self, chunk: np.ndarray) -> np.ndarray:
        return self._scores(chunk, ended=False)

    def flush(self) -> np.ndarray:
        return self._scores(self._unscored[:0], ended=True)

    def _scores(self, chunk: np.ndarray, ended: bool) -> np.ndarray:
        unscored = np.concatenate([self._unscored, chunk], dtype=np.float32)
        standardised = self._standardise(chunk)
        ready = min(len(unscored), *(run.push(standardised, ended) for run in self._runs))
        frames, self._unscored = unscored[:ready], unscored[ready:]
        embeddings = np.add.reduce([run.take(ready) for run in self._runs]) / len(self._runs)
        logits = self._network.logits(embeddings)
        return self._finish(logits, frames) if ready else logits


class _Run:
    """One pass of the network, whose first time step begins `shift` frames before the input."""

    def __init__(self, network: Network, shift: int) -> None:
        self._network, self._unwanted = network, shift
        self._padded = np.empty((0, network.dim), np.float32)
        self._embeddings = np.empty((0, len(network.output[0])), np.float32)
        self._blocks = [_Block(network, index) for index in range(len(network.blocks))]

    def push(self, frames: np.ndarray, ended: bool) -> int:
        """Take in more frames, and return the number of embeddings that are ready."""
        network = self._network
        before = frames[:1].repeat(0 if len(self._padded) else NEIGHBOURS + self._unwanted, axis=0)
        padded = np.concatenate([self._padded, before, frames], dtype=np.float32)
        if ended:
            after = NEIGHBOURS + (NEIGHBOURS - len(padded)) % network.stride
            padded = np.concatenate([padded, padded[-1:].repeat(after, axis=0)])
        steps = max(len(padded) - 2 * NEIGHBOURS, 0) // network.stride
        self._padded = padded[steps * network.stride :]
        windows = network.windows(padded) if steps else np.empty((0, len(network.first[0])), "f4")
        hidden = network.input_layer(windows)
        for block in self._blocks:
            hidden = block.push(hidden, ended)
        if len(hidden):
            self._embeddings = np.concatenate(
                [self._embeddings, network.embed(hidden)[self._unwanted :]]
            )
            self._unwanted = 0
        return len(self._embeddings)

    def take(self, count: int) -> np.ndarray:
        taken, self._embeddings = self._embeddings[:count], self._embeddings[count:]
        return taken


class _Block:
    def __init__(self, network: Network, index: int) -> None:
        self._network, self._index, self._offsets = network, index, network.offsets[index]
        units, narrow = network.blocks[index][0].shape
        self._hidden = np.empty((0, units), np.float32)
        self._narrow = np.zeros((-self._offsets[0], narrow), np.float32)

    def push(self, hidden: np.ndarray, ended: bool) -> np.ndarray:
        earliest, _, latest = self._offsets
        past_the_end = np.zeros((latest if ended else 0, self._narrow.shape[1]), np.float32)
        narrow = self._network.bottleneck(self._index, hidden)
        narrow = np.concatenate([self._narrow, narrow, past_the_end])
        hidden, ready = (
            np.concatenate([self._hidden, hidden]),
            max(len(narrow) + earliest - latest, 0),
        )
        self._narrow, self._hidden = narrow[ready:], hidden[ready:]
        parts = [narrow[offset - earliest :][:ready] for offset in self._offsets]
        spliced = np.concatenate(parts, axis=1)
        return hidden[:ready] + self._network.residual(self._index, spliced)
