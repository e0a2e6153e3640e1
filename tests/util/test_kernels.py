import math
import runpy
import subprocess
import sys

import numpy as np
import pytest

from dsp.jit import compiler, kernel, machine

SOURCE = """from dsp.jit import kernel

@kernel
def shifted(x) -> int:
    return x + SHIFT
"""


@pytest.fixture
def loops(tmp_path, monkeypatch, mocker):
    """Calls the kernel as a new process would, and tells whether it was compiled for that."""
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    (tmp_path / "loops.py").write_text(SOURCE)
    spy = mocker.spy(compiler, "compiled")

    def compiles(shift=7):
        spy.reset_mock()
        shifted = runpy.run_path(tmp_path / "loops.py", {"SHIFT": shift})["shifted"]
        assert shifted(1) == 1 + shift
        return spy.called

    return compiles


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: b"",
        lambda data: data[: len(data) // 2],
        lambda data: bytes(len(data)),
        lambda data: data[:500] + bytes([data[500] ^ 1]) + data[501:],
    ],
)
def test_a_damaged_file_is_compiled_again(loops, tmp_path, damage):
    assert [loops(), loops()] == [True, False]
    (path,) = (tmp_path / "cache").iterdir()
    path.write_bytes(damage(path.read_bytes()))
    assert [loops(), loops()] == [True, False]


def test_a_new_source_or_constant_replaces_the_code(loops, tmp_path):
    assert [loops(), loops(shift=8), loops(shift=8)] == [True, True, False]
    (tmp_path / "loops.py").write_text(SOURCE.replace("x + SHIFT", "SHIFT + x"))
    assert loops(shift=8)
    assert len(list((tmp_path / "cache").iterdir())) == 1


def test_computers_that_share_a_folder_keep_their_own_code(loops, tmp_path, monkeypatch):
    assert loops()
    (ours,) = (tmp_path / "cache").iterdir()
    with monkeypatch.context() as other:
        other.setattr(machine, "description", lambda: "another processor")
        assert loops()
    assert not loops()
    (theirs,) = set((tmp_path / "cache").iterdir()) - {ours}
    theirs.replace(ours)
    assert loops()


def test_a_read_only_install_uses_the_users_folder_or_none(loops, tmp_path, monkeypatch):
    monkeypatch.delenv("NUMBA_CACHE_DIR")
    (tmp_path / "__pycache__").touch()  # a file in the way stops an administrator too
    for name in ("XDG_CACHE_HOME", "LOCALAPPDATA"):
        monkeypatch.setenv(name, str(tmp_path / "user"))
    assert [loops(), loops()] == [True, False]
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "__pycache__"))
    assert [loops(), loops()] == [True, True]


@kernel
def weighted(values, weight, out) -> float:
    if weight < 0:
        raise ValueError
    for i in range(values.shape[0]):
        for j in range(values.shape[1]):
            out[i, j, 1] = weight * values[i, j]
    return math.gamma(weight)  # by a function of numba's own


@pytest.mark.parametrize("part", [np.s_[:], np.s_[::-2, 1::3]])
def test_arrays_of_any_layout_reach_a_kernel(part):
    values = np.arange(35, dtype=np.int16).reshape(5, 7)[part]
    out = np.zeros((*values.shape, 3))
    assert weighted(values, np.float32(0.5), out) == pytest.approx(math.sqrt(math.pi))
    np.testing.assert_array_equal(out, values[..., None] * [0, 0.5, 0])
    with pytest.raises(RuntimeError, match="weighted"):
        weighted(values, np.float32(-1), out)
    with pytest.raises(TypeError, match="arrays and real numbers"):
        weighted(values.tolist(), 1.0, out)


def test_a_second_analysis_imports_nothing_that_is_slow(cli, tmp_path):
    random = np.random.default_rng(0)
    np.save(tmp_path / "sent.npy", sent := random.integers(4, size=20_000))
    np.save(tmp_path / "capture.npy", np.float32(random.normal(np.repeat(sent, 2), 0.2)))
    files = [str(tmp_path / "capture.npy"), "--reference", str(tmp_path / "sent.npy")]
    line = ["analyze", *files, "--sample-rate", "2G", "--baud", "1G", "--detector", "mlse"]
    cli(*line)
    again = [sys.executable, "-X", "importtime", "-m", "hil", *line]
    said = subprocess.run(again, capture_output=True, text=True, check=True).stderr
    imported = {".".join(name.split(".")[:n]) for name in said.split() for n in (1, 2)}
    assert {"llvmlite", "scipy.special"} <= imported
    slow = {"numba", "pydantic", "zarr", "h5py", "rich", "matplotlib", "numpy.f2py"}
    slow |= {f"scipy.{part}" for part in ("linalg", "ndimage", "optimize", "signal", "stats")}
    assert not slow & imported
