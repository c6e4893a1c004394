"""Eight days in one SIMD value, for use inside kernels, where it does arithmetic like a float.

numba vectorises a sum only with fastmath. Here every lane keeps the order of its additions, so the
bits are the same on any vector width.
"""

import operator
from collections.abc import Callable
from typing import Any, cast

from llvmlite import ir  # type: ignore[import-untyped]
from numba import extending, float64, intp, types

from riskmon.arrays import Floats

Lanes = float  # to the type checker

LANES = 8
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_INDEX = ir.IntType(32)


class _LanesType(types.Type):
    pass


_TYPE = _LanesType("Lanes")


@extending.register_model(_LanesType)
class _LanesModel(extending.models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)  # type: ignore[no-untyped-call]


def _widened(builder: Any, value: Any) -> Any:
    if value.type == _VECTOR:
        return value
    vector = ir.Constant(_VECTOR, ir.Undefined)
    for position in range(LANES):
        vector = builder.insert_element(vector, value, _INDEX(position))
    return vector


def _spread(typing: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _widened(builder, values[0])

    return _TYPE(float64), emit


def _load(typing: Any, row: Any, first: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(row)(context, builder, values[0]).data
        address = builder.bitcast(builder.gep(data, [values[1]]), _VECTOR.as_pointer())
        return builder.load(address, align=8)

    return (_TYPE(row, intp), emit) if row == float64[::1] else None


def _signs(typing: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        negative = builder.fcmp_ordered("<", values[0], _VECTOR([0.0] * LANES))
        return builder.select(negative, _VECTOR([-1.0] * LANES), _VECTOR([1.0] * LANES))

    return _TYPE(_TYPE), emit


def _total(typing: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        parts = [builder.extract_element(values[0], _INDEX(i)) for i in range(LANES)]
        while len(parts) > 1:
            half = len(parts) // 2
            parts = [*map(builder.fadd, parts[:half], parts[half:])]
        return parts[0]

    return float64(_TYPE), emit


def _define(operation: Callable[[Any, Any], Any], instruction: str) -> None:
    """Between two Lanes, or Lanes and a float on either side."""

    def typer(context: Any) -> Any:
        return lambda a, b: _TYPE if {a, b} in ({_TYPE}, {_TYPE, float64}) else None

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return getattr(builder, instruction)(*(_widened(builder, value) for value in values))

    extending.type_callable(operation)(typer)
    for operands in ((_TYPE, _TYPE), (_TYPE, float64), (float64, _TYPE)):
        extending.lower_builtin(operation, *operands)(emit)  # type: ignore[no-untyped-call]


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")

spread = cast(Callable[[float], Lanes], extending.intrinsic(_spread))
load = cast(Callable[[Floats, int], Lanes], extending.intrinsic(_load))  # checks no bounds
signs = cast(Callable[[Lanes], Lanes], extending.intrinsic(_signs))
total = cast(Callable[[Lanes], float], extending.intrinsic(_total))
