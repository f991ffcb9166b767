"""The vector type and its instructions, for any number of lanes.

numba vectorises a loop only when it can prove that arrays do not overlap, which fails for an
FFT. This type maps straight to LLVM's `<n x float>`, which LLVM lowers to whatever the processor
has.

This is the only module that extends numba or uses llvmlite. An intrinsic is a function that takes
the types of its arguments, and returns its signature with a function that emits its LLVM code: see
"Low-level extension API" in numba's manual.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import binding, ir
from numba import config, types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

_MANTISSA_BITS, _EXPONENT_BIAS = 23, 127
_INTEGER = ir.IntType(32)
_ADDRESS = ir.IntType(8).as_pointer()


def has_avx512() -> bool:
    """Return whether numba compiles for a processor whose registers hold 16 floats."""
    if config.CPU_FEATURES is not None:
        return "+avx512f" in config.CPU_FEATURES
    return bool(config.ENABLE_AVX) and processor_has("avx512f")


def processor_has(feature: str) -> bool:
    """Return whether this processor has a feature, by the name that LLVM gives it."""
    try:
        return bool(binding.get_host_cpu_features().get(feature))
    except RuntimeError:  # LLVM cannot list the features of every processor
        return False


class _Vector(types.Type):
    """numba's type for a vector of float32 lanes."""

    def __init__(self, lanes: int) -> None:
        self.lanes = lanes
        super().__init__(name=f"float32x{lanes}")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: _Vector) -> None:
        super().__init__(manager, vector, _floats(vector.lanes))


def _floats(lanes: int) -> Any:
    return ir.VectorType(ir.FloatType(), lanes)


def _integers(values: list[int]) -> Any:
    return ir.Constant(ir.VectorType(_INTEGER, len(values)), values)


def _pointer(context: Any, builder: Any, kind: Any, array: Any, index: Any, lanes: int) -> Any:
    """Emit the address of the vector at a flat index of an array, whose numba type is `kind`."""
    if kind.dtype != types.float32 or kind.layout != "C":
        raise TypeError("vectors live in C-contiguous float32 arrays")
    data = cgutils.create_struct_proxy(kind)(context, builder, value=array).data
    return builder.bitcast(builder.gep(data, [index]), _floats(lanes).as_pointer())


def _broadcast(builder: Any, scalar: Any, lanes: int) -> Any:
    first = builder.insert_element(ir.Constant(_floats(lanes), None), scalar, _INTEGER(0))
    return builder.shuffle_vector(first, first, _integers([0] * lanes))


