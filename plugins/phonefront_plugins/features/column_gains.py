"""Exact scaling of columns."""

import numpy as np

from phonefront import FrameTransform, Layout, option


class ColumnGains(FrameTransform):
    """Multiply each column by a power of two, which rounds nothing.

    Training adds this step by itself where features are too large or too small to learn from.
    """

    name = "column-gains"
    cheap = True

    powers_of_two: tuple[int, ...] = option((0,), "One exponent for each column, or one for all.")

    def layout(self) -> Layout:
        if len(self.powers_of_two) not in (1, self.source.dim):
            raise ValueError(f"has {len(self.powers_of_two)} powers for {self.source.dim} columns")
        return self.source

    def apply(self, values: np.ndarray) -> np.ndarray:
        return np.ldexp(values, np.array(self.powers_of_two, np.int32))
