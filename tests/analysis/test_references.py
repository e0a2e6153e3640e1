"""References in files, through the commands."""

from copy import deepcopy
from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy import io, signal

from hil.analysis.pooling import pool_results
from tests.receiver.patterns import modulate
from tests.receiver.waveforms import Link

BITS = np.random.default_rng(0).integers(2, size=4096)
SYMBOLS = modulate(BITS, 4)
AMPLITUDES = 2.0 * SYMBOLS - 3
RATES = ["--sample-rate", "128G", "--baud", "50G", "--equalizer", "ffe"]
ANALYZE = ["analyze", "rx.npy", *RATES, "--reference"]
LINK = Link(symbols=12_000, ele=0.35, pattern=SYMBOLS)
_CLEAN = {}


@pytest.fixture
def clean(cli_json):
    np.save("rx.npy", LINK.capture())
    np.save("tx.npy", SYMBOLS)
    if not _CLEAN:
        _CLEAN.update(cli_json(*ANALYZE, "tx.npy"))
    return deepcopy(_CLEAN)


def assert_same(result, clean):
    """Where the reference starts moves the counted symbols by up to 64."""
    assert len(result["levels"]) == len(clean["levels"])
    assert result["symbols"] == pytest.approx(clean["symbols"], abs=64)
    assert result["errors"] == pytest.approx(clean["errors"], rel=0.1)
    assert result["gaps"] == []


@pytest.mark.parametrize(("values", "words"), [(BITS, []), (2 * BITS - 1, ["--pam", 4])])
def test_a_file_of_bits(cli_json, clean, values, words):
    np.savetxt("bits.csv", values)
    result = cli_json(*ANALYZE, "bits.csv", *words)
    assert (result["errors"], result["symbols"]) == (clean["errors"], clean["symbols"])
    assert result["reference_reading"]["bits_per_symbol"] == 2


@pytest.mark.usefixtures("unsaved_figures")
def test_what_was_found_is_said_and_pooled_and_strict_refuses_it(cli, cli_json, clean):
    np.save("labels.npy", np.array([0, 2, 3, 1])[SYMBOLS])
    said = " ".join(cli(*ANALYZE, "labels.npy").stdout.split())
    assert "reference its values as Gray labels, with the bit order swapped" in said
    result = cli_json(*ANALYZE, "labels.npy")
    assert pool_results([clean, result])["reference_reading"] == result["reference_reading"]
    assert clean["reference_reading"]["as_given"]
    words = [*ANALYZE[1:], "labels.npy", "--strict-reference"]
    for command in (["analyze"], ["batch", "--jobs", 1]):
        assert "as it is given" in cli(*command, *words, code=3).output
    cli("report", *words)
    assert "as it is given" in Path("rx.html").read_text(encoding="utf-8")


def write_hdf5(name, values):
    with h5py.File(name, "w") as file:
        file["tx"] = values


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("c.npy", np.save),
        ("c.mat", lambda name, values: io.savemat(name, {"tx": values})),
        ("c4.mat", lambda name, values: io.savemat(name, {"tx": values}, format="4")),
        ("c.h5", write_hdf5),
        ("c73.h5", lambda name, x: write_hdf5(name, x.view([("real", "f8"), ("imag", "f8")]))),
    ],
)
def test_a_complex_type_is_read_if_its_values_are_real(cli, cli_json, clean, name, write):
    write(name, -AMPLITUDES * np.exp(1j * np.pi))
    assert cli_json(*ANALYZE, name)["errors"] == clean["errors"]
    write(name, AMPLITUDES + 1j * (np.arange(len(AMPLITUDES)) == 2000))
    assert "complex" in cli(*ANALYZE, name, code=2).output


def shaped(samples, roll_off):
    """Root-raised-cosine pulses, in one seamless period."""
    count = len(AMPLITUDES)
    cycles = np.arange(samples // 2 + 1)
    edge = np.clip((cycles / count - 0.5) / roll_off + 0.5, 0, 1)
    return np.fft.irfft(np.fft.fft(AMPLITUDES)[cycles % count] * np.cos(np.pi / 2 * edge), samples)


WAVEFORMS = {
    "held": (np.repeat(AMPLITUDES, 3), 3),
    "roll-off 0.2": (shaped(4 * 2048, 0.2), 4),
    "any rate": (shaped(3584, 0.35), 1.75),
    "sinc": (signal.resample(AMPLITUDES, 2 * 2048), 2),
    "few values": (np.convolve(np.repeat(AMPLITUDES, 4), [0.25, 0.5, 0.25], "same"), 4),
}


@pytest.mark.parametrize("name", WAVEFORMS)
def test_the_transmit_waveform(cli_json, clean, name):
    samples, step = WAVEFORMS[name]
    np.save("awg.npy", samples)
    result = cli_json(*ANALYZE, "awg.npy")
    assert_same(result, clean)
    assert result["reference_reading"]["samples_per_symbol"] == step


def test_a_noisy_waveform_is_no_reference_and_nor_is_any_if_strict(cli, clean):
    assert "waveform" in cli(*ANALYZE, "rx.npy", code=2).output
    np.save("awg.npy", shaped(4 * 2048, 0.2))
    assert "waveform" in cli(*ANALYZE, "awg.npy", "--strict-reference", code=2).output


@pytest.mark.parametrize(
    "row",
    [
        "pam4_prbs15 PRBS15",
        "pam4_prbs15 PRBS15 --pam 4",
        "pam4_prbs13q PRBS13",
        "pam4_prbs13q prbs13_bits.csv",
        "pam4_prbs13q_padded PRBS13Q",
        "nrz_prbs15_cut PRBS15",
        "pam4_prbs13q_swapped PRBS13Q",
        "nrz_prbs9_reciprocal PRBS9",
        "pam4_random random_bits.csv",
        "pam4_random random_bits.csv --pam 4",
        "pam4_random random_gray_labels.csv",
        "pam4_random random_swapped_labels.csv",
        "pam4_random random_complex.mat",
        "pam4_random random_awg_waveform.csv",
    ],
)
def test_other_peoples_habits(shared, cli_json, monkeypatch, row):
    if not (shared / "awkward-inputs").is_dir():
        pytest.skip("the folder awkward-inputs is absent")
    monkeypatch.chdir(shared / "awkward-inputs")
    name, *reference = row.split()
    words = ["analyze", f"{name}.npy", "--sample-rate", "62.5G", "--baud", "25G", "--reference"]
    clean = cli_json(*words, "sent.npz", "--reference-channel", name)
    result = cli_json(*words, *reference)
    for key in ("errors", "symbols", "gaps"):
        assert result[key] == clean[key]
    assert len(result["levels"]) == len(clean["levels"])
