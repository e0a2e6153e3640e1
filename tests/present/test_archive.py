"""Stored points: their numbers are those that `hil sweep` and `hil analyze` give."""

import shutil

import pytest

from dsp.errors import InputError
from hil.analysis.file import analyze
from hil.present.archive import Archive
from hil.store import Store
from tests.present.links import swept


def analysed(archive, index):
    return archive.analyze(index, archive.settings(index), lambda done, total: None)


def test_a_point_has_the_recorded_numbers_of_all_its_captures(tmp_path_factory):
    path, points = swept(tmp_path_factory)
    point = analysed(Archive(path), 1)
    assert point.measurement.result | {"format": "PAM-4"} == points[1]
    assert point.remarks == ["the plots show capture 1 of 2"]


def test_with_other_settings_every_capture_is_analysed_again(tmp_path_factory):
    path, points = swept(tmp_path_factory)
    archive = Archive(path, equalizer="none")
    assert archive.known(0) is None
    result = analysed(archive, 0).measurement.result
    assert result == analyze(path, channel="point-0001", equalizer="none")
    assert result["errors"] != points[0]["errors"]


@pytest.fixture
def copied(tmp_path_factory, tmp_path):
    path, points = swept(tmp_path_factory)
    return shutil.copytree(path, tmp_path / "copy.zarr"), points


def test_a_capture_that_was_never_analysed_is_counted(copied):
    path, points = copied
    with Store.reopen(path) as store:
        store.set_result("point-0001.2", None)
    assert analysed(Archive(path), 0).measurement.result["errors"] == points[0]["errors"]


def test_a_recorded_result_that_this_release_does_not_find_is_pointed_out(copied):
    path, points = copied
    with Store.reopen(path) as store:
        result = store.result("point-0001")
        store.set_result("point-0001", result | {"errors": result["errors"] + 50})
    point = analysed(Archive(path), 0)
    assert point.measurement.result["errors"] == points[0]["errors"] + 50
    assert "this release's receiver" in point.remarks[-1]


@pytest.mark.parametrize(("result", "cause"), [({"errors": 3}, "has no 'baud'"), ([3], "'result'")])
def test_a_damaged_result_is_refused(copied, result, cause):
    with Store.reopen(copied[0]) as store:
        store.set_result("point-0001", result)
    with pytest.raises(InputError, match=cause):
        Archive(copied[0])
