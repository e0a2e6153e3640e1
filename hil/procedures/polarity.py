"""Which way up the drive reaches the light, and how deeply a linear transmitter is modulated.

The scope cannot tell an inverting driver from an inverting receiver. The power meter can, while
the AWG holds a level. Failing that, the noise can, since it grows with the light.
"""

import math
from dataclasses import replace

import numpy as np

from dsp.errors import InputError, MeasurementError
from dsp.receiver.pipeline import synchronize
from dsp.transmitter.waveform import Waveform
from hil.bench.rig import Rig
from hil.capture import Capture
from hil.procedures.crest import measured_crest
from hil.procedures.plan import Setup
from hil.procedures.signal import Signal, is_predistorted, modulator_for

_CENTRE_FRACTION = 0.5
_HEADROOM_DB = 3.0  # An EML's top level can be more than twice its centre.
_LEAST_DEPTH = 1.02  # more than a meter drifts between two readings
_SAME_ER_DB = 0.5
_LOOK_SYMBOLS = 200_000
_NEIGHBOURS = 4
_SURE_SIGMAS = 5.0


class Transmitter:
    """What a station has found out about it so far."""

    def __init__(self) -> None:
        self._inverted: bool | None = None
        self._is_in_doubt = False
        self._held: dict[object, tuple[float, float, float] | None] = {}

    def applied_to(self, setup: Setup, rig: Rig) -> Setup:
        """A setup as planned, turned the right way up and with its measured levels."""
        signal, notes = setup.signal, []
        stated = modulator_for(rig.bench, setup.point)[1]
        if stated is not None:
            self._inverted = stated
        if held := self._held.get(_drive(signal)):
            measured = _with_levels(signal, *held)
            said = f"the meter shows an extinction ratio of {measured.er_db:.2f} dB at DC"
            if not signal.is_known:
                signal = measured
                notes.append(f"{said}, on which OMA and RIN rest; --er-db states another")
            elif abs((measured.er_db or 0) - (signal.er_db or 0)) > _SAME_ER_DB:
                notes.append(f"{said}; OMA and RIN rest on the stated {signal.er_db:g} dB")
            if signal.crest and measured.crest:
                signal = replace(signal, crest=max(signal.crest, measured.crest))
        if self._inverted and isinstance(signal.reference, str):
            notes.append("the pattern arrives inverted, which hides RIN; invert it at its source")
        elif self._inverted:
            signal = signal.inverted()
            turned = "drive" if signal.outer_v else "reference"
            notes.append(f"more drive gives less light, so the {turned} is turned upside down")
        elif self._is_in_doubt:
            notes.append(
                "the capture is upside down, and nothing shows whether the transmitter or the "
                "receiver inverts; set modulator.inverted = true if it is the transmitter"
            )
        is_as_planned = signal is setup.signal and not notes
        return setup if is_as_planned else setup.with_signal(signal, rig.light.budget, *notes)

    def learns_by_meter(self, rig: Rig, setup: Setup) -> bool:
        """Hold the centre and the outer levels, if that can tell something new; True if it did."""
        signal, bench = setup.signal, rig.bench
        if not (signal.waveform and signal.outer_v and rig.light.meter and setup.power):
            return False
        asks_polarity = self._inverted is None and not self._held
        asks_levels = not is_predistorted(bench, setup.point) and _drive(signal) not in self._held
        if bench.modulator.ac_coupled or not (asks_polarity or asks_levels):
            return False
        _hold(rig, signal.waveform, signal.waveform.offset_v)
        peak_dbm = min(setup.power.peak_dbm, rig.light.budget.ceiling_dbm - _HEADROOM_DB)
        centre_dbm = rig.light.set_peak(peak_dbm, _CENTRE_FRACTION)
        assert centre_dbm is not None
        ratios = []
        for volts in sorted(signal.outer_v):
            _hold(rig, signal.waveform, volts)
            ratios.append(10 ** ((rig.light.read_dbm(may_be_dark=True) - centre_dbm) / 10))
        low, high = sorted(ratios)
        is_clear = low < 1 / _LEAST_DEPTH and high > _LEAST_DEPTH
        unmodulated = 10 ** ((bench.modulator.loss_db - rig.light.budget.excess_db) / 10)
        self._held[_drive(signal)] = (low, high, unmodulated) if is_clear and low else None
        if is_clear and self._inverted is None:
            self._inverted = ratios[0] > ratios[1]
        return True

    def turns_over_for(self, capture: Capture, setup: Setup) -> bool:
        """Ask a capture, while nothing else has told. True if it has to be taken again."""
        if self._inverted is not None:
            return False
        try:
            self._inverted = _looks_inverted(capture, setup.signal)
        except (InputError, MeasurementError):  # no lock, which the analysis will say
            return False
        self._is_in_doubt = self._inverted is None
        return bool(self._inverted)


def _drive(signal: Signal) -> object:
    return signal.outer_v and tuple(round(volts, 6) for volts in sorted(signal.outer_v))


def _with_levels(signal: Signal, low: float, high: float, unmodulated: float) -> Signal:
    """The outer levels are over the centre's light. A parabola through the three is the curve.

    `unmodulated` is the laser's light as a share of the peak.
    """
    slope, bend = (high - low) / 2, (high + low) / 2 - 1
    spacing = signal.depth * np.interp(signal.levels, signal.levels[[0, -1]], [-1, 1])
    levels = _CENTRE_FRACTION * (1 + slope * spacing + bend * spacing**2)
    held = _CENTRE_FRACTION * low, _CENTRE_FRACTION, _CENTRE_FRACTION * high
    crest = signal.crest and measured_crest(*held, signal.reach, unmodulated)
    return replace(signal, levels=levels, is_known=True, crest=crest)


def _hold(rig: Rig, wave: Waveform, volts: float) -> None:
    """Keep the drive at one value, on the waveform's own rate, amplitude and offset."""
    limits = rig.awg_limits
    level = np.clip((volts - wave.offset_v) / (wave.amplitude_vpp / 2), -1, 1)
    length = limits.granularity * math.ceil(max(limits.min_samples, 1) / limits.granularity)
    samples = np.full(length, level, np.float32)
    rig.play(samples, wave.sample_rate_hz, wave.amplitude_vpp, wave.offset_v)


def _looks_inverted(capture: Capture, signal: Signal) -> bool | None:
    """True if the capture is upside down and its noise falls as the level rises.

    `None` if it is upside down and the noise does not say why.
    """
    rate_hz = capture.sample_rate_hz
    assert rate_hz
    samples = capture.samples[: math.ceil(_LOOK_SYMBOLS * rate_hz / signal.baud)]
    sent_as = signal.reference if signal.line is None else signal.line
    precoding = signal.is_precoded and signal.line is None
    synced = synchronize(samples, rate_hz, baud=signal.baud, reference=sent_as, precoding=precoding)
    if not synced.inverted:
        return False
    assert synced.sent is not None
    sent = synced.sent.astype(np.float64)
    neighbours = [np.roll(sent, lag) for lag in range(-_NEIGHBOURS, _NEIGHBOURS + 1)]
    terms = np.column_stack([*neighbours, *(synced.sent == k for k in range(len(signal.levels)))])
    residual = synced.samples - terms @ np.linalg.lstsq(terms, synced.samples)[0]
    sigmas = np.corrcoef(sent, residual**2)[0, 1] * math.sqrt(len(sent))
    return bool(sigmas < 0) if abs(sigmas) > _SURE_SIGMAS else None
