"""What keeps a capture from supporting the figures, and what else their reader should know."""

import math
from collections.abc import Iterator

import numpy as np

from dsp.arrays import Floats
from dsp.errors import InputError
from dsp.receiver.metrics.diagnosis import clipping
from dsp.receiver.metrics.tdecq.levels import RUNS, Levels
from dsp.receiver.metrics.tdecq.optimize import Setting
from dsp.receiver.metrics.tdecq.pattern import Found
from dsp.receiver.metrics.tdecq.reference_filter import response
from dsp.receiver.metrics.tdecq.settings import TdecqSettings
from dsp.receiver.metrics.tdecq.waveform import GRID, Waveform

LEAST_SAMPLES_PER_UI = 1.49
LEAST_BANDWIDTH = 0.5
"""As a share of the baud rate: the corner of the reference filter."""

_ENOUGH_SAMPLES_PER_UI = 1.99
_ENOUGH_BANDWIDTH = 0.75
_NEEDED_BAND = np.arange(0.05, _ENOUGH_BANDWIDTH + 0.015, 0.01)
_CUT_OFF_DB = -20
_UNFILTERED_DB = 3
_NOTABLE_WANDER = 0.003
_NOTABLE_OMA_ERROR = 0.005
_NOTABLE_NOISE = 0.0025
_NOTABLE_REPEATING = 0.2
_MISSED_SHARE = 0.1
_RIGHT_NOISE = (
    "give the rms after the reference filter, at the capture's vertical range and in its unit "
    "with no prefix (W, even if the file has mW), or a capture with no light as the dark"
)
_CLOSERS = {
    "bandwidth": "too little bandwidth, or echoes",
    "level_mismatch": "the uneven levels",
    "distortion": "distortion or droop",
    "noise": "noise or jitter; if the noise is the receiver's, raise the power",
}


def obstacles(waveform: Waveform, levels: Levels, baud: float, how: TdecqSettings) -> Iterator[str]:
    """With any of these, the steps give a number that is not TDECQ."""
    if waveform.clock.step < LEAST_SAMPLES_PER_UI:
        yield (
            f"{waveform.clock.step:.3g} samples a symbol are too few for the reference filter and "
            "the windows, so there is no TDECQ; sample at twice the baud rate or faster"
        )
    if (how.scope_bandwidth_hz or math.inf) < LEAST_BANDWIDTH * baud * 0.99:
        yield (
            f"the scope's bandwidth of {_hertz(how.scope_bandwidth_hz or 0)} is below the "
            f"reference filter's {_hertz(baud / 2)}, so there is no TDECQ; lower the baud rate"
        )
    if not all(levels.runs):
        missing = [
            f"{least} {level}s"
            for (level, least), n in zip(RUNS, levels.runs, strict=True)
            if not n
        ]
        yield (
            f"the measured symbols have no run of {' or of '.join(missing)}, on which the outer "
            "OMA is defined, so there is no OMA and no TDECQ; the estimate takes OMA from the "
            "fitted pulse response. Capture a whole period of SSPRQ"
        )


def about_closed_eye(found: Setting, causes: dict[str, float | None], how: TdecqSettings) -> str:
    cause = _CLOSERS[next(name for name, value in causes.items() if value is None)]
    return (
        f"the eye is closed, so there is no TDECQ: after the {how.taps}-tap equaliser and with no "
        f"noise added, {found.wrong:.2g} of a window's values are decided wrongly, and the target "
        f"is {how.target_ser:.2g}. What closes it is {cause}"
    )


def about_capture(
    waveform: Waveform, levels: Levels, baud: float, how: TdecqSettings
) -> Iterator[str]:
    if LEAST_SAMPLES_PER_UI <= waveform.clock.step < _ENOUGH_SAMPLES_PER_UI:
        yield (
            f"{waveform.clock.step:.3g} samples a symbol are few for the reference filter, which "
            "passes signal up to the baud rate; what is cut off or aliased changes TDECQ"
        )
    stated = (how.scope_bandwidth_hz or math.inf) / baud
    if LEAST_BANDWIDTH * 0.99 <= stated < _ENOUGH_BANDWIDTH and not how.prefiltered:
        yield (
            f"the scope's bandwidth of {_hertz(stated * baud)} cuts into the reference filter, "
            f"which needs {_hertz(_ENOUGH_BANDWIDTH * baud)}; its roll-off is counted as the "
            "transmitter's"
        )
    elif stated >= _ENOUGH_BANDWIDTH and (edge := _cut_off(levels)):
        yield (
            f"the capture holds little above {_hertz(edge * baud)}, and the reference filter needs "
            f"a bandwidth of {_hertz(_ENOUGH_BANDWIDTH * baud)}; if that limit is the scope's or "
            "the photoreceiver's, it is counted as the transmitter's"
        )
    if how.prefiltered and (excess_db := _gain_db(levels)[-1]) > _UNFILTERED_DB:
        yield (
            f"near {_hertz(_ENOUGH_BANDWIDTH * baud)} the capture holds {excess_db:.1f} dB more "
            "than the reference filter leaves of an ideal transmitter; unless the scope did apply "
            "that filter, TDECQ is wrong: drop --prefiltered"
        )
    if levels.droop and (share := levels.droop.wander.std() / levels.oma) > _NOTABLE_WANDER:
        yield (
            "the baseline droops as through AC coupling with a corner near "
            f"{_hertz(baud / (2 * math.pi * levels.droop.constant_ui), 2)}, by {share:.1%} of the "
            "OMA rms, which raises TDECQ and shifts the OMA; unless the droop is the "
            "transmitter's, use a DC-coupled receiver"
        )
    if _is_noisy(levels) and (clipped := clipping(waveform.source.survey)):
        yield f"the capture may be clipped, which hides noise: {clipped.evidence}"


