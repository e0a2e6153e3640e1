"""Rates and units that a file states by name: in a header's settings, or in scalar variables."""

import struct

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from dsp.errors import InputError
from hil.readers import describe, read_capture
from tests.readers import writers as w
from tests.readers.writers import INTERVAL_S, RATE_HZ, START_S, TIMES, VALUES, codes, rows, volts

ONE = VALUES[:, 0]


@pytest.fixture
def save(tmp_path):
    return lambda data: w.saved(tmp_path / "capture.csv", data)


@pytest.mark.parametrize("body", [rows(ONE), "rx,tx\n" + rows(*VALUES.T)], ids=["one", "two"])
@pytest.mark.parametrize(
    "header",
    [
        "# fs = 80e9",
        "% Fs=80 GHz, baud=25 GBd",
        "# gain=3 fs=8e10 symbol rate=25e9",
        "#Sample rate: 8e+10Hz",
        "Sample Rate,80.0GSa/s",
        "Sampling rate (MS/s),80000",
        '"Sampling Frequency (Hz)=",80000000000,',
        "SampleRate 80e9",
        '# {"fs": 8e10, "baud": 25e9}',
        "Sample\u00a0Rate,80,GSa/s",
        "sample_rate: 80G",
        "Sample Interval,12.5,ps",
        "Time interval :,0.0000125\u00b5S",
        "dt_ps\t12.5",
        "X Units,ns\nX Increment,0.0125",
        "Horizontal Units,us\nSample Interval,1.25e-11",
        "AWG sample rate: 92e9\nScope sample rate: 80e9",
        "Model,Sample Rate,Gain\nA1,80e9,2",
    ],
)
def test_a_rate_in_a_header(save, header, body):
    capture = read_capture(save(f"{header}\n{body}"), "rx" if "rx" in body else None)
    assert np.array_equal(volts(capture), ONE)
    assert capture.sample_rate_hz == pytest.approx(RATE_HZ, rel=1e-12)
    assert capture.sample_rate_source.startswith("the header's")
    assert capture.warnings == ()


@pytest.mark.parametrize(
    ("header", "doubt"),
    [
        ("fs = 80", "'fs', 80, leaves its unit in doubt"),
        ("dt = 12.5", "'dt', 12.5, leaves its unit in doubt"),
        ("X Units,us\nXInc,1e-5", "leaves its unit in doubt"),
        ("X Units,UI\nXInc,0.0625", "leaves its unit in doubt"),
        ("Delta_X,0.000000", "is no usable value"),
        ("Sample rate: 1,250 MSa/s", "is no usable value"),
        ("Sample rate: 5 furlongs", "is no usable value"),
        ("fs: 80,000,000,000", "'fs'"),
        ("Sample rate,80e9\nSample interval,1e-11", "8e+10 a second, but 'Sample interval' 1e+11"),
    ],
)
def test_a_rate_in_doubt_is_left_open_until_the_option_settles_it(save, header, doubt):
    path = save(f"{header}\n{rows(ONE)}")
    summary = describe(path)
    assert summary.channels[0].sample_rate_hz is None
    assert doubt in summary.warnings[0]
    assert "--sample-rate" in summary.warnings[0]
    assert read_capture(path, sample_rate_hz=RATE_HZ).warnings == ()


@pytest.mark.parametrize("header", ["AWG: sample rate: 92e9", "fs_dac=92e9", "Ts = 4e-11"])
def test_a_rate_that_may_be_another_signal_s_is_not_taken(save, header):
    assert read_capture(save(f"{header}\n{rows(ONE)}")).sample_rate_hz is None


def test_stamps_are_believed_before_a_stated_rate_and_it_is_said(save):
    capture = read_capture(save("Sample rate,160e9\ntime,rx\n" + rows(TIMES, ONE)))
    assert capture.sample_rate_hz == pytest.approx(RATE_HZ)
    assert "1.6e+11 Sa/s and the time stamps 8e+10" in capture.warnings[0]


@pytest.mark.parametrize("header", ["fs=80e9", "X Units,ns", "Time unit: ns\nfs=80e9"])
def test_a_header_gives_the_unit_of_bare_stamps(save, header):
    capture = read_capture(save(f"{header}\ntime,rx\n" + rows(TIMES * 1e9, ONE)))
    assert (capture.sample_rate_hz, capture.start_time_s) == pytest.approx((RATE_HZ, START_S))


def test_an_interval_that_a_spreadsheet_rounded_is_pointed_out(save):
    assert "three digits" in read_capture(save("XInc,7.81E-12\n" + rows(ONE))).warnings[0]
    exact = read_capture(save("XInc,7.81E-12\nSampleRate,1.28E+11\n" + rows(ONE)))
    assert (exact.sample_rate_hz, exact.warnings) == (128e9, ())


