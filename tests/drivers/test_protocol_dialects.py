"""Exactly what is sent to the 8156A, the HA9 and the CoBrite, which depart from plain SCPI."""

from contextlib import closing

import pytest

from instruments.errors import InstrumentError, LimitError
from instruments.registry import open_instrument
from instruments.roles import Attenuator, Laser
from tests.drivers.transcript import transcript

STILL = ":STAT:OPER:COND? -> 0"
COBRITE = "IDP-COBRITE CBDX-NC-NN-NN-NN-FA, SN 19160001, F/W Ver 1.0.0(101), HW Ver 1.00"
HA9 = {"no_error": "LERR? -> 000", "terminator": b"\r", "named": True}
HA9_NAME = "IDN? -> JDS UNIPHASE HA9S,01, 0,00.100"


@pytest.mark.parametrize(
    ("identity", "no_error"),
    [
        ("HEWLETT-PACKARD,HP8156A,3328G1,1.00", '+0,"No error"'),
        ("JDS UNIPHASE, HA9S, 0, 2.1", "0, No Error"),
    ],
)
def test_an_8156a_or_ha9_waits_for_its_motor_and_keeps_its_attenuation(identity, no_error):
    def moves_to(shown_db):
        return f"""
            :INP:ATT? MIN -> 2
            :INP:ATT? MAX -> 62
            :INP:OFFS? -> 2
            {"[ok]" if shown_db == 12 else ""}
            :INP:ATT {shown_db}  [ok]
            *OPC? -> 1
            :INP:ATT? -> {shown_db}
            :STAT:OPER:COND? -> 2
            :STAT:OPER:COND? -> 128
        """

    script = f"""
        *IDN? -> {identity}
        {moves_to(12)}
        :INP:WAV? MIN -> 1.2E-6
        :INP:WAV? MAX -> 1.65E-6
        :INP:ATT? -> 12.5
        :INP:OFFS? -> 2
        :INP:WAV 1550NM  [ok]
        *OPC? -> 1
        :INP:WAV? -> 1.55E-6
        {STILL}
        :INP:ATT? -> 12.2
        :INP:OFFS? -> 2
        :INP:ATT? MIN -> 2
        :INP:ATT? MAX -> 62
        {moves_to(12.5)}
        :OUTP:STAT 1  [ok]
        *OPC? -> 1
        :OUTP:STAT? -> 1
        {STILL}
        :OUTP:STAT 0
        :OUTP:STAT? -> 0
    """
    with (
        transcript(script, f":SYST:ERR? -> {no_error}") as resource,
        open_instrument(Attenuator, resource) as attenuator,
    ):
        attenuator.set_attenuation_db(10)
        attenuator.set_wavelength_nm(1550)
        attenuator.on()


def test_an_ha9_in_its_own_mode_blocks_the_beam_with_1_also_after_a_lost_connection():
    script = f"""
        {HA9_NAME}
        ATT? MAX -> 100.0000
        [ok]
        ATT 12.5DB  [ok]
        CNB? -> 0
        CNB? -> 4
        ATT? -> 12.5000
        D 0  [ok]
        CNB? -> 4
        D? -> 0
        @hang_up
        @accept
        D 1
        -> 4
        {HA9_NAME}
        D? -> +1
    """
    with (
        transcript(script, **HA9) as resource,
        open_instrument(Attenuator, resource, driver="jdsu-ha9-native") as attenuator,
    ):
        assert str(attenuator.identity) == "JDS UNIPHASE,HA9S,0,00.100"
        attenuator.set_attenuation_db(12.5)
        attenuator.on()


def test_an_ha9_s_errors_are_told_oldest_first():
    script = f"{HA9_NAME}\n[ok]\nD 0\nLERR? -> 222\nLERR? -> 113\n[ok]"
    with (
        transcript(script, **HA9) as resource,
        closing(open_instrument(Attenuator, resource, driver="jdsu-ha9-native")) as attenuator,
        pytest.raises(InstrumentError, match="`D 0`: error 113; error 222"),
    ):
        attenuator.on()


