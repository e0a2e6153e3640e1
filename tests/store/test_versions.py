"""Stores as each format version wrote them. The folders under `versions` are never rewritten."""

from pathlib import Path

import pytest

from hil.readers import read_capture
from hil.store import FORMAT_VERSION, Store

VERSIONS = Path(__file__).parent / "versions"


def test_there_are_stores_of_every_version():
    kept = {path.parent.name for path in VERSIONS.glob("*/run.zarr")}
    assert kept == set(map(str, range(1, FORMAT_VERSION + 1)))


def test_a_run_of_version_1_is_read_and_analysed_with_no_options(cli_json):
    path = VERSIONS / "1/run.zarr"
    record = Store.open(path).read("capture")
    assert (record.result["errors"], record.result["symbols"]) == (202, 11072)
    (channel,) = cli_json("info", path)["channels"]
    assert (channel["samples"], channel["sample_rate_hz"]) == (30118, 256e9)
    assert channel["first_values"] == pytest.approx([6.490583e-3, -5.626645e-3, 8.074187e-3])
    low, high = record.result["ser_interval"]
    assert low < cli_json("analyze", path)["ser_measured"] < high


def test_an_import_of_version_1_keeps_its_segments():
    capture = read_capture(VERSIONS / "1/import.zarr", "C3", segment=2)
    assert capture.samples[:].tolist() == [4, 5, -6]
    assert (capture.scale, capture.offset, capture.sample_rate_hz) == (2**-9, -0.125, 80e9)