@pytest.mark.parametrize(
    ("text", "units"),
    [
        (w.YOKOGAWA.replace('"V ","V "', "mV,A"), [("V", 1e-3), ("A", 1)]),
        (w.labview("Multi").replace("Volts,,Volts", "Power (uW),,Amps"), [("W", 1e-6), ("A", 1)]),
        (w.labview("No").replace("Volts,Volts", "Amps,"), [("A", 1), ("V", 1)]),
        (
            w.SIGLENT.replace("CH1:V CH3:V", "CH3:A CH1:V").replace("Volt,Volt", "Value,Value"),
            [("V", 1), ("A", 1)],
        ),
        (w.FLEXDCA.replace("Volt", "Watt") + rows(TIMES, ONE), [("W", 1)]),
        ("Units,s,mW\n" + rows(TIMES, ONE), [("W", 1e-3)]),
        ("# Y unit: mV\n" + rows(*VALUES.T), [("V", 1e-3)] * 2),
        ("Y Units mW\n" + rows(TIMES, ONE, separator=" "), [("W", 1e-3)]),
    ],
    ids=[
        "yokogawa",
        "free text",
        "one unlabelled",
        "by name",
        "flexdca",
        "row",
        "shared",
        "spaced",
    ],
)
def test_each_channel_gets_its_own_unit(save, text, units):
    summary = describe(save(text))
    assert summary.warnings == []
    assert [c.unit for c in summary.channels] == [unit for unit, _ in units]
    tops = [VALUES[:, at].max() * scale for at, (_, scale) in enumerate(units)]
    assert [c.max for c in summary.channels] == pytest.approx(tops)


def test_units_that_contradict_each_other_are_pointed_out(save):
    capture = read_capture(save("Y Units,V\nTime (s),Rx (mV)\n" + rows(TIMES, ONE)))
    assert capture.scale == 1e-3
    assert "'V' and 'mV', of which 'mV' is used" in capture.warnings[0]


def test_each_trace_gets_its_own_rate_and_one_that_rises_is_not_time(save):
    text = w.YOKOGAWA.partition('"VUnit"')[0] + "HResolution,1e-9,2e-9\n"
    text += "".join(f",{at / 8},{value}\n" for at, value in enumerate(ONE))
    found = [(c.channel, c.sample_rate_hz) for c in describe(save(text)).channels]
    assert found == [("rx", 1e9), ("bias", 5e8)]


def test_remarks_beside_the_first_rows_do_not_make_them_settings(save):
    text = "".join(f"{'ab'[at : at + 1]},{v}\n" for at, v in enumerate(ONE))
    assert np.array_equal(volts(read_capture(save(text))), ONE)


def test_cells_before_and_after_an_analog_record_are_left_out(save):
    capture = read_capture(save(w.RAGGED))
    assert np.array_equal(volts(capture), ONE)
    assert (capture.sample_rate_hz, capture.start_time_s) == pytest.approx((RATE_HZ, START_S))
    assert np.array_equal(volts(read_capture(save(w.RAGGED), "D0-D7")), np.arange(60) % 4)


def test_an_analog_record_that_begins_long_after_the_logic(save):
    lines = (f"{at}e-9,{at % 7 if at >= 30_000 else ''},1\n" for at in range(30_100))
    capture = read_capture(save("x-axis,1,D0\nsecond,Volt,\n" + "".join(lines)))
    assert np.array_equal(volts(capture), np.arange(30_000, 30_100) % 7)


LABVIEW = w.labview("No")
REFUSALS = {
    "hole": (w.RAGGED.replace(f",{ONE[30]:.6e},", ",,", 1), "lacks a value"),
    "ragged and cut": (w.RAGGED.rpartition(",,")[0], "lacks a value"),
    "siglent short": (w.SIGLENT.replace("Analog:60", "Analog:70"), "claims 70 samples"),
    "flexdca short": (w.FLEXDCA + rows(TIMES[:50], ONE[:50]), "claims 60 samples"),
    "yokogawa short": (w.YOKOGAWA.replace("60,60", "70,70"), "claims 70 samples"),
    "labview segments": (LABVIEW + LABVIEW[LABVIEW.index("Channels") :], "several LabVIEW"),
    "labview first cell": (LABVIEW.replace(f",{ONE[0]:e},", ",,", 1), "lacks a value"),
    "labview spectrum": (LABVIEW.replace("X0,", "X_Dimension,Frequency\nX0,"), "against time"),
    "labview uneven": (w.labview("Multi").replace(f"{TIMES[9]:e}", f"{TIMES[10]:e}"), "uneven"),
    "picoscope in hertz": (w.TEXT_FILES["picoscope"][0].replace("(ns)", "(kHz)"), "against time"),
}


@pytest.mark.parametrize("case", REFUSALS)
def test_refusals(save, case):
    text, cause = REFUSALS[case]
    with pytest.raises(InputError, match=cause):
        describe(save(text))


def _hdf5(path, variables):
    with h5py.File(path, "w") as file:
        file.update(variables)


