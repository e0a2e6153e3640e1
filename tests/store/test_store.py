import errno
import json
import os
import shutil
from pathlib import Path

import numpy as np
import pytest
import zarr

from dsp.errors import InputError
from hil.capture import Capture
from hil.readers import read_capture, read_reference
from hil.store import Record, Store, arrays

CODES = np.random.default_rng(0).integers(-30000, 30000, 1000).astype("i2")
PATTERN = np.random.default_rng(1).integers(0, 4, 300).astype("u1")
CAPTURE = Capture(CODES, 80e9, 2e-5, -0.1, "V", "CHAN1", -1e-9)
RECORD = Record(CAPTURE, PATTERN, {"laser": {"power_dbm": 3.0}}, {"scope": "A,B,1,2"})


@pytest.fixture
def store(tmp_path, monkeypatch):
    monkeypatch.setattr(arrays, "CHUNK_SAMPLES", 300)
    with Store.create(tmp_path / "a.zarr", "run", {"seed": 5}) as created:
        created.add("first", RECORD)
        yield created


def test_a_record_comes_back_as_it_went_in(store):
    store.set_result("first", {"ser": np.float32(0.5), "rin": np.nan})
    opened = Store.open(store.path)
    record = opened.read("first")
    assert (opened.kind, opened.settings, opened.names) == ("run", {"seed": 5}, ["first"])
    assert record.capture.samples.dtype == CODES.dtype
    assert np.array_equal(record.capture.samples[123:777], CODES[123:777])
    assert vars(record.capture) | {"samples": None} == vars(CAPTURE) | {"samples": None}
    assert np.array_equal(record.pattern, PATTERN)
    assert (record.settings, record.instruments) == (RECORD.settings, RECORD.instruments)
    assert record.result == opened.result("first") == {"ser": 0.5, "rin": None}


@pytest.mark.filterwarnings("error")
def test_plain_zarr_opens_it(store):
    root = zarr.open_group(store.path, mode="r")
    assert (root.attrs["format"], root.attrs["format_version"]) == ("imdd-hil", 1)
    assert "records/first/pattern" in dict(root.members(max_depth=None))
    samples = root["records/first/samples"]
    values = samples[:] * samples.attrs["scale"] + samples.attrs["offset"]
    assert np.array_equal(values, CODES * 2e-5 - 0.1)


def test_it_is_a_capture_and_a_reference_like_any_file(store):
    assert np.array_equal(read_capture(store.path).samples[:], CODES)
    assert np.array_equal(read_reference(store.path).symbols, PATTERN)


def test_records_keep_their_order_across_writers(store):
    store.add("b", RECORD)
    store.close()
    with Store.reopen(store.path) as again:
        again.add("a", RECORD)
    assert store.names == ["first", "b", "a"]


def test_nothing_is_overwritten(store, tmp_path, monkeypatch):
    (tmp_path / "empty").mkdir()
    (tmp_path / "file").write_text("mine")
    for name in ("a.zarr", "empty", "file"):
        with pytest.raises(InputError, match="never overwritten"):
            Store.create(tmp_path / name, "run", {})
    with pytest.raises(InputError, match="already has a record"):
        store.add("first", RECORD)
    monkeypatch.chdir(tmp_path)
    with Store.create(None, "run", {}) as one, Store.create(None, "run", {}) as other:
        assert one.path != other.path


@pytest.mark.parametrize("name", ["", "..", "../out", "a/b", "zarr.json", ".hidden"])
def test_a_name_cannot_lead_out_of_the_store(store, name):
    with pytest.raises(InputError, match="cannot name a record"):
        store.add(name, RECORD)
    with pytest.raises(InputError, match="has no record"):
        store.read(name)


def test_there_is_one_writer(store):
    with pytest.raises(InputError, match="another process"):
        Store.reopen(store.path)
    with pytest.raises(InputError, match="not open for writing"):
        Store.open(store.path).add("second", RECORD)


