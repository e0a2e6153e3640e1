"""Every driver against its simulated instrument, judged by the link's physics."""

import math

import numpy as np
import pytest
from scipy.special import j1

from instruments.autorange import acquire_autoranged
from instruments.errors import InstrumentError, LimitError, NoLightError
from instruments.registry import open_instrument
from instruments.roles import Attenuator, Awg, Laser, PowerMeter, Scope
from tests.drivers.simulated import AWGS, SCOPES, play_tone, simulated, volts

FIXED_LASER = {"laser": "none", "fixed_laser_dbm": 0, "fibre_loss_db": 0}
# 0.3 Vpp on a modulator with a V_pi of 0.6 V, then 1 mW x 0.5 A/W x 400 ohm.
TONE_V = 0.2 * j1(math.pi * 0.15 / 0.6)


def strongest_tone(trace):
    window = np.hanning(trace.codes.size)
    spectrum = np.abs(np.fft.rfft(volts(trace) * window, 8 * window.size))
    return spectrum.argmax() * trace.sample_rate_hz / 8 / window.size, (
        2 * spectrum.max() / window.sum()
    )


@pytest.mark.parametrize("ideal_rates", [False, True])
@pytest.mark.parametrize(("awg", "scope"), list(zip(AWGS, SCOPES, strict=True)))
def test_a_tone_arrives_at_its_frequency_and_in_volts(awg, scope, ideal_rates):
    with simulated(Awg, Scope, awg=awg, scope=scope, ideal_rates=ideal_rates, **FIXED_LASER) as b:
        frequency_hz = play_tone(b.awg, cycles=20)
        trace = acquire_autoranged(b.scope, None, 60_000)
        screen = b.scope.snapshot()
        assert b.awg.snapshot()["amplitude_vpp"] == pytest.approx(0.3)
    assert trace.codes.size >= 60_000
    assert strongest_tone(trace) == pytest.approx((frequency_hz, TONE_V), rel=0.01)
    assert 0.6 < np.ptp(volts(trace)) / screen["range_v"] < 0.98


@pytest.mark.parametrize("scope", SCOPES)
def test_an_offset_moves_the_screen_and_not_the_volts(scope):
    with simulated(Scope, scope=scope) as bench:
        bench.scope.set_timebase(None, 2000)
        bench.scope.set_vertical(0.4, 0.1)
        trace = bench.scope.acquire()
        assert not trace.clipped
        assert trace.codes.mean() < -10_000
        assert volts(trace).mean() == pytest.approx(0, abs=1e-3)
        bench.scope.set_vertical(0.1, 0.1)
        assert bench.scope.acquire().clipped


@pytest.mark.parametrize("scope", SCOPES)
def test_the_range_is_found_for_dark_noise_from_far_off(scope):
    with simulated(Scope, scope=scope) as bench:
        bench.scope.set_vertical(4, 1)
        trace = acquire_autoranged(bench.scope, 256e9, 20_000)
        assert bench.scope.vertical().range_v < 0.07
    assert volts(trace).std() == pytest.approx(18e-12 * 400 * math.sqrt(128e9), rel=0.1)


def test_a_signal_too_large_for_any_range_is_refused():
    with simulated(Awg, Scope, laser="none", fixed_laser_dbm=20) as bench:
        play_tone(bench.awg)
        with pytest.raises(InstrumentError, match=r"`:CHAN1:RANG 4`: the signal is clipped"):
            acquire_autoranged(bench.scope, None, 2000)


@pytest.mark.parametrize("scope", SCOPES)
def test_a_record_longer_than_the_memory_is_refused(scope):
    with simulated(Scope, scope=scope) as bench, pytest.raises((LimitError, InstrumentError)):
        acquire_autoranged(bench.scope, 256e9, 10**10)


@pytest.mark.parametrize("channel", [2, 3, 4])
@pytest.mark.parametrize("awg", ["m8194a", "m8195a", "m8196a"])
def test_the_other_outputs_of_an_m819x(awg, channel):
    with simulated(Awg, awg=awg) as bench:
        play_tone(bench.awg)
        with open_instrument(Awg, bench.sim.resources["awg"], channel=channel) as other:
            play_tone(other)
            assert other.is_on()


@pytest.mark.parametrize("awg", AWGS)
def test_a_second_waveform_replaces_the_first_and_off_stops_it(awg):
    with simulated(Awg, awg=awg, **FIXED_LASER) as bench:
        play_tone(bench.awg)
        bench.awg.play(np.ones(10_240, np.float32), bench.awg.limits.rate_bands_hz[0].high, 0.4)
        # 0.2 V is a third of V_pi.
        assert bench.sim.link.mean_power_w() == pytest.approx(0.5e-3 * (1 + 3**0.5 / 2), rel=0.01)
        bench.awg.off()
        assert bench.sim.link.mean_power_w() == pytest.approx(0.5e-3)


