"""The client here is pyvicp."""

import struct

import numpy as np
import pytest

from tests.servers.wire import until

HORIZONTAL = "app.Acquisition.Horizontal"


@pytest.fixture
def scope(serve, tone):
    scope = serve(scope="lecroy", ideal_rates=False).connect("scope")
    scope.write("CHDR OFF")
    return scope


def waveform(scope, part):
    reply = scope.query_bytes(f"C1:WF? {part}")
    tag, _, rest = reply.partition(b"#9")
    assert (tag.decode(), len(rest), rest[-1:]) == (f"{part},", 9 + int(rest[:9]) + 1, b"\n")
    return rest[9:-1]


def test_replies_carry_headers_and_units_until_told_not_to(serve):
    scope = serve(scope="lecroy").connect("scope")
    assert scope.query("*IDN?").startswith("*IDN LECROY,MCM-Zi-A,")
    header, value, unit = scope.query("C1:VOLT_DIV 50MV;VDIV?").split()
    assert (header, float(value), unit) == ("C1:VDIV", 0.05, "V")
    assert scope.query("CHDR LONG;C1:TRA?") == "C1:TRACE ON"
    assert scope.query("CHDR OFF;C1:TRA?") == "ON"


@pytest.mark.parametrize(
    ("form", "order", "dtype"),
    [("WORD", "LO", "<i2"), ("WORD", "HI", ">i2"), ("BYTE", "HI", ">i1")],
)
def test_the_descriptor_scales_the_codes_back_to_volts(scope, tone, form, order, dtype):
    scope.write(f"CFMT DEF9,{form},BIN;CORD {order};C1:VDIV 0.04;OFST -0.03")
    assert scope.query("ARM;WAIT 30;*OPC?") == "1"
    descriptor, data = waveform(scope, "DESC"), waveform(scope, "DAT1")
    assert waveform(scope, "ALL") == descriptor + data

    def field(kind, offset):
        return struct.unpack_from(dtype[0] + kind, descriptor, offset)[0]

    assert descriptor.startswith(b"WAVEDESC")
    assert (field("h", 32), field("h", 34)) == (form == "WORD", order == "LO")
    assert (field("i", 36), len(descriptor), field("i", 60)) == (346, 346, len(data))
    assert field("f", 176) * 240e9 == pytest.approx(1)
    volts = field("f", 156) * np.frombuffer(data, dtype) - field("f", 160)
    np.testing.assert_allclose(volts, tone(field("i", 116)), atol=0.51 * field("f", 156))


def test_a_transfer_can_be_windowed_and_thinned(scope):
    scope.query("CFMT DEF9,BYTE,BIN;ARM;WAIT;*OPC?")
    whole = waveform(scope, "DAT1")
    scope.write("WFSU SP,3,NP,10,FP,100,SN,0")
    assert waveform(scope, "DAT1") == whole[100:130:3]


def test_the_rate_follows_the_memory_unless_it_is_fixed(scope):
    rate = f"VBS? 'return = {HORIZONTAL}.SampleRate'"
    scope.write(f"VBS '{HORIZONTAL}.SampleRate = 80e9';VBS '{HORIZONTAL}.HorScale = 1.1e-6'")
    assert (scope.number("TDIV?"), scope.number(rate)) == (1e-6, 10e9)
    assert scope.number("MSIZ 2.4MA;MSIZ?") == 2.5e6
    assert scope.number("MSIZ 2.4M;MSIZ?") == 500  # M is milli.
    scope.write(f"""VBS? '{HORIZONTAL}.Maximize = "FixedSampleRate"'""")
    assert scope.number(rate) == 80e9
    assert scope.number(f"TDIV 1MS;{rate}") == 10e9


def test_two_registers_hold_the_last_errors_and_scripts_fail_in_silence(scope):
    scope.write("NONSENSE")
    scope.write("C2:WF? DAT1")
    assert scope.query("CMR?;EXR?;CMR?;EXR?") == "1;22;0;0"
    assert scope.query("VBS 'app.Nonsense = 1';CMR?;EXR?") == "0;0"
    assert "doesn't support" in scope.query("VBS? 'return = app.Nonsense'")


def test_wait_runs_out_without_a_record_and_arming_again_forces_one(scope):
    assert scope.query("STOP;C1:TRLV 0.3;*CLS;ARM;WAIT 0.05;*OPC?;INR?") == "1;8192"
    scope.write("ARM")
    until(lambda: scope.query("INR?") == "1")
    assert scope.query("INR?;TRMD?") == "0;STOP"


def test_a_device_clear_frees_a_wait_without_end(scope):
    scope.query("*IDN?")  # Until it has seen a sequence number, pyvicp clears by reconnecting.
    scope.write("C1:TRLV 0.3;ARM;WAIT;*OPC?")
    scope.device_clear()
    assert scope.query("TRMD?") == "SINGLE"
