"""Eight numbers as one, so that the networks of eight particles are solved by the same vector instructions.

Numba's own loops cannot be relied on for that, since it must allow for any two rows of an array to overlap.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core.cgutils import get_or_insert_function
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from femcell.cell.kernel.compiling.jit import inlined
from femcell.cell.kernel.layout import LANES
from femcell.constants import Array

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__("lanes")


_LANES = _LanesType()
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    row = context.cast(builder, arguments[1], signature.args[1], types.intp)
    return builder.bitcast(builder.gep(data, [builder.mul(row, row.type(LANES))]), _VECTOR.as_pointer())


def _widened(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if kind == _LANES:
        return value
    number, index = context.cast(builder, value, kind, types.float64), ir.IntType(32)
    first = builder.insert_element(_VECTOR(ir.Undefined), number, index(0))
    return builder.shuffle_vector(first, first, ir.VectorType(index, LANES)([0] * LANES))


@intrinsic
def load(_: Any, array: Any, row: Any) -> Any:
    """A row of a contiguous array, whatever its shape, taken as rows of LANES."""
    return _LANES(array, row), lambda context, builder, *call: builder.load(_address(context, builder, *call), align=8)


@intrinsic
def store(_: Any, array: Any, row: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address = _address(context, builder, signature, arguments)
        builder.store(_widened(context, builder, arguments[2], signature.args[2]), address, align=8)

    return types.none(array, row, value), generate


@intrinsic
def gather(_: Any, array: Any, places: Any) -> Any:
    """The entries of a contiguous array at these whole numbers, which must lie within it."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data, found = context.make_array(array)(context, builder, arguments[0]).data, _VECTOR(ir.Undefined)
        indices = builder.fptosi(arguments[1], ir.VectorType(ir.IntType(32), LANES))
        for lane in map(ir.IntType(32), range(LANES)):
            entry = builder.load(builder.gep(data, [builder.extract_element(indices, lane)]))
            found = builder.insert_element(found, entry, lane)
        return found

    return _LANES(array, places), generate


@intrinsic
def if_above(_: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        a, b, c, d = (_widened(context, builder, *pair) for pair in zip(arguments, signature.args, strict=True))
        return builder.select(builder.fcmp_ordered(">", a, b), c, d)

    return _LANES(left, right, then, otherwise), generate


def _function(name: str) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR])
        return builder.call(get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}f64"), arguments)

    return intrinsic(lambda _, value: (_LANES(value), generate))


sqrt, floor, size = map(_function, ("sqrt", "floor", "fabs"))


def _define(operation: Any, instruction: str) -> None:
    @type_callable(operation)
    def result(_: Any) -> Any:
        return lambda left, right: _LANES if _LANES in (left, right) else None

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        operands = (_widened(context, builder, *pair) for pair in zip(arguments, signature.args, strict=True))
        return getattr(builder, instruction)(*operands, flags=("contract",))

    for kinds in ((_LanesType, _LanesType), (_LanesType, types.Float), (types.Float, _LanesType)):
        lower_builtin(operation, *kinds)(generate)


for _pair in ((operator.add, "fadd"), (operator.sub, "fsub"), (operator.mul, "fmul"), (operator.truediv, "fdiv")):
    _define(*_pair)


@inlined
def most(value: Any, other: Any) -> Any:
    return if_above(value, other, value, other)


@inlined
def least(value: Any, other: Any) -> Any:
    return if_above(other, value, value, other)


@inlined
def add(array: Array, row: int, value: Any) -> None:
    store(array, row, load(array, row) + value)


@inlined
def exp(value: Any) -> Any:
    """Within 1e-9, as the 256th power of a series. It is constant beyond ±40."""
    small = least(most(value, -40.0), 40.0) * (1.0 / 256.0)
    found = 1.0 + small * (1.0 / 7.0)
    for term in range(6, 0, -1):
        found = 1.0 + small * (1.0 / term) * found
    for _ in range(8):
        found = found * found
    return found


@inlined
def interval(x: Any, intervals: int) -> tuple[Any, Any]:
    """Of a table from 0 to 1, and the place in it, which lies outside the first or the last if x does."""
    position = x * float(intervals)
    index = floor(least(most(position, 0.0), intervals - 1.0))
    return index, position - index