@pytest.mark.parametrize(("laser", "meter"), [("keysight", "keysight"), ("santec", "thorlabs")])
def test_light_from_laser_to_meter(laser, meter):
    with simulated(Laser, Attenuator, PowerMeter, laser=laser, power_meter=meter) as bench:
        for part in (bench.laser, bench.attenuator, bench.power_meter):
            part.set_wavelength_nm(1301)
            assert part.snapshot()["wavelength_nm"] == pytest.approx(1301)
        bench.attenuator.set_attenuation_db(4.5)
        bench.attenuator.on()
        for power_dbm in (10, 2.5):
            bench.laser.on(power_dbm, step_db=5)
            # The undriven modulator passes half, and the fibre takes 0.7 dB.
            expected_dbm = power_dbm - 3.0103 - 0.7 - 4.5
            assert bench.power_meter.power_dbm() == pytest.approx(expected_dbm, abs=0.01)
        bench.attenuator.off()
        with pytest.raises(NoLightError):
            bench.power_meter.power_dbm()
    assert bench.sim.link.laser_w == 0


@pytest.mark.parametrize(
    ("laser", "attenuator", "meter"),
    [
        ("cobrite", "8156a", "pm101"),
        ("cobrite-dx4", "ha9", "pm400"),
        ("cobrite", "ha9-native", "pm400"),
    ],
)
def test_c_band_light_has_settled_when_each_call_returns(laser, attenuator, meter):
    parts = {"laser": laser, "attenuator": attenuator, "power_meter": meter}
    with simulated(Laser, Attenuator, PowerMeter, settling_s=0.01, **parts) as bench:
        link = bench.sim.link
        bench.attenuator.connection.command("CAL 7" if "native" in attenuator else ":INP:OFFS 7")
        bench.attenuator.set_attenuation_db(30)
        bench.attenuator.on()
        assert link.attenuator_transmission == pytest.approx(1e-3)
        bench.laser.on(10, step_db=4)
        assert link.laser_w == pytest.approx(0.01)
        for part in (bench.laser, bench.attenuator, bench.power_meter):
            part.set_wavelength_nm(1550)
            assert (link.laser_w, link.attenuator_transmission) == pytest.approx((0.01, 1e-3))
            assert part.snapshot()["wavelength_nm"] == pytest.approx(1550)
        bench.attenuator.set_attenuation_db(4.5)
        assert bench.power_meter.power_dbm() == pytest.approx(10 - 3.0103 - 0.7 - 4.5, abs=0.01)
        with pytest.raises(LimitError, match="wavelength 1310 nm is outside 1528"):
            bench.laser.set_wavelength_nm(1310)
    assert link.laser_w == link.attenuator_transmission == 0


@pytest.mark.parametrize(
    ("scope", "command", "bandwidth_hz"),
    [
        ("rto", ":CHAN3:STAT ON", 6e9),
        ("rto", ":CHAN2:STAT ON", 4e9),
        ("rto", ":CHAN1:BAND B200", 200e6),
        ("rtp", ":CHAN3:STAT ON", 16e9),
        ("rtp", ":CHAN2:STAT ON", 8e9),
        ("rtp", ":CHAN1:DIGF:CUT 3E9;STAT ON", 3e9),
    ],
)
def test_the_bandwidth_of_an_rto_or_rtp(scope, command, bandwidth_hz):
    with simulated(Scope, scope=scope, ideal_rates=False) as bench:
        bench.scope.connection.command(command)
        assert bench.scope.snapshot()["bandwidth_hz"] == bandwidth_hz


def test_an_rtp_is_given_only_rates_that_its_adc_has():
    with simulated(Scope, scope="rtp", ideal_rates=False) as bench:
        bench.scope.connection.command(":TIM:RANG 1")
        for asked_hz, rate_hz in [(None, 40e9), (25e9, 40e9), (12e9, 40e9 / 3), (10e9, 10e9)]:
            timebase = bench.scope.set_timebase(asked_hz, 3_000_001)
            assert timebase.sample_rate_hz == pytest.approx(rate_hz)
            assert 3_000_001 <= timebase.points < 3_100_000
        for too_much in [(80e9, 2000), (40e9, 10**9)]:
            with pytest.raises(LimitError):
                bench.scope.set_timebase(*too_much)


def test_an_m8199a_on_an_external_clock_keeps_its_rate_and_loses_an_old_offset():
    with simulated(Awg, awg="m8199a-clkin", **FIXED_LASER) as bench:
        assert bench.awg.limits.rate_bands_hz == ((256e9, 256e9),)
        bench.awg.connection.command(':VOLT:OFFS "M2.DataOut1",0.2')
        play_tone(bench.awg)
        assert bench.sim.link.mean_power_w() == pytest.approx(0.5e-3, rel=1e-3)


@pytest.mark.parametrize("laser", ["keysight", "santec"])
def test_a_laser_whose_unit_was_changed_meanwhile_is_sent_no_power(laser):
    with simulated(Laser, laser=laser) as bench:
        bench.laser.connection.command(":POW:UNIT 1")
        with pytest.raises(InstrumentError, match=r"POW:UNIT 0`.*was changed"):
            bench.laser.on(3)
        assert bench.sim.link.laser_w == 0


def test_a_santec_under_manual_control_is_brought_back():
    with simulated(Laser, laser="santec") as bench:
        bench.laser.connection.command(":POW:ATT:AUT 0;:POW:STAT 1")
        bench.laser.on(0, step_db=10)
        assert bench.sim.link.laser_w == pytest.approx(1e-3)
