"""The one owner of the light. Nothing else commands the laser or the attenuator.

It keeps four invariants:

1. The peak at the photodiode never passes its limit, by the brighter of bench file and meter.
2. The laser is lit only on request. Once something else has put it out, it stays out.
3. A fault, a refusal or an overload makes it dark before the exception leaves.
4. Going dark does not need a healthy process; see `shutdown` and `watchdog`.
"""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import replace

from dsp.errors import InputError, MeasurementError
from hil.bench.budget import Budget, Setting, check_power
from hil.bench.config import Bench
from hil.bench.shutdown.breakers import Breakers, warnings_for
from hil.bench.shutdown.signals import Interrupts, on_emergency
from instruments.errors import InstrumentError, NoLightError
from instruments.roles import Attenuator, Awg, Laser, PowerMeter, Source
from instruments.values import Span

_SOFT_START_DB = 10.0
READING_DOUBT_DB = 0.1
_SAME_DB = 0.01
_MOVED_DB = 0.5  # Some lasers report what they emit, which wanders.
_MOST_TRIMS = 3
_KNOB_DB = 60.0


class Light:
    """Get one from `own_light`. `setting` is `None` while the bench is dark."""

    budget: Budget

    def __init__(
        self,
        laser: Laser | None,
        attenuator: Attenuator | None,
        meter: PowerMeter | None,
        breakers: Breakers,
        interrupts: Interrupts,
    ) -> None:
        self.laser = laser
        self.attenuator = attenuator
        self.meter = meter
        self.setting: Setting | None = None
        self._breakers = breakers
        self._interrupts = interrupts
        self._lit: list[Source] = []
        self._left_at: dict[Source, float] = {}
        self._losses_confirmed = False
        self._put_out: str | None = None
        self._emergency: MeasurementError | None = None
        self._darkened_for: BaseException | None = None

    @contextmanager
    def guard(self) -> Iterator[None]:
        """Whatever is raised in this block leaves it only once the bench is dark."""
        self._darkened_for = None  # An old error may be raised again, over new light.
        try:
            yield
        except BaseException as error:
            told = self._emergency if isinstance(error, InstrumentError) else None
            self._emergency = None
            self._darken_for(told or error, for_good=False)
            if told:
                raise told from error
            raise

    def adopt(self, bench: Bench) -> None:
        """Take on a bench's wavelength, losses and limits. A lit laser stays lit, but dimmed."""
        with self.guard():
            if self.setting and self.attenuator:
                self._block(self.attenuator)
            elif self.setting:
                self._move(Setting(self.budget.laser_range_dbm.low, 0.0))
            for part in (self.laser, self.attenuator, self.meter):
                if part:
                    part.set_wavelength_nm(bench.laser.wavelength_nm)
            fixed_dbm = bench.laser.fixed_dbm or 0.0
            low, high = self.laser.power_limits_dbm if self.laser else (fixed_dbm, fixed_dbm)
            knob_db = _KNOB_DB if bench.has_knob else 0.0
            self.budget = Budget(
                bench,
                Span(low, max(low, min(high, bench.limits.laser_dbm))),
                self.attenuator.attenuation_limits_db if self.attenuator else Span(0.0, knob_db),
            )
            self._losses_confirmed = False

    def hold_laser(self, laser_dbm: float | None) -> None:
        """From now on, reach each power with the laser at this one; `None` frees it."""
        with self.guard():
            self.budget = self.budget.holding(laser_dbm)

    def allow_overshoot(self, overshoot_db: float) -> None:
        """Before a drive whose light passes the peak by this much. It dims if that takes room."""
        with self.guard():
            self.budget = budget = replace(self.budget, overshoot_db=overshoot_db)
            lit = self.setting if overshoot_db and self._is_shining else None
            if lit and budget.peak_dbm(lit) > budget.ceiling_dbm:
                self.set(budget.nearest(budget.ceiling_dbm))

    def set(self, setting: Setting) -> None:
        """Go to `setting`. With a meter, `set_peak` has to come before any bright one."""
        with self.guard():
            budget = self.budget
            budget.check(setting)
            unconfirmed = self.meter and not self._losses_confirmed
            if unconfirmed and budget.peak_dbm(setting) > budget.first_look_dbm + _SAME_DB:
                raise InputError("the power meter has to confirm the stated losses first")
            self._move(setting)

    def set_peak(
        self, peak_dbm: float, mean_fraction: float, aligning: bool = False
    ) -> float | None:
        """Reach a peak power, trimmed by the meter, and return its mean power in dBm, if read.

        `mean_fraction` is the modulator's mean transmission now. The meter is read before every
        rise, the first time in dim light, so that wrongly stated losses show before they do harm.
        While `aligning`, a low reading is expected, and is neither a fault nor made up for.
        """
        with self.guard():
            if self.meter is None:
                self.set(self.budget.plan(peak_dbm))
                return None
            check_power(self.budget.bench, -math.inf, peak_dbm)
            if not (self._losses_confirmed and self._is_shining):
                self.set(self.budget.first_look(peak_dbm, self.setting))
                self._compare(mean_fraction, aligning)
            elif self.setting and peak_dbm > self.budget.peak_dbm(self.setting) + _SAME_DB:
                self._compare(mean_fraction, aligning)
            for _ in range(_MOST_TRIMS):
                self.set(self.budget.nearest(peak_dbm))
                mean_dbm = self._compare(mean_fraction, aligning)
                if self.budget.nearest(peak_dbm) == self.setting:
                    break
            return mean_dbm

    def read_dbm(self, may_be_dark: bool = False) -> float:
        """The mean power at the photodiode, by the meter.

        Too little light to measure is a fault, or with `may_be_dark` it is `-inf`.
        """
        with self.guard():
            if self.meter is None:
                raise InputError("this needs a power meter; give power_meter.resource")
            bench = self.budget.bench
            try:
                power_dbm = self.meter.power_dbm() + bench.power_meter.offset_db
            except NoLightError:
                self.confirm_on()  # which names the likeliest cause
                if may_be_dark:
                    return -math.inf
                raise
            if power_dbm > bench.limits.photodiode_dbm + READING_DOUBT_DB:
                raise MeasurementError(
                    f"the power meter shows {power_dbm:.2f} dBm at the photodiode, above "
                    f"limits.photodiode_dbm = {bench.limits.photodiode_dbm:g}; "
                    + self._overload_remedy("check the bench's stated losses")
                )
            if self.setting and self._is_shining:  # No mean is above its peak.
                excess_db = power_dbm - self.budget.stated_peak_dbm(self.setting)
                self.budget = self.budget.at_least(excess_db)
            return power_dbm

    def watch_dbm(self, may_be_dark: bool = False) -> float:
        """As `read_dbm`, while the signal for which the peak was set is playing."""
        return self.read_dbm(may_be_dark)

    def confirm_on(self) -> None:
        """Raise if an interlock, a person or another program has put out or moved the light."""
        with self.guard():
            if self._put_out:
                raise InstrumentError(
                    f"{self._put_out}, so the light stays off; connect anew to light it again"
                )
            for source in self._lit:
                source.confirm_on()
            for source, now in self._levels().items() if self._is_shining else ():
                if abs(moved_db := now - self._left_at.get(source, now)) > _MOVED_DB:
                    source.confirm_on()  # Going off moves some lasers' reports.
                    raise InstrumentError(
                        f"the {source.connection.name} was moved by {moved_db:+.1f} dB, at its "
                        "front panel or by another program; run one command at a time on a bench"
                    )

    def block(self) -> None:
        """No light at the photodiode: by the shutter if there is one, so the laser stays warm."""
        with self.guard():
            source = self.attenuator or self.laser
            if source is None:
                raise InputError("a fixed laser needs an attenuator to be made dark from here")
            self._block(source)

    def off(self) -> None:
        """Laser off, shutter closed, AWG stopped."""
        self._darken_for(None, for_good=False)

    @property
    def _is_shining(self) -> bool:
        sources = filter(None, (self.laser, self.attenuator))
        return self.setting is not None and all(source in self._lit for source in sources)

    def _overload_remedy(self, once_dark: str) -> str:
        by_hand = "THE LIGHT IS STILL ON: attenuate it or switch it off by hand, now"
        return once_dark if self.laser or self.attenuator else by_hand

    def _levels(self) -> dict[Source, float]:
        """What the laser reports in dBm, and the attenuator in dB."""
        levels: dict[Source, float] = {self.laser: self.laser.power_dbm()} if self.laser else {}
        if self.attenuator:
            levels[self.attenuator] = self.attenuator.attenuation_db()
        return levels

    def _block(self, source: Source) -> None:
        self.confirm_on()
        self._lit = [other for other in self._lit if other is not source]
        source.off()

    def _move(self, setting: Setting) -> None:
        """In limited steps, and never brighter on the way than at either end.

        The attenuator closes before the laser moves, and opens after it. The shutter opens only
        on a known laser power, at least 10 dB below the goal if the attenuator goes that far.
        """
        self.confirm_on()
        laser, attenuator, limits = self.laser, self.attenuator, self.budget.bench.limits
        step_db, dwell_s = limits.ramp_step_db, limits.ramp_dwell_s
        laser_range = self.budget.laser_range_dbm
        goal_dbm = laser_range.clamp(setting.laser_dbm)
        first_dbm = goal_dbm if laser in self._lit else laser_range.low
        if self.setting and self._is_shining:
            start_db = max(self.setting.attenuation_db, setting.attenuation_db)
        else:
            soft_db = max(0.0, _SOFT_START_DB - (goal_dbm - first_dbm))
            start_db = self.budget.attenuation_range_db.clamp(setting.attenuation_db + soft_db)

        if attenuator:
            attenuator.set_attenuation_db(start_db)
        if laser and laser in self._lit:
            laser.ramp(first_dbm, step_db, dwell_s)
        elif laser:
            self._lit.append(laser)
            laser.on(first_dbm, step_db, dwell_s)
        if attenuator and attenuator not in self._lit:
            self._lit.append(attenuator)
            attenuator.on()
        if laser and goal_dbm != first_dbm:
            laser.ramp(goal_dbm, step_db, dwell_s)
        if attenuator:
            gap_db = start_db - setting.attenuation_db
            steps = math.ceil(gap_db / step_db)
            for left in reversed(range(steps)):
                time.sleep(dwell_s)
                attenuator.set_attenuation_db(setting.attenuation_db + gap_db * left / steps)
        self.setting, self._left_at = setting, self._levels()
        self.confirm_on()

    def _compare(self, mean_fraction: float, aligning: bool) -> float:
        """Read the meter, and learn from it how the link differs from its stated losses."""
        assert self.setting is not None
        stated_dbm = self.budget.stated_peak_dbm(self.setting) + 10 * math.log10(mean_fraction)
        mean_dbm = self.read_dbm(may_be_dark=aligning)
        excess_db = max(mean_dbm - stated_dbm, 0 if aligning else -math.inf)
        tolerance_db = self.budget.bench.power_meter.tolerance_db
        if abs(excess_db) > tolerance_db:
            self.confirm_on()
            raise MeasurementError(
                f"the power meter shows {mean_dbm:.2f} dBm at the photodiode where the bench file "
                f"leads to {stated_dbm:.2f}, more than power_meter.tolerance_db = {tolerance_db:g} "
                "apart; check the patch cords, the modulator's bias, modulator.loss_db, "
                "fibre.loss_db and power_meter.offset_db"
            )
        self.budget = self.budget.with_excess(excess_db)
        self._losses_confirmed = True
        return mean_dbm

    def _darken_for(self, error: BaseException | None, for_good: bool) -> None:
        """Outputs that stay on are told in notes on `error`, or raised if there is none.

        Unless it is for good, the light may be asked for again. That is granted only if it is
        known to have been on until now, and so to have been put out by nothing else.
        """
        if error is not None and error is self._darkened_for:
            return
        interrupts, lit = self._interrupts, self._lit
        interrupts.held, interrupts.seen = True, False
        try:
            outcome = self._breakers.throw(look_at=() if for_good else lit)
            self.setting, self._lit, self._losses_confirmed = None, [], False
            self._darkened_for = error
            for source in lit:
                if source.role not in outcome.found_on and not self._put_out:
                    self._put_out = f"the {source.connection.name} went off or did not answer"
            self._breakers.reset()
        finally:
            interrupts.held = False
        warnings = warnings_for(outcome.failures)
        if error is not None:
            for warning in warnings:
                error.add_note(warning)
        elif warnings:
            self._darkened_for = InstrumentError("\n".join(warnings))
            raise self._darkened_for
        if interrupts.seen and not (isinstance(error, KeyboardInterrupt) or (error and for_good)):
            raise KeyboardInterrupt

    def _stop(self, cause: str) -> None:
        """From any thread. The thread that uses the bench finds it barred, and is told why."""
        self._put_out = cause
        if self._lit:
            self._emergency = MeasurementError(
                f"{cause}, so the light was switched off; start the measurement again"
            )
        self._breakers.throw()

    @contextmanager
    def _owned(self) -> Iterator[None]:
        with on_emergency(self._stop):
            try:
                yield
                self._darken_for(None, for_good=True)
            except BaseException as error:
                self._darken_for(error, for_good=True)
                raise
            if self._emergency:
                raise self._emergency


@contextmanager
def own_light(
    bench: Bench,
    laser: Laser | None,
    attenuator: Attenuator | None,
    awg: Awg | None,
    meter: PowerMeter | None,
    interrupts: Interrupts,
    kind: Callable[..., Light] = Light,
) -> Iterator[Light]:
    """Take charge of instruments whose outputs are off. They are off again on every way out."""
    sources: list[Source] = [source for source in (laser, attenuator, awg) if source]
    with closing(Breakers(sources, bench.visa.timeout_s)) as breakers:
        light = kind(laser, attenuator, meter, breakers, interrupts)
        with light._owned():
            light.adopt(bench)
            yield light
