"""From Python to machine code, by numba. Imported only when the cache has none."""

# mypy: allow-untyped-calls

import functools
import itertools
from collections.abc import Sequence
from types import FunctionType
from typing import Any

import numba
from numba import extending, types
from numba.core import cgutils
from numba.np.arrayobj import populate_array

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


def compiled(source: Source, forms: Sequence[Form], result: type | None) -> Code:
    """In numba's own convention: `int status = entry(result *, exception **, arguments...)`."""
    parameters, arguments = {}, []
    for at, form in enumerate(forms):
        name, kind = f"a{at}", numba.from_dtype(form.dtype)
        shape = [f"{name}_n{axis}" for axis in range(form.ndim)]
        strides = [f"{name}_s{axis}" for axis in range(form.ndim) if form.strided]
        parameters[name] = types.CPointer(kind) if shape else kind
        parameters |= dict.fromkeys(shape + strides, types.intp)
        view = f"view({name}, {_tuple(shape)}, {_tuple(strides)})"
        arguments.append(view if shape else name)
    call = f"kernel({', '.join(arguments)})"
    body = f"return {call}" if result else f"{call}; return 0"
    scope = {"kernel": _callable(source, "always"), "view": _view}
    exec(f"def entry({', '.join(parameters)}): {body}", scope)
    signature = (types.float64 if result is float else types.int64)(*parameters.values())
    entry: Any
    (entry,) = numba.njit(signature, **_OPTIONS)(scope["entry"]).overloads.values()
    return assemble(entry.library.get_llvm_str(), entry.fndesc.mangled_name, 2 + len(parameters))


def start_runtime() -> None:
    """Have numba declare its own symbols, which a few functions of `math` need."""
    numba.njit("void()")(lambda: None)


def _tuple(names: Sequence[str]) -> str:
    return f"({''.join(f'{name}, ' for name in names)})"


def _view_of(typing: Any, pointer: Any, shape: Any, strides: Any) -> Any:
    """`numba.carray`, which is not to be had without allocation. No `strides` means C order."""
    kind = types.Array(pointer.dtype, len(shape), "A" if len(strides) else "C")

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lengths, steps = (cgutils.unpack_tuple(builder, each) for each in values[1:])
        size = context.get_constant(
            types.intp, context.get_abi_sizeof(context.get_data_type(kind.dtype))
        )
        steps = steps or list(itertools.accumulate(lengths[:0:-1], builder.mul, initial=size))[::-1]
        array = context.make_array(kind)(context, builder)
        return populate_array(array, values[0], lengths, steps, size, meminfo=None)._getvalue()

    return kind(pointer, shape, strides), generate


_view: Any = extending.intrinsic(_view_of)


@functools.cache
def _callable(source: Source, inline: str = "never") -> Any:
    """As numba must see it, and with it all the kernels that it calls."""
    function = source.function
    if source.is_intrinsic:
        return extending.intrinsic(function)
    called = {k: _callable(v) for k, v in source.globals().items() if isinstance(v, Source)}
    scope = function.__globals__ | called
    linked = FunctionType(function.__code__, scope, argdefs=function.__defaults__)
    return numba.njit(inline=inline, forceinline=True, **_OPTIONS)(linked)
