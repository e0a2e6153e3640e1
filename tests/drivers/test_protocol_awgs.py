"""Exactly what the AWG drivers send."""

import struct
from contextlib import closing

import numpy as np
import pytest

from instruments.errors import LimitError
from instruments.registry import open_instrument
from instruments.roles import Awg
from instruments.values import Span, rate_bands
from tests.drivers.transcript import block, transcript

PERIOD = np.array([-1, 1, 0, 10 / 127], np.float32)
CODES = b"\x81\x7f\x00\n"


def asks_limits(query, low, high):
    """An AWG that cannot say answers the `*OPC?` alone, and queues an error."""
    if low is None:
        unknown = '1\n:SYST:ERR? -> -108,"Parameter not allowed"'
        return "".join(f"*OPC?;{query}{end} -> {unknown}\n[ok]\n" for end in ("MIN", "MAX"))
    return f"*OPC?;{query}MIN -> 1;{low}\n[ok]\n*OPC?;{query}MAX -> 1;{high}\n[ok]\n"


M8195A = f"""
    *IDN? -> Keysight Technologies,M8195A,DE1,4.0.0.0
    *OPT? -> 002,16G,SEQ
    [ok]
    {asks_limits(":FREQ:RAST? ", 53.76e9, 65e9)}
    {asks_limits(":VOLT1? ", 0.075, 1)}
    {asks_limits(":VOLT1:OFFS? ", None, None)}
"""


def test_m8195a_uploads_in_pieces():
    script = f"""{M8195A}
        :OUTP1 0  [ok]
        :OUTP1? -> 0
        :ABOR  [ok]
        :INST:DACM SING;:TRAC1:MMOD EXT;:INST:MEM:EXT:RDIV DIV1  [ok]
        :INST:DACM? -> SING
        :TRAC1:MMOD? -> EXT
        :INST:MEM:EXT:RDIV? -> DIV1
        :FREQ:RAST 64000000000  [ok]
        :FREQ:RAST? -> 6.4E+10
        :TRAC1:DEL:ALL  [ok]
        :TRAC1:DEF 1,512512  [ok]
        :TRAC1:CAT? -> 1,512512
        :TRAC1:DATA 1,0,{{first}}  [ok]
        :TRAC1:DATA 1,512000,{{second}}  [ok]
        *OPC? -> 1
        :VOLT1 0.5  [ok]
        :VOLT1? -> 5.0E-01
        :VOLT1:OFFS -0.1  [ok]
        :VOLT1:OFFS? -> -1.0E-01
        :OUTP1 1  [ok]
        :OUTP1? -> 1
        :TRAC1:SEL 1  [ok]
        :TRAC1:SEL? -> 1
        :FUNC:MODE ARB  [ok]
        :FUNC:MODE? -> ARB
        :INIT:CONT 1  [ok]
        :INIT:CONT? -> 1
        :INIT:IMM  [ok]
        *OPC? -> 1
        *OPC?;:STAT:OPER:RUN:COND? -> 1;1
        [ok]
        :OUTP1 0
        :OUTP1? -> 0
    """
    with (
        transcript(script, first=block(CODES * 128_000), second=block(CODES * 128)) as resource,
        open_instrument(Awg, resource) as awg,
    ):
        assert awg.limits.max_samples == 16 * 2**30
        assert awg.limits.offset_v == (-1, 3.3)
        awg.play(np.tile(PERIOD, 128_128), 64e9, 0.5, -0.1)


