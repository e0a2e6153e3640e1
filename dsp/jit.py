"""The one way in which sample loops are compiled."""

# mypy: allow-untyped-calls

import hashlib
import io
import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, ParamSpec, TypeVar, cast

import numba
from numba.core import caching, event

P = ParamSpec("P")
R = TypeVar("R")

# Sums may be reordered and fused so that they vectorise; NaN and infinity keep their meaning.
_FAST_MATH = {"reassoc", "contract", "nsz", "arcp"}
_OUR_PACKAGES = ("dsp.", "calibration.", "sim_backend.")


class _Notice(event.Listener):
    """Explains the wait the first time that a kernel is not in the cache."""

    cached = True
    _given = False

    def on_start(self, event: event.Event) -> None:
        if not self._given and event.data["dispatcher"].__module__.startswith(_OUR_PACKAGES):
            self._given = True
            logging.getLogger(__name__).warning(
                "Compiling signal-processing code, which takes some seconds. %s",
                "Each part is compiled once, and kept."
                if self.cached
                else "To keep it, set NUMBA_CACHE_DIR to a folder that you can write to.",
            )

    def on_end(self, event: event.Event) -> None:
        pass


_notice = _Notice()
event.register("numba:compile", _notice)


def _digest(content: bytes) -> bytes:
    return hashlib.sha256(content).digest()


def _is_whole(path: str) -> bool:
    try:
        content = Path(path).read_bytes()
    except OSError:
        return False
    return content[-32:] == _digest(content[:-32])


class _CheckedFiles(caching.IndexDataCacheFile):
    """Ends each file of the cache with its digest, and takes one that fails it as absent.

    Catching errors would not do: damaged machine code loads, and then crashes or computes wrongly.
    """

    @contextmanager
    def _open_for_write(self, filepath: str) -> Iterator[io.BytesIO]:
        content = io.BytesIO()
        yield content
        with super()._open_for_write(filepath) as file:
            file.write(content.getvalue() + _digest(content.getvalue()))

    def _load_index(self) -> Any:
        return super()._load_index() if _is_whole(self._index_path) else {}

    def _load_data(self, name: str) -> Any:
        return super()._load_data(name) if _is_whole(self._data_path(name)) else None


def kernel(function: Callable[P, R]) -> Callable[P, R]:
    """Compile `function` on first use, cache the result on disk, and release the GIL in it.

    The cache lies beside the source or, in a read-only install, in the user's cache folder. It does
    not notice changes in other files, so a kernel calls only kernels of its own file. What is
    damaged in it is compiled again.
    """
    # A kernel that is called, not inlined, rounds differently by which copy of it was loaded first.
    compiled = numba.njit(nogil=True, fastmath=_FAST_MATH, error_model="numpy", inline="always")(
        function
    )
    try:
        compiled.enable_caching()
    except RuntimeError:  # neither folder can be written to
        _notice.cached = False
    else:
        cast(Any, compiled)._cache._cache_file.__class__ = _CheckedFiles
    return cast(Callable[P, R], compiled)
