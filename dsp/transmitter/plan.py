"""Choose a sample rate and a length at which a whole number of symbols fills the AWG's memory."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from dsp.arrays import Counts
from dsp.errors import InputError

DEFAULT_SYMBOLS = 2**17
MAX_SAMPLES = 2**25
"""The longest waveform that is synthesised, however large the AWG's memory."""

_ROUNDING = 1e-13
_SEARCH_STEP = 2**14


@dataclass(frozen=True)
class AwgMemory:
    """What an AWG can play.

    Parameters
    ----------
    rate_bands_hz : sequence of (float, float)
        The lowest and highest sample rate of each band, in Hz.
    granularity : int
        The step of a waveform's length, in samples.
    min_samples, max_samples : int
        The shortest and the longest waveform, in samples.

    Examples
    --------
    >>> m8195a = AwgMemory([(53.76e9, 65e9)], granularity=256, min_samples=1280, max_samples=2**18)
    >>> plan_free_length(26.5625e9, m8195a).samples % 256
    0
    """

    rate_bands_hz: Sequence[tuple[float, float]]
    granularity: int
    min_samples: int
    max_samples: int


@dataclass(frozen=True)
class Plan:
    """`samples` at `sample_rate_hz` last exactly as long as `symbols` at `baud`."""

    baud: float
    sample_rate_hz: float
    symbols: int
    samples: int


def plan_free_length(baud: float, awg: AwgMemory, symbols: int = DEFAULT_SYMBOLS) -> Plan:
    """A sample rate and a length for a pattern that can be drawn to any length.

    Parameters
    ----------
    baud : float
        The symbol rate in Bd, which is met exactly.
    awg : AwgMemory
        The rates and lengths that the AWG takes.
    symbols : int
        The number of symbols to come near.

    Returns
    -------
    Plan
        Its `samples` at `sample_rate_hz` last exactly as long as its `symbols` at `baud`.

    Examples
    --------
    >>> plan_free_length(136e9, AwgMemory([(200e9, 256e9)], 512, 512, 2**20))
    Plan(baud=136000000000.0, sample_rate_hz=255000000000.0, symbols=131072, samples=245760)
    """
    if symbols < 1:
        raise InputError(f"a pattern needs at least one symbol, not {symbols}")
    for band in _usable_bands(baud, awg):
        most = math.floor(_longest(awg) * baud / band[0] * (1 + _ROUNDING))
        aim = min(symbols, math.floor(_longest(awg) * baud / band[1]))
        aim = max(aim, math.ceil(awg.min_samples * baud / band[1]))
        for lengths in _lengths_near(aim, most):
            if plan := _first_fit(lengths, baud, band, awg):
                return plan
    raise InputError(
        f"no whole number of symbols at {baud / 1e9:g} GBd fits the AWG's rates and its memory of "
        f"{_longest(awg)} samples; choose another baud rate"
    )


def plan_fixed_length(baud: float, awg: AwgMemory, period: int) -> Plan:
    """A plan for the fewest whole repeats of a pattern of `period` symbols."""
    if period < 1:
        raise InputError(f"a pattern needs at least one symbol, not {period}")
    bands = _usable_bands(baud, awg)
    lengths = np.arange(period, _longest(awg) + 1, period)
    for band in bands:
        if plan := _first_fit(lengths, baud, band, awg):
            return plan
    needed = math.ceil(period * bands[-1][0] / baud)
    if needed > _longest(awg):
        raise InputError(
            f"a pattern of {period} symbols takes {needed} samples or more at {baud / 1e9:g} GBd, "
            f"and at most {_longest(awg)} can be loaded; choose a shorter pattern"
        )
    raise InputError(
        f"no whole number of {period}-symbol patterns at {baud / 1e9:g} GBd fits the AWG's rates "
        f"and its step of {awg.granularity} samples; choose another baud rate or pattern"
    )


def _longest(awg: AwgMemory) -> int:
    return min(awg.max_samples, MAX_SAMPLES)


def _usable_bands(baud: float, awg: AwgMemory) -> list[tuple[float, float]]:
    """The parts of the bands that give at least one sample a symbol, fastest first."""
    if not 0 < baud < math.inf:
        raise InputError(f"the baud rate must be above 0, not {baud:g}")
    bands = [(max(low, baud), high) for low, high in awg.rate_bands_hz if high >= baud]
    if not bands:
        fastest = max(high for _, high in awg.rate_bands_hz)
        raise InputError(
            f"{baud / 1e9:g} GBd needs at least one sample a symbol, and the AWG reaches "
            f"{fastest / 1e9:g} GSa/s; lower the baud rate"
        )
    return sorted(bands, reverse=True)


def _lengths_near(aim: int, most: int) -> Iterator[Counts]:
    """Lengths to try, nearest first: those within a tenth that transform quickly, then all."""
    quick = _smooth_numbers(math.ceil(0.9 * aim), min(aim, most))
    yield quick[::-1]
    for start in range(0, max(aim, most), _SEARCH_STEP):
        distances = np.arange(start, start + _SEARCH_STEP)
        lengths = np.column_stack([aim - distances, aim + distances]).ravel()
        yield lengths[(lengths >= 1) & (lengths <= most)]


def _first_fit(
    lengths: Counts, baud: float, band: tuple[float, float], awg: AwgMemory
) -> Plan | None:
    """The plan for the first length that has one, at about the highest rate of the band."""
    step = awg.granularity
    fewest = np.ceil(np.maximum(lengths * band[0] / baud * (1 - _ROUNDING), awg.min_samples) / step)
    most = np.floor(np.minimum(lengths * band[1] / baud * (1 + _ROUNDING), _longest(awg)) / step)
    fits = np.flatnonzero(fewest <= most)
    if not len(fits):
        return None
    symbols, low, high = (int(column[fits[0]]) for column in (lengths, fewest, most))
    quick = _smooth_numbers(max(low, math.ceil(0.98 * high)), high)
    samples = step * int(quick[-1] if len(quick) else high)
    return Plan(baud, min(max(baud * samples / symbols, band[0]), band[1]), symbols, samples)


def _smooth_numbers(low: int, high: int) -> Counts:
    """The numbers from `low` to `high` with no prime factor above 11, ascending."""
    numbers = np.ones(1, dtype=np.int64)
    for prime in (2, 3, 5, 7, 11):
        powers = prime ** np.arange(int(math.log(max(high, 1), prime)) + 2)
        numbers = np.outer(numbers, powers).ravel()
        numbers = numbers[numbers <= high]
    return np.sort(numbers[numbers >= low])
