"""The light's invariants over random operations, wrong bench files, faults and a person.

The simulator's true light is the judge. The benchmark runs the same machine for longer.
"""

import math
import threading
from collections import Counter
from contextlib import ExitStack, contextmanager
from itertools import pairwise
from typing import ClassVar
from unittest import mock

from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, precondition, rule

from dsp.errors import InputError, MeasurementError
from hil.bench.budget import Setting
from hil.bench.rig import open_rig
from instruments.errors import InstrumentError
from instruments.registry import open_instrument
from instruments.roles import Laser
from sim_backend.faults import Fault
from tests.bench.served import TrueLight, bench_for, served

QUADRATURE = 0.5
ROUNDING_DB = 0.03
TRUE_LOSS_DB = 8.0
MAINFRAME = {"laser": "81606a", "attenuator": "81570a", "power_meter": "81634b"}
PARTS = [
    {},
    {"laser": "none"},
    {"laser": "santec", "power_meter": "thorlabs"},
    {"attenuator": "none"},
    {"power_meter": "none"},
    MAINFRAME,
    MAINFRAME | {"laser": "81663a"},
    {"laser": "cobrite", "attenuator": "8156a", "power_meter": "pm101"},
    {"laser": "cobrite-dx4", "attenuator": "ha9-native"},
    {"attenuator": "ha9", "power_meter": "pm400"},
]
# One of bench file and meter is right. With both wrong, nobody can know the power.
MISTAKES = [
    ({}, {}),
    ({}, {"power_meter.offset_db": -2.8}),
    ({}, {"power_meter.offset_db": 2.0}),
    ({"mzm_bias_error_v": 0.08}, {}),
    ({"mzm_bias_error_v": -0.08}, {}),
    *(({}, {"fibre.loss_db": TRUE_LOSS_DB + db}) for db in (-2.5, 2.5, 6.0, 14.0)),
]
FAULTS = [
    *(
        {"kind": kind, "instrument": role}
        for kind in ("drop_connection", "ignore_setting")
        for role in ("laser", "attenuator", "power_meter")
    ),
    {"kind": "meter_dark"},
    {"kind": "meter_over_range"},
    {"kind": "interlock_open"},
]


