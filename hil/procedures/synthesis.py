"""The symbols that an AWG loops, and the drive that carries them."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from dsp.arrays import Symbols
from dsp.errors import InputError
from dsp.theory.constellation import Constellation
from dsp.transmitter.emphasis import Fir, emphasized
from dsp.transmitter.modulator import Modulator
from dsp.transmitter.pattern import draw_pattern
from dsp.transmitter.plan import (
    DEFAULT_SYMBOLS,
    AwgMemory,
    Plan,
    plan_fixed_length,
    plan_free_length,
)
from dsp.transmitter.precoding import cycles, decode
from dsp.transmitter.standard import standard_pattern
from dsp.transmitter.waveform import Waveform, level_transmissions, make_waveform, unshaped_waveform
from hil.bench.sections import ModulatorSection, SignalSection
from hil.procedures.own_signal import OwnPattern
from instruments.values import AwgLimits

_LEAST_DEPTH = 0.01


@dataclass(frozen=True, eq=False)
class Loop:
    """The `data`, and the `line` symbols that carry it, once or several times over."""

    data: Symbols
    line: Symbols
    plan: Plan


@dataclass(frozen=True, eq=False)
class Drive:
    """`outer_v` is the drive of the outer levels at the bench's own depth of modulation.

    A pre-emphasis that would pass the AWG's limit leaves them only `depth` of that.
    """

    loop: Loop
    waveform: Waveform
    outer_v: tuple[float, float]
    depth: float = 1.0


def random_loop(sent: Constellation, plan: Plan, seed: int, precoding: bool) -> Loop:
    """Precoded, the line is drawn and the data follows from it, so that any length loops."""
    line = draw_pattern(sent, plan.symbols, seed)
    return Loop(decode(line, sent.order, int(line[-1])) if precoding else line, line, plan)


def fixed_loop(
    pattern: str | OwnPattern, order: int, precoding: bool, plan_for: Callable[[int], Plan]
) -> Loop:
    """Precoded, the data is repeated until the precoder is back in its first state."""
    data = pattern.symbols if isinstance(pattern, OwnPattern) else standard_pattern(pattern)
    line = cycles(data, order)[0] if precoding else data
    try:
        return Loop(data, line, plan_for(len(line)))
    except InputError as error:
        if len(line) == len(data):
            raise
        raise InputError(
            f"precoded, the pattern repeats only after {len(line) // len(data)} periods: {error}"
        ) from None


@lru_cache(maxsize=4)
def synthesise(
    sent: Constellation,
    fixed: str | OwnPattern | None,
    precoding: bool,
    seed: int,
    baud: float,
    signal: SignalSection,
    modulator: ModulatorSection,
    curve: Modulator | None,
    awg: AwgLimits,
    fir: Fir,
    most_vpp: float,
) -> Drive:
    """Predistorted for a `curve`, or else linear. Only a pre-emphasis heeds `most_vpp`."""
    memory = AwgMemory(awg.rate_bands_hz, awg.granularity, awg.min_samples, awg.max_samples)
    if fixed is None:
        plan = plan_free_length(baud, memory, signal.pattern_symbols or DEFAULT_SYMBOLS)
        loop = random_loop(sent, plan, seed, precoding)
    else:
        loop = fixed_loop(
            fixed, sent.order, precoding, lambda n: plan_fixed_length(baud, memory, n)
        )
    if curve is None:
        samples, outer = unshaped_waveform(loop.line, loop.plan, sent)
        wave = played(samples, loop.plan.sample_rate_hz, baud, signal.drive_vpp, modulator.bias_v)
        low_v, high_v = modulator.bias_v + signal.drive_vpp / 2 * np.array(outer)
    else:
        wave = make_waveform(
            loop.line, loop.plan, sent, signal.er_db, curve, ac_coupled=modulator.ac_coupled
        )
        levels = level_transmissions(sent, signal.er_db, curve)[[0, -1]]
        low_v, high_v = curve.volts(levels * wave.oma_fraction / np.ptp(levels))
    plain = Drive(loop, wave, (float(low_v), float(high_v)))
    if fir.is_flat:
        return plain

    def at_depth(depth: float) -> Waveform:
        if curve is None or depth == 1:
            return emphasized(replace(wave, amplitude_vpp=depth * wave.amplitude_vpp), fir)
        er_db = shallower_er_db(signal.er_db, depth)
        shallow = make_waveform(
            loop.line, loop.plan, sent, er_db, curve, ac_coupled=modulator.ac_coupled
        )
        return emphasized(shallow, fir)

    # What the AWG's offset cannot reach takes room in its samples.
    room_vpp = most_vpp - 2 * abs(wave.offset_v - awg.offset_v.clamp(wave.offset_v))
    depth, fitted = _deepest(at_depth, room_vpp)
    return replace(plain, waveform=fitted, depth=depth)


def shallower_er_db(er_db: float, depth: float) -> float:
    """The extinction ratio with `depth` of the OMA, about the same centre.

    >>> round(shallower_er_db(10 * math.log10(9), 0.625), 2)
    4.77
    """
    per_db = math.log(10) / 20
    return er_db if depth == 1 else math.atanh(depth * math.tanh(er_db * per_db)) / per_db


def played(
    samples: np.ndarray, rate_hz: float, baud: float, drive_vpp: float, offset_v: float
) -> Waveform:
    """A drive whose effect on the light no curve tells."""
    unknown = math.nan
    return Waveform(samples, drive_vpp, offset_v, rate_hz, baud, unknown, unknown, unknown)


def _deepest(at_depth: Callable[[float], Waveform], most_vpp: float) -> tuple[float, Waveform]:
    """The greatest depth, up to 1, whose drive fits."""
    from scipy.optimize import brentq

    tried = {1.0: at_depth(1.0)}

    def excess_v(depth: float) -> float:
        if depth not in tried:
            tried[depth] = at_depth(depth)
        return tried[depth].amplitude_vpp - most_vpp * (1 - 1e-3)

    if tried[1.0].amplitude_vpp > most_vpp:
        if excess_v(_LEAST_DEPTH) > 0:
            raise InputError(
                f"the pre-emphasis needs {tried[1.0].amplitude_vpp:.3g} Vpp, and the AWG has room "
                f"for {max(most_vpp, 0):.3g}; check limits.awg_vpp and the filter"
            )
        brentq(excess_v, _LEAST_DEPTH, 1.0, rtol=1e-3)
    depth = max(depth for depth, wave in tried.items() if wave.amplitude_vpp <= most_vpp)
    return depth, tried[depth]
