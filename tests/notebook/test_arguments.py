"""Arrays, Series, ranges, numpy's scalars and any path-like are taken as their plain kin are."""

import json

import numpy as np
import pytest

import dsp
import hil

pandas = pytest.importorskip("pandas")


class Place:
    """A path-like that is no `Path`, and whose `str` is not its path."""

    def __init__(self, path):
        self.path = str(path)

    def __fspath__(self):
        return self.path


def series(values):
    return pandas.Series(values, index=np.arange(len(values))[::-1] + 7)


@pytest.fixture(scope="module")
def link(ran):
    record = hil.Store.open(ran["store"]).read("capture")
    samples = record.capture.samples[:].astype(float)
    return samples, record.pattern, dsp.receive(samples, 2.0**38, reference=record.pattern)


@pytest.mark.parametrize("kind", [series, list, lambda values: values[:, None]])
def test_any_row_of_samples_and_a_float32_rate_give_the_same_result(link, kind):
    samples, sent, expected = link
    rate_hz = np.float32(2.0**38)
    for found in (
        dsp.receive(kind(samples), rate_hz, reference=series(sent)),
        hil.analyze_capture(hil.Capture(kind(samples), rate_hz), series(sent)),
    ):
        assert (found.errors, found.baud) == (expected.errors, expected.baud)


def test_a_store_keeps_them_as_plain_values(tmp_path):
    place, settings = Place(tmp_path / "s.zarr"), {"taps": range(3), "file": Place("rx.wfm")}
    with hil.Store.create(place, "import", settings) as store:
        store.add("a", hil.Record(hil.Capture(series([5, 6, 7]), np.float32(8)), range(4)))
    record = hil.Store(place).read("a")
    assert json.dumps(store.settings) == '{"taps": [0, 1, 2], "file": "rx.wfm"}'
    assert record.capture.samples[:].tolist() == [5, 6, 7]
    assert hil.export(place, Place(tmp_path / "s.mat"))["files"] == [str(tmp_path / "s.mat")]
