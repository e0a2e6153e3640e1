"""One seamless period of the predistorted drive.

Sample 0 is a symbol instant. All filtering is circular, so the end joins the start.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import fft

from dsp.arrays import Floats, Signal, Symbols
from dsp.errors import InputError
from dsp.theory.constellation import Constellation
from dsp.transmitter.modulator import Modulator
from dsp.transmitter.plan import Plan

DEFAULT_ROLL_OFF = 0.35


@dataclass(frozen=True, eq=False)
class Waveform:
    """What to load into the AWG: volts are `offset_v + samples * amplitude_vpp / 2`.

    `oma_fraction` and `mean_fraction` are the OMA and the mean power behind the modulator, as
    fractions of the power at its peak transmission.
    """

    samples: Signal
    amplitude_vpp: float
    offset_v: float
    sample_rate_hz: float
    baud: float
    roll_off: float
    oma_fraction: float
    mean_fraction: float


def make_waveform(
    pattern: Symbols,
    plan: Plan,
    constellation: Constellation,
    er_db: float,
    modulator: Modulator,
    roll_off: float = DEFAULT_ROLL_OFF,
    ac_coupled: bool = False,
) -> Waveform:
    """The drive for which the optical power is a raised-cosine PAM signal.

    Overshoot that the modulator cannot follow is clipped, but never at a symbol instant.

    Parameters
    ----------
    pattern : ndarray of int
        Level indices, which repeat to fill the plan.
    plan : Plan
        The rate and length, as from `dsp.transmitter.plan.plan_free_length`.
    constellation : Constellation
        The levels, which are linear in optical power.
    er_db : float
        The extinction ratio between the outer levels, in dB.
    modulator : Modulator
        The curve to predistort for.
    roll_off : float
        From 0 to 1. It is reduced if the AWG's rate needs that.
    ac_coupled : bool
        Whether the drive loses its mean on the way. The levels then keep their ratios, and lie
        where that mean is the modulator's bias.

    Returns
    -------
    Waveform
        One seamless period: the volts are `offset_v + samples * amplitude_vpp / 2`.

    Examples
    --------
    >>> plan = Plan(baud=25e9, sample_rate_hz=50e9, symbols=4, samples=8)
    >>> wave = make_waveform(np.arange(4), plan, Constellation.pam(4), 5, Modulator(v_pi_v=0.6))
    >>> len(wave.samples), round(wave.oma_fraction, 3)
    (8, 0.519)
    """
    _check(pattern, plan, constellation, roll_off)
    roll_off = min(roll_off, plan.samples / plan.symbols - 1)
    levels = level_transmissions(constellation, er_db, modulator)
    symbols = np.tile(pattern, plan.symbols // len(pattern))
    pulse = _RaisedCosine(plan, roll_off)

    def drive_for(levels: Floats) -> Signal:
        volts = modulator.volts(pulse.through(levels[symbols])) - modulator.bias_v
        drive = volts.astype(np.float32)
        # Predistortion widens the spectrum; what the AWG cannot play moves the symbol instants.
        wanted = modulator.volts(levels) - modulator.bias_v
        return drive + pulse.through(wanted[symbols] - _at_symbol_instants(drive, plan.symbols))

    if ac_coupled:
        levels = _balanced(levels, modulator.floor, drive_for)
    drive, wanted = drive_for(levels), modulator.volts(levels) - modulator.bias_v
    peak = max(float(np.abs(drive).max()), float(wanted[-1] - wanted[0]) / 2)
    return Waveform(
        samples=drive / np.float32(peak),
        amplitude_vpp=2 * peak,
        offset_v=modulator.bias_v,
        sample_rate_hz=plan.sample_rate_hz,
        baud=plan.baud,
        roll_off=roll_off,
        oma_fraction=float(levels[-1] - levels[0]),
        mean_fraction=float(levels[symbols].mean()),
    )


def unshaped_waveform(
    pattern: Symbols, plan: Plan, constellation: Constellation, roll_off: float = DEFAULT_ROLL_OFF
) -> tuple[Signal, tuple[float, float]]:
    """A raised-cosine PAM drive with no predistortion, for a DML, an EML or a VCSEL.

    Parameters
    ----------
    pattern : ndarray of int
        Level indices, which repeat to fill the plan.
    plan : Plan
        The rate and length, as from `dsp.transmitter.plan.plan_free_length`.
    constellation : Constellation
        The levels, which are linear in volts.
    roll_off : float
        From 0 to 1. It is reduced if the AWG's rate needs that.

    Returns
    -------
    samples : ndarray
        One seamless period, whose overshoot reaches -1 or 1.
    outer : (float, float)
        The lowest and the highest level on that scale.

    Examples
    --------
    >>> plan = Plan(baud=25e9, sample_rate_hz=25e9, symbols=2, samples=2)
    >>> unshaped_waveform(np.arange(2), plan, Constellation.pam(2))
    (array([-1.,  1.], dtype=float32), (-1.0, 1.0))
    """
    _check(pattern, plan, constellation, roll_off)
    levels = np.interp(constellation.levels, constellation.levels[[0, -1]], [-1, 1])
    pulse = _RaisedCosine(plan, min(roll_off, plan.samples / plan.symbols - 1))
    drive = pulse.through(levels[np.tile(pattern, plan.symbols // len(pattern))])
    peak = max(float(np.abs(drive).max()), 1.0)
    return drive / np.float32(peak), (-1 / peak, 1 / peak)


def level_transmissions(constellation: Constellation, er_db: float, modulator: Modulator) -> Floats:
    """The modulator's transmission at each level, with the outer two centred on quadrature.

    >>> level_transmissions(Constellation.pam(3), 10 * math.log10(3), Modulator())
    array([0.25, 0.5 , 0.75])
    """
    if not er_db >= 1e-6:
        raise InputError(f"an extinction ratio of {er_db:g} dB is impossible; it must be above 0")
    if er_db > modulator.extinction_db:
        raise InputError(
            f"an extinction ratio of {er_db:g} dB is beyond the modulator's "
            f"{modulator.extinction_db:g} dB; ask for less"
        )
    inverse_ratio = 10 ** (-er_db / 10)
    top = (1 + modulator.floor) / (1 + inverse_ratio)
    levels = constellation.levels
    return np.interp(levels, levels[[0, -1]], [top * inverse_ratio, top])


def pulse_gain(frequency: Floats, roll_off: float | None) -> Signal:
    """The spectrum of a raised cosine, or with `None` of a rectangle, at frequencies over the baud.

    >>> pulse_gain(np.array([0, 0.5, 0.75]), 0.35)
    array([1. , 0.5, 0. ], dtype=float32)
    """
    if roll_off is None:
        return np.asarray(np.sinc(frequency), np.float32)
    past_nyquist = np.clip((frequency - 0.5) / max(roll_off, 1e-12), -0.5, 0.5)
    return np.asarray((1 - np.sin(np.pi * past_nyquist.astype(np.float32))) / 2, np.float32)


def _balanced(levels: Floats, floor: float, drive_for: Callable[[Floats], Signal]) -> Floats:
    """`levels`, scaled so that their drive has no mean."""
    from scipy.optimize import brentq

    def mean_v(scale: float) -> float:
        return float(drive_for(scale * levels).mean(dtype=np.float64))

    least, most = floor / levels[0], 1 / levels[-1]
    if mean_v(least) * mean_v(most) > 0:
        raise InputError(
            "behind an AC-coupled driver, so lopsided a format leaves the modulator's slope at "
            "this extinction ratio; ask for less"
        )
    return np.asarray(brentq(mean_v, least, most, xtol=1e-5) * levels)


def _check(pattern: Symbols, plan: Plan, constellation: Constellation, roll_off: float) -> None:
    if not 0 <= roll_off <= 1:
        raise InputError(f"the roll-off must be from 0 to 1, not {roll_off:g}")
    if not len(pattern) or plan.symbols % len(pattern):
        raise InputError(
            f"a pattern of {len(pattern)} symbols does not fill a plan for {plan.symbols}; "
            "plan for this pattern's length"
        )
    if pattern.min() < 0 or pattern.max() >= constellation.order:
        raise InputError(
            f"the pattern holds levels {pattern.min()} to {pattern.max()}, and the constellation "
            f"has {constellation.order}; use the pattern's own order"
        )


class _RaisedCosine:
    """A pulse that is free of intersymbol interference, on the plan's two grids."""

    def __init__(self, plan: Plan, roll_off: float) -> None:
        self._samples = plan.samples
        bins = np.arange(min(plan.samples // 2, plan.symbols) + 1)
        self._gain = pulse_gain(bins / plan.symbols, roll_off)

    def through(self, values: Floats) -> Signal:
        """The periodic signal that passes through `values` at the symbol instants."""
        if len(values) == self._samples:
            return values.astype(np.float32)
        spectrum = np.resize(fft.fft(values.astype(np.float32), norm="forward"), len(self._gain))
        signal = fft.irfft(spectrum * self._gain, self._samples, norm="forward")
        return np.asarray(signal, dtype=np.float32)


def _at_symbol_instants(signal: Signal, count: int) -> Signal:
    """The band-limited periodic signal through `signal`, at `count` equally spaced instants."""
    spectrum = fft.rfft(signal, norm="forward")
    spectrum[1 : (len(signal) + 1) // 2] *= 2
    rows = math.ceil(len(spectrum) / count)
    aliased = np.pad(spectrum, (0, rows * count - len(spectrum))).reshape(rows, count).sum(axis=0)
    return np.asarray(fft.ifft(aliased, norm="forward").real, dtype=np.float32)
