"""The simulator's sample loops."""

# mypy: allow-untyped-calls

import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, ParamSpec, TypeVar, cast

import numba
import numpy as np
from numba.core.caching import IndexDataCacheFile
from numpy.typing import NDArray

P = ParamSpec("P")
R = TypeVar("R")

Signal = NDArray[np.float32]
Floats = NDArray[np.float64]


class _MendingCache(IndexDataCacheFile):
    """Compiles again where the index cannot be read or the machine code fails its checksum."""

    def _load_index(self) -> Any:
        with suppress(Exception):  # a damaged index can raise nearly anything
            return dict(super()._load_index())
        return {}

    def _dump(self, obj: Any) -> bytes:
        content: bytes = super()._dump(obj)
        return content + zlib.crc32(content).to_bytes(4)

    def _load_data(self, name: str) -> Any:
        content = Path(self._data_path(name)).read_bytes()
        is_whole = zlib.crc32(content[:-4]).to_bytes(4) == content[-4:] and len(content) > 4
        return super()._load_data(name) if is_whole else None


def _compiled(loop: Callable[P, R]) -> Callable[P, R]:
    dispatcher = numba.njit(nogil=True, fastmath=True)(loop)
    with suppress(RuntimeError):  # no folder is writable, so each process compiles for itself
        dispatcher.enable_caching()
        cast(Any, dispatcher)._cache._cache_file.__class__ = _MendingCache
    return cast(Callable[P, R], dispatcher)


@_compiled
def interpolate(source: Signal, pulses: Signal, positions: Floats) -> Signal:
    """Weigh the samples from floor(position) on by the row of `pulses` for its fraction."""
    phases, taps = pulses.shape
    out = np.empty(len(positions), np.float32)
    for i in range(len(positions)):
        start = int(positions[i])
        # Unsigned indices need no check for wrapping, which would keep the sum from vectorising.
        row, first = np.uint64((positions[i] - start) * phases), np.uint64(start)
        total = np.float32(0)
        for tap in range(taps):
            total += pulses[row, np.uint64(tap)] * source[first + np.uint64(tap)]
        out[i] = total
    return out


@_compiled
def draw_normals(rng: np.random.Generator, count: int) -> Signal:
    """Standard normal values, twice as fast as the generator's own method gives them."""
    normals = np.empty(count, np.float32)
    for i in range(count):
        normals[i] = rng.standard_normal()
    return normals


@_compiled
def add_noise(signal: Signal, normals: Signal, variance: Signal) -> None:
    """Add noise whose variance is a quadratic in the signal, lowest coefficient first."""
    constant, linear, square = variance[0], variance[1], variance[2]
    for i in range(len(signal)):
        value = signal[i]
        local = max(constant + value * (linear + value * square), np.float32(0))
        signal[i] = value + np.sqrt(local) * normals[i]


@_compiled
def high_pass(signal: Signal, step: float, baseline: float) -> float:
    """Subtract a one-pole running mean in place, and return where that mean has got to."""
    for i in range(len(signal)):
        change = step * (signal[i] - baseline)
        signal[i] -= baseline + change / 2
        baseline += change
    return baseline
