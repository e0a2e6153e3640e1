import csv
import threading

import numpy as np
import pytest

from tests.servers.wire import until


@pytest.fixture
def scope(serve, tone):
    scope = serve().connect("scope")
    scope.do(":SYST:HEAD OFF;:WAV:FORM WORD;BYT LSBF")
    return scope


def preamble(scope):
    return next(csv.reader([scope.query(":WAV:PRE?")]))


def test_replies_repeat_the_command_until_headers_are_off(serve):
    scope = serve().connect("scope")
    assert scope.query(":channel1:display?") == ":CHAN1:DISP 1"
    assert scope.query(":SYST:LONG ON;:CHAN1:DISP?") == ":CHANNEL1:DISPLAY 1"
    assert scope.query(":SYST:HEAD OFF;:CHAN1:DISP?") == "1"


@pytest.mark.parametrize(
    ("form", "dtype"), [("WORD;BYT LSBF", "<i2"), ("WORD;BYT MSBF", ">i2"), ("BYTE", "i1")]
)
def test_the_preamble_scales_the_codes_back_to_volts(scope, tone, form, dtype):
    assert scope.query(f":WAV:FORM {form};:CHAN1:RANG 0.3;OFFS 0.05;:DIG;*OPC?") == "1"
    fields = preamble(scope)
    points, _, x_step, _, _, y_step, y_origin, y_reference = map(float, fields[2:10])
    volts = (np.frombuffer(scope.query_block(":WAV:DATA?"), dtype) - y_reference) * y_step
    np.testing.assert_allclose(volts + y_origin, tone(points), atol=0.51 * y_step)
    assert (len(fields), x_step) == (24, 1 / 256e9)
    assert 0.3 / y_step > 0.9 * 2 ** (8 * np.dtype(dtype).itemsize)


def test_a_record_comes_whole_streamed_in_part_or_as_text(scope, tone):
    scope.do(":DIG")
    whole = scope.query_block(":WAV:DATA?")
    assert scope.query_block(":WAV:DATA? 11,5") == whole[20:30]
    scope.write(":WAV:STR ON;DATA?")
    assert scope.take(len(whole) + 3) == b"#0" + whole + b"\n"
    volts = list(map(float, scope.query(":WAV:FORM ASC;DATA? 1,20").split(",")))
    np.testing.assert_allclose(volts, tone(20), atol=1e-5)


def test_rates_snap_and_a_short_record_pulls_the_rate_down(scope):
    assert scope.number(":ACQ:SRAT 70e9;SRAT?") == 64e9
    assert scope.number(":ACQ:SRAT MAX;:TIM:RANG 1e-6;:ACQ:POIN 16000;SRAT?") == 16e9
    assert scope.query(":ACQ:SRAT 256e9;POIN?") == "16000"
    assert scope.query(":ACQ:SRAT:TESTLIMITS?") == "1,<numeric>1.00000E+09:2.56000E+11"
    assert scope.errors(":ACQ:POIN 1e12") == [-222]


def test_a_single_shot_sets_a_flag_that_reading_clears(scope):
    scope.query(":STOP;:ADER?")
    assert scope.query(":ADER?") == "0"
    scope.write(":SING")
    until(lambda: scope.query(":ADER?") == "1")
    assert scope.query(":ADER?;:RST?") == "0;STOP"


def test_only_records_that_are_used_are_computed(scope, tone):
    scope.do(":STOP;:DIG")
    assert scope.query_block(":WAV:DATA?") == scope.query_block(":WAV:DATA?")
    assert tone.acquire.call_count == 1


def test_the_scope_answers_while_a_long_record_is_computed(scope, tone):
    finish = threading.Event()
    tone.acquire.side_effect = lambda rate_hz, points, *_: finish.wait(60) * tone(points)
    assert scope.query(":TRIG:SWE TRIG;LEV CHAN1,1;:STOP;:SING;:TRIG:FORC;:ADER?") == "0"
    finish.set()
    until(lambda: scope.query(":ADER?") == "1")
    assert tone.acquire.call_count == 1


def test_digitize_waits_until_the_trigger_level_is_reached(serve, tone):
    bench = serve()
    scope = bench.connect("scope")
    scope.write(":TRIG:SWE TRIG;LEV CHAN1,0.3;:DIG;*OPC?")
    assert scope.is_silent()
    bench.connect("scope").write(":TRIG:LEV CHAN1,0.05")
    assert scope.read() == "1"


def test_clipping_is_latched_and_never_looks_like_a_hole(scope):
    assert scope.query(":DIG;:CHAN1:ADC:CLIP?") == "0"
    assert scope.query(":CHAN1:RANG 0.1;:DIG;:CHAN1:ADC:CLIP?") == "1"
    assert np.frombuffer(scope.query_block(":WAV:DATA?"), "<i2").max() < 31232
    assert scope.query(":CHAN1:RANG 0.8;:DIG;:CHAN1:ADC:CLIP?") == "1"
    assert scope.query(":ACQ:ADC:CLIP:CLE;:CHAN1:ADC:CLIP?") == "0"


def test_there_is_no_data_from_a_hidden_channel_or_for_new_settings(scope):
    assert scope.errors(":DIG;:WAV:SOUR CHAN2;DATA?") == [-221]
    assert not any(scope.query_block(":CHAN2:DISP ON;:WAV:DATA?"))
    assert scope.errors(":WAV:SOUR CHAN1;:CHAN1:RANG 0.4;:WAV:DATA?") == [-230]


def test_a_bandwidth_limit_filters_the_record(scope, tone):
    for bandwidth_hz, rms_v in [(30e9, 0.1 / np.sqrt(2)), (8e9, 0)]:  # The tone is at 15 GHz.
        scope.do(f":ACQ:BAND {bandwidth_hz};:DIG")
        codes = np.frombuffer(scope.query_block(":WAV:DATA?"), "<i2")[200:-200]
        assert codes.std() * scope.number(":WAV:YINC?") == pytest.approx(rms_v, abs=5e-4)


def test_errors_are_bare_numbers_unless_text_is_asked_for(scope):
    scope.write(":NONSENSE?")
    assert scope.query(":SYST:ERR?") == "-113"
    assert scope.query(":SYST:ERR? STR") == '-420,"Query unterminated"'
    assert scope.errors(":ACQ:AVER ON") == [-221]
