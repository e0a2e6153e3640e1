"""Exactly what is sent to an RTO or RTP, and what is made of its volts."""

import numpy as np
import pytest

from instruments.errors import InstrumentError
from instruments.registry import open_instrument
from instruments.roles import Scope
from tests.drivers.transcript import block, reads, transcript

UNKNOWN = '-> 1\n:SYST:ERR? -> -113,"Undefined header"\n[ok]'
MODES = """
    :CHAN2:STAT 1  [ok]
    :CHAN2:STAT? -> 1
    :CHAN2:COUP DC  [ok]
    :CHAN2:COUP? -> DC
    :CHAN2:POS 0  [ok]
    :CHAN2:POS? -> 0
    :CHAN2:TYPE SAMP  [ok]
    :CHAN2:TYPE? -> SAMP
    :CHAN2:ARIT OFF  [ok]
    :CHAN2:ARIT? -> OFF
    :ACQ:POIN:AADJ 0  [ok]
    :ACQ:POIN:AADJ? -> 0
    :ACQ:MODE RTIM  [ok]
    :ACQ:MODE? -> RTIM
    :ACQ:POIN:AUTO RES  [ok]
    :ACQ:POIN:AUTO? -> RES
    :ACQ:COUN 1  [ok]
    :ACQ:COUN? -> 1
    :TRIG1:MODE AUTO  [ok]
    :TRIG1:MODE? -> AUTO
    :FORM REAL,32  [ok]
    :FORM? -> REAL,32
    :FORM:BORD LSBF  [ok]
    :FORM:BORD? -> LSBF
    :EXP:WAV:INCX 0  [ok]
    :EXP:WAV:INCX? -> 0
"""
TIMEBASE = ":ACQ:SRAT? -> 1E+10\n:ACQ:POIN? -> 1000"
SCREEN = ":CHAN2:RANG? -> 1.1\n:CHAN2:OFFS? -> 0.05"
# The manual's conversion of 8-bit samples, at 110 mV a division and an offset of 50 mV.
ADC_CODES = np.resize(np.arange(-120, 121), 1000)
VOLTS = (ADC_CODES * 0.11 * 10 / 253 + 0.05).astype("<f4")


def connects(identity="RTO,1329.7002k44/300157"):
    return f"""
        *IDN? -> Rohde&Schwarz,{identity},3.60.1.0
        :STOP
        [ok]
        *OPC?;:HDEF:STAT? {UNKNOWN}
        *OPC?;:ACQ:SEGM:STAT? {UNKNOWN}
        *OPC?;:ACQ:POIN:AADJ? -> 1;1  [ok]
        *OPC?;:ACQ:MODE? -> 1;ITIM  [ok]
        *OPC?;:CHAN2:INV? {UNKNOWN}
    """


def takes_a_record(header="-5E-008,5E-008,1000,1"):
    return f"""
        {TIMEBASE}
        :STOP  [ok]
        :SING  [ok]
        *OPC? -> 1
        {SCREEN}
        :CHAN2:DATA:HEAD? -> {header}
    """


def test_volts_become_the_scope_s_own_codes():
    script = f"""{connects()} {MODES}
        :ACQ:POIN:ARAT? -> 2E+10
        :TIM:RANG 1e-07  [ok]
        :TIM:RANG? -> 1E-007
        :ACQ:SRAT 10000000000  [ok]
        :ACQ:SRAT? -> 1E+10
        :TIM:RANG 1e-07  [ok]
        :TIM:RANG? -> 1E-007
        {TIMEBASE}
        {TIMEBASE} {takes_a_record()}
        :CHAN2:DATA? -> {{volts}}
        [ok]
        {reads(MODES)}
        *OPC?;:ACQ:SRR? -> 1;1E+10  [ok]
        :ACQ:SRAT? -> 1E+10
        {SCREEN}
    """
    with (
        transcript(script, volts=block(VOLTS.tobytes())) as resource,
        open_instrument(Scope, resource, channel=2) as scope,
    ):
        scope.set_timebase(8e9, 500)
        trace = scope.acquire()
    assert (trace.codes == 256 * ADC_CODES).all()
    assert trace.codes * trace.scale_v + trace.offset_v == pytest.approx(VOLTS, abs=1e-7)
    assert (trace.sample_rate_hz, trace.start_time_s, trace.clipped) == (10e9, -50e-9, False)


@pytest.mark.parametrize(
    ("ending", "words"),
    [
        (takes_a_record("-5E-008,5E-008,1000,2"), "unexpected reply"),
        (takes_a_record() + ":CHAN2:DATA? -> {holes}\n[ok]", "not numbers"),
        (takes_a_record("-5E-008,0,1000,1") + ":CHAN2:DATA? -> {volts}\n[ok]", "interpolated"),
    ],
    ids=["envelope", "holes", "another interval"],
)
def test_a_record_that_is_not_plain_samples_is_refused(ending, words):
    holes = np.where(ADC_CODES, VOLTS, np.float32("nan"))
    parts = {"volts": block(VOLTS.tobytes()), "holes": block(holes.tobytes())}
    with (
        transcript(connects() + MODES + ending, **parts) as resource,
        open_instrument(Scope, resource, channel=2) as scope,
        pytest.raises(InstrumentError, match=words),
    ):
        scope.acquire()


def test_a_megohm_input_is_not_taken_for_50_ohms():
    script = connects() + MODES.partition("-> DC")[0] + "-> DCL"
    with (
        transcript(script) as resource,
        open_instrument(Scope, resource, channel=2) as scope,
        pytest.raises(InstrumentError, match="reads back as DCL"),
    ):
        scope.acquire()


@pytest.mark.parametrize(
    ("identity", "asked", "bandwidth_hz"),
    [
        ("RTO,1316.1000k04/200153", "", 600e6),
        ("RTO,1329.7002k44/300157", "", 4e9),
        ("RTP,1320.5007k06/100963", "", 6e9),
        ("RTO6,1802.0001k04/123456", "*OPT? -> B1,B92,K17", 2e9),
        ("RTO6,1802.0001k04/123456", "*OPT? -> 0", 8e9),
    ],
)
def test_the_bandwidth_comes_from_the_order_number(identity, asked, bandwidth_hz):
    script = f"""{connects(identity)} {asked}
        :ACQ:POIN:ARAT? -> 2E+10
        :CHAN2:BAND? -> FULL
        *OPC?;:CHAN2:DIGF:STAT? -> 1;0  [ok]
    """
    with transcript(script) as resource, open_instrument(Scope, resource, channel=2) as scope:
        assert scope.bandwidth_hz() == bandwidth_hz
        assert scope.identity.serial == identity.partition("/")[2]
