"""A transform that scales columns without rounding error."""

import numpy as np

from phonefront import FrameTransform, Layout, option


class ColumnGains(FrameTransform):
    """Multiply each column by a power of two, which adds no rounding error.

    Training inserts this step automatically where features are too large or too small to learn
    from.
    """

    name = "column-gains"
    cheap = True

    powers_of_two: tuple[int, ...] = option(
        (0,),
        "The exponents n by which the columns are scaled: each is multiplied by 2 to the power n. "
        "Give one exponent for each column, or a single one for all columns.",
    )

    def layout(self) -> Layout:
        if len(self.powers_of_two) not in (1, self.source.dim):
            raise ValueError(f"has {len(self.powers_of_two)} powers for {self.source.dim} columns")
        return self.source

    def apply(self, values: np.ndarray) -> np.ndarray:
        return np.ldexp(values, np.array(self.powers_of_two, np.int32))
