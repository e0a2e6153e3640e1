"""Turning the link's volts into a scope's codes."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sim_backend.link.link import Link
from sim_backend.scpi.errors import Code, ScpiError

MAX_POINTS = 2**27
MAX_TEXT_POINTS = 2**20
WIRED_CHANNEL = 1
WORDS_PER_BYTE = 256
_CHUNK = 2**16
_FILTER_TAPS = 255

Codes = NDArray[np.int16]


@dataclass(frozen=True)
class Setup:
    """The settings that decide one channel's record. Codes are 16-bit words."""

    rate_hz: float
    points: int
    step_v: float
    centre_v: float
    top_code: int = 2**15
    bandwidth_hz: float = np.inf
    points_per_sample: float = 1.0

    @property
    def first_time_s(self) -> float:
        """The trigger is in the middle of the record."""
        return -(self.points // 2) / self.rate_hz


@dataclass(frozen=True)
class Record:
    setup: Setup
    codes: Codes
    lowest_v: float
    highest_v: float

    @property
    def clipped(self) -> bool:
        reach_v = max(self.highest_v - self.setup.centre_v, self.setup.centre_v - self.lowest_v)
        return reach_v >= (self.setup.top_code - 1) * self.setup.step_v


def acquire(link: Link, setup: Setup) -> Record:
    span_v, ratio = 2 * setup.top_code * setup.step_v, setup.points_per_sample
    volts = link.acquire(
        setup.rate_hz / ratio, math.ceil(setup.points / ratio), span_v, setup.centre_v
    )
    if ratio > 1:
        volts = np.interp(np.arange(setup.points) / ratio, np.arange(len(volts)), volts).astype(
            "f4"
        )
    lowest_v, highest_v = float(volts.min()), float(volts.max())
    if setup.bandwidth_hz < setup.rate_hz / 2:
        volts = _low_pass(volts, setup)
    return Record(setup, _digitize(volts, setup), lowest_v, highest_v)


def open_input(setup: Setup) -> Record:
    """The record of a channel that nothing is wired to."""
    code = _digitize(np.zeros(1, np.float32), setup)[0]
    return Record(setup, np.full(setup.points, code), 0.0, 0.0)


def encode(words: Codes, width: int, little_endian: bool) -> NDArray[Any]:
    """Signed codes of `width` bytes. Little-endian words need no copy."""
    if width == 1:
        rounded = np.minimum(words, 127 * WORDS_PER_BYTE)
        rounded += WORDS_PER_BYTE // 2
        rounded >>= 8
        return rounded.astype(np.int8)
    return words.astype("<i2" if little_endian else ">i2", copy=False)


def as_text(codes: NDArray[Any], step: float = 1, origin: float = 0) -> str:
    if len(codes) > MAX_TEXT_POINTS:
        detail = f"use a binary format for more than {MAX_TEXT_POINTS} points"
        raise ScpiError(Code.OUT_OF_MEMORY, detail)
    return ",".join(f"{code * step + origin:.7G}" for code in codes.tolist())


def check_points(points: int) -> int:
    if points > MAX_POINTS:
        raise ScpiError(Code.OUT_OF_MEMORY, f"a simulated record holds {MAX_POINTS} points at most")
    return points


def _digitize(volts: NDArray[np.float32], setup: Setup) -> Codes:
    codes = np.empty(len(volts), np.int16)
    highest = min(setup.top_code, np.iinfo(np.int16).max)
    for start in range(0, len(volts), _CHUNK):
        steps = volts[start : start + _CHUNK] - setup.centre_v
        steps *= 1 / setup.step_v
        np.clip(steps, -setup.top_code, highest, out=steps)
        codes[start : start + _CHUNK] = np.rint(steps, out=steps)
    return codes


def _low_pass(volts: NDArray[np.float32], setup: Setup) -> NDArray[np.float32]:
    """A bandwidth limit, which scopes apply digitally."""
    from scipy.signal import firwin, oaconvolve

    taps = firwin(_FILTER_TAPS, setup.bandwidth_hz, fs=setup.rate_hz).astype(np.float32)
    return np.asarray(oaconvolve(volts, taps, mode="same"), np.float32)
