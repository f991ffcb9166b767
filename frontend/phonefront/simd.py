"""A vector of 16 floats for numba kernels, which run 16 frames side by side.

numba vectorises a loop only when it can prove that arrays do not overlap, which fails for an
FFT. This type maps straight to LLVM's `<16 x float>`, which LLVM lowers to whatever the
processor has. Indices are flat offsets into C-contiguous float32 arrays, and are not checked.

numba's cache does not see this file: after editing it, delete the `*.nbi` files.
"""

import math
import operator
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from llvmlite import ir
from numba import njit, types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

__all__ = [
    "LANES",
    "exp",
    "kernel",
    "load",
    "log",
    "maximum",
    "scratch",
    "splat",
    "store",
    "summing_kernel",
]

LANES = 16

Vector = Any
_Function = TypeVar("_Function", bound=Callable[..., Any])

_FLOATS = ir.VectorType(ir.FloatType(), LANES)
_INTEGERS = ir.VectorType(ir.IntType(32), LANES)
_MANTISSA_BITS, _EXPONENT_BIAS = 23, 127


def kernel(function: _Function) -> _Function:
    """Compile `function` on first use, and keep the machine code for later processes."""
    return njit(cache=True, nogil=True, error_model="numpy")(function)


def summing_kernel(function: _Function) -> _Function:
    """A `kernel` whose sums the compiler may reorder, which lets it vectorise them."""
    fastmath = {"reassoc", "contract"}
    return njit(cache=True, nogil=True, error_model="numpy", fastmath=fastmath)(function)


class _VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="float32x16")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _FLOATS)


_vector = _VectorType()


def _pointer(context: Any, builder: Any, array_type: Any, array: Any, index: Any) -> Any:
    if array_type.dtype != types.float32 or array_type.layout != "C":
        raise TypeError("vectors live in C-contiguous float32 arrays")
    data = context.make_array(array_type)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [index]), _FLOATS.as_pointer())


def _integers(value: int) -> Any:
    return ir.Constant(_INTEGERS, [value] * LANES)


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_pointer(context, builder, array, *args), align=4)

    return _vector(array, types.intp), emit


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _pointer(context, builder, array, *args[:2]), align=4)

    return types.void(array, types.intp, _vector), emit


@intrinsic
def splat(_: Any, scalar: Any) -> Any:
    """The same number in every lane."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first = builder.insert_element(ir.Constant(_FLOATS, None), args[0], ir.IntType(32)(0))
        return builder.shuffle_vector(first, first, _integers(0))

    return _vector(types.float32), emit


@intrinsic
def transpose(
    _: Any, source: Any, start: Any, stride: Any, target: Any, to: Any, to_stride: Any
) -> Any:
    """Copy a 16 × 16 tile, exchanging its rows and columns."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        def row(array_type: Any, place: Any, number: int) -> Any:
            array, first, step = place
            index = builder.add(first, builder.mul(step, step.type(number)))
            return _pointer(context, builder, array_type, array, index)

        half = LANES // 2
        low = [lane // 2 + LANES * (lane % 2) for lane in range(LANES)]
        masks = [ir.Constant(_INTEGERS, [lane + shift for lane in low]) for shift in (0, half)]
        rows = [builder.load(row(source, args[:3], i), align=4) for i in range(LANES)]
        for _round in range(4):  # log2(16) perfect shuffles make a transpose
            pairs = zip(rows[:half], rows[half:], strict=True)
            rows = [builder.shuffle_vector(a, b, mask) for a, b in pairs for mask in masks]
        for i, values in enumerate(rows):
            builder.store(values, row(target, args[3:], i), align=4)

    return types.void(source, types.intp, types.intp, target, types.intp, types.intp), emit


def _binary(build: Callable[[Any, Any, Any], Any]) -> Any:
    @intrinsic
    def lanewise(_: Any, left: Any, right: Any) -> Any:
        return _vector(_vector, _vector), lambda _c, builder, _s, args: build(builder, *args)

    return lanewise


def _unary(build: Callable[[Any, Any], Any]) -> Any:
    @intrinsic
    def lanewise(_: Any, value: Any) -> Any:
        return _vector(_vector), lambda _c, builder, _s, args: build(builder, *args)

    return lanewise


def _define_operator(symbol: Any, instruction: str) -> None:
    lanewise = _binary(
        lambda builder, a, b: getattr(builder, instruction)(a, b, flags=["contract"])
    )

    @overload(symbol)
    def choose(left, right):  # type: ignore[no-untyped-def]  # noqa: ANN001, ANN202
        # numba insists that this signature equal the lambda's, annotations included.
        if left == right == _vector:
            return lambda left, right: lanewise(left, right)
        return None


_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")
_define_operator(operator.truediv, "fdiv")


def _llvm(name: str) -> Callable[[Any, Any], Any]:
    def call(builder: Any, value: Any) -> Any:
        signature = ir.FunctionType(_FLOATS, [_FLOATS])
        function = cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.v16f32")
        return builder.call(function, [value])

    return call


def _build_power_of_two(builder: Any, whole: Any) -> Any:
    biased = builder.add(builder.fptosi(whole, _INTEGERS), _integers(_EXPONENT_BIAS))
    return builder.bitcast(builder.shl(biased, _integers(_MANTISSA_BITS)), _FLOATS)


def _build_exponent(builder: Any, positive: Any) -> Any:
    biased = builder.lshr(builder.bitcast(positive, _INTEGERS), _integers(_MANTISSA_BITS))
    return builder.sitofp(builder.sub(biased, _integers(_EXPONENT_BIAS)), _FLOATS)


maximum = _binary(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
sqrt = _unary(_llvm("sqrt"))
_round = _unary(_llvm("rint"))
_power_of_two = _unary(_build_power_of_two)
_exponent = _unary(_build_exponent)

_LN2, _SQRT2 = math.log(2), math.sqrt(2)


@kernel
def exp(x: Vector) -> Vector:
    """e to the `x`, for x under 88. Anything under -80 counts as -80."""
    x = maximum(x, splat(-80.0))
    whole = _round(x * splat(1 / _LN2))
    r = x - whole * splat(_LN2)
    series = splat(1 / 24) + r * (splat(1 / 120) + r * splat(1 / 720))
    series = splat(1.0) + r * (splat(1.0) + r * (splat(1 / 2) + r * (splat(1 / 6) + r * series)))
    return series * _power_of_two(whole)


@kernel
def log(x: Vector) -> Vector:
    """The natural logarithm of a positive, normal `x`, by the series for 2 atanh."""
    whole = _exponent(x * splat(_SQRT2))
    near_one = x * _power_of_two(splat(0.0) - whole)
    z = (near_one - splat(1.0)) / (near_one + splat(1.0))
    zz = z * z
    series = splat(2.0) + zz * (splat(2 / 3) + zz * (splat(2 / 5) + zz * splat(2 / 7)))
    return whole * splat(_LN2) + z * series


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
