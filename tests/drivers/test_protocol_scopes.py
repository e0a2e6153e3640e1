"""Exactly what the scope drivers send, and the volts that they make of the replies."""

import struct

import numpy as np
import pytest

from instruments import lecroy
from instruments.errors import InstrumentError
from instruments.keysight import infiniium
from instruments.registry import open_instrument
from instruments.roles import Scope
from instruments.values import Timebase, Vertical
from tests.drivers.transcript import block, reads, transcript

CODES = [-1000, 10, 2570, 13] * 25  # Line feeds and carriage returns among them.
PAYLOAD = struct.pack("<100h", *CODES)


def volts(trace):
    assert trace.codes.dtype == np.int16
    return trace.codes * trace.scale_v + trace.offset_v


UXR_OK = ':SYST:ERR? STR -> 0,"No error"'
UXR_MODES = """
    :CHAN2:DISP 1  [ok]
    :CHAN2:DISP? -> 1
    :ACQ:MODE RTIM  [ok]
    :ACQ:MODE? -> RTIM
    :ACQ:INT 0  [ok]
    :ACQ:INT? -> 0
    :ACQ:AVER 0  [ok]
    :ACQ:AVER? -> 0
    :TRIG:SWE AUTO  [ok]
    :TRIG:SWE? -> AUTO
    :WAV:SOUR CHAN2  [ok]
    :WAV:SOUR? -> CHAN2
    :WAV:FORM WORD  [ok]
    :WAV:FORM? -> WORD
    :WAV:BYT LSBF  [ok]
    :WAV:BYT? -> LSBF
"""
UXR = f"""
    *IDN? -> KEYSIGHT TECHNOLOGIES,UXR1104A,MY1,11.50.00401
    :SYST:HEAD OFF
    :SYST:LONG OFF  [ok]
    {UXR_MODES}
"""
UXR_RECORD = """
    :ACQ:SRAT? -> 2.56E+11
    :ACQ:POIN? -> 100
    :STOP  [ok]
    :ADER? -> +1
    :SING  [ok]
    :ADER? -> +0
    :ADER? -> +1
    :WAV:PRE? -> {preamble}
"""
UXR_DATA = """
    :WAV:STR {streaming}  [ok]
    :WAV:STR? -> {streaming}
    :WAV:DATA? -> {data}
    [ok]
"""
UXR_SCREEN = f"""
    {reads(UXR_MODES)}
    :CHAN2:RANG? -> 4.0E-01
    :CHAN2:OFFS? -> 5.0E-02
"""
PREAMBLE = (
    b'2,1,100,1,3.9063E-12,-1E-9,0,6.5E-6,5E-2,4,1,1E-9,0,0.4,0.05,"1 JAN 2024","1:02:03:04",'
    b'"UXR1104A:MY1",0,100,2,1,1.1E11,0'
)


def infiniium_trace(script, **parts):
    parts = {"preamble": PREAMBLE, "streaming": b"0", "data": block(PAYLOAD), **parts}
    with (
        transcript(UXR + UXR_RECORD + script, UXR_OK, **parts) as resource,
        open_instrument(Scope, resource, channel=2) as scope,
    ):
        return scope.acquire()


def test_infiniium_sets_the_rate_after_the_length():
    script = f"""{UXR}
        *OPC?;:ACQ:POIN:TESTLIMITS? -> 1;1,<numeric>1.60000E+01:2.00000E+09
        [ok]
        *OPC?;:ACQ:SRAT:TESTLIMITS? -> 1;1,<numeric>1.00000E+03:2.56000E+11
        [ok]
        :ACQ:POIN 100  [ok]
        :ACQ:POIN? -> 100
        :ACQ:SRAT 256000000000  [ok]
        :ACQ:SRAT? -> 2.56E+11
        :ACQ:SRAT? -> 2.56E+11
        :ACQ:POIN? -> 100
        :CHAN2:RANG 0.4  [ok]
        :CHAN2:RANG? -> 4.0E-01
        :CHAN2:OFFS 0.5
        :SYST:ERR? STR -> -222,"Data out of range"
        [ok]
        :CHAN2:OFFS? -> 4.0E-01
    """
    with transcript(script, UXR_OK) as resource, open_instrument(Scope, resource, channel=2) as uxr:
        assert uxr.set_timebase(None, 100) == Timebase(256e9, 100)
        assert uxr.set_vertical(0.4, 0.5) == Vertical(0.4, 0.4)


