"""The product of a large matrix with a few frames, which is most of the work of live scoring."""

import numpy as np

from phonefront.simd import LANES, load, splat, store
from phonefront.simd.instructions import prefetch
from phonefront.simd.kernels import lean_kernel


def product(matrix: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Return `matrix @ columns`, faster than BLAS does if there are exactly 16 float32 columns.

    BLAS first copies `matrix`, which is most of the work for the few frames of a live stream. Other
    shapes and types are passed on to numpy.

    Args:
        matrix: The left factor, of shape (rows, depth).
        columns: The right factor, with a column for each frame, of shape (depth, frames).
    """
    plain = all(one.dtype == np.float32 and one.flags.c_contiguous for one in (matrix, columns))
    if plain and matrix.ndim == 2 and columns.shape == (matrix.shape[1], LANES):
        result = np.empty((len(matrix) + 3, LANES), np.float32)
        narrow_product(matrix, 0, len(matrix), columns, 0, result)
        return result[: len(matrix)]
    return matrix @ columns


@lean_kernel
def narrow_product(
    matrix: np.ndarray, first: int, last: int, columns: np.ndarray, start: int, result: np.ndarray
) -> None:
    """Multiply the rows `first:last` by the 16 columns from `start` on, into `result`.

    Rows are done four or five at a time, interleaved so that no addition waits for the last one.
    Fives take up a remainder where they can; otherwise it is padded, so `result` needs three spare
    rows.
    """
    row, depth, width = first, matrix.shape[1], columns.shape[1]
    while row < last:
        v, w = matrix[row], matrix[min(row + 1, last - 1)]
        x, y = matrix[min(row + 2, last - 1)], matrix[min(row + 3, last - 1)]
        a = b = c = d = e = splat(0.0)
        at, left = (row - first) * LANES, last - row
        if 0 < left % 4 <= left // 4:
            z, row = matrix[row + 4], row + 5
            for i in range(depth):
                prefetch(matrix, row * depth + 5 * i)  # the next rows
                value = load(columns, i * width + start)
                a, b, c = a + value * v[i], b + value * w[i], c + value * x[i]
                d, e = d + value * y[i], e + value * z[i]
            store(result, at + 4 * LANES, e)
        else:
            row += 4
            for i in range(depth):
                prefetch(matrix, row * depth + 4 * i)
                value = load(columns, i * width + start)
                a, b, c, d = a + value * v[i], b + value * w[i], c + value * x[i], d + value * y[i]
        store(result, at, a)
        store(result, at + LANES, b)
        store(result, at + 2 * LANES, c)
        store(result, at + 3 * LANES, d)
