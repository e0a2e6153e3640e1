"""A waveform for an AWG that has no driver."""

import math
import os
from collections.abc import Iterator
from functools import partial
from numbers import Real
from pathlib import Path

import numpy as np

from dsp.arrays import Signal, Symbols
from dsp.errors import InputError
from dsp.notebook import interactive
from dsp.receiver.sync.reference import MIN_PERIOD
from dsp.scalars import plain
from dsp.theory.constellation import Constellation
from dsp.transmitter.emphasis import Fir, emphasized
from dsp.transmitter.fixed_rate import plan_near, plan_repeats
from dsp.transmitter.modulator import Modulator
from dsp.transmitter.plan import DEFAULT_SYMBOLS, AwgMemory, Plan
from dsp.transmitter.waveform import DEFAULT_ROLL_OFF, Waveform, make_waveform, unshaped_waveform
from hil.bench.config import chosen_seed
from hil.bench.sections import SignalSection
from hil.files.calibration import Calibration
from hil.files.preemphasis import Preemphasis, check_fits
from hil.files.waveform import reference_path, save_waveform
from hil.procedures.own_signal import OwnPattern, Source
from hil.procedures.point import Point
from hil.procedures.synthesis import Loop, fixed_loop, played, random_loop
from hil.util.arguments import number
from hil.util.jsonable import Json


@interactive("Writing")
def write_waveform(
    out: str | os.PathLike[str],
    *,
    baud: float,
    sample_rate_hz: float,
    constellation: Constellation | None = None,
    pattern: Source | None = None,
    symbols: int | None = None,
    seed: int | None = None,
    granularity: int = 512,
    min_samples: int = 1,
    max_samples: int = 2**20,
    roll_off: float | None = None,
    v_pi_v: float | None = None,
    er_db: float | None = None,
    calibration: Calibration | None = None,
    ac_coupled: bool = False,
    precoding: bool = False,
    preemphasis: Preemphasis | str | os.PathLike[str] | None = None,
) -> Json:
    """Write one seamless period of AWG samples, and their symbols, as `hil waveform` does.

    The samples reach from -1 to 1, overshoot included. They are linear in the levels, unless
    `v_pi_v` or `calibration` asks for a Mach-Zehnder's predistortion.

    Parameters
    ----------
    out : path-like
        A new .csv, .mat or .npy file. The symbols go beside it, with `-symbols` after its name.
    baud : float
        In symbols a second. It moves, by 1 % at most, if no length fits it exactly.
    sample_rate_hz : float
        The AWG's, in samples a second. It never moves.
    constellation : dsp.Constellation, optional
        By default PAM-4, or the pattern's.
    pattern : str, path or array, optional
        A standard pattern's name, or your own symbols, in place of a random pattern. It is
        repeated until it fits.
    symbols : int, optional
        About how long the random pattern is; by default 131,072, or what the memory holds.
    seed : int, optional
        Of the random pattern; by default a new one.
    granularity : int
        The step of the AWG's waveform lengths, in samples.
    min_samples, max_samples : int
        Its shortest and its longest waveform.
    roll_off : float, optional
        Of the raised-cosine pulse, from 0 to 1. By default 0.35, or what the rates allow.
    v_pi_v : float, optional
        The Mach-Zehnder's V_pi, in V at the AWG's output. It is taken to be biased at quadrature.
    er_db : float, optional
        The extinction ratio to predistort for, in dB; by default 5.
    calibration : Calibration, optional
        Has the modulator's measured curve, in place of `v_pi_v`.
    ac_coupled : bool
        Predistort for a driver that blocks DC.
    precoding : bool
        Precode by 1/(1 + D) mod M. The symbols' file then holds the data before precoding, and a
        pattern is repeated until the precoder is back in its first state.
    preemphasis : Preemphasis or path, optional
        A filter on the samples, or its file, as `hil run --save-preemphasis` writes one.

    Returns
    -------
    dict
        What `hil waveform --json` prints. `waveform` and `reference` are the paths, and `baud` is
        the true rate. With predistortion, set the AWG to `amplitude_vpp` and `offset_v`.

    Examples
    --------
    >>> import hil
    >>> made = hil.write_waveform("pam4.csv", baud=53.125e9, sample_rate_hz=92e9, symbols=20_000)
    >>> made["reference"], made["symbols"], made["samples"], made["baud"]
    ('pam4-symbols.csv', 20400, 35328, 53125000000.0)
    """
    path = Path(out)
    reference = reference_path(path)
    modulator = _modulator(v_pi_v, calibration, er_db is not None or ac_coupled)
    baud, sample_rate_hz = number(baud, "baud"), number(sample_rate_hz, "sample_rate_hz")
    counts = [granularity, min_samples, max_samples, 1 if symbols is None else symbols]
    if not all(isinstance(plain(n), Real) and n >= 1 and n % 1 == 0 for n in counts):
        raise InputError("symbols, granularity and the numbers of samples are whole and above 0")
    granularity, min_samples, max_samples = map(int, counts[:3])
    symbols = None if symbols is None else int(symbols)
    awg = AwgMemory([(sample_rate_hz, sample_rate_hz)], granularity, min_samples, max_samples)
    point = Point(
        constellation=constellation, pattern=pattern, precoding=precoding, preemphasis=preemphasis
    )
    seed = chosen_seed(seed) if pattern is None else None
    loop = _planned(point, baud, awg, symbols, seed)
    plan, data = loop.plan, np.resize(loop.data, loop.plan.symbols)
    misfits = check_fits(point.emphasis, baud, point.sent.order) if point.emphasis else []
    fir = point.emphasis.fir if point.emphasis else Fir()

    pulse = DEFAULT_ROLL_OFF if roll_off is None else roll_off
    if modulator is None:
        samples, outer = unshaped_waveform(loop.line, plan, point.sent, pulse)
        wave = emphasized(played(samples, sample_rate_hz, plan.baud, 1.0, 0.0), fir)
        samples = wave.samples
        drive: Json = {"outer_levels": [level / wave.amplitude_vpp for level in outer]}
    else:
        er_db = SignalSection().er_db if er_db is None else er_db
        wave = make_waveform(loop.line, plan, point.sent, er_db, modulator, pulse, ac_coupled)
        samples, drive = _at_full_scale(emphasized(wave, fir), ac_coupled)
    save_waveform(path, samples, sample_rate_hz, point.sent.levels[data])

    pulse = min(pulse, plan.samples / plan.symbols - 1)
    warnings = [*_warnings(plan, baud, data, point.sent), *misfits]
    if roll_off is not None and pulse < roll_off - 1e-3:
        warnings.append(f"the sample rate allows a roll-off of only {pulse:.3g}, which is used")
    if calibration and calibration.simulated:
        warnings.append("the calibration is of a simulated bench, so it fits no real modulator")
    if point.emphasis and point.emphasis.simulated:
        warnings.append("the pre-emphasis is of a simulated bench, so it fits no real link")
    return {
        "waveform": str(path),
        "reference": str(reference),
        "baud": plan.baud,
        "sample_rate_hz": sample_rate_hz,
        "symbols": plan.symbols,
        "samples": plan.samples,
        "pam": point.sent.order,
        "seed": seed,
        "roll_off": pulse,
        "er_db": er_db,
        "precoding": point.precoding,
        "preemphasis_boost_db": fir.boost_db if point.emphasis else None,
        **dict.fromkeys(("outer_levels", "amplitude_vpp", "offset_v")),
        **drive,
        "warnings": warnings,
    }


