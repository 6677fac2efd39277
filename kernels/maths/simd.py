"""A vector of eight doubles as a Numba type, with the usual operators.

Formulas written on it read like scalar ones, but are vector instructions by construction: they do
not depend on the auto-vectoriser's alias analysis or on reassociation, and a value's result does
not depend on its place in the array. LLVM splits the eight lanes to suit the processor, and the
independent halves hide the latency of polynomial chains.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from ..runtime.jit import inline

LANES = 8

#: Exist only in compiled code.
Vec: TypeAlias = Any
Mask: TypeAlias = Any

_I32 = ir.IntType(32)
_DOUBLES = ir.VectorType(ir.DoubleType(), LANES)
_WORDS = ir.VectorType(ir.IntType(64), LANES)
_FLAGS = ir.VectorType(ir.IntType(1), LANES)


class _VecType(types.Type):
    pass


class _MaskType(types.Type):
    pass


_VEC, _MASK = _VecType("fasttail_vec"), _MaskType("fasttail_mask")
register_model(_VecType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _DOUBLES))
register_model(_MaskType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _FLAGS))


def _broadcast(builder: Any, value: Any) -> Any:
    single = builder.insert_element(ir.VectorType(value.type, LANES)(None), value, _I32(0))
    return builder.shuffle_vector(single, single, ir.VectorType(_I32, LANES)(None))


def _lanewise(emit: Callable[..., Any]) -> Any:
    """A code generator that broadcasts scalar arguments, then calls ``emit(builder, *values)``."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        values = [
            _broadcast(builder, context.cast(builder, value, kind, types.float64))
            if isinstance(kind, types.Number)
            else value
            for value, kind in zip(args, signature.args, strict=True)
        ]
        return emit(builder, *values)

    return generate


def _binary(op: Any, operand: Any, result: Any, emit: Callable[..., Any]) -> None:
    def typer(a: Any, b: Any) -> Any:
        return result if operand in (a, b) else None

    type_callable(op)(lambda _: typer)
    for pair in ((operand, operand), (operand, types.Number), (types.Number, operand)):
        lower_builtin(op, *pair)(_lanewise(emit))


def _unary(op: Any, operand: Any, emit: Callable[..., Any]) -> None:
    def typer(a: Any) -> Any:
        return operand if a == operand else None

    type_callable(op)(lambda _: typer)
    lower_builtin(op, operand)(_lanewise(emit))


def _llvm(name: str) -> Callable[..., Any]:
    def emit(builder: Any, value: Any) -> Any:
        kind = ir.FunctionType(_DOUBLES, [_DOUBLES])
        full_name = f"llvm.{name}.v{LANES}f64"
        function = cgutils.get_or_insert_function(builder.module, kind, full_name)
        return builder.call(function, [value])

    return emit


def _comparison(symbol: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.fcmp_ordered(symbol, a, b)


for _name in ("add", "sub", "mul", "truediv"):
    _emit = getattr(ir.IRBuilder, "f" + _name.removeprefix("true"))
    _binary(getattr(operator, _name), _VEC, _VEC, _emit)
    _binary(getattr(operator, "i" + _name), _VEC, _VEC, _emit)
for _name, _symbol in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "=="}.items():
    _binary(getattr(operator, _name), _VEC, _MASK, _comparison(_symbol))
_binary(operator.and_, _MASK, _MASK, ir.IRBuilder.and_)
_binary(operator.or_, _MASK, _MASK, ir.IRBuilder.or_)
_unary(operator.invert, _MASK, lambda builder, a: builder.xor(a, _FLAGS([1] * LANES)))
_unary(operator.neg, _VEC, ir.IRBuilder.fneg)
_unary(abs, _VEC, _llvm("fabs"))


@intrinsic
def splat(_: Any, value: Any) -> Any:
    """The same number in every lane."""
    return _VEC(value), _lanewise(lambda builder, vector: vector)


@intrinsic
def where(_: Any, mask: Any, a: Any, b: Any) -> Any:
    return _VEC(mask, a, b), _lanewise(ir.IRBuilder.select)


@intrinsic
def sqrt(_: Any, x: Any) -> Any:
    return _VEC(x), _lanewise(_llvm("sqrt"))


@inline
def at_least(x: Vec, low: Vec) -> Vec:
    """The larger value; NaN in `x` stays NaN."""
    return where(low > x, low, x)


@inline
def at_most(x: Vec, high: Vec) -> Vec:
    return where(high < x, high, x)


def _on_bits(method: Callable[..., Any]) -> Any:
    """``method(bits of x, integer)``, read as doubles again."""

    def typer(_: Any, x: Any, integer: Any) -> Any:
        def generate(_: Any, builder: Any, __: Any, args: Any) -> Any:
            words = method(builder, builder.bitcast(args[0], _WORDS), _broadcast(builder, args[1]))
            return builder.bitcast(words, _DOUBLES)

        return _VEC(_VEC, types.int64), generate

    return intrinsic(typer)


