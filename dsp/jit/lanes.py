"""Vectors of `LANES` float32, for loops in kernels that the compiler would not keep in registers.

LLVM splits them into as many as the processor's registers need. Arrays must be float32 in C order,
and are indexed as if flat. No bounds are checked.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from dsp.arrays import Signal
from dsp.jit.calling import intrinsic

LANES = 16
_FAST = ("reassoc", "contract", "nsz")


def aligned_empty(*shape: int) -> Signal:
    """An array that starts on a cache line, so that no vector of it straddles two."""
    size = int(np.prod(shape))
    memory = np.empty(size + LANES, np.float32)
    return memory[-memory.ctypes.data // 4 % LANES :][:size].reshape(shape)


def _typed(result: str, arguments: list[Any], emit: Callable[..., Any]) -> Any:
    """What numba asks of an intrinsic. `emit` gets a builder, then values or arrays' addresses."""
    from numba import types

    from dsp.jit.vector import Vector

    named = {"vector": Vector(LANES), "float": types.float32, "int": types.intp, "none": types.none}
    kinds = [named[kind] if isinstance(kind, str) else kind for kind in arguments]
    if any(
        isinstance(k, types.Array) and (k.dtype, k.layout) != (types.float32, "C") for k in kinds
    ):
        return None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        given = [
            context.make_array(kind)(context, builder, value).data
            if isinstance(kind, types.Array)
            else value
            for kind, value in zip(kinds, values, strict=True)
        ]
        return emit(builder, *given)

    return named[result](*kinds), generate


def _of(kind: Any, values: Any = None) -> Any:
    from llvmlite import ir

    return ir.VectorType(kind or ir.IntType(32), LANES)(values)


def _address(builder: Any, data: Any, at: Any) -> Any:
    return builder.bitcast(builder.gep(data, [at]), _of(data.type.pointee).type.as_pointer())


@intrinsic
def load(typing: Any, array: Any, at: Any) -> Any:
    """`array.flat[at:at + LANES]`."""
    return _typed("vector", [array, "int"], lambda b, *place: b.load(_address(b, *place), align=4))


@intrinsic
def store(typing: Any, array: Any, at: Any, values: Any) -> Any:
    """`array.flat[at:at + LANES] = values`."""

    def emit(builder: Any, data: Any, at: Any, values: Any) -> None:
        builder.store(values, _address(builder, data, at), align=4)

    return _typed("none", [array, "int", "vector"], emit)


@intrinsic
def repeated(typing: Any, value: Any) -> Any:
    """`value` in every lane."""

    def emit(builder: Any, value: Any) -> Any:
        zeros = _of(None)
        first = builder.insert_element(_of(value.type), value, zeros.type.element(0))
        return builder.shuffle_vector(first, first, zeros)

    return _typed("vector", ["float"], emit)


@intrinsic
def multiply_add(typing: Any, a: Any, b: Any, c: Any) -> Any:
    """`a * b + c`."""

    def emit(builder: Any, a: Any, b: Any, c: Any) -> Any:
        return builder.fadd(builder.fmul(a, b, flags=_FAST), c, flags=_FAST)

    return _typed("vector", ["vector"] * 3, emit)


@intrinsic
def pair_sums(typing: Any, a: Any, b: Any) -> Any:
    """The sums of neighbouring lanes: those of `a`, then those of `b`."""

    def emit(builder: Any, a: Any, b: Any) -> Any:
        picks = (_of(None, list(range(first, 2 * LANES, 2))) for first in (0, 1))
        return builder.fadd(*(builder.shuffle_vector(a, b, each) for each in picks))

    return _typed("vector", ["vector"] * 2, emit)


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