def _modulator(
    v_pi_v: float | None, calibration: Calibration | None, is_needed: bool
) -> Modulator | None:
    if calibration is None:
        if v_pi_v is None and is_needed:
            raise InputError(
                "--er-db and --ac-coupled are for a Mach-Zehnder's predistortion; give --v-pi or "
                "--calibration too, or drop them for a linear drive"
            )
        return None if v_pi_v is None else Modulator(v_pi_v)
    if v_pi_v is not None:
        raise InputError("--v-pi and --calibration each give the modulator's curve; drop one")
    if calibration.modulator is None:
        raise InputError("the calibration has no modulator's curve; give --v-pi in its place")
    return calibration.modulator.modulator


def _planned(
    point: Point, baud: float, awg: AwgMemory, symbols: int | None, seed: int | None
) -> Loop:
    """There is a `seed` if the symbols are random."""
    if seed is None:
        if symbols is not None:
            raise InputError("--pattern sets the length; drop --symbols")
        assert isinstance(point.pattern, str | OwnPattern)
        plan_for = partial(plan_repeats, baud, awg)
        return fixed_loop(point.pattern, point.sent.order, point.precoding, plan_for)
    plan = plan_near(baud, awg, symbols or DEFAULT_SYMBOLS)
    if symbols and (needed := symbols * plan.sample_rate_hz / baud) > awg.max_samples:
        raise InputError(
            f"{symbols} symbols take {math.ceil(needed)} samples at these rates, and the memory "
            f"is {awg.max_samples}; raise --max-samples, or lower --symbols"
        )
    if plan.symbols < MIN_PERIOD:
        raise InputError(
            f"the waveform would hold {plan.symbols} symbols, and the receiver needs {MIN_PERIOD}; "
            "allow a longer one, or check both rates"
        )
    return random_loop(point.sent, plan, seed, point.precoding)


def _at_full_scale(wave: Waveform, ac_coupled: bool) -> tuple[Signal, Json]:
    """Reaching both -1 and 1, so that the volts hold whether or not an import rescales them."""
    low, high = float(wave.samples.min()), float(wave.samples.max())
    middle, half = (high + low) / 2, (high - low) / 2
    offset_v = 0.0 if ac_coupled else wave.offset_v + middle * wave.amplitude_vpp / 2
    samples = np.clip((wave.samples - middle) / half, -1, 1)
    return samples, {"amplitude_vpp": wave.amplitude_vpp * half, "offset_v": offset_v}


def _warnings(plan: Plan, baud: float, sent: Symbols, levels: Constellation) -> Iterator[str]:
    if plan.baud != baud:
        yield (
            f"no length that fits gives {baud / 1e9:.9g} GBd, so the waveform is at "
            f"{plan.baud / 1e9:.9g} GBd ({(plan.baud / baud - 1) * 1e6:+.3g} ppm); give that as "
            f"--baud, or run the AWG at {baud * plan.samples / plan.symbols / 1e9:.9g} GSa/s"
        )
    if (used := np.count_nonzero(np.bincount(sent))) < levels.order:
        yield (
            f"only {used} of the {levels.order} levels are ever sent, so the reference reads as "
            f"a format of {used}, with that format's bits"
        )