@pytest.mark.parametrize(
    ("samples", "rate_hz", "amplitude_vpp", "words"),
    [
        (np.zeros(2048), 64e9, 0.5, "2048 samples is outside 2560"),
        (np.zeros(2561), 64e9, 0.5, "n x 512"),
        (np.full(2560, 1.01), 64e9, 0.5, "between -1 and 1"),
        (np.full(2560, np.nan), 64e9, 0.5, "between -1 and 1"),
        (np.zeros(2560), 66e9, 0.5, "66 GSa/s is outside 53.76 to 65"),
        (np.zeros(2560), 64e9, 1.1, "amplitude 1.1 Vpp"),
    ],
)
def test_an_impossible_waveform_is_never_sent(samples, rate_hz, amplitude_vpp, words):
    with (
        transcript(M8195A) as resource,
        closing(open_instrument(Awg, resource)) as awg,
        pytest.raises(LimitError, match=words),
    ):
        awg.play(samples, rate_hz, amplitude_vpp)


@pytest.mark.parametrize(
    ("model", "rate_hz", "band"),
    [
        ("M8196A", 92_000_000_000, None),
        ("M8194A", 96_000_000_000, "LOW"),
        ("M8194A", 112_000_000_000, "MED"),
        ("M8194A", 120_000_000_000, "HIGH"),
    ],
)
def test_m8194a_and_m8196a_on_their_second_output(model, rate_hz, band):
    rate = f":FREQ:RAST {rate_hz}  [ok]"
    if band:
        rate = f":FREQ:RANG {band};{rate}\n:FREQ:RANG? -> {band}"
    script = f"""
        *IDN? -> Keysight Technologies,{model},DE1,2.1.1.0
        [ok]
        {asks_limits(":FREQ:RAST? ", None, None)}
        {asks_limits(":VOLT4? ", None, None)}
        {asks_limits(":VOLT4:OFFS? ", None, None)}
        :OUTP4 0  [ok]
        :OUTP4? -> 0
        :ABOR  [ok]
        :INST:DACM DUAL  [ok]
        :INST:DACM? -> DUAL
        {rate}
        :FREQ:RAST? -> {rate_hz:E}
        :TRAC4:DEL:ALL  [ok]
        :TRAC4:DEF 1,128  [ok]
        :TRAC4:CAT? -> 1,128
        :TRAC4:DATA 1,0,{{codes}}  [ok]
        *OPC? -> 1
        :VOLT4 0.5  [ok]
        :VOLT4? -> 0.5
        :VOLT4:OFFS 0  [ok]
        :VOLT4:OFFS? -> 0
        :OUTP4 1  [ok]
        :OUTP4? -> 1
        :INIT:IMM  [ok]
        *OPC? -> 1
        *OPC?;:STAT:OPER:RUN:COND? -> 1;1
        [ok]
        :OUTP4 0
        :OUTP4? -> 0
    """
    with (
        transcript(script, codes=block(CODES * 32)) as resource,
        open_instrument(Awg, resource, channel=4) as awg,
    ):
        awg.play(np.tile(PERIOD, 32), rate_hz, 0.5)


def m8199a(clock, options, interleaved):
    return f"""
        *IDN? -> Keysight Technologies,M8070B,DE1,10.0.160.6
        :SYST:INF:IDEN? -> {clock},"M2.DataOut1","M2.DataOut2","M2.DataOut3","M2.SampleMrk"
        [ok]
        *OPC?;:SYST:INF:DET:JSON? "M2" -> 1;{{"ProductNumber": "M8199A", "Options": ["{options}"]}}
        [ok]
        :SYST:INST:ILVM? "M2.System" -> {interleaved}
    """


