"""A vector of 16 floats for numba kernels, which run 16 frames side by side.

Vectors add, subtract, multiply and divide, with each other and with numbers. Indices are flat
offsets into C-contiguous float32 arrays, and are not checked.

numba's cache does not see this package: after editing it, delete the `*.nbi` files.
"""

import math
import os
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

import numpy as np
from numba import config, njit

from phonefront.machine import private_folder
from phonefront.origins import is_users_own
from phonefront.simd import notice  # noqa: F401
from phonefront.simd.instructions import (
    exponent,
    load_of,
    maximum,
    power_of_two,
    rounded,
    splat_of,
    store,
)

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
"""The floats in a vector."""

Vector = Any
_Function = TypeVar("_Function", bound=Callable[..., Any])

_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_LN2, _SQRT2 = math.log(2), math.sqrt(2)

load = load_of(LANES)
"""`load(array, index)`: the vector that begins at that flat index."""

splat = splat_of(LANES)
"""`splat(number)`: a vector with that number in every lane."""


def kernel(function: _Function) -> _Function:
    """Compile `function` on first use, and keep the machine code for later processes.

    Code that is not installed is compiled in each process, since numba would not notice an edit
    to a function that it calls from another file.
    """
    return _compiled(function)


def summing_kernel(function: _Function) -> _Function:
    """A `kernel` whose sums the compiler may reorder, which lets it vectorise them."""
    return _compiled(function, fastmath={"reassoc", "contract"})


def inner_kernel(function: _Function) -> _Function:
    """One that only other kernels call, which is quicker to compile."""
    return njit(no_cpython_wrapper=True, **_OPTIONS)(function)


def inlined_kernel(function: _Function) -> _Function:
    """An `inner_kernel` that is called from one place, and so is best compiled only there."""
    return njit(inline="always", no_cpython_wrapper=True, **_OPTIONS)(function)


def _compiled(function: _Function, **options: Any) -> _Function:
    options |= _OPTIONS
    if is_users_own(function.__module__):
        return njit(**options)(function)
    with suppress(RuntimeError):  # numba can write neither beside the code nor in the home folder
        return njit(cache=True, **options)(function)
    with suppress(RuntimeError, OSError):
        config.CACHE_DIR = os.environ["NUMBA_CACHE_DIR"] = str(private_folder() / "kernels")
        return njit(cache=True, **options)(function)
    return njit(**options)(function)


@inner_kernel
def exp(x: Vector) -> Vector:
    """e to the `x`, for x under 88. Anything under -80 counts as -80."""
    x = maximum(x, -80.0)
    whole = rounded(x * (1 / _LN2))
    r = x - whole * _LN2
    series = 1 / 24 + r * (1 / 120 + r * (1 / 720))
    series = 1.0 + r * (1.0 + r * (1 / 2 + r * (1 / 6 + r * series)))
    return series * power_of_two(whole)


@inner_kernel
def log(x: Vector) -> Vector:
    """The natural logarithm of a positive, normal `x`, by the series for 2 atanh."""
    whole = exponent(x * _SQRT2)
    near_one = x * power_of_two(0.0 - whole)
    z = (near_one - 1.0) / (near_one + 1.0)
    zz = z * z
    series = 2.0 + zz * (2 / 3 + zz * (2 / 5 + zz * (2 / 7)))
    return whole * _LN2 + z * series


@inner_kernel
def softmax(logs: np.ndarray, count: int, floor: float, odds: np.ndarray) -> tuple[Vector, Vector]:
    """Store in `odds` each of `count` vectors' exp(log - peak), and return the peak and their sum.

    The softmax is the odds over that sum. No exponent goes below `floor`, which keeps later
    products out of the slow denormal range. `odds` may be `logs` itself.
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
    """The sum of the lanes of one stored vector."""
    total = 0.0
    for lane in range(LANES):
        total += vectors[index * LANES + lane]
    return total


@kernel
def scratch(vectors: int) -> np.ndarray:
    """Zeroed room for that many vectors, aligned so that none straddles two cache lines."""
    room = np.zeros((vectors + 1) * LANES, np.float32)
    skip = (-np.int64(room.ctypes.data) // 4) % LANES
    return room[skip : skip + vectors * LANES]
