"""Functions that compile on first use."""

import ctypes
import functools
import logging
import threading
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar, cast

from dsp.jit import cache, machine
from dsp.jit.arguments import Form, flattened
from dsp.jit.source import Source

P = ParamSpec("P")
R = TypeVar("R")

_RESULTS: dict[type | None, Any] = {
    None: ctypes.c_int64,
    int: ctypes.c_int64,
    float: ctypes.c_double,
}
_COMPILING = "Compiling signal-processing code, which takes some seconds. Each part is kept."
_NOT_KEPT = "It cannot be kept here; set NUMBA_CACHE_DIR to a folder that you can write to."
_loading = threading.Lock()


def kernel(function: Callable[P, R]) -> Callable[P, R]:
    """Compile `function` on first use, keep the code on disk, and release the GIL in it.

    A kernel allocates nothing, so its caller hands it any output or scratch array. From Python it
    takes arrays and real numbers, by position, and returns None, int or float, as it is annotated.
    The kernels that it calls are inlined, and may return anything. Import them, and constants, by
    name: a change is then noticed.
    """
    return cast(Callable[P, R], _Kernel(function))


def intrinsic(function: Callable[..., Any]) -> Any:
    """`numba.extending.intrinsic`, for a `function` that imports numba only inside itself."""
    return Source(function, is_intrinsic=True)


class _Kernel(Source):
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._returns = function.__annotations__.get("return")
        self._entries: dict[tuple[Form, ...], Any] = {}

    def __call__(self, *arguments: Any) -> Any:
        forms, values = flattened(arguments)
        if forms not in self._entries:
            with _loading:
                self._entries[forms] = self._entries.get(forms) or self._entry(forms)
        result, exception = _RESULTS[self._returns](), ctypes.c_void_p()
        if self._entries[forms](ctypes.byref(result), ctypes.byref(exception), *values):
            raise RuntimeError(f"the compiled function {self.function.__name__} raised an error")
        return result.value if self._returns else None

    def _entry(self, forms: tuple[Form, ...]) -> Any:
        variant = f"{machine.description()} {forms}"
        kept = cache.Entry(self.path, self.function.__name__, variant, self.version())
        code = kept.read()
        if code is None:
            _say_once(_COMPILING)
            from dsp.jit.compiler import compiled

            if not kept.write(code := compiled(self, forms, self._returns)):
                _say_once(_NOT_KEPT)
        elif not machine.can_load(code):
            from dsp.jit.compiler import start_runtime

            start_runtime()
        c_types = [c_type for form in forms for c_type in form.c_types]
        return ctypes.CFUNCTYPE(ctypes.c_int, *[ctypes.c_void_p] * 2, *c_types)(machine.load(code))


@functools.cache
def _say_once(message: str) -> None:
    logging.getLogger("dsp.jit").warning(message)
