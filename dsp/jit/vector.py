"""The type that numba gives to the values of `lanes`. Imported only while compiling."""

# mypy: allow-untyped-calls, allow-untyped-decorators

from typing import Any

from llvmlite import ir
from numba import extending, types


class Vector(types.Type):
    def __init__(self, lanes: int) -> None:
        super().__init__(f"float32x{lanes}")
        self.lanes = lanes


@extending.register_model(Vector)
class _Model(extending.models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Vector) -> None:
        super().__init__(manager, kind, ir.VectorType(ir.FloatType(), kind.lanes))