WRITERS = {
    "a.mat": savemat,
    "v4.mat": lambda path, variables: savemat(path, variables, format="4"),
    "v73.mat": w.save_mat73,
    "a.npz": lambda path, variables: np.savez(path, **variables),
    "a.h5": _hdf5,
}


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize(
    "scalars",
    [
        {"fs": RATE_HZ, "baud": 25e9},
        {"SampleRate": np.float32(RATE_HZ), "Rs": 25e9},
        {"sample_rate_GHz": 80.0, "symbol_rate_gbd": 25.0},
        {"Tinterval": INTERVAL_S, "BaudRate": 25e9, "Ts": 4e-11},
        {"fs_adc": RATE_HZ, "fs_dac": 92e9, "SYMBOL_RATE": 25e9},
    ],
)
def test_rates_in_variables(tmp_path, name, scalars):
    WRITERS[name](tmp_path / name, {"rx": codes()} | scalars)
    capture = read_capture(tmp_path / name)
    assert np.array_equal(capture.samples[:], codes())
    assert (capture.sample_rate_hz, capture.baud, capture.warnings) == (RATE_HZ, 25e9, ())
    assert capture.sample_rate_source == f"the variable {next(iter(scalars))!r}"


def test_the_nearest_rate_holds(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.update({name: codes() for name in ("top", "own", "a/rx", "b/rx")})
        file.update({"params/fs": 1e9, "a/fs": 2e9, "awg/fs": 9e9, "awg/baud": 5e8})
        file["own"].attrs["dt"] = 2.5e-10
    found = {c.channel: (c.sample_rate_hz, c.baud) for c in describe(tmp_path / "a.h5").channels}
    wanted = {"top": 1e9, "own": 4e9, "a.rx": 2e9, "b.rx": 1e9}
    assert found == {name: (rate, 5e8) for name, rate in wanted.items()}


@pytest.mark.parametrize("order", "<>")
def test_matlab_4_as_a_picoscope_writes_it(tmp_path, order):
    def variable(name, values, code, dtype):
        sizes = (code + 1000 * (order == ">"), len(values), 1, 0, len(name) + 1)
        data = np.array(values, order + dtype).tobytes()
        return struct.pack(f"{order}5i", *sizes) + name + b"\0" + data

    data = variable(b"Tstart", [START_S], 0, "f8") + variable(b"Tinterval", [INTERVAL_S], 0, "f8")
    data += variable(b"Length", [60], 20, "i4") + variable(b"A", ONE, 10, "f4")
    capture = read_capture(w.saved(tmp_path / "a.mat", data))
    assert np.array_equal(capture.samples[:], ONE.astype("f4"))
    assert (capture.sample_rate_hz, capture.start_time_s) == (RATE_HZ, START_S)
    with pytest.raises(InputError, match="truncated"):
        read_capture(w.saved(tmp_path / "a.mat", data[:-9]))


def test_infiniivision_hdf5(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        group = file.create_group("Waveforms/channel2\n")
        group.attrs.update(XInc=INTERVAL_S, XOrg=START_S, YInc=2e-5, YUnits=np.bytes_("Ampere"))
        group["channel2\n Data"] = ONE
    capture = read_capture(tmp_path / "a.h5", "2")
    assert np.array_equal(volts(capture), ONE)
    assert (capture.channel, capture.unit, capture.sample_rate_hz) == ("channel2", "A", RATE_HZ)


def _link(**scalars):
    rng = np.random.default_rng(0)
    sent = rng.integers(4, size=6000)
    np.savez("a.npz", rx=np.repeat(sent, 2) + rng.normal(0, 0.05, 12_000), tx=sent, **scalars)
    return "--channel", "rx", "--reference", "a.npz", "--reference-channel", "tx"


def test_an_analysis_uses_stated_rates_and_says_so(cli, cli_json):
    options = _link(fs=50e9, Rs=25e9)
    cli("import", "a.npz")
    for path in ("a.npz", "a.zarr"):
        result = cli_json("analyze", path, *options)
        assert (result["errors"], result["baud"]) == (0, pytest.approx(25e9, rel=1e-4))
        assert ["'fs'" in result["notes"][0], "--baud" in result["notes"][1]] == [True, True]
    assert "the variable 'fs'" in cli("info", "a.npz").stderr
    given = cli_json("analyze", "a.npz", *options, "--sample-rate", "100G", "--baud", "50G")
    assert (given["baud"], given.get("notes")) == (pytest.approx(50e9, rel=1e-4), None)


def test_an_analysis_names_a_stated_rate_that_may_have_made_it_fail(cli):
    options = _link(fs=50e9, baud=18e9)
    assert "1.8e+10, is the one in the file" in cli("analyze", "a.npz", *options, code=3).stderr
    _link(fs=50e9, sample_rate=40e9)
    assert "so neither is used" in cli("analyze", "a.npz", *options, code=2).stderr
