"""Vectors as wide as this processor's registers, for kernels that hold many at once.

Without AVX-512, an FFT of 16 lanes overflows the registers and the first-level cache. Nothing that
is stored or sent may depend on `LANES`, since a cluster's processors may differ.
"""

import itertools

import numpy as np
from numba import config
from numba.core.codegen import get_host_cpu_features

from phonefront.simd.instructions import load_of, splat_of, transpose_of

# The features that numba compiles for, and so keys its cache by.
_FEATURES = get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
LANES, _BLOCK = (16, 16) if "+avx512f" in _FEATURES else (8, 4)

load, splat, transpose = load_of(LANES), splat_of(LANES), transpose_of(LANES, _BLOCK)


def scratch(*vectors: int) -> list[np.ndarray]:
    """Zeroed rooms for so many vectors each, none of which straddles two cache lines.

    A kernel that made them itself would take much longer to compile.
    """
    ends = list(itertools.accumulate((LANES * count for count in vectors), initial=0))
    room = np.zeros(ends[-1] + LANES, np.float32)
    room = room[-room.ctypes.data // 4 % LANES :]
    return [room[first:last] for first, last in itertools.pairwise(ends)]
