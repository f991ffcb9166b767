"""A first-order recursive (IIR) filter for streams of frames."""

import numpy as np

from phonefront.simd import kernel


class RecursiveFilter:
    """The filter `y[t] = x[t] + pole * y[t - 1]`, applied along time to each column.

    It keeps its state from one call to the next, so create one for each utterance.

    Args:
        pole: The weight of the previous output.
        highpass: Whether to make it a high-pass filter, by replacing `x[t]` with
            `(x[t] - x[t - 1]) * (1 + pole) / 2`. The first difference is taken to be 0.
    """

    def __init__(self, pole: float, highpass: bool = False) -> None:
        self._pole, self._highpass = float(pole), highpass
        self._last: np.ndarray | None = None  # the last input and output

    def __call__(self, values: np.ndarray) -> np.ndarray:
        """Filter the next frames, and return the result in float64.

        Args:
            values: The frames, of shape (frames, columns).
        """
        values = np.require(values, np.float64, ["C", "W"])
        if not len(values):
            return values
        if self._last is None:
            self._last = np.stack([values[0], np.zeros(values.shape[1])])
        if values.shape[1] != self._last.shape[1]:
            raise ValueError("the number of columns may not change")
        return _run(values, self._pole, float(self._highpass), self._last)


@kernel
def _run(values: np.ndarray, pole: float, zero: float, last: np.ndarray) -> np.ndarray:
    filtered, gain = np.empty_like(values), (1 + pole) / 2 if zero else 1.0
    for t in range(len(values)):
        for d in range(values.shape[1]):
            filtered[t, d] = gain * (values[t, d] - zero * last[0, d]) + pole * last[1, d]
            last[0, d], last[1, d] = values[t, d], filtered[t, d]
    return filtered
