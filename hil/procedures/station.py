"""A bench held open, on which points are captured one after another."""

import dataclasses
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from dsp.errors import MeasurementError
from dsp.transmitter.waveform import Waveform
from hil.analysis.amplitude import calibrated_link, link_ser
from hil.analysis.capture import AnalysisSettings
from hil.bench.config import Bench, chosen_seed
from hil.bench.rig import Rig, Shot, open_rig
from hil.procedures.plan import SAME_OMA_DB, Setup, oma_range_dbm, plan_point, responsivity_a_w
from hil.procedures.point import Point
from hil.store import Record
from instruments.values import Span

_NOTEWORTHY_DB = 0.5
_DRIFT_DB = 0.2


class Station:
    """Get one from `open_station`, and use it from one thread.

    The AWG is loaded and the scope's range is found only when the point calls for it.
    """

    def __init__(self, rig: Rig, seed: int) -> None:
        self.rig = rig
        self.seed = seed
        self.heeds_bandwidth = True
        self._planned: Setup | None = None
        self._playing: Waveform | None = None
        self._framed: Setup | None = None

    def plan(self, point: Point) -> Setup:
        """Work out `point` for this bench, or raise `InputError` if it is out of reach."""
        if self._planned is None or self._planned.point != point:
            with self.rig.light.guard():
                self._framed = None
                self._planned = plan_point(self.rig, point, self.seed, self.heeds_bandwidth)
        return self._planned

    def oma_range_dbm(self, point: Point) -> Span:
        """The OMAs at which the point's format can be sent."""
        return oma_range_dbm(self.rig, self.plan(dataclasses.replace(point, oma_dbm=None)).waveform)

    def capture(self, point: Point) -> Record:
        """One capture of `point`, with all that its analysis needs. The light stays on."""
        with self.rig.light.guard():
            return self._capture(self.plan(point))

    def off(self) -> None:
        """Laser off, shutter closed, AWG stopped. The next capture switches them on again."""
        self.rig.off()

    def change_bench(self, bench: Bench) -> None:
        """Go on with other bench keys on the same wiring. The laser stays lit."""
        if self._playing and self.rig.light.setting:
            self.rig.confirm_on()
        self._planned = self._playing = self._framed = None
        self.rig.light.adopt(bench)

    def _capture(self, setup: Setup) -> Record:
        rig, wave, light = self.rig, setup.waveform, self.rig.light
        light.confirm_on()
        if light.setting is None:
            self._playing = None
        if self._playing:
            rig.awg.confirm_on()
        if wave is not self._playing:
            rig.play(wave.samples, wave.sample_rate_hz, wave.amplitude_vpp, wave.offset_v)
            self._playing = wave
        before_dbm = light.set_peak(setup.peak_dbm, wave.mean_fraction)
        shot = self._shoot(setup)
        instruments = rig.snapshot()
        rig.confirm_on()
        after_dbm = light.read_dbm() if light.meter else None
        settings = {
            "analysis": _analysis_settings(rig.bench, setup, after_dbm).to_json(),
            "conditions": _conditions(rig, setup, before_dbm, after_dbm) | {"seed": self.seed},
            "point": setup.point.to_json(),
            "bench": rig.bench.to_json(),
        }
        # Some scopes round a record's length up, by a lot.
        capture = dataclasses.replace(shot.capture, samples=shot.capture.samples[: setup.samples])
        return Record(capture, setup.pattern, settings, instruments)

    def _shoot(self, setup: Setup) -> Shot:
        framed, self._framed = self._framed, None
        range_v = self.rig.bench.scope.range_v
        shot = self.rig.capture_again() if framed is setup else None
        if shot is None or shot.clipped:
            shot = self.rig.capture(setup.samples, setup.sample_rate_hz, range_v)
        if shot.clipped:
            raise MeasurementError(
                f"the signal is clipped at scope.range_v = {range_v:g} V; raise that, or leave it "
                "unset to have the range found"
            )
        self._framed = setup
        return shot


