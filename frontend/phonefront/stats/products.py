"""A large matrix times frames, as scoring asks for it."""

import numpy as np

from phonefront.simd import LANES, kernel, load, splat, store


def product(matrix: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Return `matrix @ columns`, which is faster than BLAS for 16 float32 columns.

    BLAS first copies `matrix`, which is most of the work for the few frames of a live stream.

    Args:
        matrix: Shape (rows, depth).
        columns: Shape (depth, frames).
    """
    plain = all(one.dtype == np.float32 and one.flags.c_contiguous for one in (matrix, columns))
    if plain and matrix.ndim == 2 and columns.shape == (matrix.shape[1], LANES):
        return _narrow_product(matrix, columns)
    return matrix @ columns


@kernel
def _narrow_product(matrix: np.ndarray, columns: np.ndarray) -> np.ndarray:
    result, last = np.empty((len(matrix) + 4, LANES), np.float32), len(matrix) - 1
    for row in range(0, len(matrix), 4):  # four sums at once hide each one's latency
        w, x = matrix[row], matrix[min(row + 1, last)]
        y, z = matrix[min(row + 2, last)], matrix[min(row + 3, last)]
        a = b = c = d = splat(0.0)
        for i in range(len(w)):
            value = load(columns, i * LANES)
            a, b = a + value * w[i], b + value * x[i]
            c, d = c + value * y[i], d + value * z[i]
        store(result, row * LANES, a)
        store(result, (row + 1) * LANES, b)
        store(result, (row + 2) * LANES, c)
        store(result, (row + 3) * LANES, d)
    return result[: len(matrix)]
