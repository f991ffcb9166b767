"""A transform whose output is MALCOM's smooth path, Hogden's pseudo-articulator path."""

import numpy as np

from phonefront import Context, Dataset, Layout, Learned, Stream, Supervision, Transform
from phonefront_plugins.malcom.learning import MalcomLearning


class Malcom(MalcomLearning, Transform):
    """Replace the frames by a smooth path through a learnt latent space (MALCOM).

    Each frame is vector-quantised to a code, and the output is the smooth path that makes those
    codes most likely. The path is found in blocks that overlap by half, and are cross-faded.
    """

    name = "malcom"
    kind = Transform.kind

    def learns_from(self) -> Supervision:
        return "frames"

    def layout(self) -> Layout:
        self._check()
        return self.source.numbered("path", self.dim)

    def lookahead(self) -> float:
        return (self.block - self._margin - 1) / self.source.rate

    def fit(self, data: Dataset) -> Learned:
        return {**self._with_dev_bits(data, self._learn(data)), "margin": 0}

    @property
    def _margin(self) -> int:
        """The number of frames that are discarded at each end of a block.

        If it is 0, whole blocks are cross-faded instead.
        """
        return self.learned["margin"] if self.fitted else 0

    def open(self, context: Context) -> Stream:
        return _PathStream(self, self._margin)


class _PathStream(Stream):
    def __init__(self, step: Malcom, margin: int) -> None:
        self._step, self._finder, self._hop = (
            step,
            step.finder(step.continuity_map),
            step.block // 2,
        )
        fade = np.sin(np.pi * (np.arange(step.block) + 0.5) / step.block) ** 2
        self._basis = self._finder.basis[:, margin:-margin] if margin else self._finder.basis * fade
        self._lead = margin or self._hop
        self._codes, self._fading = np.full(self._lead, -1), np.empty((0, step.dim))
        self._owed, self._skipped = 0, self._lead - margin

    def push(self, chunk: np.ndarray) -> np.ndarray:
        self._codes = np.concatenate([self._codes, self._step.quantise(chunk)])
        self._owed += len(chunk)
        return self._emit()

    def flush(self) -> np.ndarray:
        self._codes = np.concatenate([self._codes, np.full(self._step.block - 1, -1)])
        return self._emit()

    def _emit(self) -> np.ndarray:
        hop, parts = self._hop, [np.empty((0, self._step.dim))]
        starts = np.arange(0, len(self._codes) - self._step.block + 1, hop)
        if len(starts):
            blocks = self._codes[starts[:, None] + np.arange(self._step.block)]
            self._codes = self._codes[len(starts) * hop :]
            for path in (self._finder.find(blocks) @ self._basis).transpose(0, 2, 1):
                path[: len(self._fading)] += self._fading
                parts.append(path[self._skipped : hop])
                self._fading, self._skipped = path[hop:], 0
        frames = np.concatenate(parts)[: self._owed]
        self._owed -= len(frames)
        return frames.astype(np.float32)
