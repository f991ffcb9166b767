"""The pseudo-articulator path as features."""

import numpy as np

from phonefront import Context, Dataset, Layout, Learned, Stream, Supervision, Transform
from phonefront_plugins.malcom.learning import MalcomLearning


class Malcom(MalcomLearning, Transform):
    """The smooth path, through a learnt space, that makes the frames' VQ codes most likely.

    It is found in blocks that overlap by half, and the middle of each is kept.
    """

    name = "malcom"
    kind = Transform.kind

    def learns_from(self) -> Supervision:
        return "frames"

    def layout(self) -> Layout:
        self._check()
        return self.source.numbered("path", self.dim)

    def lookahead(self) -> float:
        return (3 * self.block // 4 - 1) / self.source.rate

    def fit(self, data: Dataset) -> Learned:
        return self._learn(data)

    def open(self, context: Context) -> Stream:
        return _PathStream(self)


class _PathStream(Stream):
    def __init__(self, step: Malcom) -> None:
        self._step, self._finder = step, step.finder(step.continuity_map)
        self._margin, self._hop = step.block // 4, step.block // 2
        self._codes = np.full(self._margin, -1)

    def push(self, chunk: np.ndarray) -> np.ndarray:
        self._codes = np.concatenate([self._codes, self._step.quantise(chunk)])
        return self._emit()

    def flush(self) -> np.ndarray:
        waiting = len(self._codes) - self._margin
        self._codes = np.concatenate(
            [self._codes, np.full(-waiting % self._hop + self._margin, -1)]
        )
        return self._emit()[:waiting]

    def _emit(self) -> np.ndarray:
        starts = np.arange(0, len(self._codes) - self._step.block + 1, self._hop)
        if not len(starts):
            return np.empty((0, self._step.dim), np.float32)
        blocks = self._codes[starts[:, None] + np.arange(self._step.block)]
        self._codes = self._codes[len(starts) * self._hop :]
        middles = self._finder.find(blocks) @ self._finder.basis[:, self._margin : -self._margin]
        return middles.transpose(0, 2, 1).reshape(-1, self._step.dim).astype(np.float32)
