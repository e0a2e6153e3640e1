"""Windows gives the results that Linux gave, and takes over its stores."""

import json
import os
import shutil
from pathlib import Path

import pytest

from tests.windows.jobs import JOBS, SWEEP, run_jobs

LINUX = Path(os.environ.get("HIL_LINUX_JOBS", ""))
pytestmark = pytest.mark.skipif(
    not LINUX.name, reason="set HIL_LINUX_JOBS to the folder that tests.windows.jobs made on Linux"
)
ROUNDING = 1e-3


@pytest.fixture(scope="module")
def on_linux():
    return json.loads((LINUX / "results.json").read_text("utf-8"))


@pytest.fixture(scope="module")
def on_windows(tmp_path_factory):
    folder = tmp_path_factory.mktemp("jobs") / "測定 [1]"
    folder.mkdir()
    return run_jobs(folder)


def leaves(value, key=""):
    if isinstance(value, dict | list):
        for name, inner in value.items() if isinstance(value, dict) else enumerate(value):
            yield from leaves(inner, f"{key}/{name}")
    elif key != "/created":
        yield key, value.replace("\\", "/") if isinstance(value, str) else value


def assert_same(found, wanted):
    """Counts and words are equal. Other numbers may be rounded differently."""
    wanted = {
        key: pytest.approx(value, rel=ROUNDING, abs=0) if isinstance(value, float) else value
        for key, value in leaves(wanted)
    }
    found = dict(leaves(found))
    assert found.keys() == wanted.keys()
    assert not [(key, found[key], wanted[key]) for key in found if found[key] != wanted[key]]


@pytest.mark.parametrize("job", JOBS)
def test_a_job_gives_what_it_gave_on_linux(on_windows, on_linux, job):
    assert_same(on_windows[job], on_linux[job])


def test_a_batch_counts_the_same_errors_in_a_store_and_its_exports(on_windows):
    counts = [result["errors"] for result in on_windows["batch"]["results"]]
    assert counts == 3 * [on_windows["run"]["errors"]] > [500]


def test_a_sweep_begun_on_linux_is_resumed(cli_json, on_linux):
    shutil.copytree(LINUX / "begun.zarr", "ber.zarr")
    assert_same(cli_json(*SWEEP.split()), on_linux["resumed sweep"])
