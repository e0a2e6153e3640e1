"""From Python to machine code, by numba. Imported only when the cache has none."""

# mypy: allow-untyped-calls

import functools
from collections.abc import Sequence
from types import FunctionType
from typing import Any

import numba
from numba import extending, types

from dsp.jit.arguments import Form
from dsp.jit.machine import Code, assemble
from dsp.jit.source import Source

_OPTIONS: dict[str, Any] = {
    # Sums may be reordered and fused so that they vectorise; NaN and infinity keep their meaning.
    "fastmath": {"reassoc", "contract", "nsz", "arcp"},
    "error_model": "numpy",
    "_nrt": False,  # no allocation, so nothing of numba is needed at run time
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
}


def compiled(source: Source, forms: Sequence[Form], result: type[int] | type[float] | None) -> Code:
    """In numba's own convention: `int status = entry(result *, exception **, arguments...)`."""
    returned = {None: types.none, int: types.int64, float: types.float64}[result]
    signature = returned(*map(_numba_type, forms))
    overload: Any
    (overload,) = numba.njit(signature, **_OPTIONS)(_linked(source)).overloads.values()
    parameters = 2 + sum(len(form.c_types) for form in forms)
    return assemble(overload.library.get_llvm_str(), overload.fndesc.mangled_name, parameters)


def start_runtime() -> None:
    """Have numba declare its own symbols, which a few functions of `math` need."""
    numba.njit("void()")(lambda: None)


def _numba_type(form: Form) -> Any:
    kind = numba.from_dtype(form.dtype)
    return types.Array(kind, form.ndim, "A" if form.strided else "C") if form.ndim else kind


def _linked(source: Source) -> Any:
    """The function, with the kernels that it calls as numba must see them."""
    function = source.function
    called = {k: _callee(v) for k, v in source.globals().items() if isinstance(v, Source)}
    return FunctionType(
        function.__code__, function.__globals__ | called, argdefs=function.__defaults__
    )


@functools.cache
def _callee(source: Source) -> Any:
    if source.is_intrinsic:
        return extending.intrinsic(source.function)
    return numba.njit(forceinline=True, **_OPTIONS)(_linked(source))
