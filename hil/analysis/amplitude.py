"""The size of a received signal: in the capture's unit and, with a calibration, in watts."""

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from dsp.receiver.estimation.variance_law import Interval
from dsp.receiver.reception import Reception
from dsp.theory.constellation import Constellation
from dsp.theory.detection import decision_regions
from dsp.theory.error_rates import symbol_error_rate
from dsp.theory.link import Link
from dsp.theory.names import Rule
from hil.capture import Capture

if TYPE_CHECKING:
    from hil.files.calibration import Calibration


@dataclass(frozen=True)
class ReceivedSignal:
    outer_amplitude: float
    outer_amplitude_interval: Interval | None = None
    outer_oma: float | None = None
    outer_oma_interval: Interval | None = None
    er_db: float | None = None
    oma_dbm: float | None = None
    photocurrent_a: float | None = None
    ser_calibrated: float | None = None
    warnings: tuple[str, ...] = ()


def received_signal(
    reception: Reception, capture: Capture, dark: float | None, calibration: "Calibration | None"
) -> ReceivedSignal:
    amplitude, span = reception.amplitude, float(reception.levels[-1] - reception.levels[0])
    settled = _settled_interval(reception, abs(capture.scale) * span)
    signal = ReceivedSignal(abs(amplitude.per_level * capture.scale) * span, settled)
    if amplitude.outer is not None:
        low, high = (code * capture.scale + capture.offset for code in amplitude.outer)
        ratio = 0.0 if dark is None or dark == low else (high - dark) / (low - dark)
        er_db = 10 * math.log10(ratio) if ratio > 1 else None
        oma, margin = abs(high - low), amplitude.outer_margin * abs(capture.scale)
        # A few short runs need not have settled, and each has its own neighbours' ISI.
        ends = settled and (max(min(oma - margin, settled[0]), 0), max(oma + margin, settled[1]))
        signal = replace(signal, outer_oma=oma, outer_oma_interval=ends, er_db=er_db)
    if calibration is None:
        return signal
    if capture.unit != "V" or not calibration.gain_v_w or not signal.outer_amplitude:
        lack = "it has no receiver gain" if capture.unit == "V" else "the capture is not in volts"
        return replace(signal, warnings=(f"the calibration was not used, since {lack}",))
    return _calibrated(
        signal, reception, calibration, signal.outer_amplitude / abs(calibration.gain_v_w)
    )


def _settled_interval(reception: Reception, factor: float) -> Interval | None:
    if (ends := reception.amplitude.per_level_interval) is None:
        return None
    # Blind, the fit is on decisions, and each wrong one is off by a level.
    wrong = 0 if reception.counted else (reception.slicer or reception).ser_predicted or 0
    return ends[0] * factor * (1 - wrong), ends[1] * factor * (1 + wrong)


def calibrated_link(calibration: "Calibration", oma_dbm: float, er_db: float, baud: float) -> Link:
    """The calibrated laser and receiver with no equaliser, at an OMA on the photodiode."""
    return calibration.apply(Link(oma_dbm=oma_dbm, length_km=0, er_db=er_db, bandwidth_hz=baud / 2))


def link_ser(link: Link, sent: Constellation, rule: Rule) -> float:
    channel = link.noise(sent).channel(sent)
    return symbol_error_rate(channel, decision_regions(channel, rule))


def _calibrated(
    signal: ReceivedSignal, reception: Reception, calibration: "Calibration", oma_w: float
) -> ReceivedSignal:
    oma_dbm = 10 * math.log10(oma_w / 1e-3)
    signal = replace(signal, oma_dbm=oma_dbm)
    if reception.known_beta is None:
        lack = "the calibration predicts an SER only with the extinction ratio or the dark level"
        return replace(signal, warnings=(lack,))
    sent = Constellation(reception.linear_levels, reception.probs)
    powers = (sent.levels + reception.known_beta).clip(1e-9)
    er_db = 10 * math.log10(powers[-1] / powers[0])
    link = calibrated_link(calibration, oma_dbm, er_db, reception.baud)
    mean_w = oma_w * float(sent.probs @ powers / (powers[-1] - powers[0]))
    has_current = calibration.responsivity_a_w is not None and link.shot_noise
    return replace(
        signal,
        photocurrent_a=link.responsivity_a_w * mean_w if has_current else None,
        ser_calibrated=link_ser(link, sent, reception.rule),
    )
