"""Choose a length for an AWG whose sample rate is given. The baud rate moves, if anything must."""

import math

import numpy as np

from dsp.arrays import Counts
from dsp.errors import InputError
from dsp.transmitter.plan import MAX_SAMPLES, AwgMemory, Plan

_EXACT = 1e-13
_HARMLESS = 1e-5
_MOST_SHIFT = 0.01
_NEAR = 0.2
_MOST_CANDIDATES = 2**20


def plan_near(baud: float, awg: AwgMemory, symbols: int) -> Plan:
    """Within a fifth of `symbols`, or of the most that fit, at the AWG's highest rate.

    >>> plan_near(53.125e9, AwgMemory([(92e9, 92e9)], 256, 1, 2**19), 10_000)
    Plan(baud=53125000000.0, sample_rate_hz=92000000000.0, symbols=10200, samples=17664)
    """
    ratio = _samples_a_symbol(baud, awg)
    least = max(awg.min_samples, awg.granularity) / ratio
    aim = round(min(max(symbols, least), awg.max_samples / ratio))
    reach = min(int(_NEAR * aim), _MOST_CANDIDATES)
    offsets = np.arange(reach + 1)
    return _best(np.column_stack([aim - offsets, aim + offsets]).ravel(), baud, awg)


def plan_repeats(baud: float, awg: AwgMemory, period: int) -> Plan:
    """Whole repeats of a pattern of `period` symbols, at the AWG's highest rate.

    >>> plan_repeats(25e9, AwgMemory([(50e9, 50e9)], 4, 1, 2**19), 127).symbols
    254
    """
    needed = period * _samples_a_symbol(baud, awg)
    if needed > awg.max_samples:
        raise InputError(
            f"a pattern of {period} symbols takes {math.ceil(needed)} samples at these rates, and "
            f"the memory is {awg.max_samples}; raise --max-samples, or choose a shorter pattern"
        )
    repeats = min(math.ceil(awg.max_samples / needed), _MOST_CANDIDATES)
    return _best(period * np.arange(1, repeats + 1), baud, awg)


def _rate_hz(awg: AwgMemory) -> float:
    return max(high for _, high in awg.rate_bands_hz)


def _samples_a_symbol(baud: float, awg: AwgMemory) -> float:
    """Once the rates and the memory are seen to be possible."""
    rate_hz = _rate_hz(awg)
    for name, rate in (("baud rate", baud), ("sample rate", rate_hz)):
        if not 0 < rate < math.inf:
            raise InputError(f"the {name} must be above 0, not {rate:g}")
    if not 1 <= rate_hz / baud <= MAX_SAMPLES:
        raise InputError(
            f"{baud:g} Bd at {rate_hz:g} Sa/s is {rate_hz / baud:.4g} samples a symbol, and a "
            "waveform needs at least one and must fit the memory; check both rates"
        )
    if awg.max_samples > MAX_SAMPLES:
        raise InputError(f"a waveform has at most {MAX_SAMPLES} samples; lower --max-samples")
    if not (1 <= awg.granularity <= awg.max_samples and awg.min_samples <= awg.max_samples):
        raise InputError("--granularity and --min-samples must be from 1 to --max-samples")
    return rate_hz / baud


def _best(lengths: Counts, baud: float, awg: AwgMemory) -> Plan:
    """The first of `lengths` that keeps the baud rate, or nearly; else the nearest."""
    rate_hz = _rate_hz(awg)
    exact = lengths * (rate_hz / baud)
    samples = np.maximum(np.rint(exact / awg.granularity), 1) * awg.granularity
    fits = (samples >= np.maximum(lengths, awg.min_samples)) & (samples <= awg.max_samples)
    shifts = np.where(fits, np.abs(exact / samples - 1), np.inf)
    if (least := shifts.min()) > _MOST_SHIFT:
        raise InputError(
            f"no whole number of symbols fills {awg.min_samples} to {awg.max_samples} samples in "
            f"steps of {awg.granularity}, at any rate within {_MOST_SHIFT:.0%} of {baud / 1e9:g} "
            "GBd; allow a longer waveform, or change a rate"
        )
    at = int(np.argmax(shifts <= (_EXACT if least <= _EXACT else max(least + _EXACT, _HARMLESS))))
    symbols, count = int(lengths[at]), int(samples[at])
    return Plan(baud if least <= _EXACT else rate_hz * symbols / count, rate_hz, symbols, count)
