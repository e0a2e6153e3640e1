import ctypes
import gc
import json
import os
import platform
from pathlib import Path

import pytest
from click.testing import CliRunner
from hypothesis import settings

from hil.cli.main import main

# Tests run in parallel, and idle BLAS threads spin.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

if platform.libc_ver()[0] == "glibc":
    # Freed arrays are kept for the next ones: a virtual machine is slow to hand out new pages.
    M_TRIM_THRESHOLD, M_TOP_PAD, M_MMAP_THRESHOLD = -1, -2, -3
    for parameter, mib in {M_TRIM_THRESHOLD: 512, M_TOP_PAD: 64, M_MMAP_THRESHOLD: 32}.items():
        ctypes.CDLL(None).mallopt(parameter, mib << 20)

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

SHARED = Path(os.environ.get("HIL_REFERENCE_DATA", Path(__file__).parents[2] / "shared"))


@pytest.hookimpl(optionalhook=True, wrapper=True)
def pytest_xdist_auto_num_workers():
    """Two more workers than cores, because a third of the tests' time is spent waiting."""
    cores = yield
    return cores if "PYTEST_XDIST_AUTO_NUM_WORKERS" in os.environ else cores + 2


def pytest_collection_finish():
    """As the `hil` command does: searching the libraries' objects for garbage is slow."""
    gc.freeze()
    gc.set_threshold(50_000)


@pytest.fixture
def shared():
    """The folder of third-party captures and scope files, which is not part of the project."""
    if not (SHARED / "captures").is_dir():
        pytest.skip("third-party data is absent; set HIL_REFERENCE_DATA to its folder")
    return SHARED


@pytest.fixture
def unsaved_figures(mocker):
    """For a test of a report's text: its figures are built, but their slow files stay empty."""
    mocker.patch("matplotlib.figure.Figure.savefig")


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """Run `hil` in an empty folder, check its exit code, and return click's result."""
    monkeypatch.chdir(tmp_path)

    def run(*args, code=0):
        result = CliRunner().invoke(main, [str(arg) for arg in args], catch_exceptions=False)
        assert result.exit_code == code, result.output
        return result

    return run


@pytest.fixture
def cli_json(cli):
    """Run `hil ... --json` and parse standard output strictly."""

    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    return lambda *args: json.loads(cli(*args, "--json").stdout, parse_constant=refuse)
