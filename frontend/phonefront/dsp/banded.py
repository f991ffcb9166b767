"""The product of a banded matrix, such as a filter bank, with several frames at once.

Each row of the matrix is zero outside one run of columns, and only that run is multiplied. Each
lane of a vector holds one frame.
"""

import numpy as np

from phonefront.simd import inner_kernel, store
from phonefront.simd.native import LANES, load, splat

ROWS = 4
"""The number of rows whose sums are interleaved, so that no addition waits for the last one.

The matrix and the result are padded to a multiple of this many rows.
"""


def pack(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Rearrange a matrix for `multiply`.

    Returns:
        The weights, in the order in which they are used; and a table with a line for each group of
        `ROWS` rows, which gives the first column of each row's run and then the runs' common
        length.
    """
    width, weights, groups = matrix.shape[1], [np.empty(0)], []
    for rows in np.pad(matrix, ((0, -len(matrix) % ROWS), (0, 0))).reshape(-1, ROWS, width):
        used = rows != 0
        starts = used.argmax(axis=1)
        length = ((width - used[:, ::-1].argmax(axis=1) - starts) * used.any(axis=1)).max()
        starts = np.minimum(starts, width - length)
        weights.append(rows[np.arange(ROWS), starts + np.arange(length)[:, None]].ravel())
        groups.append([*starts, length])
    table = np.array(groups, np.int64).reshape(-1, ROWS + 1)
    return np.concatenate(weights, dtype=np.float32), table


@inner_kernel
def multiply(
    weights: np.ndarray, groups: np.ndarray, vectors: np.ndarray, result: np.ndarray
) -> None:
    """Store in `result` the product of a matrix that `pack` has rearranged with `vectors`."""
    used = 0
    for group in range(len(groups)):
        w, x, y, z = groups[group, 0], groups[group, 1], groups[group, 2], groups[group, 3]
        a = b = c = d = splat(0.0)
        for i in range(groups[group, ROWS]):
            a = a + load(vectors, (w + i) * LANES) * weights[np.uint64(used)]
            b = b + load(vectors, (x + i) * LANES) * weights[np.uint64(used + 1)]
            c = c + load(vectors, (y + i) * LANES) * weights[np.uint64(used + 2)]
            d = d + load(vectors, (z + i) * LANES) * weights[np.uint64(used + 3)]
            used += ROWS
        at = group * ROWS * LANES
        store(result, at, a)
        store(result, at + LANES, b)
        store(result, at + 2 * LANES, c)
        store(result, at + 3 * LANES, d)
