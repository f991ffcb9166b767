"""A large matrix times frames, as scoring asks for it."""

import numpy as np

from phonefront.simd import LANES, kernel, load, native, splat, store

_WIDTH = native.LANES
_ROWS = 6  # by two vectors: twelve sums, which fit any processor's registers
_SHORT_ROW = 256


def product(matrix: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """`matrix @ columns`.

    BLAS first copies `matrix`, which is most of the work if its rows are short or the columns few.
    This does not, for 16 float32 columns, or for a multiple of 32 under short rows.
    """
    plain = all(one.dtype == np.float32 and one.flags.c_contiguous for one in (matrix, columns))
    if not (plain and matrix.ndim == columns.ndim == 2 and matrix.shape[1] == len(columns)):
        return matrix @ columns
    (depth, width), rows = columns.shape, len(matrix)
    if width == LANES:
        return _narrow_product(matrix, columns)
    if width % (2 * LANES) or depth > _SHORT_ROW:
        return matrix @ columns
    result = np.empty((rows + _ROWS, width), np.float32)
    (panel,) = native.scratch(2 * depth)
    _wide_product(matrix, columns, panel, result)
    return result[:rows]


@kernel
def _wide_product(
    matrix: np.ndarray, columns: np.ndarray, panel: np.ndarray, result: np.ndarray
) -> None:
    (depth, width), last = columns.shape, len(matrix) - 1
    for left in range(0, width, 2 * _WIDTH):
        for i in range(depth):
            store(panel, 2 * i * _WIDTH, native.load(columns, i * width + left))
            store(panel, (2 * i + 1) * _WIDTH, native.load(columns, i * width + left + _WIDTH))
        for row in range(0, len(matrix), _ROWS):
            u, v, w = row, min(row + 1, last), min(row + 2, last)
            x, y, z = min(row + 3, last), min(row + 4, last), min(row + 5, last)
            u0 = u1 = v0 = v1 = w0 = w1 = x0 = x1 = y0 = y1 = z0 = z1 = native.splat(0.0)
            for i in range(depth):
                a, b = native.load(panel, 2 * i * _WIDTH), native.load(panel, (2 * i + 1) * _WIDTH)
                u0, u1 = u0 + a * matrix[u, i], u1 + b * matrix[u, i]
                v0, v1 = v0 + a * matrix[v, i], v1 + b * matrix[v, i]
                w0, w1 = w0 + a * matrix[w, i], w1 + b * matrix[w, i]
                x0, x1 = x0 + a * matrix[x, i], x1 + b * matrix[x, i]
                y0, y1 = y0 + a * matrix[y, i], y1 + b * matrix[y, i]
                z0, z1 = z0 + a * matrix[z, i], z1 + b * matrix[z, i]
            at = row * width
            for first, second in ((u0, u1), (v0, v1), (w0, w1), (x0, x1), (y0, y1), (z0, z1)):
                store(result, at + left, first)
                store(result, at + left + _WIDTH, second)
                at += width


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
