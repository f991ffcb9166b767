"""Vectors as wide as this processor's registers, for kernels that hold many at once.

Without AVX-512, an FFT of 16 lanes overflows the registers and the first-level cache. Nothing that
is stored or sent may depend on `LANES`, since a cluster's processors may differ.
"""

import itertools

import numpy as np

from phonefront.simd.instructions import has_avx512, load_of, splat_of, transpose_of

LANES, _BLOCK = (16, 16) if has_avx512() else (8, 4)

load, splat, transpose = load_of(LANES), splat_of(LANES), transpose_of(LANES, _BLOCK)


def scratch(*vectors: int) -> list[np.ndarray]:
    """Return an aligned array of zeros for each count, which holds that many vectors.

    A kernel that made them itself would take much longer to compile.
    """
    ends = list(itertools.accumulate((LANES * count for count in vectors), initial=0))
    room = np.zeros(ends[-1] + LANES, np.float32)
    room = room[-room.ctypes.data // 4 % LANES :]
    return [room[first:last] for first, last in itertools.pairwise(ends)]
