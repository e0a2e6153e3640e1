"""TDECQ, outer OMA, extinction ratio, R_LM and RIN_OMA from one capture."""

import math
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from dsp.arrays import Floats
from dsp.errors import LockError
from dsp.receiver.metrics.amplitude import level_mismatch_ratio
from dsp.receiver.metrics.tdecq import checks
from dsp.receiver.metrics.tdecq.eye import equalized_eye
from dsp.receiver.metrics.tdecq.levels import Levels, measure_levels
from dsp.receiver.metrics.tdecq.noise import rin_oma
from dsp.receiver.metrics.tdecq.opening import WINDOW_CENTRES_UI, noise_gain, penalty_db
from dsp.receiver.metrics.tdecq.pattern import Found
from dsp.receiver.metrics.tdecq.penalties import causes_db, rebuild, repeatability
from dsp.receiver.metrics.tdecq.result import TdecqFigures
from dsp.receiver.metrics.tdecq.search import Scaled, least_tdecq
from dsp.receiver.metrics.tdecq.settings import TdecqSettings
from dsp.receiver.metrics.tdecq.waveform import Waveform

_Z = 1.96
_DB = 10 / math.log(10)
_COUNTED_PERIOD = 1 << 22


@threadpool_limits.wrap(1, "blas")  # type: ignore[untyped-decorator]
def measure_tdecq(
    waveform: Waveform,
    pattern: Found,
    sample_rate_hz: float,
    settings: TdecqSettings,
    dark_level: float | None = None,
) -> TdecqFigures:
    """`settings.scope_noise` and `dark_level` are in the unit of the samples."""
    baud, unit = sample_rate_hz / waveform.clock.step, abs(waveform.raw(1) - waveform.raw(0))
    levels = measure_levels(waveform, _shares(pattern), pattern.period)
    if not levels.oma > 0:
        raise LockError(
            "the runs of the highest level are no higher than those of the lowest, so there is no "
            "OMA; look for AC coupling, or a signal that is mostly noise"
        )
    oma = levels.oma * unit
    scaled = Scaled(waveform, levels.p_ave, levels.oma, settings.taps)
    offset_ui, found = least_tdecq(scaled, settings)

    rebuilt = rebuild(scaled, levels, offset_ui)
    sigma_s = (settings.scope_noise or 0) / oma
    figure = spread = None
    if found.is_open:
        figure = penalty_db(found.sigma_g, sigma_s, settings.target_ser)
        checks.refuse_impossible_noise(sigma_s, figure, levels)
        spread = repeatability(rebuilt, found, waveform.symbols, levels.oma_error / levels.oma)
        spread *= _DB * found.sigma_g**2 / (found.sigma_g**2 + sigma_s**2)
    causes = causes_db(rebuilt, found, figure, settings)

    obstacles = [*checks.obstacles(waveform, levels, baud, settings)]
    tdecq_db = None if obstacles else figure
    er_db, about_er = _extinction_db(waveform, levels, dark_level)
    rin_db_hz, rin_interval = rin_oma(levels.noise, sigma_s, levels.oma_error / levels.oma, baud)
    has_runs, margin = all(levels.runs), _Z * levels.oma_error * unit
    warnings = (
        *([] if found.is_open else [checks.about_closed_eye(found, causes, settings)]),
        *obstacles,
        *pattern.warnings,
        *checks.about_capture(waveform, levels, baud, settings),
        *checks.about_symbols(waveform, pattern, levels, settings),
        *checks.about_scope_noise(sigma_s, found.sigma_g if found.is_open else None, levels),
        *checks.about_noise(levels),
        *about_er,
    )
    early, late = (0.5 + offset_ui + WINDOW_CENTRES_UI).tolist()
    return TdecqFigures(
        tdecq_db=tdecq_db,
        tdecq_db_interval=_around(tdecq_db, _Z * (spread or 0)),
        repeatability_db=spread,
        tdecq_estimate_db=figure if obstacles else None,
        eye_closed=not found.is_open,
        ser_without_added_noise=found.wrong,
        ceq_db=10 * math.log10(noise_gain(found.taps)) if found.is_open else None,
        taps=tuple(found.taps.tolist()) if found.is_open else None,
        main_tap=found.main if found.is_open else None,
        windows_ui=(early, late),
        thresholds=tuple(found.thresholds.tolist()),
        sigma_g=found.sigma_g * oma if found.is_open else None,
        sigma_s=sigma_s * oma,
        penalties_db=causes,
        average_power=waveform.raw(levels.p_ave),
        outer_oma=oma if has_runs else None,
        outer_oma_interval=_around(oma if has_runs else None, margin),
        runs=levels.runs,
        er_db=er_db if has_runs else None,
        levels=tuple((6 * levels.model.levels).tolist()),
        rlm=level_mismatch_ratio(levels.model.levels) or 0.0,
        rin_oma_db_hz=rin_db_hz if has_runs else None,
        rin_oma_db_hz_interval=rin_interval if has_runs else None,
        baud=baud,
        samples_per_ui=waveform.clock.step,
        symbols=waveform.symbols,
        pattern=pattern.name,
        inverted=waveform.sign < 0,
        settings=replace(settings, clock_bandwidth_hz=waveform.clock.bandwidth_hz),
        warnings=warnings,
        mean_height=_mean_height(waveform, levels, dark_level),
        eye=equalized_eye(scaled, offset_ui, found),
    )


def _around(value: float | None, margin: float) -> tuple[float, float] | None:
    return None if value is None else (value - margin, value + margin)


def _shares(pattern: Found) -> Floats | None:
    """Of each level in a whole period."""
    if (reference := pattern.lock.reference) is None:
        return None
    if pattern.name == "PRBS31Q":
        return np.full(4, 1 / 4)
    period = reference[0 : min(len(reference), _COUNTED_PERIOD)]
    return np.bincount(period, minlength=4) / len(period)


def _extinction_db(
    waveform: Waveform, levels: Levels, dark: float | None
) -> tuple[float | None, list[str]]:
    """The brighter level is the further from dark, whichever symbol it is."""
    if dark is None:
        return None, []
    low, high = (waveform.raw(level) - dark for level in (levels.p0, levels.p3))
    if low * high <= 0:
        return None, [
            "the dark level lies between the outer levels, so there is no extinction ratio; the "
            "capture may be AC-coupled"
        ]
    er_db = 10 * math.log10(high / low)
    upside_down = (
        "by the dark level, the 0s are brighter than the 3s; unless the transmitter inverts, the "
        "extinction ratio is wrong: give that level with no prefix (W, even if the file has mW)"
    )
    return abs(er_db), [upside_down] if er_db < 0 else []


def _mean_height(waveform: Waveform, levels: Levels, dark: float | None) -> float:
    height = (levels.p_ave - levels.p0) / levels.oma
    is_upside_down = dark is not None and (waveform.raw(levels.p_ave) - dark) * waveform.sign < 0
    return 1 - height if is_upside_down else height
