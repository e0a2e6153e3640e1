import pickle
import tracemalloc

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import savemat

from dsp.errors import InputError
from hil.readers import describe, read_capture
from hil.readers.containers import hdf5
from tests.readers import writers as w
from tests.readers.writers import INTERVAL_S, OFFSET, RATE_HZ, SCALE, START_S, codes, volts

TIMES = START_S + INTERVAL_S * np.arange(200)


def through_file(save):
    def write(path, variables):
        with path.open("wb") as file:
            save(file, **variables)

    return write


WRITERS = {
    "v6": savemat,
    "v7": lambda path, variables: savemat(path, variables, do_compression=True),
    "v7.3": w.save_mat73,
    "npz": through_file(np.savez),
    "packed npz": through_file(np.savez_compressed),
}


@pytest.fixture(params=WRITERS)
def save(request, tmp_path):
    def write(**variables):
        WRITERS[request.param](tmp_path / "data.mat", variables)
        return tmp_path / "data.mat"

    return write


@pytest.mark.parametrize("dtype", ["i1", "u2", "f4", "f8"])
def test_the_only_vector_keeps_its_type(save, dtype):
    values = codes(dtype="u1").astype(dtype)
    capture = read_capture(save(rx=values, gain=2.0))
    assert np.array_equal(capture.samples[:], values)
    assert (capture.samples.dtype, capture.channel, capture.sample_rate_hz) == (dtype, "rx", None)


def test_several_variables_need_a_choice(save):
    path = save(rx=codes(), tx=codes(seed=1))
    with pytest.raises(InputError, match=r"candidate variables \('rx', 'tx'\).*--channel"):
        read_capture(path)
    with pytest.raises(InputError, match=r"no channel or variable 'ry'.*'rx', 'tx'"):
        read_capture(path, "ry")
    assert np.array_equal(read_capture(path, "TX").samples[:], codes(seed=1))


def test_a_time_vector_gives_the_rate_and_must_be_even(save):
    capture = read_capture(save(t=TIMES, rx=codes()))
    assert capture.sample_rate_hz == pytest.approx(RATE_HZ, rel=1e-12)
    assert capture.start_time_s == START_S
    with pytest.raises(InputError, match="uneven time stamps: sample 101"):
        read_capture(save(t=TIMES + INTERVAL_S * (np.arange(200) >= 100), rx=codes()))


@pytest.mark.parametrize("turn", [np.array, np.transpose, np.asfortranarray])
def test_the_columns_of_a_matrix_run_along_its_longer_side(save, turn):
    path = save(m=turn(np.column_stack([TIMES, codes(), codes(seed=1)])))
    capture = read_capture(path, "m:2")
    assert np.array_equal(capture.samples[:], codes(seed=1))
    assert capture.sample_rate_hz == pytest.approx(RATE_HZ)


def test_complex_data_is_refused_and_its_neighbour_is_not_taken_instead(save):
    with pytest.raises(InputError, match="complex"):
        read_capture(save(rx=codes() * 1j))
    with pytest.raises(InputError, match="several candidate variables"):
        read_capture(save(rx=codes() * 1j, tx=codes()))


def test_a_cube_is_refused(save):
    with pytest.raises(InputError, match="has the shape"):
        read_capture(save(rx=codes(210).reshape(5, 6, 7)))


def test_truncation_is_refused(save):
    path = save(rx=codes(5000))
    data = path.read_bytes()
    for share in (0.3, 0.6, 0.99):
        with pytest.raises(InputError, match="truncated"):
            describe(w.saved(path, data[: int(share * len(data))]))


@pytest.mark.parametrize("version", ["v6", "v7", "v7.3"])
def test_matlab_structs(tmp_path, version):
    path = tmp_path / "data.mat"
    WRITERS[version](path, {"run": {"scope": {"rx": codes()}, "tx": codes(seed=1)}})
    assert np.array_equal(read_capture(path, "run.scope.rx").samples[:], codes())
    channel = {"Data": codes(), "XInc": INTERVAL_S, "XOrg": START_S, "YInc": SCALE, "YOrg": OFFSET}
    WRITERS[version](path, {"Channel_2": channel, "Frame": {"Serial": 1.0}})
    capture = read_capture(path)
    assert volts(capture) == pytest.approx(codes() * SCALE + OFFSET)
    assert (capture.channel, capture.sample_rate_hz) == ("Channel_2", RATE_HZ)


def test_tektronix_matlab_and_hdf5(tmp_path):
    values = codes() * SCALE
    flat = {"data": values, "time": TIMES, "sampleInterval": INTERVAL_S, "zeroIndex": 160.0}
    savemat(tmp_path / "a.mat", flat | {"waveformSource": "ch2", "verticalUnits": "W"})
    with h5py.File(tmp_path / "b.h5", "w") as file:
        file.update(Data=values, Spacing=[INTERVAL_S], StartTime=[START_S])
    for name, channel, unit in [("a.mat", "ch2", "W"), ("b.h5", None, "V")]:
        capture = read_capture(tmp_path / name)
        assert np.array_equal(volts(capture), values)
        assert (capture.channel, capture.unit, capture.sample_rate_hz) == (channel, unit, RATE_HZ)
        assert capture.start_time_s == pytest.approx(START_S, rel=1e-9, abs=0)