def test_something_else_at_an_ha9_s_address_is_sent_nothing_more():
    with (
        transcript("IDN? -> JDS UNIPHASE SB Switch,0,1", **HA9) as resource,
        pytest.raises(InstrumentError, match=r"`IDN\?`: .*SB Switch.* is not for the driver"),
    ):
        open_instrument(Attenuator, resource, driver="jdsu-ha9-native")


def test_an_instrument_that_is_silent_at_first_may_need_its_driver_named():
    with (
        transcript("*IDN?") as resource,
        pytest.raises(InstrumentError, match=r"if it has no `\*IDN\?`, name its driver"),
    ):
        open_instrument(Attenuator, resource, timeout_s=0.2)


@pytest.mark.parametrize("echo", ["", "{lf}", ";{lf}"], ids=["plain", "echo", "echo with ending"])
def test_a_cobrite_answers_every_command(echo):
    exchange = f"""
        *IDN? -> {COBRITE}
        WAV? 1,2,3 -> 1552.5244
        WAV:LIM? 1,2,3 -> 1568.7560,1528.7580
        WAV 1,2,3,1550 ->
        BUSY? 1,2,3 -> 1
        BUSY? 1,2,3 -> 0
        WAV? 1,2,3 -> 1550.0000
        WAV? 1,2,3 -> 1550.0000
        POW:LIM? 1,2,3 -> 6.00,15.50
        STAT? 1,2,3 -> 0
        POW 1,2,3,6 ->
        BUSY? 1,2,3 -> 0
        POW? 1,2,3 -> 6.00
        STAT 1,2,3,1 ->
        BUSY? 1,2,3 -> 0
        STAT? 1,2,3 -> 1
        POW 1,2,3,7 ->
        BUSY? 1,2,3 -> 0
        POW? 1,2,3 -> 7.00
        BUSY? 1,2,3 -> 0
        STAT? 1,2,3 -> 1
        APOW? 1,2,3 -> -99.00
        STAT? 1,2,3 -> 1
        APOW? 1,2,3 -> 6.96
        STAT 1,2,3,0 ->
        STAT? 1,2,3 -> 0
    """
    steps = [line.strip().partition(" ->") for line in exchange.strip().splitlines()]
    script = "\n".join(
        f"{sent} -> {{lf}}{echo and sent + echo}{reply.strip()}" for sent, _, reply in steps
    )
    with (
        transcript(script, terminator=b";", named=True, lf=b"\n") as resource,
        open_instrument(Laser, resource, driver="id-photonics-cobrite", channel=23) as laser,
    ):
        assert (laser.identity.serial, laser.identity.firmware) == ("19160001", "1.0.0(101)")
        laser.set_wavelength_nm(1550)
        laser.set_wavelength_nm(1550)
        laser.on(7)


def test_a_cobrite_is_found_by_its_identity_and_a_refusal_is_an_error():
    script = f"""
        *IDN? -> {COBRITE};{{lf}}ERR 100, unknown command
        @accept
        *IDN? -> {COBRITE}
        WAV? 1,1,1 -> 1552.5244
        WAV:LIM? 1,1,1 -> 1528.7580,1568.7560
        WAV 1,1,1,1550 -> ERR 204, locked
        @accept
        STAT 1,1,1,0 ->
        *IDN? -> {COBRITE}
        STAT? 1,1,1 -> 0
    """
    with (
        transcript(script, terminator=b";", lf=b"\n") as resource,
        open_instrument(Laser, resource) as laser,
        pytest.raises(InstrumentError, match="`WAV 1,1,1,1550`: it answered 'ERR 204, locked'"),
    ):
        laser.set_wavelength_nm(1550)


@pytest.mark.parametrize("channel", [0, 5, 20])
def test_a_port_that_no_cobrite_has(channel):
    with (
        transcript(f"*IDN? -> {COBRITE}", terminator=b";", named=True) as resource,
        pytest.raises(LimitError, match=f"has no channel {channel}"),
    ):
        open_instrument(Laser, resource, driver="id-photonics-cobrite", channel=channel)
