"""Memory for kernels: arrays on the stack, views, and contexts passed by pointer.

What these functions return lives until the kernel does. Never call them inside a loop.
"""

from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

from .jit import inline, kernel
from .signatures import Floats, Matrix, numba_type


def _view(context: Any, builder: Any, kind: Any, data: Any, shape: list[Any]) -> Any:
    array = context.make_array(kind)(context, builder)
    itemsize = cgutils.intp_t(kind.dtype.bitwidth // 8)
    strides = [builder.mul(length, itemsize) for length in shape[1:]] + [itemsize]
    context.populate_array(
        array, data=data, shape=shape, strides=strides, itemsize=itemsize, meminfo=None
    )
    return array._getvalue()


def _on_stack(kind: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, shape: Any) -> Any:
        size = shape[0] if len(shape) == 1 else builder.mul(*shape)
        data = builder.alloca(context.get_data_type(kind.dtype), size)
        data.align = 64
        return _view(context, builder, kind, data, list(shape))

    return kind(*[types.intp] * kind.ndim), generate


@intrinsic
def scratch(_: Any, size: Any) -> Any:
    return _on_stack(types.float64[::1])


@intrinsic
def scratch_matrix(_: Any, rows: Any, columns: Any) -> Any:
    return _on_stack(types.float64[:, ::1])


@intrinsic
def scratch_ints(_: Any, size: Any) -> Any:
    return _on_stack(types.int64[::1])


@intrinsic
def scratch_positions(_: Any, size: Any) -> Any:
    return _on_stack(types.int32[::1])


@intrinsic
def flat(_: Any, matrix: Any) -> Any:
    """A matrix as one row."""
    kind = matrix.copy(ndim=1)

    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        array = context.make_array(matrix)(context, builder, args[0])
        return _view(context, builder, kind, array.data, [array.nitems])

    return kind(matrix), generate


@intrinsic
def as_row(_: Any, vector: Any) -> Any:
    """A vector as a matrix of one row."""
    kind = vector.copy(ndim=2)

    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        array = context.make_array(vector)(context, builder, args[0])
        return _view(context, builder, kind, array.data, [cgutils.intp_t(1), array.nitems])

    return kind(vector), generate


@intrinsic
def as_matrix(_: Any, vector: Any, rows: Any, columns: Any) -> Any:
    """The start of a vector as a matrix."""
    kind = vector.copy(ndim=2)

    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        array = context.make_array(vector)(context, builder, args[0])
        return _view(context, builder, kind, array.data, list(args[1:]))

    return kind(vector, types.intp, types.intp), generate


@intrinsic
def as_data(_: Any, vector: Any) -> Any:
    """A vector as `Data`, for the field of a tuple, where Numba would not convert it."""
    return vector.copy(readonly=True)(vector), lambda context, builder, _, args: args[0]


def _pointer_to(context: Any, kind: Any) -> Any:
    return ir.PointerType(context.get_value_type(kind))


def context_type(fields: Any) -> tuple[Any, Any]:
    """``pack(value) -> int`` and ``unpack(int) -> value`` for a tuple with these annotations.

    This is how a generic routine hands its caller's data to a callback, as C does with `void *`.
    """
    kind = numba_type(fields)

    @intrinsic
    def pack(_: Any, value: Any) -> Any:
        def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
            return builder.ptrtoint(cgutils.alloca_once_value(builder, args[0]), cgutils.intp_t)

        return types.int64(kind), generate

    @intrinsic
    def unpack(_: Any, pointer: Any) -> Any:
        def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
            return builder.load(builder.inttoptr(args[0], _pointer_to(context, kind)))

        return kind(types.int64), generate

    return pack, unpack


@kernel
def fill(target: Floats, value: float) -> None:
    for i in range(target.size):
        target[i] = value


@kernel
def copy(source: Floats, target: Floats) -> None:
    for i in range(source.size):
        target[i] = source[i]


@inline
def clear(target: Matrix) -> None:
    fill(flat(target), 0.0)