bits_add = _on_bits(ir.IRBuilder.add)
bits_and = _on_bits(ir.IRBuilder.and_)
bits_or = _on_bits(ir.IRBuilder.or_)
bits_left = _on_bits(ir.IRBuilder.shl)
bits_right = _on_bits(ir.IRBuilder.lshr)


def _pointer(context: Any, builder: Any, kind: Any, array: Any, index: list[Any]) -> Any:
    """The address of eight elements of a contiguous array, checked if bounds checks are on."""
    view = context.make_array(kind)(context, builder, array)
    if context.enable_boundscheck:
        last = [*index[:-1], builder.add(index[-1], index[-1].type(LANES - 1))]
        for position in (index, last):
            cgutils.get_item_pointer(context, builder, kind, view, position, boundscheck=True)
    first = cgutils.get_item_pointer(context, builder, kind, view, index)
    lanes = ir.VectorType(context.get_data_type(kind.dtype), LANES)
    return builder.bitcast(first, lanes.as_pointer())


def _load(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    pointer = _pointer(context, builder, signature.args[0], args[0], list(args[1:]))
    return builder.load(pointer, align=8)


@intrinsic
def read(_: Any, array: Any, i: Any) -> Any:
    """``array[i : i + LANES]``"""
    return _VEC(array, types.intp), _load


@intrinsic
def load(_: Any, matrix: Any, row: Any, i: Any) -> Any:
    """``matrix[row, i : i + LANES]``"""
    return _VEC(matrix, types.intp, types.intp), _load


@intrinsic
def store(_: Any, matrix: Any, row: Any, i: Any, value: Any) -> Any:
    """``matrix[row, i : i + LANES] = value``"""

    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        builder.store(args[3], _pointer(context, builder, matrix, args[0], list(args[1:3])), 8)

    return types.void(matrix, types.intp, types.intp, _VEC), generate


@intrinsic
def prefetch(_: Any, array: Any, i: Any) -> Any:
    """Start bringing ``array[i]`` into the cache. It may lie beyond the end, as it is not read."""

    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        data = context.make_array(array)(context, builder, args[0]).data
        place = builder.bitcast(builder.gep(data, [args[1]]), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [place.type, _I32, _I32, _I32])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [place, _I32(0), _I32(2), _I32(1)])

    return types.void(array, types.intp), generate


@intrinsic
def total(_: Any, x: Any) -> Any:
    """The sum of the lanes, pairwise in a fixed order."""

    def generate(_: Any, builder: Any, __: Any, args: Any) -> Any:
        parts = [builder.extract_element(args[0], _I32(lane)) for lane in range(LANES)]
        while half := len(parts) // 2:
            parts = [builder.fadd(parts[i], parts[i + half]) for i in range(half)]
        return parts[0]

    return types.float64(_VEC), generate


@intrinsic
def append_positions(_: Any, positions: Any, count: Any, mask: Any, base: Any) -> Any:
    """Write ``base + lane`` for each set lane at ``positions[count:]``; return the new count.

    A table holds the lane numbers for every mask, so there is no branch to mispredict. It always
    writes eight entries: leave room for them.
    """

    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        row = ir.VectorType(ir.IntType(8), LANES)
        table = b"".join(
            bytes(lane for lane in range(LANES) if bits >> lane & 1).ljust(LANES, b"\0")
            for bits in range(1 << LANES)
        )
        start = builder.bitcast(context.insert_const_bytes(builder.module, table), row.as_pointer())
        bits = builder.zext(builder.bitcast(args[2], ir.IntType(LANES)), args[1].type)
        lanes = builder.load(builder.gep(start, [bits]), align=1)
        offset = _broadcast(builder, builder.trunc(args[3], _I32))
        found = builder.add(builder.zext(lanes, offset.type), offset)
        builder.store(found, _pointer(context, builder, positions, args[0], [args[1]]), align=4)
        return builder.add(args[1], builder.ctpop(bits))

    return types.intp(positions, types.intp, _MASK, types.intp), generate


@intrinsic
def polynomial(_: Any, x: Any, coefficients: Any) -> Any:
    """``c[0] + c[1] x + ...``, as two Horner chains in x² that run side by side."""

    def generate(_: Any, builder: Any, __: Any, args: Any) -> Any:
        terms = [_broadcast(builder, c) for c in cgutils.unpack_tuple(builder, args[1])]
        square = builder.fmul(args[0], args[0])
        chains = []
        for chain in (terms[0::2], terms[1::2]):
            value = chain[-1]
            for term in chain[-2::-1]:
                value = builder.fadd(builder.fmul(value, square), term)
            chains.append(value)
        return builder.fadd(builder.fmul(chains[1], args[0]), chains[0])

    return _VEC(_VEC, coefficients), generate
