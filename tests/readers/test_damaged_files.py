"""Whatever is done to a header, a reader answers or refuses, and allocates next to nothing."""

import contextlib
import struct
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat

from dsp.errors import InputError
from hil.readers import describe, read_reference
from hil.readers.importing import import_file
from tests.readers import writers as w
from tests.readers.writers import codes, saved

MAX_PEAK_BYTES = 2**25
FLOATS = (codes(240, "i1") / 128).astype("f4")
VARIABLES = {"rx": codes(), "run": {"tx": codes(20, "u1"), "gain": 2.0}, "fs": 8e10}


def _write(save, name, *args, **options):
    def write(folder):
        save(folder / name, *args, **options)
        return folder / name

    return write


def _store_metadata(name):
    def write(folder):
        store = import_file(saved(folder / "a.trc", w.lecroy_trc([codes()])), folder / "a.zarr")
        return store.path / name / "zarr.json"

    return write


KEYSIGHT = w.keysight_bin(*(w.keysight_waveform(FLOATS[:8], segment=n) for n in (1, 2)))
BINARY = {
    "keysight bin": _write(saved, "a.bin", KEYSIGHT),
    "wfm 1": _write(saved, "a.wfm", w.tek_wfm([codes(20)], 1, ">")),
    "wfm 3": _write(saved, "a.wfm", w.tek_wfm([codes(20)] * 3)),
    "trc": _write(saved, "a.trc", w.lecroy_trc([codes(20)] * 3)),
    "rs samples": lambda f: w.rohde_bin(f, FLOATS[:2].reshape(1, 2, 1)).with_suffix(".Wfm.bin"),
    "mat v4": _write(savemat, "a.mat", {"dt": 1e-9, "t0": 0.5, "rx": codes(20)}, format="4"),
    "mat v6": _write(savemat, "a.mat", VARIABLES | {"note": "text"}),
    "mat v7": _write(savemat, "a.mat", VARIABLES, do_compression=True),
    "mat v7.3": _write(w.save_mat73, "a.mat", VARIABLES),
    "keysight h5": _write(w.keysight_h5, "a.h5", {"Channel 1": [codes(20)] * 2}),
    "npz": _write(np.savez, "a.npz", rx=codes(20)),
    "packed npz": _write(np.savez_compressed, "a.npz", rx=codes(20)),
}
TEXTUAL = {
    "npy": _write(np.save, "a.npy", codes(20).reshape(10, 2)),
    "isf": _write(saved, "a.isf", 2 * w.tek_isf(codes(20))),
    "isf in ascii": _write(saved, "a.isf", w.tek_isf(codes(20), listed=True)),
    "rs xml": lambda folder: w.rohde_bin(folder, codes(240, "i1").reshape(3, 40, 2), (1, 2)),
    "rs csv": lambda folder: w.rohde_csv(folder, FLOATS.reshape(3, 40, 2), (1, 2), times=True),
    "store": _store_metadata("."),
    "store record": _store_metadata("records/channel1"),
    "store array": _store_metadata("records/channel1/samples"),
    **{
        f"{kind} text": _write(saved, "a.csv", w.TEXT_FILES[kind][0])
        for kind in ("named", "infiniium pairs", "tek", "tek side", "lecroy", "rigol")
    },
    **{
        f"{kind} text": _write(saved, "a.csv", w.TEXT_FILES[kind][0])
        for kind in ("siglent", "flexdca values", "yokogawa", "labview", "rigol with tInc")
    },
    "ragged text": _write(saved, "a.csv", w.RAGGED),
}
EXTREME_BYTES = [
    *(struct.pack("<I", n) for n in (0, 1, 3, 2**16, 2**24, 2**31 - 1, 2**31, 2**32 - 1)),
    *(struct.pack("<d", x) for x in (0, -1, 1e-320, 1e308, np.inf, np.nan)),
]
EXTREME_TEXT = [b"", b"0", b"-1", b"0.5", b"1e308", b"1e-320", b"1e999", b"nan", b"9" * 20]
EXTREME_TEXT += [b"9" * 5000, b'"', b",", b"\n", b"\0", b"\xff", b"null", b"[]", b"true"]


@st.composite
def mutations(draw, data, is_text):
    """A few bytes overwritten, or numbers in text replaced, and sometimes the end cut off."""
    chance = np.random.default_rng(draw(st.integers(0, 2**32)))
    for _ in range(chance.integers(1, 4)):
        at = chance.integers(min(len(data), 1500 if is_text else 12_000) or 1)
        if chance.random() < 0.3:
            data = data[:at] + chance.bytes(1) + data[at + 1 :]
        elif is_text:
            tail = data[at:].lstrip(bytes(set(range(256)) - set(b"0123456789")))
            head = data[: len(data) - len(tail)].rstrip(b"0123456789.eE+-")
            data = (
                head
                + chance.choice(np.array(EXTREME_TEXT, object))
                + tail.lstrip(b"0123456789.eE+-")
            )
        else:
            new, at = EXTREME_BYTES[chance.integers(len(EXTREME_BYTES))], at - at % 2
            data = data[:at] + new + data[at + len(new) :]
    return data[: chance.integers(len(data) + 1)] if chance.random() < 0.1 else data


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("kind", [*BINARY, *TEXTUAL])
def test_a_damaged_header_gives_a_result_or_a_refusal(tmp_path, kind):
    target = (BINARY | TEXTUAL)[kind](tmp_path)
    opened = tmp_path / "a.zarr" if kind.startswith("store") else target
    assert describe(opened).channels

    @settings(max_examples=40)
    @given(mutations(target.read_bytes(), kind in TEXTUAL))
    def check(data):
        target.write_bytes(data)
        tracemalloc.start()
        try:
            with contextlib.suppress(InputError):
                describe(opened)
                read_reference(opened)
            assert tracemalloc.get_traced_memory()[1] < MAX_PEAK_BYTES
        finally:
            tracemalloc.stop()

    check()