def test_infiniium_hdf5_scales_codes_but_not_floats_and_counts_segments(tmp_path):
    segments = [codes(seed=seed) for seed in range(11)]
    channels = {"Channel 1": segments, "Memory 1": [codes().astype("f4")]}
    path = w.keysight_h5(tmp_path / "a.h5", channels)
    capture = read_capture(path, "1", segment=10)
    assert volts(capture) == pytest.approx(segments[9] * SCALE + OFFSET)
    assert capture.start_time_s == 10 * START_S
    assert np.array_equal(volts(read_capture(path, "memory 1")), codes())


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"NumPoints": 500}, "claims 500 samples"),
        ({"NumSegments": 3}, "more segments"),
        ({"WaveformType": 2}, "envelope"),
        ({"XUnits": np.bytes_("Hertz")}, "against time"),
    ],
)
def test_infiniium_hdf5_refusals(tmp_path, change, cause):
    with pytest.raises(InputError, match=cause):
        read_capture(w.keysight_h5(tmp_path / "a.h5", {"Channel 1": [codes()]}, **change))


def test_hdf5_samples_that_were_never_written_are_not_zeros(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("rx", (10**12,), "i2", chunks=(200,))[:200] = codes()
    with pytest.raises(InputError, match="claims more samples than were written"):
        read_capture(tmp_path / "a.h5")


def test_hdf5_does_not_reach_into_other_files(tmp_path):
    other = w.saved(tmp_path / "other", bytes(400))
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("rx", (200,), "i2", external=[(other, 0, 400)])
        file["link"] = h5py.ExternalLink("b.h5", "/")
        file["loop"] = file["/"]
    with pytest.raises(InputError, match="other files"):
        read_capture(tmp_path / "a.h5")


def test_large_compressed_hdf5_chunks_are_read_up_to_the_limit(tmp_path, monkeypatch):
    values = np.tile(codes(1001), 3000)
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("rx", data=values, chunks=(2_500_000,), compression=1)
    samples = read_capture(tmp_path / "a.h5").samples
    assert np.array_equal(samples[2_400_000:], values[2_400_000:])
    monkeypatch.setattr(hdf5, "MAX_PACKED_CHUNK_BYTES", 2**22)
    with pytest.raises(InputError, match="chunks of more than 4 MiB"):
        read_capture(tmp_path / "a.h5")


@pytest.mark.parametrize("dtype", ["<i2", ">i2", ">f8", "?"])
def test_npy(tmp_path, dtype):
    np.save(tmp_path / "a.npy", codes().astype(dtype))
    assert np.array_equal(read_capture(tmp_path / "a.npy").samples[:], codes().astype(dtype))


def test_npy_with_named_fields(tmp_path):
    np.save(tmp_path / "a.npy", np.rec.fromarrays([TIMES, codes()], names="time,rx"))
    capture = read_capture(tmp_path / "a.npy")
    assert np.array_equal(capture.samples[:], codes())
    assert capture.sample_rate_hz == pytest.approx(RATE_HZ)


def test_nothing_is_unpickled(tmp_path, monkeypatch):
    np.save(tmp_path / "a.npy", np.array([{"rx": 1}, None]))
    for name in ("load", "loads"):
        monkeypatch.delattr(pickle, name)
    with pytest.raises(InputError, match="pickled"):
        read_capture(tmp_path / "a.npy")


@pytest.mark.parametrize(
    ("name", "dtype"), [("int8", "i1"), ("UINT16", "<u2"), ("int16be", ">i2"), ("single", "<f4")]
)
def test_headerless(tmp_path, name, dtype):
    values = codes(dtype="u1").astype(dtype)
    path = w.saved(tmp_path / "a.bin", values.tobytes())
    capture = read_capture(path, dtype=name, sample_rate_hz=RATE_HZ)
    assert np.array_equal(capture.samples[:], values)
    assert capture.sample_rate_hz == RATE_HZ


def test_headerless_codes_that_happen_to_be_printable(tmp_path):
    values = 40 + codes(4000, "u1") % 80
    path = w.saved(tmp_path / "a.bin", values.tobytes())
    assert np.array_equal(read_capture(path, dtype="uint8").samples[:], values)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({}, "--dtype int8"),
        ({"dtype": "float32"}, "not a whole number"),
        ({"dtype": "complex64"}, "not a real sample type"),
        ({"dtype": "int8", "sample_rate_hz": -1}, "must be positive"),
    ],
)
def test_headerless_refusals(tmp_path, options, cause):
    with pytest.raises(InputError, match=cause):
        read_capture(w.saved(tmp_path / "a.bin", codes(201).tobytes()), **options)


@given(span=st.slices(220))
def test_slices_are_numpy_s(tmp_path_factory, span):
    path = tmp_path_factory.getbasetemp() / "slices.npy"
    matrix = np.column_stack([codes(), codes(seed=1)]).astype(">i2")
    np.save(path, matrix)
    assert np.array_equal(read_capture(path, "2").samples[span], matrix[span, 1])


def test_a_file_that_shrinks_gives_an_error(tmp_path):
    path = w.saved(tmp_path / "a.bin", codes().tobytes())
    samples = read_capture(path, dtype="int16").samples
    path.write_bytes(bytes(10))
    with pytest.raises(InputError, match="truncated while it was being read"):
        samples[:]


def test_a_long_file_is_summarised_without_being_loaded(tmp_path):
    with (tmp_path / "a.bin").open("wb") as file:
        file.seek(2**26 - 1)
        file.write(b"\x40")
    tracemalloc.start()
    try:
        (channel,) = describe(tmp_path / "a.bin", dtype="int8").channels
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert (channel.samples, channel.max, channel.mean) == (2**26, 64, 2**-20)
    assert peak < 2**23