def test_a_full_disk_leaves_the_store_as_it_was(store, mocker):
    before = sorted(store.path.rglob("*"))
    mocker.patch("os.fsync", side_effect=OSError(errno.ENOSPC, "No space left on device"))
    for write in (lambda: store.add("second", RECORD), lambda: store.set_result("first", {})):
        with pytest.raises(InputError, match="No space left"):
            write()
    assert sorted(store.path.rglob("*")) == before
    assert store.result("first") is None


def test_what_a_killed_writer_left_is_unseen_and_then_cleared(store):
    store.close()
    draft = shutil.copytree(store.path / "records/first", store.path / "scratch/.draft-1")
    assert Store.open(store.path).names == ["first"]
    Store.reopen(store.path).close()
    assert not draft.exists()


def flip_a_bit(path):
    data = path.read_bytes()
    path.write_bytes(bytes([data[0] ^ 1]) + data[1:])


@pytest.mark.parametrize(
    ("part", "damage", "cause"),
    [
        ("records/first/samples/c/2", Path.unlink, "chunks are missing"),
        ("records/first/samples/c/2", flip_a_bit, "checksum"),
        ("records/first/samples/c/2", lambda path: path.write_bytes(b""), "checksum"),
        ("records/first/pattern/c/0", flip_a_bit, "checksum"),
        ("records/first/zarr.json", flip_a_bit, "cannot be read"),
        ("records", shutil.rmtree, "records is missing"),
        ("zarr.json", Path.unlink, "not a store"),
    ],
)
def test_damage_is_refused_and_never_read_as_zeros(store, cli, part, damage, cause):
    damage(store.path / part)
    assert cause in cli("info", store.path, code=2).stderr


def test_a_later_format_asks_for_an_upgrade(store):
    metadata = json.loads((store.path / "zarr.json").read_text())
    metadata["attributes"]["format_version"] += 1
    (store.path / "zarr.json").write_text(json.dumps(metadata))
    with pytest.raises(InputError, match="upgrade"):
        Store.open(store.path)


def test_a_store_is_written_although_each_rename_is_denied_at_first(tmp_path, monkeypatch):
    replace, denied = os.replace, set()

    def held(source, target):
        if source not in denied:
            denied.add(source)
            raise PermissionError(errno.EACCES, "in use")
        replace(source, target)

    monkeypatch.setattr(os, "replace", held)
    with Store.create(tmp_path / "a.zarr", "run", {}) as created:
        created.add("first", RECORD)
        created.set_result("first", {"errors": 3})
    assert denied
    assert np.array_equal(created.read("first").capture.samples[:], CODES)
    assert created.result("first") == {"errors": 3}


def test_a_rename_that_is_always_denied_is_given_up(store, mocker):
    sleep = mocker.patch("time.sleep")
    mocker.patch("os.replace", side_effect=PermissionError(errno.EACCES, "in use"))
    with pytest.raises(InputError, match=r"could not write.*in use"):
        store.add("second", RECORD)
    assert 1 < sum(call.args[0] for call in sleep.call_args_list) <= 5
    assert store.names == ["first"]


@pytest.mark.parametrize("given", [PATTERN.tolist(), PATTERN * 1.0, PATTERN[:, None].astype("i8")])
def test_level_indices_of_any_type_are_kept(store, given):
    store.add("second", Record(CAPTURE, given))
    pattern = store.read("second").pattern
    assert pattern.dtype == np.uint8
    assert np.array_equal(pattern, PATTERN)


@pytest.mark.parametrize(
    "pattern",
    [[-3, -1, 1, 3], [0, 0.5, 1], [0, 256], [0, np.nan], [0, np.inf], [1j, 1], np.eye(2), [], "01"],
)
def test_a_pattern_that_is_not_level_indices_is_refused(pattern):
    with pytest.raises(InputError, match="level indices"):
        Record(CAPTURE, pattern)


def test_a_stored_pattern_that_is_not_level_indices_still_opens(store):
    zarr.open_array(store.path / "records/first/pattern", mode="r+")[0] = 253
    assert store.read("first").pattern[0] == 253