def load_of(lanes: int) -> Any:
    """Return the intrinsic `load(array, index)` for vectors of this many lanes."""

    @intrinsic
    def load(_: Any, array: Any, index: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return builder.load(_pointer(context, builder, array, args[0], args[1], lanes), align=4)

        return _Vector(lanes)(array, types.intp), emit

    return load


def splat_of(lanes: int) -> Any:
    """Return the intrinsic `splat(number)`, which puts a number in each of this many lanes."""

    @intrinsic
    def splat(_: Any, scalar: Any) -> Any:
        return _Vector(lanes)(types.float32), lambda _c, b, _s, args: _broadcast(b, args[0], lanes)

    return splat


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    """Write a vector into an array, inside a kernel: `store(array, index, value)`.

    Args:
        array: A C-contiguous float32 array.
        index: The flat index at which the first lane is written. It is not checked.
        value: The vector.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        place = _pointer(context, builder, array, args[0], args[1], value.lanes)
        builder.store(args[2], place, align=4)

    return (types.void(array, types.intp, value), emit) if isinstance(value, _Vector) else None


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Start to bring an element into the processor's cache. Any index is harmless."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        data = cgutils.create_struct_proxy(array)(context, builder, value=args[0]).data
        place = builder.gep(data, [args[1]])
        kind = ir.FunctionType(ir.VoidType(), [_ADDRESS, _INTEGER, _INTEGER, _INTEGER])
        function = builder.module.declare_intrinsic("llvm.prefetch.p0", fnty=kind)
        to_read, near, not_code = _INTEGER(0), _INTEGER(2), _INTEGER(1)
        builder.call(function, [builder.bitcast(place, _ADDRESS), to_read, near, not_code])

    return types.void(array, types.intp), emit


def transpose_of(lanes: int, block: int) -> Any:
    """Return the intrinsic that transposes a tile of `lanes` by `lanes` floats.

    A shuffle moves numbers only within a group of `block` lanes, since wider ones are slow on some
    processors. Numbers move from group to group by the order in which they are loaded.
    """
    half = block // 2
    zipped = [at + n // 2 + lanes * (n % 2) for at in range(0, lanes, block) for n in range(block)]
    masks = [_integers([lane + shift for lane in zipped]) for shift in (0, half)]

    def joined(builder: Any, pieces: list[Any]) -> Any:
        while len(pieces) > 1:
            both = _integers(list(range(2 * pieces[0].type.count)))
            pairs = zip(pieces[::2], pieces[1::2], strict=True)
            pieces = [builder.shuffle_vector(a, b, both) for a, b in pairs]
        return pieces[0]

    @intrinsic
    def transpose(
        _: Any, source: Any, start: Any, stride: Any, target: Any, to: Any, to_stride: Any
    ) -> Any:
        """Copy a square tile, exchanging its rows and columns."""

        def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
            def at(kind: Any, place: Any, row: int, column: int, count: int) -> Any:
                array, first, step = place
                offset = builder.add(builder.mul(step, step.type(row)), step.type(column))
                return _pointer(context, builder, kind, array, builder.add(first, offset), count)

            for column in range(0, lanes, block):
                places = (at(source, args[:3], row, column, block) for row in range(lanes))
                pieces = [builder.load(place, align=4) for place in places]
                rows = [joined(builder, pieces[row::block]) for row in range(block)]
                for _round in range(half.bit_length()):  # log2(block) perfect shuffles
                    pairs = zip(rows[:half], rows[half:], strict=True)
                    rows = [builder.shuffle_vector(a, b, mask) for a, b in pairs for mask in masks]
                for row, values in enumerate(rows, start=column):
                    builder.store(values, at(target, args[3:], row, 0, lanes), align=4)

        return types.void(source, types.intp, types.intp, target, types.intp, types.intp), emit

    return transpose


def _vector_among(*operands: Any) -> _Vector | None:
    """Return the operands' vector type, or None unless all but the numbers share one."""
    vectors = {one for one in operands if not isinstance(one, types.Integer | types.Float)}
    return vector if len(vectors) == 1 and isinstance(vector := vectors.pop(), _Vector) else None


def _as_vectors(context: Any, builder: Any, signature: Any, args: Any) -> list[Any]:
    """Emit the operands as vectors, with a number repeated in every lane."""
    vector = signature.return_type
    return [
        value
        if kind == vector
        else _broadcast(builder, context.cast(builder, value, kind, types.float32), vector.lanes)
        for kind, value in zip(signature.args, args, strict=True)
    ]


def _binary(build: Callable[[Any, Any, Any], Any]) -> Any:
    """Return an intrinsic of two vectors, or a vector and a number, whose code `build` emits."""

    @intrinsic
    def lanewise(_: Any, left: Any, right: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return build(builder, *_as_vectors(context, builder, signature, args))

        vector = _vector_among(left, right)
        return (vector(left, right), emit) if vector else None

    return lanewise


def _unary(build: Callable[[Any, Any], Any]) -> Any:
    """Return an intrinsic of one vector, whose code `build` emits."""

    @intrinsic
    def lanewise(_: Any, value: Any) -> Any:
        return value(value), lambda _c, builder, _s, args: build(builder, *args)

    return lanewise


def _define_operator(symbol: Any, instruction: str) -> None:
    """Make a Python operator on vectors emit one LLVM instruction.

    numba's `overload` would do, but it compiles a function for each pair of operand types.
    """

    @type_callable(symbol)
    def result_type(_: Any) -> Any:
        return lambda left, right: _vector_among(left, right)

    @lower_builtin(symbol, _Vector, _Vector)
    @lower_builtin(symbol, _Vector, types.Number)
    @lower_builtin(symbol, types.Number, _Vector)
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        a, b = _as_vectors(context, builder, signature, args)
        return getattr(builder, instruction)(a, b, flags=["contract"])


_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")
_define_operator(operator.truediv, "fdiv")


def _llvm(name: str) -> Callable[..., Any]:
    """Return a function that emits a call of the function that LLVM has under this name."""

    def call(builder: Any, *values: Any) -> Any:
        vector = values[0].type
        kind = ir.FunctionType(vector, [vector] * len(values))
        full_name = f"llvm.{name}.v{vector.count}f32"
        return builder.call(builder.module.declare_intrinsic(full_name, fnty=kind), values)

    return call


@intrinsic
def multiply_add(_: Any, a: Any, b: Any, c: Any) -> Any:
    """Return a * b + c, with a * b as the product that may be fused with the sum.

    If c is a product too, the compiler could otherwise fuse either, and the rounding would vary.
    """
    return a(a, b, c), lambda _c, builder, _s, args: _llvm("fmuladd")(builder, *args)


def _build_maximum(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


def _float_format(like: Any) -> tuple[Any, Any]:
    """Return float32's exponent bias and its number of mantissa bits, as vectors of integers."""
    lanes = like.type.count
    return _integers([_EXPONENT_BIAS] * lanes), _integers([_MANTISSA_BITS] * lanes)


def _build_power_of_two(builder: Any, whole: Any) -> Any:
    bias, bits = _float_format(whole)
    biased = builder.add(builder.fptosi(whole, bias.type), bias)
    return builder.bitcast(builder.shl(biased, bits), whole.type)


def _build_exponent(builder: Any, positive: Any) -> Any:
    bias, bits = _float_format(positive)
    biased = builder.lshr(builder.bitcast(positive, bias.type), bits)
    return builder.sitofp(builder.sub(biased, bias), positive.type)


maximum = _binary(_build_maximum)
"""`maximum(a, b)` returns the larger in each lane, of two vectors or of a vector and a number."""
sqrt = _unary(_llvm("sqrt"))
rounded = _unary(_llvm("rint"))
power_of_two = _unary(_build_power_of_two)
exponent = _unary(_build_exponent)
