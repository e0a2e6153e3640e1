import numpy as np
import pytest

from dsp.errors import InputError
from hil.readers import describe, read_capture
from tests.readers import writers as w
from tests.readers.writers import INTERVAL_S, OFFSET, RATE_HZ, SCALE, START_S, codes, patched, volts

FLOATS = [(codes(seed=seed) * SCALE).astype("f4") for seed in range(6)]


@pytest.fixture
def save(tmp_path):
    """Under a name that says nothing of the format."""
    return lambda data: w.saved(tmp_path / "capture.dat", data)


def assert_is(capture, expected, start_s=START_S):
    assert np.array_equal(capture.samples[:], expected)
    assert capture.samples.dtype == expected.dtype.newbyteorder("=")
    assert volts(capture) == pytest.approx(expected.astype(float) * SCALE + OFFSET)
    assert (capture.sample_rate_hz, capture.unit) == (RATE_HZ, "V")
    assert capture.start_time_s == pytest.approx(start_s, rel=1e-9, abs=0)


@pytest.mark.parametrize("options", [{}, {"extra": 12}, {"wide": True}])
def test_keysight_channels_and_segments(save, options):
    waveforms = [
        w.keysight_waveform(FLOATS[3 * at + n], label=label, segment=n + 1, **options)
        for n in range(3)
        for at, label in enumerate(["Channel 1", "Channel 3"])
    ]
    path = save(w.keysight_bin(*waveforms, wide="wide" in options))
    capture = read_capture(path, "ch3", segment=2)
    assert np.array_equal(volts(capture), FLOATS[4])
    assert (capture.channel, capture.sample_rate_hz) == ("Channel 3", RATE_HZ)
    assert capture.start_time_s == 2 * START_S
    with pytest.raises(InputError, match=r"several channels \('Channel 1', 'Channel 3'\)"):
        read_capture(path)
    with pytest.raises(InputError, match="3 segments; choose one with --segment"):
        read_capture(path, "1")
    with pytest.raises(InputError, match="no segment 4"):
        read_capture(path, "1", segment=4)


def test_keysight_logic_is_listed_but_not_taken_for_the_signal(save):
    logic = w.keysight_waveform(codes(dtype="u1"), label="EXT", kind=6, types=(6,))
    path = save(w.keysight_bin(logic, w.keysight_waveform(FLOATS[0], label="1")))
    assert [(c.channel, c.unit) for c in describe(path).channels] == [("EXT", "logic"), ("1", "V")]
    assert read_capture(path).channel == "1"


def test_keysight_waveforms_with_one_label_are_not_segments(save):
    path = save(w.keysight_bin(*(w.keysight_waveform(f, label="Rx") for f in FLOATS[:2])))
    assert np.array_equal(read_capture(path, "Rx#2").samples[:], FLOATS[1])


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize(
    ("version", "dtype"),
    [(1, "i2"), (2, "i2"), (2, "i4"), (3, "i2"), (3, "i1"), (3, "u1"), (3, "f4")],
)
def test_tektronix_wfm_frames(save, version, dtype, order):
    frames = [codes(dtype="i1", seed=seed).astype(dtype) for seed in range(3)]
    path = save(w.tek_wfm(frames, version, order, tail=b"tekmeta!"))
    assert describe(path).format == f"tek-wfm-v{version}"
    for number, frame in enumerate(frames, 1):
        assert_is(read_capture(path, segment=number), frame, START_S + 0.5 / number * INTERVAL_S)


def test_tektronix_summary_envelope_is_no_frame(save):
    assert describe(save(w.tek_wfm([codes()] * 3, summary=2))).channels[0].segments == 2


@pytest.mark.parametrize("long", [False, True])
@pytest.mark.parametrize("dtype", ["i1", "u1", "<i2", ">i2", ">u2", ">f4"])
def test_tektronix_isf(save, dtype, long):
    values = codes(dtype="u1").astype(dtype)
    capture = read_capture(save(w.tek_isf(values, long=long) + b"\n"))
    assert_is(capture, values)
    assert capture.channel == "Ch1"


def test_tektronix_isf_in_ascii(save):
    values = codes(60_000)
    assert_is(read_capture(save(w.tek_isf(values, listed=True))), values.astype(float))


def test_tektronix_isf_with_further_curves(save):
    first, envelope, second = (codes(seed=seed) for seed in range(3))
    path = save(w.tek_isf(first) + w.tek_isf(envelope, "ENV") + w.tek_isf(second, source="Ch2"))
    assert_is(read_capture(path, "Ch1"), first)
    assert_is(read_capture(path, "Ch2"), second)
    assert "envelope" in describe(path).skipped[0]


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("dtype", ["i1", "i2"])
def test_lecroy_sequence(save, dtype, order):
    segments = [codes(dtype=dtype, seed=seed) for seed in range(4)]
    path = save(w.lecroy_trc(segments, order, note=b"a note\0", prefix=order == "<"))
    for number, segment in enumerate(segments, 1):
        assert_is(read_capture(path, "C3", number), segment, START_S * number)


