"""A shaped constellation in a small JSON file, for `--shape-file`."""

import json
from collections.abc import Mapping
from pathlib import Path

from dsp.errors import InputError
from dsp.theory.constellation import Constellation
from hil.files.versioned import Format
from hil.util.durable import refuse_existing, replacing
from hil.util.jsonable import Json, jsonable

_FORMAT = Format("imdd-hil shape", 1, "shape file", "hil shape --out", max_bytes=1_000_000)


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
    content = {"levels": constellation.levels, "probs": constellation.probs, "origin": origin}
    text = json.dumps(jsonable(_FORMAT.heading | content), indent=2, allow_nan=False) + "\n"
    refuse_existing(path)
    with replacing(Path(path)) as draft:
        draft.write_text(text, encoding="utf-8")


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
    return _FORMAT.load(Path(path), _constellation)


def _constellation(content: Json) -> Constellation:
    for key in ("levels", "probs"):
        if content.get(key) is None:
            raise InputError(f"it has no {key!r}; write it again with hil shape --out")
    return Constellation(content["levels"], content["probs"])
