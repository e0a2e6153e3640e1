"""A user's own symbols and AWG samples. Two are equal if their values are, wherever they lie."""

import hashlib
import os
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dsp.arrays import Signal, Symbols
from dsp.errors import InputError
from dsp.receiver.sync.readings import gray_reading
from dsp.receiver.sync.reference import Repeating
from dsp.receiver.sync.search import holds_bits
from dsp.theory.constellation import Constellation
from dsp.transmitter.plan import MAX_SAMPLES
from dsp.transmitter.standard import PATTERN_NAMES, UNSTORED_PATTERNS, standard_pattern
from hil.readers import read_capture, read_reference

Source = str | os.PathLike[str] | ArrayLike

_MOST_LEVELS = 64
_FULL_SCALE = 1e-4


@dataclass(frozen=True)
class OwnPattern:
    """`summary` stands for it in a store's settings."""

    summary: str
    constellation: Constellation
    symbols: Symbols = field(compare=False, repr=False)

    @property
    def order(self) -> int:
        return self.constellation.order

    def __str__(self) -> str:
        return "your pattern"


@dataclass(frozen=True)
class OwnWaveform:
    """One period. Unless `are_volts`, only its shape counts.

    A file with no unit is read as volts, but a peak of 1 marks samples on an AWG's full scale.
    """

    summary: str
    sample_rate_hz: float | None
    are_volts: bool
    samples: Signal = field(compare=False, repr=False)


def own_pattern(source: Source, order: int | None) -> OwnPattern:
    """From a file that `read_reference` reads, or an array of level indices or amplitudes."""
    if isinstance(source, str | os.PathLike):
        if not Path(source).exists():
            raise InputError(
                f"no pattern is called {str(source)!r}, and no file; use {', '.join(PATTERN_NAMES)}"
            )
        found = read_reference(Path(source), order=order)
        symbols, order, amplitudes = found.symbols, found.order, found.amplitudes
    else:
        amplitudes, ranks = np.unique(_row(source, "pattern"), return_inverse=True)
        if not 2 <= len(amplitudes) <= _MOST_LEVELS:
            raise InputError(f"a pattern has 2 to {_MOST_LEVELS} levels, not {len(amplitudes)}")
        symbols, order = ranks.astype(np.uint8), len(amplitudes)
    counts = np.bincount(symbols, minlength=order)
    even = Constellation.pam(order, counts / len(symbols) if counts.all() else None)
    sent = even if amplitudes is None else Constellation(amplitudes, even.probs).normalized()
    return OwnPattern(_summary(symbols, "symbols"), sent, symbols)


def in_format(name: str, sent: Constellation) -> str | OwnPattern:
    """A standard pattern, whose bits are taken as Gray labels if the format has more levels."""
    if sent != Constellation(sent.levels) or not holds_bits(name, sent):
        return name
    if name.upper() in UNSTORED_PATTERNS:
        return "PRBS31Q" if sent.order == 4 else name
    reading = gray_reading(Repeating(standard_pattern(name), 2), sent.order)
    summary = f"{name.upper()}, {reading.labelling.text(of_bits=True)}"
    return OwnPattern(summary, sent, reading[0 : len(reading)])


def own_waveform(source: Source) -> OwnWaveform:
    """From a file that `read_capture` reads, or an array."""
    rate_hz, are_volts = None, False
    if isinstance(source, str | os.PathLike):
        capture = read_capture(Path(source))
        _refuse_long(len(capture.samples))
        source = capture.offset + capture.scale * np.asarray(capture.samples[:], np.float64)
        rate_hz, are_volts = capture.sample_rate_hz, capture.unit == "V"
    samples = _row(source, "waveform").astype(np.float32)
    _refuse_long(len(samples))
    if not np.ptp(samples):
        raise InputError("the waveform holds one value throughout")
    is_full_scale = abs(np.abs(samples).max() - 1) < _FULL_SCALE
    are_volts = are_volts and not is_full_scale
    return OwnWaveform(_summary(samples, "samples"), rate_hz, are_volts, samples)


def _row(values: ArrayLike, what: str) -> np.ndarray:
    items: Any = values
    if isinstance(items, Iterator):
        items = list(islice(items, MAX_SAMPLES + 1))
        _refuse_long(len(items))
    try:
        row = np.asarray(items).squeeze()
    except ValueError:  # rows of several lengths
        row = np.empty(0)
    if row.ndim != 1 or not len(row) or row.dtype.kind not in "biuf" or not np.isfinite(row).all():
        raise InputError(f"a {what} is one row of finite real numbers")
    return row.astype(np.float64)


def _refuse_long(samples: int) -> None:
    if samples > MAX_SAMPLES:
        raise InputError(f"a waveform has at most {MAX_SAMPLES} samples, not {samples}")


def _summary(values: np.ndarray, what: str) -> str:
    return f"{len(values)} {what}, SHA-256 {hashlib.sha256(values.tobytes()).hexdigest()[:16]}"