def test_an_mxr_gets_a_50_ohm_input_and_time_to_process_its_record():
    fifty_ohm = "DISP? -> 1\n:CHAN2:INP DC50  [ok]\n:CHAN2:INP? -> DC50"
    script = UXR.replace("UXR1104A", "MXR608A").replace("DISP? -> 1", fifty_ohm)
    script += UXR_RECORD.replace(":SING", ":PDER? -> 1\n:SING").replace(
        ":WAV:PRE?", ":PDER? -> 0\n:PDER? -> 1\n:WAV:PRE?"
    )
    script += UXR_DATA + UXR_SCREEN.replace("DISP? -> 1", reads(fifty_ohm))
    parts = {"preamble": PREAMBLE, "streaming": b"0", "data": block(PAYLOAD)}
    with (
        transcript(script, UXR_OK, **parts) as resource,
        open_instrument(Scope, resource, channel=2) as scope,
    ):
        assert scope.acquire().codes.tolist() == CODES


@pytest.mark.parametrize(("asked_v", "nearest_v"), [(0.016, 0.1), (2, 0.3)])
def test_an_input_with_few_ranges_gives_its_nearest(asked_v, nearest_v):
    script = f"""{UXR}
        :CHAN2:RANG {asked_v}  [ok]
        :CHAN2:RANG? -> {nearest_v}
        :CHAN2:OFFS 0  [ok]
        :CHAN2:OFFS? -> 0
    """
    with transcript(script, UXR_OK) as resource, open_instrument(Scope, resource, channel=2) as uxr:
        assert uxr.set_vertical(asked_v) == Vertical(nearest_v, 0)


def test_averaging_that_was_switched_on_meanwhile_is_caught():
    changed = UXR_SCREEN.partition(":ACQ:AVER?")[0] + ":ACQ:AVER? -> 1"
    with pytest.raises(InstrumentError, match=r"`:ACQ:AVER 0`.*was changed"):
        infiniium_trace(UXR_DATA + changed)


def test_infiniium_record():
    trace = infiniium_trace(UXR_DATA + UXR_SCREEN)
    assert volts(trace) == pytest.approx([(code - 4) * 6.5e-6 + 0.05 for code in CODES])
    assert (trace.sample_rate_hz, trace.start_time_s, trace.clipped) == (256e9, -1e-9, False)


def test_infiniium_streams_a_record_too_long_for_a_definite_block(monkeypatch):
    monkeypatch.setattr(infiniium, "LONGEST_DEFINITE_BLOCK", 199)
    trace = infiniium_trace(UXR_DATA + UXR_SCREEN, streaming=b"1", data=b"#0" + PAYLOAD)
    assert trace.codes.tolist() == CODES


@pytest.mark.parametrize("code", [31232, 32672, 32736, 32704, -32768, -30720])
def test_hole_and_clip_codes_are_flagged(code):
    data = block(PAYLOAD[:-2] + struct.pack("<h", code))
    assert infiniium_trace(UXR_DATA + UXR_SCREEN, data=data).clipped


def test_an_infiniivision_s_preamble_is_refused():
    with pytest.raises(InstrumentError, match=r"`:WAV:PRE\?`: unexpected reply"):
        infiniium_trace("", preamble=b",".join(PREAMBLE.split(b",")[:10]))


def test_an_interpolated_record_is_refused():
    with pytest.raises(InstrumentError, match="interpolated"):
        infiniium_trace(UXR_DATA, preamble=PREAMBLE.replace(b"3.9063E-12", b"1.9531E-12"))


def test_a_partial_record_is_refused():
    preamble = PREAMBLE.replace(b"2,1,100,", b"2,1,50,")
    with pytest.raises(InstrumentError, match="only 50 samples"):
        infiniium_trace(UXR_DATA, preamble=preamble, data=block(PAYLOAD[:100]))