def about_symbols(
    waveform: Waveform, pattern: Found, levels: Levels, how: TdecqSettings
) -> Iterator[str]:
    used, reference = waveform.symbols, pattern.lock.reference
    if pattern.name != "SSPRQ":
        yield (
            f"TDECQ is defined on SSPRQ, and this is {pattern.name or 'another pattern'}, which "
            "may stress the transmitter less"
        )
    share = used / len(reference) if reference and pattern.name in ("SSPRQ", "PRBS13Q") else 1
    if share < 1 - _MISSED_SHARE:
        yield (
            f"only {share:.0%} of a period of {pattern.name} was measured, and the rest may read "
            "otherwise, which the interval leaves out"
        )
    if used * how.target_ser < 1:
        yield (
            f"{used:,} symbols are too few to show an SER of {how.target_ser:.2g}, so TDECQ may "
            "read low; capture more"
        )
    if (error := levels.oma_error / levels.oma) > _NOTABLE_OMA_ERROR:
        yield (
            f"the OMA rests on {levels.runs[0]} and {levels.runs[1]} runs of the outer levels, and "
            f"their noise leaves it uncertain by {error:.1%}; capture more periods"
        )


def about_noise(levels: Levels) -> Iterator[str]:
    if _is_noisy(levels) and (share := levels.repeating or 0) > _NOTABLE_REPEATING:
        yield (
            f"{min(share, 1):.0%} of the power that counts as noise, in RIN_OMA and in the causes "
            "of the penalty, is the same in each period; look for a far echo, or for the AWG's "
            "quantisation"
        )


def _is_noisy(levels: Levels) -> bool:
    return levels.noise.rms > _NOTABLE_NOISE


def about_scope_noise(sigma_s: float, sigma_g: float | None, levels: Levels) -> Iterator[str]:
    """Both sigmas are in units of OMA."""
    if excess := _excess_noise(sigma_s, levels):
        yield f"{excess}, so TDECQ reads too low; {_RIGHT_NOISE}"
    elif sigma_g is not None and sigma_s > sigma_g:
        yield (
            "the scope's noise is more than the noise that could be added, so TDECQ rests mostly "
            "on its figure; raise the power at the scope"
        )


def refuse_impossible_noise(sigma_s: float, figure_db: float, levels: Levels) -> None:
    """Noise that the capture lacks, and that takes TDECQ below 0 dB, is a slip such as of unit."""
    if figure_db < 0 and (excess := _excess_noise(sigma_s, levels)):
        raise InputError(f"{excess}; {_RIGHT_NOISE}")


def _excess_noise(sigma_s: float, levels: Levels) -> str | None:
    most = math.sqrt((levels.noise.variances + 3 * levels.noise.errors).min())
    if sigma_s <= 1.05 * most:
        return None
    return (
        f"the scope's noise is given as {sigma_s:,.2%} of the OMA, but the capture holds only "
        f"{most:.2%} in all"
    )


def _gain_db(levels: Levels) -> Floats:
    """At `_NEEDED_BAND`, the pulse over that of an ideal transmitter behind H."""
    pulse = levels.model.pulses.T.ravel()
    turns = np.exp(-2j * np.pi * np.outer(_NEEDED_BAND, np.arange(len(pulse)) / len(GRID)))
    ideal = response(_NEEDED_BAND) * np.sinc(_NEEDED_BAND) * len(GRID) * levels.oma
    return np.asarray(20 * np.log10(np.abs(turns @ pulse / ideal) + 1e-30))


def _cut_off(levels: Levels) -> float | None:
    """Where the pulse falls far below an ideal one's, if that is in the band that H needs."""
    last = int(np.flatnonzero(_gain_db(levels) > _CUT_OFF_DB).max(initial=0))
    return float(_NEEDED_BAND[last]) if last < len(_NEEDED_BAND) - 1 else None


def _hertz(value: float, digits: int = 3) -> str:
    scale, unit = next(
        (each for each in ((1e9, "GHz"), (1e6, "MHz"), (1e3, "kHz")) if value >= each[0]), (1, "Hz")
    )
    return f"{float(f'{value / scale:.{digits}g}'):g} {unit}"
