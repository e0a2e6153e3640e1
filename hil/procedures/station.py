"""A bench held open, on which points are captured one after another."""

import dataclasses
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from dsp.errors import InputError, MeasurementError
from dsp.transmitter.waveform import Waveform
from hil.bench.config import Bench, chosen_seed
from hil.bench.rig import Rig, Shot, open_rig
from hil.procedures import polarity
from hil.procedures.conditions import analysis_settings, conditions
from hil.procedures.plan import Setup, plan_point
from hil.procedures.point import Point
from hil.procedures.power import power_range_dbm
from hil.store import Record
from instruments.values import Span


class Station:
    """Get one from `open_station`, and use it from one thread.

    The AWG is loaded and the scope's range is found only when the point calls for it. With
    `heeds_bandwidth`, the default baud rate stays within twice the scope's bandwidth.
    """

    _planned: Setup | None
    _playing: Waveform | None
    _framed: Setup | None
    _kept_peak_dbm: float | None

    def __init__(self, rig: Rig, seed: int) -> None:
        self.rig = rig
        self.seed = seed
        self.heeds_bandwidth = True
        self._forget()

    def plan(self, point: Point) -> Setup:
        """Work out `point` for this bench, or raise `InputError` if it is out of reach."""
        with self.rig.light.guard():
            if self._planned is None or self._planned.point != point:
                self._framed = None
                self._planned = self._plan(point)
            return self._transmitter.applied_to(self._planned, self.rig)

    def preview(self, point: Point) -> Setup:
        """As `plan`, for a point that may never be sent: a refusal leaves the light on."""
        with self.rig.light.guard():
            self._framed = None
            try:
                return self._transmitter.applied_to(self._plan(point), self.rig)
            except InputError as error:
                refusal = error
        raise refusal

    def keep_light_of(self, setup: Setup) -> None:
        """Send later points with laser and attenuator as for `setup`, whatever they ask for."""
        self._kept_peak_dbm = setup.power.peak_dbm if setup.power else None
        self._planned = None

    def oma_range_dbm(self, point: Point) -> Span:
        """The OMAs at which the point's format can be sent."""
        return self.power_range_dbm(dataclasses.replace(point, rop_dbm=None))

    def power_range_dbm(self, point: Point) -> Span:
        """The same, or the ROPs if the point gives one."""
        signal = self.plan(dataclasses.replace(point, oma_dbm=None, rop_dbm=None)).signal
        return power_range_dbm(self.rig.light.budget, point, signal)

    def send(self, point: Point, aligning: bool = False) -> Setup:
        """Switch the point's pattern and light on. While `aligning`, the light may read low."""
        with self.rig.light.guard():
            return self._send(point, aligning)[0]

    def capture(self, point: Point) -> Record:
        """One capture of `point`, with all that its analysis needs. The light stays on."""
        rig = self.rig
        with rig.light.guard():
            setup, before_dbm = self._send(point, aligning=False)
            shot = self._shoot(setup)
            if self._transmitter.turns_over_for(shot.capture, setup):
                setup, before_dbm = self._send(point, aligning=False)
                shot = self._shoot(setup)
            setup = self.plan(point)
            instruments = rig.snapshot()
            rig.confirm_on()
            after_dbm = rig.light.watch_dbm() if rig.light.meter else None
            settings = {
                "analysis": analysis_settings(rig.bench, setup, after_dbm).to_json(),
                "conditions": conditions(rig, setup, before_dbm, after_dbm) | {"seed": self.seed},
                "point": point.to_json(),
                "bench": rig.bench.to_json(),
            }
        if rig.sampler_roll_off:
            settings["pulse"] = {"sampler_roll_off": rig.sampler_roll_off(setup.sample_rate_hz)}
        if setup.pattern is None:
            settings["reference"] = {"name": setup.signal.reference}
        # Some scopes round a record's length up, by a lot.
        capture = dataclasses.replace(shot.capture, samples=shot.capture.samples[: setup.samples])
        return Record(capture, setup.pattern, settings, instruments)

    def off(self) -> None:
        """Laser off, shutter closed, AWG stopped. The next capture switches them on again."""
        self.rig.off()

    def change_bench(self, bench: Bench) -> None:
        """Go on with other bench keys on the same wiring. The laser stays lit."""
        if self._playing is not None and self.rig.light.setting:
            self.rig.confirm_on()
        self._forget()
        self.rig.light.adopt(bench)

    def _forget(self) -> None:
        self._transmitter = polarity.Transmitter()
        self._planned = self._playing = self._framed = self._kept_peak_dbm = None

    def _plan(self, point: Point) -> Setup:
        return plan_point(self.rig, point, self.seed, self.heeds_bandwidth, self._kept_peak_dbm)

    def _send(self, point: Point, aligning: bool) -> tuple[Setup, float | None]:
        """Also returns the meter's reading, if there is one."""
        rig, light, setup = self.rig, self.rig.light, self.plan(point)
        light.confirm_on()
        if light.setting is None:
            self._playing = None
        if self._playing is not None:
            rig.confirm_on()
        if setup.power is None:
            return setup, light.read_dbm(aligning) if light.meter else None
        light.hold_laser(setup.power.held_dbm)
        if not aligning and self._transmitter.learns_by_meter(rig, setup):
            self._playing, setup = None, self.plan(point)
        wave, overshoot_db = setup.waveform, setup.signal.overshoot_db
        light.allow_overshoot(max(overshoot_db, light.budget.overshoot_db))
        if wave and not _is_same(wave, self._playing):
            rig.play(wave.samples, wave.sample_rate_hz, wave.amplitude_vpp, wave.offset_v)
            self._playing = wave
        light.allow_overshoot(overshoot_db)
        assert setup.power
        return setup, light.set_peak(setup.power.peak_dbm, setup.signal.mean_fraction, aligning)

    def _shoot(self, setup: Setup) -> Shot:
        framed, self._framed = self._framed, None
        range_v = self.rig.bench.scope.range_v
        shot = self.rig.capture_again() if framed and framed.point == setup.point else None
        if shot is None or shot.clipped:
            shot = self.rig.capture(setup.samples, setup.sample_rate_hz, range_v)
        if shot.clipped:
            raise MeasurementError(
                f"the signal is clipped at scope.range_v = {range_v:g} V; raise that, or leave it "
                "unset to have the range found"
            )
        self._framed = setup
        return shot


def _is_same(wave: Waveform, other: Waveform | None) -> bool:
    if other is None:
        return False
    settings = [(each.sample_rate_hz, each.amplitude_vpp, each.offset_v) for each in (wave, other)]
    return settings[0] == settings[1] and np.array_equal(wave.samples, other.samples)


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
