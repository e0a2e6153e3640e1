import numpy as np
import pytest

from tests.servers.wire import block

CODES = np.random.default_rng(0).integers(-127, 128, 5120, np.int8)
OUTPUT = '"M2.DataOut1"'


@pytest.fixture
def connect(serve, mocker):
    """An AWG with its real rates, and a function that gives the (volts, rate) it puts out."""

    def connect(model, ideal_rates=False):
        bench = serve(awg=model, ideal_rates=ideal_rates)
        spy = mocker.spy(bench.link, "set_drive")
        return bench.connect("awg"), lambda: spy.call_args.args if spy.called else (None, None)

    return connect


@pytest.mark.parametrize(
    ("model", "rate_hz"), [("m8194a", 118e9), ("m8195a", 65e9), ("m8196a", 90e9)]
)
def test_an_m819x_plays_its_bytes_only_while_running_with_the_output_on(connect, model, rate_hz):
    awg, drive = connect(model)
    assert awg.query("*IDN?").split(",")[:2] == ["Keysight Technologies", model.upper()]
    awg.do(f":ABORt;:INST:DACM SING;:FREQ:RAST {rate_hz};:TRAC1:DEL:ALL;:TRAC1:DEF 1,5120")
    awg.do(":TRAC1:DATA 1,0,", block(CODES[:2560]))
    awg.do(":TRAC1:DATA 1,2560,", block(CODES[2560:]))
    awg.do(":VOLT1 0.4;:VOLT1:OFFS 0.1;:OUTP1 ON")
    assert drive()[0] is None
    awg.do(":INIT:IMM")
    np.testing.assert_allclose(drive()[0], CODES / 127 * 0.2 + 0.1, atol=1e-7)
    assert drive()[1] == rate_hz
    assert awg.query(":TRAC1:CAT?;:STAT:OPER:RUN:COND?") == "1,5120;1"
    for stop, start in [(":OUTP1 OFF", ":OUTP1 ON"), (":ABOR", ":INIT:IMM")]:
        awg.do(stop)
        assert drive()[0] is None
        awg.do(start)
        assert drive()[0] is not None