@contextmanager
def open_station(bench: Bench, seed: int | None = None, taken: int = 0) -> Iterator[Station]:
    """Hold a bench open, to capture points one after another. Nothing is stored.

    All outputs are off on entry, on leaving, and before any exception leaves the station.

    Parameters
    ----------
    bench : Bench
        From `load_bench`.
    seed : int, optional
        Of the pattern and the simulator's noise; by default a new one.
    taken : int
        The captures already made with this seed, whose simulated noise must not come again.

    Yields
    ------
    Station
        Its ``capture(point)`` gives a `Record` and leaves the light on; ``off()`` darkens.

    Examples
    --------
    >>> import hil
    >>> with hil.open_station(hil.load_bench()) as station:  # doctest: +SKIP
    ...     record = station.capture(hil.Point(oma_dbm=-7))
    """
    seed = chosen_seed(seed)
    noise_seed = int(np.random.SeedSequence([seed, taken]).generate_state(1, np.uint64)[0])
    with open_rig(bench, noise_seed) as rig:
        yield Station(rig, seed)


def calibrated_ser(bench: Bench, setup: Setup, oma_dbm: float) -> float | None:
    """The SER that the point's calibration predicts, for a link that needs no equaliser."""
    point = setup.point
    if point.calibration is None:
        return None
    received_dbm, baud = oma_dbm - bench.fibre.loss_db, setup.waveform.baud
    link = calibrated_link(point.calibration, received_dbm, bench.signal.er_db, baud)
    return link_ser(link, point.sent, point.rule)


def _conditions(
    rig: Rig, setup: Setup, before_dbm: float | None, after_dbm: float | None
) -> dict[str, Any]:
    light, notes = rig.light, [*setup.notes, *(rig.light.laser.notes if rig.light.laser else ())]
    assert light.setting is not None
    short_db = setup.peak_dbm - light.budget.peak_dbm(light.setting)
    if light.meter is None:
        notes.append("there is no power meter, so the OMA rests on the stated losses")
    if abs(light.budget.excess_db) > _NOTEWORTHY_DB:
        notes.append(
            f"the power meter reads {light.budget.excess_db:+.1f} dB from what the stated losses "
            "lead to; the OMA follows the meter"
        )
    if abs(short_db) > _DRIFT_DB:
        notes.append(f"the bench reached an OMA {-short_db:+.1f} dB from {setup.oma_dbm:.2f} dBm")
    if before_dbm is not None and after_dbm is not None and abs(after_dbm - before_dbm) > _DRIFT_DB:
        notes.append(f"the power moved by {after_dbm - before_dbm:+.1f} dB during a capture")
    oma_dbm = round(setup.oma_dbm - short_db, 2) if abs(short_db) >= SAME_OMA_DB else setup.oma_dbm
    return {
        "pam": setup.point.sent.order,
        "oma_dbm": oma_dbm,
        "photodiode_dbm": after_dbm,
        "symbols_captured": setup.symbols,
        "ser_calibrated": calibrated_ser(rig.bench, setup, oma_dbm),
        "simulated": rig.simulated,
        "notes": notes,
    }


def _analysis_settings(bench: Bench, setup: Setup, mean_dbm: float | None) -> AnalysisSettings:
    point, photocurrent_a = setup.point, None
    responsivity = responsivity_a_w(bench, point)
    if mean_dbm is not None and responsivity:
        photocurrent_a = responsivity * 1e-3 * 10 ** (mean_dbm / 10)
    return AnalysisSettings(
        baud=setup.waveform.baud,
        constellation=point.sent,
        er_db=bench.signal.er_db,
        rule=point.rule,
        equalizer=point.equalizer,
        detector=point.detector,
        photocurrent_a=photocurrent_a,
        shot_noise=bench.receiver.shot_noise,
    )
