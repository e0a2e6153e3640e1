from pathlib import Path

import pytest

from hil.util.durable import replacing


def test_a_folder_with_anything_in_it_is_never_replaced(tmp_path, mocker):
    mocker.patch("time.sleep")
    (tmp_path / "kept").mkdir()
    (tmp_path / "kept/file").write_text("mine")
    with pytest.raises(OSError, match="kept"), replacing(tmp_path / "kept") as draft:
        draft.mkdir()
    assert sorted(tmp_path.rglob("*")) == [tmp_path / "kept", tmp_path / "kept/file"]


def test_a_file_that_is_briefly_held_open_is_waited_for(tmp_path, monkeypatch):
    rename, refusals = Path.replace, [PermissionError(13, "in use")]

    def held(draft, target):
        if refusals:
            raise refusals.pop()
        rename(draft, target)

    monkeypatch.setattr(Path, "replace", held)
    with replacing(tmp_path / "new/file") as draft:
        draft.write_text("new")
    assert (tmp_path / "new/file").read_text() == "new"