@pytest.mark.parametrize(
    ("model", "define", "fewest", "step", "most"),
    [
        ("m8194a", ":TRAC1:DEF 1,", 128, 128, 512 * 1024),
        ("m8196a", ":TRAC1:DEF 1,", 128, 128, 512 * 1024),
        ("m8195a", ":TRAC1:MMOD INT;DEF 1,", 128, 128, 256 * 1024),
        ("m8195a", ":TRAC1:MMOD EXT;DEF 1,", 1280, 256, 2**26),
        ("m8199b", f":TRAC:DEF {OUTPUT},1,", 512, 512, 2**20),
        ("awg70000", ':WLIS:WAV:NEW "w",', 4800, 2, 2**26),
    ],
)
def test_lengths_have_a_minimum_a_step_and_a_maximum(connect, model, define, fewest, step, most):
    awg, _ = connect(model)
    outcomes = {fewest: [], fewest + step: [], most: [], most + step: [-225]}
    for length, errors in (outcomes | {fewest - step: [-222], fewest + step // 2: [-222]}).items():
        assert awg.errors(f"*RST;{define}{length}") == errors, length


@pytest.mark.parametrize(
    ("model", "header", "lowest", "highest"),
    [
        ("m8195a", ":FREQ:RAST ", 53.76e9, 65e9),
        ("m8196a", ":FREQ:RAST ", 82.24e9, 93.4e9),
        ("m8194a", ":FREQ:RAST ", 115.2e9, 120.2e9),
        ("m8199b", ':FREQ "M1.ClkGen",', 200e9, 256e9),
        ("awg70000", "CLOC:SRAT ", 1.49e3, 50e9),
    ],
)
def test_rates_are_the_real_ones_but_for_the_ideal_band(connect, model, header, lowest, highest):
    awg, _ = connect(model)
    awg.do(f"{header}{lowest}\n{header}{highest}")
    assert awg.errors(f"{header}{lowest * 0.99}\n{header}{highest * 1.01}") == [-222, -222]
    ideal, _ = connect(model, ideal_rates=True)
    ideal.do(f"{header}{lowest}\n{header}240e9\n{header}256e9")
    assert ideal.errors(f"{header}180e9") == [-222]


def test_the_m8194a_needs_its_band_chosen_first(connect):
    awg, _ = connect("m8194a")
    assert awg.errors(":FREQ:RAST 100e9") == [-221]
    assert awg.number(":FREQ:RANG LOW;:FREQ:RAST 100e9;RAST?") == 100e9
    assert awg.number(":FREQ:RANG MED;RAST?") == 107.2e9


def test_segments_are_guarded(connect):
    awg, _ = connect("m8196a")
    assert awg.errors(":TRAC1:DEL 1") == [-224]
    assert awg.errors(":TRAC1:DEF 2,128") == [-222]
    assert awg.errors(":TRAC1:DEF 1,128;DEF 1,128") == [-221]
    assert awg.errors(":TRAC1:DATA 1,0,", block(bytes(129))) == [-223]
    assert awg.errors(":INST:DACM DUAL;:TRAC4:DEF 1,128;:TRAC2:DEF 1,128") == [-221]
    assert awg.errors(":INIT:IMM;:INST:DACM FOUR") == [-221]


def test_the_m8195a_reads_extended_memory_at_the_divided_rate(connect):
    awg, drive = connect("m8195a")
    assert awg.errors(":INST:DACM DUAL;:TRAC1:MMOD EXT;:TRAC4:MMOD EXT;:TRAC1:DEF 1,2560") == [-221]
    awg.do(":INST:MEM:EXT:RDIV DIV2;:TRAC1:DEF 1,2560;DEF 7,1408;SEL 7;:OUTP1 ON;:INIT:IMM")
    assert (len(drive()[0]), drive()[1], awg.number(":FREQ:RAST?")) == (1408, 32e9, 64e9)


def test_the_m8195a_takes_a_marker_byte_after_each_sample_in_marker_mode(connect):
    awg, drive = connect("m8195a")
    awg.do(":INST:DACM MARK;:TRAC1:DEF 1,2560;:OUTP1 ON;:INIT:IMM;:TRAC1:DATA 1,0,", block(CODES))
    np.testing.assert_allclose(drive()[0], CODES[::2] / 127 / 4, atol=1e-7)


def test_the_m8199b_needs_identifiers_and_its_master_switch(connect):
    awg, drive = connect("m8199b")
    assert OUTPUT in awg.query(":SYST:INF:IDEN?").split(",")
    assert awg.errors(":TRAC:DEF 1,5120") == [-109]
    assert awg.errors(':TRAC:DEF "M3.DataOut1",1,5120') == [-224]
    awg.do(f':ABORT "M2";:FREQ "M1.ClkGen",250e9;:TRAC:DEF {OUTPUT},1,5120')
    awg.do(f":TRAC:DATA {OUTPUT},1,0,", block(CODES))
    awg.do(f':VOLT:AMPL {OUTPUT},0.6;:OUTP {OUTPUT},1;:INIT:IMM "M2"')
    assert drive()[0] is None
    awg.do(':OUTP:GLOB "M1.System",1')
    np.testing.assert_allclose(drive()[0], CODES / 127 * 0.3, atol=1e-7)
    assert drive()[1] == 250e9


@pytest.mark.parametrize("bits", [8, 10])
def test_the_awg70000_plays_floats_at_its_resolution(connect, bits):
    awg, drive = connect("awg70000")
    samples = np.linspace(-1, 1, 4800, dtype="<f4")
    awg.do('WLIS:WAV:NEW "ramp",4800;DATA "ramp",0,800,', block(samples[:800]))
    awg.do('WLIS:WAV:DATA "ramp",800,4000,', block(samples[800:]))
    awg.do(f'SOUR1:CASS:WAV "ramp";:SOUR1:DAC:RES {bits};:SOUR1:VOLT 0.4;:OUTP1:STAT 1;:AWGC:RUN')
    np.testing.assert_allclose(drive()[0], 0.2 * samples, atol=0.2 / (2**bits - 2) + 1e-7)
    assert len(np.unique(drive()[0])) == 2**bits - 1
    assert awg.query("AWGC:RST?") == "2"
    awg.do("OUTP:OFF 1")
    assert drive()[0] is None
    assert awg.query('OUTP:OFF 0;:WLIS:WAV:DEL "ramp";:AWGC:RST?;:OUTP1?') == "0;0"


def test_the_awg70000_refuses_bad_data(connect):
    awg, _ = connect("awg70000")
    assert awg.errors("AWGC:RUN") == [-221]
    assert awg.errors("SOUR1:VOLT 0.51") == [-222]
    assert awg.errors('WLIS:WAV:NEW "w",4800;DATA "w",0,3,', block(bytes(8))) == [-161]
    assert awg.errors('WLIS:WAV:DATA "w",0,1,', block(np.array([np.nan], "<f4"))) == [-222]
    assert awg.errors('WLIS:WAV:DATA "other",0,1,', block(bytes(4))) == [-224]
