"""Exactly what the drivers of lasers, attenuators and power meters send."""

from contextlib import closing

import pytest

from instruments.errors import InstrumentError, LimitError, NoLightError
from instruments.registry import open_instrument
from instruments.roles import Attenuator, Laser, PowerMeter
from tests.drivers.transcript import transcript

N7778C = """
    *IDN? -> Keysight Technologies,N7778C,DE1,V2.022
    [ok]
    :SOUR0:POW:UNIT 0  [ok]
    :SOUR0:POW:UNIT? -> +0
"""
POWER_LIMITS = """
    :SOUR0:POW:UNIT? -> +0
    :SOUR0:POW? MIN -> +6.00000000E+000
    :SOUR0:POW? MAX -> +1.30000000E+001
"""
FROM_THE_DARK = """
    :SOUR0:POW:STAT? -> 0
    :SOUR0:POW 6DBM  [ok]
    :SOUR0:POW? -> +6.00000000E+000
    :SOUR0:POW:STAT 1  [ok]
    *OPC? -> 1
"""
OFF = """
    :SOUR0:POW:STAT 0
    :SOUR0:POW:STAT? -> 0
"""


def test_keysight_laser_tunes_ramps_and_goes_off():
    script = f"""{N7778C}
        :SOUR0:WAV? MIN -> +1.24000000E-006
        :SOUR0:WAV? MAX -> +1.38000000E-006
        :SOUR0:WAV 1310.5NM  [ok]
        *OPC? -> 0
        *OPC? -> 1
        :SOUR0:WAV? -> +1.31050000E-006
        {POWER_LIMITS} {FROM_THE_DARK}
        :SOUR0:POW:STAT? -> 1
        :SOUR0:POW 7.5DBM  [ok]
        :SOUR0:POW? -> +7.50000000E+000
        :SOUR0:POW 9DBM  [ok]
        :SOUR0:POW? -> +9.00000000E+000
        *OPC? -> 1
        :SOUR0:POW:STAT? -> 1
        {OFF}
    """
    with transcript(script) as resource, open_instrument(Laser, resource) as laser:
        laser.set_wavelength_nm(1310.5)
        laser.on(9, step_db=2)


@pytest.mark.parametrize("power_dbm", [13.1, 5.9, float("nan"), float("inf")])
def test_an_impossible_power_is_never_sent(power_dbm):
    with (
        transcript(N7778C + POWER_LIMITS + OFF) as resource,
        pytest.raises(LimitError, match=r"laser N7778C: power .* outside 6 to 13 dBm"),
        open_instrument(Laser, resource) as laser,
    ):
        laser.on(power_dbm)


def test_a_laser_that_stays_dark_without_an_error_points_to_the_interlock():
    script = f"{N7778C} {POWER_LIMITS} {FROM_THE_DARK} :SOUR0:POW:STAT? -> 0 {OFF}"
    with (
        transcript(script) as resource,
        pytest.raises(InstrumentError, match=r"`:SOUR0:POW:STAT 1`.*not taken.*interlock"),
        open_instrument(Laser, resource) as laser,
    ):
        laser.on(9)


@pytest.mark.parametrize(("model", "slot"), [("8164B", 2), ("8163B", 3)])
def test_a_mainframe_s_only_laser_is_found(model, slot):
    script = f"""
        *IDN? -> Agilent Technologies,{model},DE1,V5.25
        *OPT? -> 81635A,  ,81606A,81570A
        *OPT? -> 81635A,  ,81606A,81570A
        [ok]
        *OPC?;:SOUR{slot}:POW:STAT? -> 1;0
        [ok]
        [ok]
        :SOUR{slot}:POW:UNIT 0  [ok]
        :SOUR{slot}:POW:UNIT? -> +0
    """
    with transcript(script) as resource, closing(open_instrument(Laser, resource)) as laser:
        assert laser.channel == slot