def test_m8199a_without_a_clock_module_stays_at_its_generator_s_rate():
    script = f"""{m8199a('"M2.ClkIn"', "002", 0)}
        {asks_limits(':FREQ:RAST? "M2.ClkIn",', 100e9, 128e9)}
        {asks_limits(':VOLT:AMPL? "M2.DataOut3",', 0.1, 0.8)}
        :FREQ:RAST? "M2.ClkIn" -> 1.2E+11
        :OUTP "M2.DataOut3",0  [ok]
        :OUTP? "M2.DataOut3" -> 0
        :ABOR "M2"  [ok]
        :FREQ:RAST "M2.ClkIn",120000000000  [ok]
        :FREQ:RAST? "M2.ClkIn" -> 1.2E+11
        :TRAC:DEL "M2.DataOut3",1  [ok]
        :TRAC:DEF "M2.DataOut3",1,256  [ok]
        :TRAC:DATA "M2.DataOut3",1,0,{{codes}}  [ok]
        *OPC? -> 1
        :TRAC:DEL "M2.SampleMrk",1  [ok]
        :TRAC:DEF "M2.SampleMrk",1,256  [ok]
        :TRAC:DATA "M2.SampleMrk",1,0,{{zeros}}  [ok]
        *OPC? -> 1
        :VOLT:AMPL "M2.DataOut3",0.2  [ok]
        :VOLT:AMPL? "M2.DataOut3" -> 0.2
        :OUTP:COUP? "M2.DataOut3" -> DC
        :VOLT:OFFS "M2.DataOut3",0  [ok]
        :VOLT:OFFS? "M2.DataOut3" -> 0
        :OUTP "M2.DataOut3",1  [ok]
        :OUTP? "M2.DataOut3" -> 1
        :INIT:IMM "M2"
        *OPC? -> 1
        [ok]
        *OPC?;:STAT:INST:RUN? "M2.SampleMrk" -> 1;1
        [ok]
        :OUTP:GLOB "M1.System",1  [ok]
        :OUTP:GLOB? "M1.System" -> 1
        :OUTP "M2.DataOut3",0
        :OUTP? "M2.DataOut3" -> 0
    """
    parts = {"codes": block(CODES * 64), "zeros": block(bytes(256))}
    with transcript(script, **parts) as resource, open_instrument(Awg, resource, channel=3) as awg:
        assert awg.limits.rate_bands_hz == ((120e9, 120e9),)
        awg.play(np.tile(PERIOD, 64), 120e9, 0.2)


@pytest.mark.parametrize(
    ("options", "interleaved", "channel", "words"),
    [("004", 1, 3, "is interleaved"), ("002", 1, 2, "licensed"), ("002", 0, 2, "licensed")],
)
def test_an_output_that_an_m8199a_lacks(options, interleaved, channel, words):
    with (
        transcript(m8199a('"M1.ClkGen","M1.RefClkOut"', options, interleaved)) as resource,
        pytest.raises(LimitError, match=words),
    ):
        open_instrument(Awg, resource, channel=channel)


def test_m8199b_is_addressed_by_identifiers():
    script = f"""
        *IDN? -> Keysight Technologies,M8070B,DE1,10.0.160.6
        :SYST:INF:IDEN? -> "M1.ClkGen","M1.System","M2.DataOut1","M2.DataOut2","M2.SampleMrk"
        [ok]
        *OPC?;:SYST:INF:DET:JSON? "M2" -> 1;{{details}}
        [ok]
        {asks_limits(':FREQ? "M1.ClkGen",', 200e9, 224e9)}
        {asks_limits(':VOLT:AMPL? "M2.DataOut2",', 0.3, 2.7)}
        :OUTP "M2.DataOut2",0  [ok]
        :OUTP? "M2.DataOut2" -> 0
        :ABOR "M2"  [ok]
        :FREQ "M1.ClkGen",224000000000  [ok]
        :FREQ? "M1.ClkGen" -> 2.24E+11
        :TRAC:DEL "M2.DataOut2",1
        :SYST:ERR? -> -221,"No such segment"
        [ok]
        :TRAC:DEF "M2.DataOut2",1,512  [ok]
        :TRAC:DATA "M2.DataOut2",1,0,{{codes}}  [ok]
        *OPC? -> 1
        :TRAC:DEL "M2.SampleMrk",1  [ok]
        :TRAC:DEF "M2.SampleMrk",1,256  [ok]
        :TRAC:DATA "M2.SampleMrk",1,0,{{zeros}}  [ok]
        *OPC? -> 1
        :VOLT:AMPL "M2.DataOut2",0.5  [ok]
        :VOLT:AMPL? "M2.DataOut2" -> 0.5
        :OUTP "M2.DataOut2",1  [ok]
        :OUTP? "M2.DataOut2" -> 1
        :INIT:IMM "M2"
        *OPC? -> 1
        [ok]
        *OPC?;:STAT:INST:RUN? "M2.SampleMrk" -> 1;0
        [ok]
        :STAT:INST:RUN? "M2.SampleMrk" -> 1
        :OUTP:GLOB "M1.System",1  [ok]
        :OUTP:GLOB? "M1.System" -> 1
        :OUTP "M2.DataOut2",0
        :OUTP? "M2.DataOut2" -> 0
    """
    parts = {"details": b'{"ProductNumber": "M8199B"}', "codes": block(CODES * 128)}
    parts["zeros"] = block(bytes(256))
    with transcript(script, **parts) as resource, open_instrument(Awg, resource, channel=2) as awg:
        assert awg.limits.rate_bands_hz == ((200e9, 224e9),)
        awg.play(np.tile(PERIOD, 128), 224e9, 0.5)


