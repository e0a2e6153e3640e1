"""The one way in which sample loops are compiled."""

import logging
from collections.abc import Callable
from typing import ParamSpec, TypeVar, cast

import numba
from numba.core import event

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


def kernel(function: Callable[P, R]) -> Callable[P, R]:
    """Compile `function` on first use, cache the result on disk, and release the GIL in it.

    The cache lies beside the source or, in a read-only install, in the user's cache folder. It does
    not notice changes in other files, so a kernel calls only kernels of its own file.
    """
    compiled = numba.njit(nogil=True, fastmath=_FAST_MATH, error_model="numpy")(function)
    try:
        compiled.enable_caching()
    except RuntimeError:  # neither folder can be written to
        _notice.cached = False
    return cast(Callable[P, R], compiled)
