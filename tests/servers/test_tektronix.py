import numpy as np
import pytest

from tests.servers.wire import until

SINGLE = "ACQ:STOPA SEQ;STATE ON;*OPC?"


@pytest.fixture
def connect(serve, tone):
    def connect(model="dpo70000", **keys):
        scope = serve(scope=model, **keys).connect("scope")
        scope.write("HEAD OFF")
        return scope

    return connect


def events(scope, message):
    scope.write(message)
    scope.query("*ESR?")
    return list(iter(lambda: int(scope.query("EVM?").split(",")[0]), 0))


def test_headers_verbosity_and_abbreviations(serve):
    scope = serve(scope="mso6").connect("scope")
    assert scope.query("acq:stopa?") == ":ACQUIRE:STOPAFTER RUNSTOP"
    assert scope.query("VERB OFF;:ACQUI:STOPAF?") == ":ACQ:STOPA RUNST"
    assert scope.query("HEAD OFF;:ACQ:STOPA SEQU;STOPA?") == "SEQ"


@pytest.mark.parametrize("model", ["dpo70000", "mso5", "mso6"])
@pytest.mark.parametrize(
    ("encoding", "dtype"),
    [("SRI", "<i2"), ("RIB", ">i2"), ("SRP", "<u2"), ("RPB", ">u2"), ("RIB", "i1"), ("RPB", "u1")],
)
def test_the_preamble_scales_the_codes_back_to_volts(connect, tone, model, encoding, dtype):
    scope = connect(model)
    scope.write(f"DAT:ENC {encoding};:WFMO:BYT_N {np.dtype(dtype).itemsize}")
    scope.query(f"CH1:SCA 0.04;OFFS 0.03;POS 1;:{SINGLE}")
    step, offset, zero = map(float, scope.query("WFMO:YMU?;YOF?;YZE?").split(";"))
    codes = np.frombuffer(scope.query_block("CURV?"), dtype)
    np.testing.assert_allclose((codes - offset) * step + zero, tone(10_000), atol=0.51 * step)
    assert events(scope, "") == []


def test_the_order_of_the_preamble_differs_by_family(connect):
    assert connect("dpo70000").query("WFMO?").split(";").index("10000") == 6
    fields = connect("mso6").query("WFMO?").split(";")
    assert (fields.index("10000"), float(fields[11])) == (7, 1 / 50e9)


def test_each_family_lacks_some_of_the_others_commands(connect):
    dpo, mso = connect("dpo70000"), connect("mso6")
    for command in ("DIS:GLO:CH1:STATE ON", "DAT:RES 1", "DAT:WID 2", "HOR:MOD MAN"):
        assert (events(dpo, command), events(mso, command)) == ([113], [])
    assert (events(dpo, "ACQ:SAMP RT"), events(mso, "ACQ:SAMP RT")) == ([], [113])


def test_the_record_length_needs_manual_mode_and_the_transfer_does_not_follow_it(connect):
    scope = connect()
    assert events(scope, "HOR:MODE:RECO 20000") == [221]
    scope.query(f"HOR:MODE MAN;:HOR:MODE:RECO 20000;:{SINGLE}")
    assert len(scope.query_block("CURV?")) == 10_000
    whole = scope.query_block("DAT:STOP 1e9;:CURV?")
    assert len(whole) == 20_000
    assert scope.query_block("DAT:STAR 11;STOP 20;:CURV?") == whole[10:20]
    assert scope.query("DAT:ENC ASCI;:CURV?") == ",".join(
        map(str, np.frombuffer(whole[10:20], "i1"))
    )


def test_resampling_thins_the_transfer(connect):
    scope = connect("mso6")
    scope.query(SINGLE)
    whole = scope.query_block("CURV?")
    assert scope.query_block("DAT:RES 4;:CURV?") == whole[::4]
    assert scope.number("WFMO:XIN?") == 4 / 50e9


def test_wide_blocks_count_their_digits_in_hexadecimal(connect):
    scope = connect(wide_blocks=True)
    scope.write("CURV?")
    assert scope.take(12) == b"#A0000010000"


@pytest.mark.parametrize(("model", "top_hz"), [("dpo70000", 200e9), ("mso5", 500e9)])
def test_numbers_out_of_range_are_clamped_without_an_event(connect, model, top_hz):
    scope = connect(model, ideal_rates=False)
    assert events(scope, "CH1:SCA 50;:HOR:MODE:SAMPLER 1e13") == []
    assert (scope.number("CH1:SCA?"), scope.number("HOR:MODE:SAMPLER?")) == (1, top_hz)


def test_events_are_released_by_reading_the_status_register(connect):
    scope = connect()
    assert scope.query("ALLEV?") == '0,"No events to report - queue empty"'
    scope.write("DAT:SOU CH2;:CURV?\nSYST:ERR?")
    assert scope.query("ALLEV?").startswith("1,")
    assert scope.query("*ESR?") == "48"
    assert [event[:3] for event in scope.query("ALLEV?").split('",')] == ["221", "113"]


def test_a_normal_trigger_keeps_the_scope_busy_until_it_is_forced(connect):
    scope = connect()
    assert scope.query("TRIG:A:MOD NORM;LEV:CH1 0.3;:ACQ:STOPA SEQ;STATE ON;:BUSY?") == "1"
    scope.write("TRIG FORC")
    until(lambda: scope.query("BUSY?") == "0")
    assert scope.query("ACQ:STATE?") == "0"


def test_the_mso_reports_clipping(connect):
    scope = connect("mso6")
    assert scope.query(f"{SINGLE};:CH1:CLIP?") == "1;0"
    assert scope.query(f"CH1:SCA 0.01;:{SINGLE};:CH1:CLIP?") == "1;1"