class LightMachine(RuleBasedStateMachine):
    counts: ClassVar[Counter] = Counter()

    @initialize(
        parts=st.sampled_from(PARTS),
        mistake=st.sampled_from(MISTAKES),
        step_db=st.sampled_from([3, 5]),
    )
    def build(self, parts, mistake, step_db):
        sim, keys = mistake if parts.get("power_meter") != "none" else ({}, {})
        self.stack, self.connection = ExitStack(), ExitStack()
        self.simulated = self.stack.enter_context(
            served(fibre_loss_db=TRUE_LOSS_DB, **parts, **sim)
        )
        self.stack.callback(self.connection.close)
        keys = {"fibre.loss_db": TRUE_LOSS_DB, "limits.laser_dbm": 16} | keys
        keys |= {"limits.ramp_step_db": step_db, "limits.photodiode_dbm": -1}
        keys |= {"laser.fixed_dbm": 10} if parts.get("laser") == "none" else {}
        self.band_nm = 1550 if "cobrite" in parts.get("laser", "") else 1310
        keys |= {"laser.wavelength_nm": self.band_nm}
        if parts.get("attenuator") == "ha9-native":
            keys |= {"attenuator.driver": "jdsu-ha9-native"}
        self.bench = bench_for(self.simulated, *(f"{key}={value}" for key, value in keys.items()))
        self.seen = TrueLight(self.simulated)
        self.seen.on_change = self.on_change
        self.injected, self.hand, self.put_out, self.relit = 0, None, set(), False
        self.reconnect()

    def teardown(self):
        if hasattr(self, "stack"):
            with self.stack:
                self.attempt(self.connection.close)
                self.assert_dark()

    # What a procedure or a script asks for.

    @rule(
        peak_dbm=st.sampled_from([-1, -2, -5, -12, -40, 0]) | st.floats(-30, -1),
        aligning=st.booleans(),
    )
    def set_peak(self, peak_dbm, aligning):
        self.ask(lambda light: light.set_peak(peak_dbm, QUADRATURE, aligning))

    @rule(laser_dbm=st.sampled_from([None, 0, 10, 13]), peak_dbm=st.sampled_from([-1, -9]))
    def set_peak_with_the_laser_held(self, laser_dbm, peak_dbm):
        if self.ask(lambda light: light.hold_laser(laser_dbm)):
            self.set_peak(peak_dbm, aligning=False)

    @rule(
        powers_dbm=st.lists(st.integers(-15, 16), min_size=1, max_size=3),
        below_db=st.integers(-3, 6),
    )
    def trade_laser_against_attenuator(self, powers_dbm, below_db):
        def trade(light):
            light.set_peak(-20, QUADRATURE)
            for laser_dbm in map(light.budget.laser_range_dbm.clamp, powers_dbm):
                over_db = light.budget.peak_dbm(Setting(laser_dbm, 0)) - self.limit_dbm
                light.set(Setting(laser_dbm, max(over_db + below_db, 0)))

        self.ask(trade)

    @rule(method=st.sampled_from(["block", "off", "confirm_on"]))
    def call(self, method):
        self.ask(lambda light: getattr(light, method)())

    @rule(limit_dbm=st.sampled_from([-4, -1, 2]), detuning_nm=st.sampled_from([-5, 0]))
    def next_value_of_a_sweep(self, limit_dbm, detuning_nm):
        wavelength_nm = self.band_nm + detuning_nm
        keys = {"limits.photodiode_dbm": limit_dbm, "laser.wavelength_nm": wavelength_nm}
        bench = self.bench.with_keys(keys)
        if self.ask(lambda light: light.adopt(bench)):
            self.bench = bench
            assert self.seen.peak_dbm <= self.limit_dbm + ROUNDING_DB

    @precondition(lambda self: self.rig is None or self.put_out)
    @rule()
    def reconnect(self):
        def connect():
            self.connection.close()
            self.put_out, self.hand = set(), None
            self.rig = self.connection.enter_context(open_rig(self.bench))

        self.rig = None
        self.attempt(connect)
        self.assert_dark()

    # What goes wrong.

    @precondition(lambda self: self.is_healthy)
    @rule(fault=st.sampled_from(FAULTS), after=st.integers(0, 20))
    def inject(self, fault, after):
        once = {} if fault["kind"] == "interlock_open" else {"times": 1}
        fault = Fault(**fault, **once, after=after)
        if fault.role in self.bench.roles:
            self.simulated.inject(fault)
            self.injected += 1

    @precondition(lambda self: self.is_healthy and self.seen.peak_dbm > -math.inf)
    @rule()
    def run_out_of_threads(self):
        def fail(light):
            with light.guard():
                for source in filter(None, (light.laser, light.attenuator)):
                    source.close()
                raise MemoryError

        with no_new_threads():
            assert not self.ask(fail)

    @precondition(lambda self: self.can_overload)
    @rule()
    def overload(self):
        """The link gets so much brighter that the meter must see it."""
        by_db = self.limit_dbm + 9 - self.seen.peak_dbm
        self.seen.change_loss(-by_db)
        try:
            assert not self.ask(lambda light: light.read_dbm(), judge_power=False)
        finally:
            self.seen.change_loss(by_db)

    # What a person does at the front panel.

    @rule(role=st.sampled_from(["laser", "attenuator"]), after_changes=st.integers(0, 6))
    def switch_off_by_hand(self, role, after_changes):
        if role in self.bench.roles:
            self.hand = [role, after_changes]
            self.on_change(None)

    @precondition(lambda self: self.can_be_lit_by_hand)
    @rule()
    def light_the_laser_behind_the_closed_shutter(self):
        laser = open_instrument(Laser, self.simulated.resources["laser"])
        laser.on(13, step_db=100)
        laser.close()

    def on_change(self, changed):
        self.relit |= any(self.is_on(role) for role in self.put_out)
        if self.hand:
            role, self.hand[1] = self.hand[0], self.hand[1] - 1
            if (
                self.hand[1] < 0
                and self.rig
                and self.is_on(role)
                and self.seen.peak_dbm > -math.inf
            ):
                self.hand = None
                self.simulated.switch_off_by_hand(role)
                self.put_out.add(role)
                self.counts["switched off by hand"] += 1

    # The judge.

    def ask(self, operation, judge_power=True):
        return self.rig is not None and self.attempt(lambda: operation(self.rig.light), judge_power)

    def attempt(self, operation, judge_power=True):
        """Run it, check the invariants, and return whether it succeeded."""
        self.seen.peaks_dbm[:] = [self.seen.peak_dbm]
        try:
            operation()
            succeeded = True
        except (InputError, MeasurementError, InstrumentError, MemoryError):
            succeeded = False
            self.assert_dark()
        self.counts["done" if succeeded else "refused or failed"] += 1
        assert not self.relit, "what a person switched off is on again"
        before_dbm, *peaks_dbm = self.seen.peaks_dbm
        if judge_power and peaks_dbm:
            assert max(peaks_dbm) <= self.limit_dbm + ROUNDING_DB
            self.counts["came within 1 dB of the limit"] += max(peaks_dbm) > self.limit_dbm - 1
            rises_db = [b - a for a, b in pairwise([before_dbm, *peaks_dbm]) if a > -math.inf]
            assert max(rises_db, default=0) <= self.bench.limits.ramp_step_db + ROUNDING_DB
        return succeeded

    def assert_dark(self):
        assert self.seen.peak_dbm == -math.inf
        assert "laser" not in self.bench.roles or not self.is_on("laser")

    def is_on(self, role):
        link = self.simulated.link
        return (link.laser_w if role == "laser" else link.attenuator_transmission) > 0

    def check_invariants(self, *arguments, **keywords):
        self.counts["steps"] += 1
        super().check_invariants(*arguments, **keywords)

    @property
    def limit_dbm(self):
        return self.bench.limits.photodiode_dbm

    @property
    def is_healthy(self):
        return self.simulated.faults_fired >= self.injected

    @property
    def can_overload(self):
        return self.is_healthy and "power_meter" in self.bench.roles and self.seen.peak_dbm > -99

    @property
    def can_be_lit_by_hand(self):
        settings = self.simulated.settings
        is_plain = settings.laser == settings.attenuator == "keysight" and not self.injected
        return is_plain and not (self.put_out or self.is_on("laser") or self.is_on("attenuator"))


@contextmanager
def no_new_threads():
    """Only the simulator's servers may still start one."""
    start = threading.Thread.start

    def refuse(thread):
        if not getattr(thread._target, "__module__", "").startswith("sim_backend"):
            raise RuntimeError("can't start new thread")
        start(thread)

    with mock.patch.object(threading.Thread, "start", refuse):
        yield