def test_lecroy_padding_is_left_out(save):
    capture = read_capture(save(w.lecroy_trc([codes()], valid=(10, 149))))
    assert_is(capture, codes()[10:150], START_S + 10 * INTERVAL_S)
    assert describe(save(w.lecroy_trc([codes()] * 4, valid=(0, 399)))).channels[0].segments == 2


def test_a_thinned_lecroy_transfer_has_no_rate(save):
    assert read_capture(save(w.lecroy_trc([codes()], thinning=4))).sample_rate_hz is None


KEYSIGHT = w.keysight_bin(w.keysight_waveform(FLOATS[0]))
WFM, ISF, TRC = w.tek_wfm([codes()]), w.tek_isf(codes()), w.lecroy_trc([codes()])
PEAKS = w.keysight_waveform(*FLOATS[:2], kind=2, types=(2, 3))
REFUSALS = {
    "keysight peaks": (w.keysight_bin(PEAKS), "envelope"),
    "keysight spectrum": (w.keysight_bin(w.keysight_waveform(FLOATS[0], x_unit=6)), "against time"),
    "keysight histogram": (w.keysight_bin(w.keysight_waveform(FLOATS[0], kind=4)), "against time"),
    "keysight points": (patched(KEYSIGHT, 24, "<i", 2**31 - 1), "claims 2,147,483,647 samples"),
    "keysight count": (patched(KEYSIGHT, 8, "<i", 2**31 - 1), "claims more than it holds"),
    "keysight interval": (patched(KEYSIGHT, 44, "<d", 0), "interval of 0"),
    "wfm envelope": (w.tek_wfm([codes()], storage=1), "envelope"),
    "wfm iq": (w.tek_wfm([codes()], storage=1, tail=b"tekmeta!IQ_span"), "complex"),
    "wfm spectrum": (w.tek_wfm([codes()], x_unit=b"Hz"), "against time"),
    "wfm database": (w.tek_wfm([codes()], kind=5), "against time"),
    "wfm frames": (patched(WFM, 72, "<I", 10**9), "claims more than it holds"),
    "wfm points": (patched(WFM, 826, "<I", 10**9), "claims more samples"),
    "wfm version": (WFM.replace(b"#003", b"#004"), "version 4"),
    "wfm scale": (patched(WFM, 168, "<d", float("nan")), "scale of nan"),
    "isf envelope": (w.tek_isf(codes(), "ENV"), "envelope"),
    "isf spectrum": (ISF.replace(b'XUN "s"', b'XUN "Hz"'), "against time"),
    "isf block": (ISF.replace(b"#3400", b"#9999999998"), "claims more than it holds"),
    "isf points": (ISF.replace(b"NR_P 200", b"NR_P 900"), "claims 900 samples"),
    "isf scale": (ISF.replace(b"YMU", b"YXX"), "no number for YMU"),
    "trc complex": (w.lecroy_trc([codes()], record=5), "complex"),
    "trc peaks": (w.lecroy_trc([codes()], record=9), "envelope"),
    "trc spectrum": (w.lecroy_trc([codes()], x_unit=b"Hz"), "against time"),
    "trc points": (patched(TRC, 11 + 116, "<i", 2**30), "claims more than it holds"),
    "trc of another maker": (TRC.replace(b"LECROY_2_3", b"WAVEACE\0\0\0"), "'WAVEACE'"),
    "infiniium wfm": (b"\x2b\x01\x01\x4a" + bytes(100), "Infiniium's own .wfm"),
    "empty": (b"", "empty"),
}


@pytest.mark.parametrize("case", REFUSALS)
def test_refusals_name_the_file_and_the_cause(save, cli, case):
    data, cause = REFUSALS[case]
    message = cli("info", save(data), code=2).stderr
    assert cause in message
    assert "capture.dat" in message


@pytest.mark.parametrize("data", [KEYSIGHT, WFM, ISF, TRC], ids=["bin", "wfm", "isf", "trc"])
def test_every_truncation_is_refused_as_such(save, data):
    for length in [*range(20, len(data), 7), len(data) - 1]:
        with pytest.raises(InputError, match="truncated"):
            read_capture(save(data[:length]))


def test_dtype_does_not_override_a_header(save):
    assert_is(read_capture(save(TRC), dtype="int8"), codes())