@pytest.mark.parametrize(
    ("model", "every_sample"),
    [
        ("DPO77002SX", "ACQ:SAMP RT  [ok]\nACQ:SAMP? -> RT"),
        ("MSO64B", "CH1:TER 50  [ok]\nCH1:TER? -> 50.0\nDAT:RES 1  [ok]\nDAT:RES? -> 1"),
    ],
)
def test_tektronix(model, every_sample):
    top_rate = """
        HOR:MODE:SAMPLER 1000000000000
        *ESR? -> 16
        ALLEV? -> 401,"Power on; ",528,"Parameter out of range; ""1000000000000"" "
    """
    if model == "MSO64B":
        top_rate = "ACQ:MAXS? -> 50.0E+9\nHOR:MODE:SAMPLER 50000000000  [ok]"
    modes = f"""
        SEL:CH1 1  [ok]
        SEL:CH1? -> 1
        CH1:POS 0  [ok]
        CH1:POS? -> 0.0E+0
        ACQ:MOD SAM  [ok]
        ACQ:MOD? -> SAMPLE
        HOR:FAST:STATE 0  [ok]
        HOR:FAST:STATE? -> 0
        HOR:MODE MAN  [ok]
        HOR:MODE? -> MANUAL
        TRIG:A:MOD AUTO  [ok]
        TRIG:A:MOD? -> AUTO
        ACQ:STOPA SEQ  [ok]
        ACQ:STOPA? -> SEQ
        DAT:SOU CH1  [ok]
        DAT:SOU? -> CH1
        DAT:ENC SRI  [ok]
        DAT:ENC? -> SRIBINARY
        WFMO:BYT_N 2  [ok]
        WFMO:BYT_N? -> 2
        DAT:STAR 1  [ok]
        DAT:STAR? -> 1
        {every_sample}
    """
    script = f"""
        *IDN? -> TEKTRONIX,{model},C014153,CF:91.1CT FV:1.12.5.5575
        HEAD OFF
        *ESR? -> 128
        {modes}
        {top_rate}
        HOR:MODE:SAMPLER? -> 50.0E+9
        HOR:MODE:RECO 100  [ok]
        HOR:MODE:RECO? -> 100
        HOR:MODE:SAMPLER? -> 50.0E+9
        HOR:MODE:RECO? -> 100
        CH1:SCA 0.04  [ok]
        CH1:SCA? -> 40.0E-3
        CH1:OFFS 0.05  [ok]
        CH1:OFFS? -> 50.0E-3
        HOR:MODE:SAMPLER? -> 50.0E+9
        HOR:MODE:RECO? -> 100
        ACQ:STATE ON  [ok]
        BUSY? -> 1
        BUSY? -> 0
        HOR:MODE:RECO? -> 100
        DAT:STOP 100  [ok]
        DAT:STOP? -> 100
        WFMO:NR_P? -> 100
        WFMO:XIN? -> 20.0E-12
        WFMO:XZE? -> 3.0E-12
        WFMO:PT_O? -> 50
        WFMO:YMU? -> 6.25E-6
        WFMO:YZE? -> 50.0E-3
        WFMO:YOF? -> 256.0E+0
        CURV? -> #A0000000200{{data}}
        [ok]
        {reads(modes)}
        {"HOR:MAI:INTERPR? -> 1" if model == "MSO64B" else ""}
        CH1:SCA? -> 40.0E-3
        CH1:OFFS? -> 50.0E-3
    """
    with (
        transcript(script, "*ESR? -> 0", data=PAYLOAD) as resource,
        open_instrument(Scope, resource) as scope,
    ):
        assert scope.set_timebase(None, 100) == Timebase(50e9, 100)
        assert scope.set_vertical(0.4, 0.05) == Vertical(0.4, 0.05)
        trace = scope.acquire()
    assert volts(trace) == pytest.approx([(code - 256) * 6.25e-6 + 0.05 for code in CODES])
    assert trace.start_time_s * 1e12 == pytest.approx(3 - 50 * 20)


def wavedesc():
    descriptor = bytearray(346)
    descriptor[:8] = b"WAVEDESC"
    for form, offset, value in [
        *[("<h", 32, 1), ("<h", 34, 1), ("<i", 116, 100)],
        *[("<f", 156, 6.5e-6), ("<f", 160, -0.05), ("<f", 176, 1e-10), ("<d", 180, -5e-9)],
    ]:
        struct.pack_into(form, descriptor, offset, value)
    return bytes(descriptor)


