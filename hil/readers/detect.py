"""Which reader a file needs, told from its content."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from dsp.errors import InputError
from hil.readers.common.contents import Contents, naming
from hil.readers.common.samples import File, read_start
from hil.readers.containers import matlab, matlab4, numpy_files
from hil.readers.containers.arrays import Tree
from hil.readers.containers.variables import variable_contents
from hil.readers.vendors import keysight, lecroy, rohde_schwarz, tektronix_isf, tektronix_wfm
from hil.readers.vendors.rohde_schwarz_settings import TEXT_SIGNATURE, XML_SIGNATURE
from hil.util.text import decode_start

if TYPE_CHECKING:
    from hil.store import Store

EXPORT_MARK = "hil_export"
"""The variable by which a file of `hil export` is known."""
_HEAD_BYTES = 4096 + 8
_HDF5_MAGIC = b"\x89HDF\r\n\x1a\n"
_FOREIGN = {
    b"\x2b\x01\x01\x4a": "Infiniium's own .wfm format, not Tektronix's; save it as .h5 or .bin",
    b"\x1f\x8b\x08": "compressed with gzip; unpack it first",
    b"\x89PNG\r\n": "a picture; save the waveform's data instead",
    b"\xd0\xcf\x11\xe0": "an Excel workbook; save the sheet as CSV",
    b"RG01": "a Rigol waveform; save it as CSV",
    b"RG03": "a Rigol waveform; save it as CSV",
    b"RIFF": "a sound or video file; save the samples as .npy or CSV",
    b"TDSm": "a LabVIEW TDMS file; export the channel as CSV",
    b"%PDF-": "a PDF document; save the waveform's data instead",
    b"# Created by Octave": "Octave's text format; write it with save -v7",
}
_NUMBERS = re.compile(r"(?:[-+]?[0-9][-+0-9.eE]*+[\s,;\"]++){8}")
_LINES_OF_TEXT = 10


def read_contents(path: str | Path, dtype: str | None = None) -> Contents:
    """The channels of a file or store. `dtype` applies only if the file has no header."""
    stored = None if dtype is None else numpy_files.raw_type(dtype)
    with naming(path):
        if (store := store_at(Path(path))) is not None:
            from hil.readers.containers.stores import read_store

            return read_store(store)
        return _read_file(_file(Path(path)), stored)


def store_at(path: Path) -> "Store | None":
    """A folder as a store, or the file that `hil export` made of one. Other files are `None`."""
    if path.is_dir():
        from hil.store import Store

        return Store.open(path)
    with naming(path):
        tree = _exported_variables(File(path)) if path.is_file() else None
    if tree is None:
        return None
    from hil.readers.containers.exported import ExportedStore

    return ExportedStore(path, tree, EXPORT_MARK)


def _exported_variables(file: File) -> Tree | None:
    head = read_start(file, _HEAD_BYTES)
    if _is_hdf5(head):
        from hil.readers.containers.hdf5 import hdf5_has, read_hdf5

        return read_hdf5(file.path) if hdf5_has(file.path, EXPORT_MARK) else None
    is_export = matlab.is_matlab(head) and matlab.matlab_has(file, EXPORT_MARK)
    return matlab.read_matlab(file) if is_export else None


def _is_hdf5(head: bytes) -> bool:
    return any(head.startswith(_HDF5_MAGIC, at) for at in (0, 512, 1024, 2048, 4096))


def _read_file(file: File, stored: np.dtype[Any] | None) -> Contents:
    head = read_start(file, _HEAD_BYTES)
    if contents := _read_scope_binary(file, head) or _read_arrays(file, head):
        return contents
    if rohde_schwarz.is_samples_file(file.path):
        return rohde_schwarz.read_pair(rohde_schwarz.existing_companion(file.path))
    for magic, what in _FOREIGN.items():
        if head.startswith(magic):
            raise InputError(f"is not a supported format: it is {what}")
    text = decode_start(head)
    if text is not None and (XML_SIGNATURE.match(text) or TEXT_SIGNATURE.search(text)):
        return rohde_schwarz.read_pair(file.path)
    if text is not None and (stored is None or _is_surely_text(text)):
        from hil.readers.text.capture import read_text_capture  # slow to import

        return read_text_capture(file.path)
    if stored is not None:
        return numpy_files.read_headerless(file, stored)
    raise InputError(
        "is not in a known format; if it is headerless binary, give its sample type, as in "
        "--dtype int8"
    )


def _is_surely_text(start: str) -> bool:
    """Codes can all happen to be printable, but they do not fall into lines or lists of numbers."""
    is_lined = start.isascii() and start.count("\n") >= _LINES_OF_TEXT
    return is_lined or _NUMBERS.search(start) is not None


def _file(path: Path) -> File:
    if not path.is_file():
        raise InputError("is not a regular file" if path.exists() else "no such file")
    file = File(path)
    if file.size == 0:
        raise InputError("the file is empty")
    return file


def _read_scope_binary(file: File, head: bytes) -> Contents | None:
    if head.startswith(keysight.SIGNATURES):
        return keysight.read_keysight(file)
    if tektronix_wfm.SIGNATURE.match(head):
        return tektronix_wfm.read_wfm(file)
    if tektronix_isf.SIGNATURE.match(head):
        return tektronix_isf.read_isf(file)
    if descriptor := lecroy.SIGNATURE.match(head):
        return lecroy.read_trc(file, descriptor.start(1))
    return None


def _read_arrays(file: File, head: bytes) -> Contents | None:
    if _is_hdf5(head):
        from hil.readers.containers.hdf5 import read_hdf5

        container = "mat-v7.3" if head.startswith(b"MATLAB") else "h5"
        return variable_contents(read_hdf5(file.path), container)
    if matlab.is_matlab(head):
        return variable_contents(matlab.read_matlab(file), "mat-v5")
    if head.startswith(b"MATLAB ") and b"MAT-file" in head[:20]:
        raise InputError("is a MATLAB file whose header is truncated or damaged")
    if head.startswith(numpy_files.NPY_MAGIC):
        array = numpy_files.read_npy(file)
        return variable_contents({} if array is None else {"": array}, "npy")
    if head.startswith(numpy_files.ZIP_MAGIC):
        return variable_contents(numpy_files.read_npz(file), "npz")
    if matlab4.is_matlab4(head):
        return variable_contents(matlab4.read_matlab4(file), "mat-v4")
    return None
