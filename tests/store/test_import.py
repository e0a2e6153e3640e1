from pathlib import Path

import numpy as np
import pytest

from hil.readers import read_capture
from hil.readers.importing import import_file
from tests.readers import writers as w
from tests.readers.writers import codes, saved

LOGIC = w.keysight_waveform(codes(dtype="u1"), label="POD1", kind=6, types=(6,))
FILES = {
    "unnamed frames": w.tek_wfm([codes(seed=seed) for seed in range(3)], order=">"),
    "sequence": w.lecroy_trc([codes(dtype="i1", seed=seed) for seed in range(2)]),
    "with logic": w.keysight_bin(LOGIC, w.keysight_waveform(codes().astype("f4"), label="a/../b")),
    "text": w.TEXT_FILES["named"][0],
}


@pytest.mark.parametrize("kind", FILES)
def test_the_store_holds_what_the_file_holds(cli, cli_json, kind):
    saved(Path("scope.dat"), FILES[kind])
    assert "scope.zarr" in cli("import", "scope.dat").stdout
    assert cli_json("info", "scope.zarr")["channels"] == cli_json("info", "scope.dat")["channels"]


def test_logic_is_still_not_taken_for_the_signal(tmp_path):
    store = import_file(saved(tmp_path / "a.bin", FILES["with logic"]), tmp_path / "a.zarr")
    assert read_capture(store.path).channel == "a/../b"


def test_one_segment_at_a_given_rate(cli_json):
    saved(Path("a.wfm"), FILES["unnamed frames"])
    found = cli_json(
        "import", "a.wfm", "--segment", 2, "--sample-rate", "5G", "--out", "new/b.zarr"
    )
    capture = read_capture(found["store"])
    assert np.array_equal(capture.samples[:], codes(seed=1))
    assert capture.sample_rate_hz == 5e9


def test_what_is_left_out_is_said(cli):
    saved(Path("a.isf"), w.tek_isf(codes()) + w.tek_isf(codes(), "ENV"))
    assert "envelope" in cli("import", "a.isf").stderr


def test_a_failure_leaves_no_store_and_none_is_overwritten(cli, tmp_path):
    source = saved(tmp_path / "a.trc", FILES["sequence"])

    def interrupt(done, total):
        if done:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        import_file(source, progress=interrupt)
    assert list(tmp_path.iterdir()) == [source]
    cli("import", source)
    assert "never overwritten" in cli("import", source, code=2).stderr


def test_info_shows_a_table_and_a_label_cannot_steer_the_terminal(cli):
    saved(
        Path("a.bin"), w.keysight_bin(w.keysight_waveform(np.float32([1, 2, 6]), label="\x1b[2J"))
    )
    row = cli("info", "a.bin").stdout.splitlines()[-1]
    assert row.split() == ["?[2J", "3", "1", "8e+10", "float32", "1", "6", "3", "V"]