WHOLE = "C1:WF? DAT1 -> DAT1,#9000000200{head}{tail}"
IN_PIECES = """
    WFSU SP,0,NP,60,FP,0,SN,0  [ok]
    C1:WF? DAT1 -> DAT1,#9000000120{head}
    WFSU SP,0,NP,40,FP,60,SN,0  [ok]
    C1:WF? DAT1 -> DAT1,#9000000080{tail}
"""


@pytest.mark.parametrize(("most_points", "transfer"), [(100, WHOLE), (60, IN_PIECES)])
def test_lecroy_over_vicp(monkeypatch, most_points, transfer):
    monkeypatch.setattr(lecroy, "MOST_POINTS_A_BLOCK", most_points)
    rate = "VBS? 'return = app.Acquisition.Horizontal.SamplingRate' -> 10000000000"
    scale = "VBS? 'return = app.Acquisition.Horizontal.HorScale'"
    timebase = f"{rate}\n{scale} -> 1E-09\n{rate}"
    modes = """
        C1:TRA ON  [ok]
        C1:TRA? -> ON
        C1:CPL D50  [ok]
        C1:CPL? -> D50
        VBS 'app.Acquisition.Horizontal.SampleMode = "RealTime"'  [ok]
        VBS? 'return = app.Acquisition.Horizontal.SampleMode' -> RealTime
        VBS 'app.Acquisition.Horizontal.Maximize = "FixedSampleRate"'  [ok]
        VBS? 'return = app.Acquisition.Horizontal.Maximize' -> FixedSampleRate
        VBS 'app.Acquisition.C1.InterpolateType = "Linear"'  [ok]
        VBS? 'return = app.Acquisition.C1.InterpolateType' -> Linear
        VBS 'app.Acquisition.C1.EnhanceResType = "None"'  [ok]
        VBS? 'return = app.Acquisition.C1.EnhanceResType' -> None
        VBS 'app.Acquisition.C1.AverageSweeps = 1'  [ok]
        VBS? 'return = app.Acquisition.C1.AverageSweeps' -> 1
        CFMT DEF9,WORD,BIN  [ok]
        CFMT? -> DEF9,WORD,BIN
        CORD LO  [ok]
        CORD? -> LO
    """
    script = f"""
        *IDN? -> *IDN LECROY,MCM-Zi-A,LCRY1,9.2.0
        CHDR OFF  [ok]
        {modes}
        VBS 'app.Acquisition.Horizontal.HorScale = 1e-08'  [ok]
        {scale} -> 1E-08
        VBS 'app.Acquisition.Horizontal.SampleRate = 10000000000'  [ok]
        {rate}
        VBS 'app.Acquisition.Horizontal.HorScale = 1e-09'  [ok]
        {scale} -> 1E-09
        {rate}
        {timebase}
        C1:VDIV 0.05  [ok]
        C1:VDIV? -> 50E-3
        C1:OFST -0.05  [ok]
        C1:OFST? -> -50E-3
        {timebase}
        TRMD STOP  [ok]
        INR? -> 1
        TRMD SINGLE  [ok]
        INR? -> 8192
        FRTR  [ok]
        INR? -> 1
        WFSU SP,0,NP,0,FP,0,SN,0  [ok]
        C1:WF? DESC -> DESC,#9000000346{{descriptor}}
        {transfer}
        [ok]
        {reads(modes)}
        C1:VDIV? -> 50E-3
        C1:OFST? -> -50E-3
    """
    parts = {"descriptor": wavedesc(), "head": PAYLOAD[:120], "tail": PAYLOAD[120:]}
    with (
        transcript(script, "CMR?;EXR? -> 0;0", vicp=True, **parts) as resource,
        open_instrument(Scope, resource) as scope,
    ):
        assert scope.set_timebase(10e9, 70) == Timebase(10e9, 100)
        assert scope.set_vertical(0.4, 0.05) == Vertical(0.4, 0.05)
        trace = scope.acquire()
    assert volts(trace) == pytest.approx([code * 6.5e-6 + 0.05 for code in CODES])
    assert (trace.sample_rate_hz, trace.start_time_s) == (10e9, -5e-9)
