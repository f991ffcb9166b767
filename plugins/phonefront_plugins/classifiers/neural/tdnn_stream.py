"""A time-delay network on a stream. Each layer keeps what it needs, so no work is repeated."""

from collections.abc import Callable

import numpy as np

from phonefront import Stream
from phonefront_plugins.classifiers.neural.tdnn_network import NEIGHBOURS, Network

Finish = Callable[[np.ndarray, np.ndarray], np.ndarray]  # from logits and their frames to scores


class TdnnStream(Stream):
    def __init__(
        self, network: Network, standardise: Callable[[np.ndarray], np.ndarray], finish: Finish
    ) -> None:
        self._network, self._standardise, self._finish = network, standardise, finish
        dim = len(network.first[0]) // (network.stride + 2 * NEIGHBOURS)
        self._padded = self._unscored = np.empty((0, dim), np.float32)
        self._blocks = [_Block(network, index) for index in range(len(network.blocks))]

    def push(self, chunk: np.ndarray) -> np.ndarray:
        self._unscored = np.concatenate([self._unscored, chunk], dtype=np.float32)
        before = chunk[:1].repeat(0 if len(self._padded) else NEIGHBOURS, axis=0)
        return self._scores(self._standardise(np.concatenate([before, chunk])), ended=False)

    def flush(self) -> np.ndarray:
        after = NEIGHBOURS + (NEIGHBOURS - len(self._padded)) % self._network.stride
        return self._scores(self._padded[-1:].repeat(after, axis=0), ended=True)

    def _scores(self, standardised: np.ndarray, ended: bool) -> np.ndarray:
        network = self._network
        padded = np.concatenate([self._padded, standardised], dtype=np.float32)
        steps = max(len(padded) - 2 * NEIGHBOURS, 0) // network.stride
        self._padded = padded[steps * network.stride :]
        windows = network.windows(padded) if steps else np.empty((0, len(network.first[0])), "f4")
        hidden = network.begin(windows)
        for block in self._blocks:
            hidden = block.push(hidden, ended)
        logits = network.logits(hidden)[: len(self._unscored)]
        frames, self._unscored = self._unscored[: len(logits)], self._unscored[len(logits) :]
        return self._finish(logits, frames) if len(logits) else logits


class _Block:
    def __init__(self, network: Network, index: int) -> None:
        self._network, self._index, self._offsets = network, index, network.offsets[index]
        units, narrow = network.blocks[index][0].shape
        self._hidden = np.empty((0, units), np.float32)
        self._narrow = np.zeros((-self._offsets[0], narrow), np.float32)

    def push(self, hidden: np.ndarray, ended: bool) -> np.ndarray:
        earliest, _, latest = self._offsets
        past_the_end = np.zeros((latest * ended, self._narrow.shape[1]), np.float32)
        narrow = self._network.narrowed(self._index, hidden)
        narrow = np.concatenate([self._narrow, narrow, past_the_end])
        hidden, ready = (
            np.concatenate([self._hidden, hidden]),
            max(len(narrow) + earliest - latest, 0),
        )
        self._narrow, self._hidden = narrow[ready:], hidden[ready:]
        parts = [narrow[offset - earliest :][:ready] for offset in self._offsets]
        spliced = np.concatenate(parts, axis=1)
        return hidden[:ready] + self._network.added(self._index, spliced)