def test_awg70000_takes_little_endian_floats():
    script = f"""
        *IDN? -> TEKTRONIX,AWG70001B,B010001,FV:7.1.0170.0
        :WLIS:WAV:GRAN? -> 2
        :WLIS:WAV:LMIN? -> 4800
        :WLIS:WAV:LMAX? -> 2000000000
        [ok]
        {asks_limits(":CLOC:SRAT? ", 5e10, 5e10)}
        {asks_limits(":SOUR1:VOLT? ", None, None)}
        :OUTP1:STAT 0  [ok]
        :OUTP1:STAT? -> 0
        :AWGC:STOP  [ok]
        :INST:MODE AWG  [ok]
        :INST:MODE? -> AWG
        :SOUR1:RMOD CONT  [ok]
        :SOUR1:RMOD? -> CONT
        :CLOC:SRAT 40000000000  [ok]
        *OPC? -> 1
        :CLOC:SRAT? -> 40.0000000000E+9
        :SOUR1:DAC:RES 10  [ok]
        :SOUR1:DAC:RES? -> 10
        :WLIS:WAV:DEL "imdd_hil_1"  [ok]
        :WLIS:WAV:NEW "imdd_hil_1",4800  [ok]
        :WLIS:WAV:DATA "imdd_hil_1",0,4800,{{floats}}  [ok]
        *OPC? -> 1
        :SOUR1:CASS:WAV "imdd_hil_1"  [ok]
        *OPC? -> 1
        :SOUR1:CASS? -> "imdd_hil_1"
        :SOUR1:VOLT 0.3  [ok]
        :SOUR1:VOLT? -> 300.0000000000E-3
        :OUTP1:STAT 1  [ok]
        :OUTP1:STAT? -> 1
        :OUTP:OFF 0  [ok]
        :OUTP:OFF? -> 0
        :AWGC:RUN  [ok]
        :AWGC:RST? -> 0
        :AWGC:RST? -> 2
        :OUTP1:STAT 0
        :OUTP1:STAT? -> 0
    """
    floats = block(struct.pack("<4f", -1, 1, 0, 10 / 127) * 1200)
    with transcript(script, floats=floats) as resource, open_instrument(Awg, resource) as awg:
        awg.play(np.tile(PERIOD, 1200), 40e9, 0.3)


@pytest.mark.parametrize(
    ("reported", "expected"),
    [
        ((10, 40), [(10, 20), (30, 40)]),
        ((10, 35), [(10, 20), (30, 35)]),
        ((10, 25), [(10, 20)]),
        ((10, 256), [(10, 20), (30, 40), (240, 256)]),
        ((10, 41), [(10, 20), (30, 40), (40, 41)]),
        ((1, 5), [(1, 5)]),
    ],
)
def test_reported_rates_correct_the_table(reported, expected):
    assert list(rate_bands((Span(10, 20), Span(30, 40)), Span(*reported))) == expected
