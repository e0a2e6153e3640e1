import numpy as np
import pytest

from dsp.errors import InputError
from hil.readers import describe, read_capture
from tests.readers.writers import (
    OFFSET,
    RATE_HZ,
    SCALE,
    START_S,
    codes,
    rohde_bin,
    rohde_csv,
    volts,
)

CODES = codes(3 * 40 * 2, "i1").reshape(3, 40, 2)
FLOATS = (CODES / 128).astype("f4")
BOTH = pytest.mark.parametrize("write", [rohde_bin, rohde_csv])


@pytest.mark.parametrize("dtype", ["i1", "i2"])
def test_codes_of_one_channel_take_its_offset_and_position(tmp_path, dtype):
    capture = read_capture(rohde_bin(tmp_path, CODES[:1, :, :1].astype(dtype), channels=(2,)))
    assert capture.samples.dtype == dtype
    assert volts(capture) == pytest.approx(CODES[0, :, 0] * SCALE + OFFSET)
    assert (capture.channel, capture.unit) == ("Ch2", "V")
    assert (capture.sample_rate_hz, capture.start_time_s) == (RATE_HZ, START_S)


@pytest.mark.parametrize("stamps", [False, True])
def test_each_channel_of_a_history_has_its_own_scale(tmp_path, stamps):
    path = rohde_bin(tmp_path, CODES, channels=(2, 4), stamps=stamps)
    for column, channel in enumerate((2, 4)):
        expected = channel * (CODES[2, :, column] * SCALE + OFFSET)
        assert volts(read_capture(path, str(channel), 3)) == pytest.approx(expected)


@BOTH
@pytest.mark.parametrize("times", [False, True])
def test_floats_are_volts_and_either_file_opens_the_pair(tmp_path, write, times):
    path = write(tmp_path, FLOATS, channels=(1, 3), times=times)
    for opened in (path, path.with_suffix(f".Wfm{path.suffix}")):
        assert np.array_equal(volts(read_capture(opened, "Ch3", 2)), FLOATS[1, :, 1])


def test_codes_in_text_are_scaled(tmp_path):
    path = rohde_csv(tmp_path, CODES[:1, :, :1], SignalFormat=("", "INT8BIT"))
    assert volts(read_capture(path)) == pytest.approx(CODES[0, :, 0] * SCALE + OFFSET)


@BOTH
def test_a_history_may_be_shorter_than_it_claims_but_not_longer(tmp_path, write):
    summary = describe(write(tmp_path, FLOATS, (1, 2), NumberOfAcquisitions=1000))
    assert [(c.samples, c.segments) for c in summary.channels] == [(40, 3)] * 2
    with pytest.raises(InputError, match="different exports"):
        describe(write(tmp_path, FLOATS, (1, 2), NumberOfAcquisitions=2))


@BOTH
@pytest.mark.parametrize("lost", [0, 1])
def test_a_missing_companion_is_named(tmp_path, write, lost):
    path = write(tmp_path, FLOATS[:1], (1, 2))
    pair = [path, path.with_suffix(f".Wfm{path.suffix}")]
    pair[lost].unlink()
    with pytest.raises(InputError, match=f"companion file {pair[lost].name} is missing"):
        read_capture(pair[1 - lost], dtype="float32")


def test_the_companion_is_found_in_any_letter_case(tmp_path):
    path = rohde_bin(tmp_path, FLOATS[:1], (1, 2))
    (tmp_path / "rs.Wfm.bin").rename(tmp_path / "rs.WFM.BIN")
    assert np.array_equal(volts(read_capture(path, "1")), FLOATS[0, :, 0])


@BOTH
def test_truncated_samples_are_refused(tmp_path, write):
    path = write(tmp_path, FLOATS, (1, 2))
    samples = path.with_suffix(f".Wfm{path.suffix}")
    data = samples.read_bytes()
    samples.write_bytes(
        data[: len(data) * 4 // 5].rpartition(b"\n")[0] if write is rohde_csv else data[:-8]
    )
    with pytest.raises(InputError, match="truncated"):
        describe(path)


@BOTH
@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"TraceType": ("TRACE_TYPE_ENVELOPE", "Envelope")}, "envelope"),
        ({"InterleavedTraceCount": 2}, "envelope"),
        ({"SourceType": ("SIGNAL_SOURCE_TYPE_SPECTRUM", "Spectrum")}, "against time"),
        ({"SourceType": ("SIGNAL_SOURCE_TYPE_IQ", "I/Q")}, "complex"),
        ({"SignalRecordLength": 10**12}, "claim more|truncated"),
        ({"Resolution": "fast"}, "no number for Resolution"),
    ],
)
def test_refusals(tmp_path, write, change, cause):
    with pytest.raises(InputError, match=cause):
        describe(write(tmp_path, FLOATS[:1, :, :1], **change))
