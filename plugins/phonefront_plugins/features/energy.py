"""Frame energy."""

from collections.abc import Sequence

import numpy as np

from phonefront_plugins.features.windowed import DitheredExtractor


class Energy(DitheredExtractor):
    """The log energy of each frame, which is also the first column of Kaldi's MFCCs.

    The energy is the sum of the frame's squared samples.
    """

    name = "energy"

    def columns(self) -> Sequence[str]:
        return ["energy"]

    def apply(self, windows: np.ndarray) -> np.ndarray:
        centred = self._centred(windows)
        energy = np.einsum("ti,ti->t", centred, centred)
        return np.log(np.maximum(energy, np.finfo(np.float32).eps))[:, None]
