"""Vectors of 16 floats for numba kernels, with which a kernel works on 16 frames at once.

Each of a vector's floats is called a lane. Vectors add, subtract, multiply and divide lane by lane,
with each other and with numbers. They exist only inside a function that `kernel` compiles. They are
loaded from and stored in C-contiguous float32 arrays, at flat indices that are not checked.
"""

import math
from typing import Any

import numpy as np

from phonefront.simd.instructions import (
    exponent,
    load_of,
    maximum,
    power_of_two,
    rounded,
    splat_of,
    store,
)
from phonefront.simd.kernels import inlined_kernel as inlined_kernel
from phonefront.simd.kernels import inner_kernel, kernel, summing_kernel

__all__ = [
    "LANES",
    "exp",
    "kernel",
    "load",
    "log",
    "maximum",
    "scratch",
    "softmax",
    "splat",
    "store",
    "summing_kernel",
]

LANES = 16
"""The number of floats in a vector."""

Vector = Any

_LN2, _SQRT2 = math.log(2), math.sqrt(2)

load = load_of(LANES)
"""`load(array, index)` returns the vector of the 16 floats that begin at that flat index."""

splat = splat_of(LANES)
"""`splat(number)` returns a vector with that number in every lane."""


@inner_kernel
def exp(x: Vector) -> Vector:
    """Raise e to the power of each lane, inside a kernel.

    Args:
        x: A vector whose lanes are under 88. A lane under -80 counts as -80.

    Returns:
        The vector of exponentials.
    """
    x = maximum(x, -80.0)
    whole = rounded(x * (1 / _LN2))
    r = x - whole * _LN2
    series = 1 / 24 + r * (1 / 120 + r * (1 / 720))
    series = 1.0 + r * (1.0 + r * (1 / 2 + r * (1 / 6 + r * series)))
    return series * power_of_two(whole)


@inner_kernel
def log(x: Vector) -> Vector:
    """Take the natural logarithm of each lane, inside a kernel.

    Args:
        x: A vector whose lanes are positive and not denormal, which is to say over 1.2e-38.

    Returns:
        The vector of logarithms.
    """
    whole = exponent(x * _SQRT2)
    near_one = x * power_of_two(0.0 - whole)
    z = (near_one - 1.0) / (near_one + 1.0)
    zz = z * z
    series = 2.0 + zz * (2 / 3 + zz * (2 / 5 + zz * (2 / 7)))  # log(near_one) is 2 atanh(z)
    return whole * _LN2 + z * series


@inner_kernel
def softmax(logs: np.ndarray, count: int, floor: float, odds: np.ndarray) -> tuple[Vector, Vector]:
    """Compute the numerators and the denominator of a softmax in each lane, inside a kernel.

    Args:
        logs: A float32 array of shape (count, LANES), with a log score for each class and lane.
        count: The number of classes.
        floor: The least value of log - peak, where the peak is the lane's highest score. It keeps
            later products out of the denormal range, in which processors are slow.
        odds: An array like `logs`, or `logs` itself, in which exp(log - peak) is stored.

    Returns:
        The vector of peaks, and the vector of the sums of the odds. The softmax is the odds
        divided by their sum.
    """
    peak, total = splat(-np.inf), splat(0.0)
    for index in range(count):
        peak = maximum(peak, load(logs, index * LANES))
    for index in range(count):
        share = exp(maximum(load(logs, index * LANES) - peak, splat(floor)))
        store(odds, index * LANES, share)
        total = total + share
    return peak, total


@kernel
def lane_sum(vectors: np.ndarray, index: int) -> float:
    """Return the sum of the lanes of the vector with this number, in a flat array of vectors."""
    total = 0.0
    for lane in range(LANES):
        total += vectors[index * LANES + lane]
    return total


@kernel
def scratch(vectors: int) -> np.ndarray:
    """Allocate working memory for vectors, aligned so that none straddles two cache lines.

    Args:
        vectors: The number of vectors that it must hold.

    Returns:
        A float32 array of zeros, of shape (vectors * LANES,).
    """
    room = np.zeros((vectors + 1) * LANES, np.float32)
    skip = (-np.int64(room.ctypes.data) // 4) % LANES
    return room[skip : skip + vectors * LANES]