@pytest.mark.parametrize(
    "grid",
    [
        "1;0\n[ok]\n:SOUR1:WAV:AUTO 1  [ok]\n:SOUR1:WAV:AUTO? -> 1",
        '1\n:SYST:ERR? -> -113,"Undefined header"\n[ok]',
    ],
    ids=["on a grid", "without one"],
)
def test_a_compact_laser_leaves_its_grid_to_be_tuned(grid):
    script = f"""
        *IDN? -> Agilent Technologies,8163B,DE1,V5.25
        *OPT? -> 81950A,81635A
        [ok]
        *OPC?;:SOUR1:POW:STAT? -> 1;0
        [ok]
        [ok]
        :SOUR1:POW:UNIT 0  [ok]
        :SOUR1:POW:UNIT? -> +0
        *OPC?;:SOUR1:WAV:AUTO? -> {grid}
        :SOUR1:WAV? MIN -> +1.527E-006
        :SOUR1:WAV? MAX -> +1.565E-006
        :SOUR1:WAV 1550NM  [ok]
        *OPC? -> 1
        :SOUR1:WAV? -> +1.55E-006
    """
    with (
        transcript(script) as resource,
        closing(open_instrument(Laser, resource, channel=1)) as laser,
    ):
        laser.set_wavelength_nm(1550)


def test_a_tsl_550_is_asked_nothing_that_only_the_570_knows():
    script = """
        *IDN? -> SANTEC,TSL-550,1,0001.0000
        *CLS  [ok]
        :POW:UNIT 0  [ok]
        :POW:UNIT? -> 0
        :WAV 1310  [ok]
        *OPC? -> 1
        :WAV? -> 1310.0000
    """
    with (
        transcript(script, terminator=b"\r") as resource,
        closing(open_instrument(Laser, resource)) as laser,
    ):
        laser.set_wavelength_nm(1310)


def test_two_lasers_in_a_mainframe_are_not_chosen_between():
    script = """
        *IDN? -> Agilent Technologies,8164B,DE1,V5.25
        *OPT? -> 81606A,81950A,  ,  ,81635A
    """
    with transcript(script) as resource, pytest.raises(LimitError, match=r"81950A.*give the slot"):
        open_instrument(Laser, resource)


def test_santec_speaks_with_carriage_returns_and_minds_its_shutter():
    script = """
        *IDN? -> SANTEC,TSL-570,21020001,0001.0000.0001
        *CLS  [ok]
        :SYST:COMM:COD 0  [ok]
        :SYST:COMM:COD? -> 0
        :POW:UNIT 0  [ok]
        :POW:UNIT? -> 0
        :WAV:MIN? -> 1260.0000
        :WAV:MAX? -> 1360.0000
        :WAV 1310  [ok]
        *OPC? -> 1
        :WAV? -> 1310.0000
        :POW:ATT:AUT? -> 1
        :SYST:COMM:COD? -> 0
        :POW:UNIT? -> 0
        :POW:STAT? -> 0
        :POW -15  [ok]
        :POW? -> -15.00
        :SYST:LOCK? -> 0
        :POW:STAT 1  [ok]
        *OPC? -> 1
        :POW:STAT? -> 1
        :POW:SHUT 0  [ok]
        *OPC? -> 1
        :POW:SHUT? -> 0
        :POW -14  [ok]
        :POW? -> -14.00
        *OPC? -> 1
        :POW:STAT? -> 1
        :POW:SHUT? -> 0
        :POW:ACT? -> -14.9
        :POW:STAT? -> 1
        :POW:SHUT? -> 0
        :POW:ACT? -> -14.02
        :POW:SHUT 1
        :POW:STAT 0
        :POW:STAT? -> 0
    """
    with (
        transcript(script, terminator=b"\r") as resource,
        open_instrument(Laser, resource) as laser,
    ):
        laser.set_wavelength_nm(1310)
        laser.on(-14)


