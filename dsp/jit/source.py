"""A function that is to be compiled, and what its machine code depends on."""

import functools
import hashlib
import importlib.util
import os
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np


class Source:
    """`is_intrinsic` if the function gives a signature and LLVM instructions, as numba asks."""

    def __init__(self, function: Callable[..., Any], is_intrinsic: bool = False) -> None:
        self.__name__, self.__doc__ = function.__name__, function.__doc__
        self.function, self.is_intrinsic = function, is_intrinsic
        self.path = Path(function.__code__.co_filename)
        self._text = _file_digest(self.path)  # now, as it may be edited before the first call

    def globals(self) -> dict[str, Any]:
        """Those that it reads. Their values are compiled in."""
        known = self.function.__globals__
        return {name: known[name] for name in self.function.__code__.co_names if name in known}

    def version(self) -> bytes:
        """Changes with its file, the constants and kernels that it uses, and the compiler."""
        digest = hashlib.sha256(_compiler_version() + self._text)
        for value in self.globals().values():
            if isinstance(value, Source):
                digest.update(value.version())
            elif isinstance(value, np.ndarray):
                digest.update(value.tobytes())
            elif not (callable(value) or isinstance(value, ModuleType)):
                digest.update(repr(value).encode())
        return digest.digest()


def _file_digest(path: Path) -> bytes:
    try:
        return hashlib.sha256(path.read_bytes()).digest()
    except OSError:  # with no source to go by, no earlier code may be taken
        return os.urandom(32)


@functools.cache
def _compiler_version() -> bytes:
    """Of this package, and of numba and its settings, found without importing it."""
    files = sorted(Path(__file__).parent.glob("*.py"))
    if (numba := importlib.util.find_spec("numba")) and numba.origin:
        files.append(Path(numba.origin).with_name("_version.py"))
    settings = {key: text for key, text in os.environ.items() if key.startswith("NUMBA_")}
    settings.pop("NUMBA_CACHE_DIR", None)
    return b"".join(map(_file_digest, files)) + repr(sorted(settings.items())).encode()
