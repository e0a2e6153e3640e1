"""A shaped constellation in a small JSON file, for `--shape-file`."""

import json
import os
from collections.abc import Mapping
from pathlib import Path

from dsp.errors import InputError
from dsp.theory.constellation import Constellation
from hil.util.durable import replacing
from hil.util.jsonable import jsonable
from hil.util.text import read_text

FORMAT = "imdd-hil shape"
FORMAT_VERSION = 1
MAX_BYTES = 1_000_000


def save_shape(
    path: str | Path, constellation: Constellation, origin: Mapping[str, object] | None = None
) -> None:
    """Write a constellation to a file for `--shape-file`.

    Parameters
    ----------
    path : str or Path
        A new file. An existing one is never replaced.
    constellation : Constellation
        The levels and their probabilities.
    origin : dict, optional
        What the shape was made for, as JSON values. It is never read back.

    Examples
    --------
    >>> import dsp, hil
    >>> hil.save_shape("gs4.json", dsp.Constellation([-3, -1.2, 0.7, 3]), {"oma_dbm": 0})
    """
    content = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "levels": constellation.levels,
        "probs": constellation.probs,
        "origin": origin,
    }
    text = json.dumps(jsonable(content), indent=2, allow_nan=False) + "\n"
    check_unused(path)
    with replacing(Path(path)) as draft:
        draft.write_text(text, encoding="utf-8")


def check_unused(path: str | Path) -> None:
    if os.path.lexists(path):
        raise InputError(f"{path} exists and is left as it is; choose another name")


def load_shape(path: str | Path) -> Constellation:
    """Read a constellation.

    Parameters
    ----------
    path : str or Path
        A file that `save_shape` or `hil shape --out` wrote.

    Returns
    -------
    Constellation
        Bit for bit as it was saved.

    Examples
    --------
    >>> import dsp, hil
    >>> hil.save_shape("pam4.json", dsp.Constellation.pam(4))
    >>> hil.load_shape("pam4.json").levels
    array([-3., -1.,  1.,  3.])
    """
    content = _read_json(Path(path))
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise InputError(f"{path} is not a shape file; write one with `hil shape --out`")
    version = content.get("format_version")
    if not isinstance(version, int | float) or not version >= 1:
        raise InputError(f"{path} is damaged: its format_version is {version!r}")
    if version != FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, and this imdd-hil reads "
            f"version {FORMAT_VERSION}; upgrade imdd-hil"
        )
    for key in ("levels", "probs"):
        if content.get(key) is None:
            raise InputError(f"{path} has no {key!r}; write it again with `hil shape --out`")
    try:
        return Constellation(content["levels"], content["probs"])
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _read_json(path: Path) -> object:
    if path.is_file() and path.stat().st_size > MAX_BYTES:
        raise InputError(f"{path} is not a shape file: it is larger than {MAX_BYTES} bytes")
    text = read_text(path)
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{path} is not a shape file ({error}); write one with `hil shape --out`"
        ) from None