def test_the_attenuator_leaves_power_control_and_allows_for_its_display_offset():
    script = """
        *IDN? -> Keysight Technologies,N7764A,MY1,V1.13
        :INP3:ATT? MIN -> +2.0
        :INP3:ATT? MAX -> +47.0
        [ok]
        *OPC?;:OUTP3:POW:CONTR? -> 1;1
        [ok]
        :OUTP3:POW:CONTR 0  [ok]
        :OUTP3:POW:CONTR? -> 0
        :INP3:OFFS? -> +2.0
        :INP3:ATT 12.5  [ok]
        *OPC? -> 0
        *OPC? -> 1
        :INP3:ATT? -> +1.25E+001
        :OUTP3:STAT 1  [ok]
        *OPC? -> 1
        :OUTP3:STAT? -> 1
        :OUTP3:STAT 0
        :OUTP3:STAT? -> 0
    """
    with transcript(script) as resource, open_instrument(Attenuator, resource, channel=3) as voa:
        voa.set_attenuation_db(10.5)
        voa.on()


N7744A = """
    *IDN? -> Keysight Technologies,N7744A,MY1,V1.16
    [ok]
    :SENS1:POW:UNIT 0  [ok]
    :SENS1:POW:UNIT? -> +0
    :SENS1:POW:REF:STAT 0  [ok]
    :SENS1:POW:REF:STAT? -> 0
    :SENS1:POW:RANG:AUTO 1  [ok]
    :SENS1:POW:RANG:AUTO? -> 1
    :INIT1:CONT 0  [ok]
    :INIT1:CONT? -> 0
    :SENS1:POW:ATIM? -> +1.0E-001
    :READ1:POW? -> {reading}
"""
PM100D = """
    *IDN? -> Thorlabs,PM100D,P0012345,2.4.0
    SYST:SENS:IDN? -> S154C,1,01-Jan-2024,1,18,289
    [ok]
    SENS:POW:DC:UNIT W  [ok]
    SENS:POW:DC:UNIT? -> W
    SENS:POW:REF:STAT 0  [ok]
    SENS:POW:REF:STAT? -> 0
    SENS:POW:RANG:AUTO 1  [ok]
    SENS:POW:RANG:AUTO? -> 1
    MEAS:POW? -> {reading}
"""


@pytest.mark.parametrize(("script", "reading"), [(N7744A, b"-3.0103E+000"), (PM100D, b"5.0E-04")])
def test_meters_read_dbm(script, reading):
    with (
        transcript(script + "[ok]", reading=reading) as resource,
        open_instrument(PowerMeter, resource) as meter,
    ):
        assert meter.power_dbm() == pytest.approx(-3.0103, abs=1e-4)


@pytest.mark.parametrize(
    ("script", "reading", "error", "words"),
    [
        (N7744A, b"-2.0E+002", NoLightError, "too little light"),
        (N7744A, b"NaN", NoLightError, "too little light"),
        (N7744A + ':SYST:ERR? -> -261,"Math error"\n', b"0", NoLightError, "too little light"),
        (N7744A, b"+3.40282300E+038", InstrumentError, "over range"),
        (PM100D, b"-1.2E-12", NoLightError, "too little light"),
        (PM100D, b"9.9E37", InstrumentError, "over range"),
        (PM100D.replace("PM100D", "PM101"), b"INFINITY", InstrumentError, "over range"),
        (PM100D.replace("PM100D", "PM400"), b"-INFINITY", NoLightError, "too little light"),
    ],
)
def test_a_meter_s_marker_values_are_not_readings(script, reading, error, words):
    with (
        transcript(script + "[ok]", reading=reading) as resource,
        open_instrument(PowerMeter, resource) as meter,
        pytest.raises(error, match=rf"POW\?`: {words}"),
    ):
        meter.power_dbm()


def test_a_pm100_that_keeps_its_old_wavelength_is_caught():
    script = """
        *IDN? -> Thorlabs,PM100USB,P1,1.6.0
        SYST:SENS:IDN? -> S154C,1,01-Jan-2024,1,18,289
        [ok]
        *OPC?;:SENS:CORR:WAV? MIN -> 1;8.0E+02
        [ok]
        *OPC?;:SENS:CORR:WAV? MAX -> 1;1.7E+03
        [ok]
        :SENS:CORR:WAV 1310  [ok]
        :SENS:CORR:WAV? -> 1.55E+03
    """
    with (
        transcript(script) as resource,
        open_instrument(PowerMeter, resource) as meter,
        pytest.raises(InstrumentError, match=r"WAV 1310`.*reads back as 1550"),
    ):
        meter.set_wavelength_nm(1310)
