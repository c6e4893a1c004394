"""Four floats in one SIMD register, for use inside kernels.

numba vectorises a sum only with fastmath. A quad makes the derivatives about twice as fast while
every lane keeps the order of its additions, so the bits are the same on any vector width.
"""

from collections.abc import Callable
from typing import Any, NewType, cast

from llvmlite import ir  # type: ignore[import-untyped]
from numba import extending, float64, intp, types

Quad = NewType("Quad", object)

_LANES = 4
_VECTOR = ir.VectorType(ir.DoubleType(), _LANES)


class _QuadType(types.Type):
    pass


_QUAD = _QuadType("Quad")


@extending.register_model(_QuadType)
class _QuadModel(extending.models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)  # type: ignore[no-untyped-call]


def _gather(builder: Any, floats: list[Any]) -> Any:
    vector = ir.Constant(_VECTOR, ir.Undefined)
    for position, value in enumerate(floats):
        vector = builder.insert_element(vector, value, ir.IntType(32)(position))
    return vector


def _quad(typing: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, floats: Any) -> Any:
        return _gather(builder, floats)

    return _QUAD(float64, float64, float64, float64), emit


def _add_scaled(typing: Any, total: Any, by: Any, other: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        total, by, other = values
        return builder.fadd(total, builder.fmul(_gather(builder, [by] * _LANES), other))

    return _QUAD(_QUAD, float64, _QUAD), emit


def _lane(typing: Any, vector: Any, position: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.extract_element(*values)

    return float64(_QUAD, intp), emit


quad = cast(Callable[[float, float, float, float], Quad], extending.intrinsic(_quad))
add_scaled = cast(Callable[[Quad, float, Quad], Quad], extending.intrinsic(_add_scaled))
lane = cast(Callable[[Quad, int], float], extending.intrinsic(_lane))
