"""Four doubles in one vector register, for compiled code.

A pose has four entries, so every row of a filter's matrices is a whole number of quads. At these sizes
the compiler's own vectoriser spends longer preparing a loop than running it. Quads only add, subtract and
multiply, lane by lane, so results are those of the plain loop on every processor.
"""

import operator
from collections.abc import Callable
from functools import reduce
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

_DOUBLE = ir.DoubleType()
_VECTOR = ir.VectorType(_DOUBLE, 4)


class _QuadType(types.Type):  # type: ignore[misc]
    pass


_QUAD = _QuadType("Quad")
register_model(_QuadType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _address(context: Any, builder: Any, signature: Any, arguments: Any, of: Any = _VECTOR) -> Any:
    kind = signature.args[0]
    matrix = context.make_array(kind)(context, builder, arguments[0])
    item = cgutils.get_item_pointer(context, builder, kind, matrix, arguments[1:3], wraparound=False)
    return builder.bitcast(item, of.as_pointer())


def _is_matrix(kind: Any) -> bool:
    return isinstance(kind, types.Array) and (kind.ndim, kind.layout, kind.dtype) == (2, "C", types.float64)


def _load(_: Any, matrix: Any, row: Any, column: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=8)

    return (_QUAD(matrix, types.intp, types.intp), emit) if _is_matrix(matrix) else None


def _load_column(_: Any, matrix: Any, row: Any, column: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array, first, place = arguments
        quad = ir.Constant(_VECTOR, ir.Undefined)
        for lane in range(4):
            item = _address(
                context, builder, signature, (array, builder.add(first, first.type(lane)), place), _DOUBLE
            )
            quad = builder.insert_element(quad, builder.load(item), ir.IntType(32)(lane))
        return quad

    return (_QUAD(matrix, types.intp, types.intp), emit) if _is_matrix(matrix) else None


def _entry(_: Any, matrix: Any, row: Any, column: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments, _DOUBLE))

    return (types.float64(matrix, types.intp, types.intp), emit) if _is_matrix(matrix) else None


def _store(_: Any, matrix: Any, row: Any, column: Any, quad: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[3], _address(context, builder, signature, arguments), align=8)

    return (types.none(matrix, types.intp, types.intp, _QUAD), emit) if _is_matrix(matrix) else None


def _fill(builder: Any, value: Any) -> Any:
    quad = ir.Constant(_VECTOR, ir.Undefined)
    for lane in range(4):
        quad = builder.insert_element(quad, value, ir.IntType(32)(lane))
    return quad


def _splat(_: Any, value: Any) -> Any:
    return _QUAD(types.float64), lambda context, builder, signature, arguments: _fill(builder, arguments[0])


def _total(_: Any, quad: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        lanes = (builder.extract_element(arguments[0], ir.IntType(32)(lane)) for lane in range(4))
        return reduce(builder.fadd, lanes)

    return types.float64(_QUAD), emit


load: Callable[[Any, int, int], Any] = intrinsic(_load)
"""`matrix[row, column : column + 4]`"""

load_column: Callable[[Any, int, int], Any] = intrinsic(_load_column)
"""`matrix[row : row + 4, column]`"""

entry: Callable[[Any, int, int], float] = intrinsic(_entry)
"""`matrix[row, column]`, with no test for a negative index to slow an inner loop."""

store: Callable[[Any, int, int, Any], None] = intrinsic(_store)
"""`matrix[row, column : column + 4] = quad`"""

splat: Callable[[float], Any] = intrinsic(_splat)
"""One number in all four lanes."""

total: Callable[[Any], float] = intrinsic(_total)
"""The sum of a quad's lanes, from the first to the last."""


def _define(operation: Any, instruction: str) -> None:
    def typer(left, right):  # type: ignore[no-untyped-def]  # Numba reads this signature.
        return _QUAD if right == _QUAD and left in (_QUAD, types.float64) else None

    def emit(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        left = operands[0] if signature.args[0] == _QUAD else _fill(builder, operands[0])
        return getattr(builder, instruction)(left, operands[1])

    type_callable(operation)(lambda context: typer)
    lower_builtin(operation, _QuadType, _QuadType)(emit)
    lower_builtin(operation, types.Float, _QuadType)(emit)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
