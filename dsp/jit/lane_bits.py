"""More for `lanes`: a choice in each lane, a quotient, and a lane's 32 bits as an integer."""

from typing import Any

from dsp.jit.calling import intrinsic
from dsp.jit.lanes import LANES, _of, _typed


def _integers(builder: Any, values: Any) -> Any:
    return builder.bitcast(values, _of(None).type)


def _spread(builder: Any, number: Any) -> Any:
    zeros = _of(None, [0] * LANES)
    first = builder.insert_element(zeros, builder.trunc(number, zeros.type.element), number.type(0))
    return builder.shuffle_vector(first, first, zeros)


@intrinsic
def where_less(typing: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """`np.where(a < b, then, otherwise)`, which leaves every bit as it is."""

    def emit(builder: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", a, b), then, otherwise)

    return _typed("vector", ["vector"] * 4, emit)


@intrinsic
def masked(typing: Any, bits: Any, mask: Any) -> Any:
    """`np.float32(bits & mask)`."""

    def emit(builder: Any, bits: Any, mask: Any) -> Any:
        field = builder.and_(_integers(builder, bits), _spread(builder, mask))
        return builder.sitofp(field, bits.type)

    return _typed("vector", ["vector", "int"], emit)


@intrinsic
def shifted_in(typing: Any, bits: Any, shift: Any, low: Any) -> Any:
    """`bits << shift | low`."""

    def emit(builder: Any, bits: Any, shift: Any, low: Any) -> Any:
        moved = builder.shl(_integers(builder, bits), _spread(builder, shift))
        return builder.bitcast(builder.or_(moved, _spread(builder, low)), bits.type)

    return _typed("vector", ["vector", "int", "int"], emit)


@intrinsic
def quotient(typing: Any, a: Any, b: Any) -> Any:
    """`a / b`."""
    return _typed("vector", ["vector"] * 2, lambda builder, a, b: builder.fdiv(a, b))
