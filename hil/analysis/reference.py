"""A reference's file as the receiver takes it: symbols, bits, or the waveform that carried them."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from dsp.arrays import Symbols
from dsp.errors import InputError
from dsp.receiver.sync.sampled import MAX_SAMPLES, Sampled, symbols_of
from dsp.receiver.sync.search import holds_bits
from dsp.theory.constellation import Constellation
from hil.readers.reference import Reference, TooManyLevelsError, read_reference, read_values

_SMOOTH = 0.4
"""The correlation of neighbouring values from which they may be a waveform's samples."""
_LOOK = 1 << 16


@dataclass(frozen=True, eq=False)
class Sent:
    """`constellation` is `None` for bits, which leave the number of levels to the signal."""

    reference: Symbols | Sampled
    constellation: Constellation | None
    warnings: tuple[str, ...] = ()


def read_sent(path: Path, channel: str | None, named: Constellation | None, strict: bool) -> Sent:
    """With `strict`, the file must hold one value for each symbol."""
    try:
        found = read_reference(path, channel, named.order if named else None)
    except TooManyLevelsError:
        if strict or (sent := _of_waveform(path, channel, named)) is None:
            raise
        return sent
    if not strict:
        if (bits := _bits(found)) is not None and (named is None or holds_bits(bits, named)):
            return Sent(bits, named, found.warnings)
        if _is_smooth(found) and (sent := _of_waveform(path, channel, named)):
            return sent
    even = Constellation.pam(found.order, named.probs if named else None)
    levels = named or even
    if found.amplitudes is not None and np.array_equal(levels.levels, even.levels):
        levels = Constellation(found.amplitudes, even.probs).normalized()
    return Sent(found.symbols, levels, found.warnings)


def _bits(found: Reference) -> Symbols | None:
    """0 and 1 are read as a larger format's lowest levels, and -1 and 1 as its innermost."""
    if found.order == 2:
        return found.symbols
    low = found.symbols.min()
    return found.symbols - low if found.symbols.max() - low == 1 else None


def _is_smooth(found: Reference) -> bool:
    values = found.symbols[:_LOOK] - found.symbols[:_LOOK].mean()
    return found.order > 2 and bool(values[1:] @ values[:-1] > _SMOOTH * (values @ values))


def _of_waveform(path: Path, channel: str | None, named: Constellation | None) -> Sent | None:
    try:
        values, warnings = read_values(path, channel, MAX_SAMPLES)
    except InputError:
        return None
    found = symbols_of(values, named.order if named else None)
    if found is None or (named and named.order != found.order and not holds_bits(found, named)):
        return None
    return Sent(found, named, warnings)
