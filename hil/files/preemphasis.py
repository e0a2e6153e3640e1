"""A pre-emphasis filter, and the small versioned JSON file that holds it."""

import json
import math
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

from pydantic import ConfigDict, TypeAdapter, ValidationError, with_config

from dsp.errors import InputError
from dsp.notebook import Shown
from dsp.transmitter.emphasis import Fir
from hil.files.versioned import Format
from hil.util.arguments import whole
from hil.util.durable import refuse_existing, replacing
from hil.util.jsonable import Json, jsonable

_FORMAT = Format(
    "imdd-hil preemphasis",
    1,
    "pre-emphasis filter",
    "hil run --preemphasis --save-preemphasis",
    max_bytes=1_000_000,
)
_SAME_BAUD = 0.01


@with_config(ConfigDict(strict=True, allow_inf_nan=False))
@dataclass(frozen=True, kw_only=True)
class Preemphasis(Shown):
    """A filter on the AWG's drive, with taps one symbol apart.

    `hil.run(preemphasis=True)` finds one, and `Point` and `write_waveform` take one.

    Parameters
    ----------
    taps : sequence of float
        Precursors first. They are scaled to a sum of 1, so that a held level stays where it was.
    cursor : int
        The index of the main tap.
    baud : float
        In symbols a second. A signal more than 1 % from it is refused.
    pam : int, optional
        The number of levels that it was chosen for.
    simulated : bool
        Whether it is of the simulated bench. A real bench refuses such a filter.
    created : str, optional
        When it was measured, in ISO 8601.

    Examples
    --------
    >>> import hil
    >>> by_hand = hil.Preemphasis(taps=[-0.1, 0.7, -0.2], cursor=1, baud=53.125e9)
    >>> round(by_hand.fir.boost_db, 1)
    8.0
    """

    taps: tuple[float, ...]
    cursor: int
    baud: float
    pam: int | None = None
    simulated: bool = False
    created: str | None = None

    def __post_init__(self) -> None:
        try:
            object.__setattr__(self, "taps", tuple(map(float, self.taps)))
            object.__setattr__(self, "baud", float(self.baud))
        except (TypeError, ValueError):
            raise InputError("a filter's taps are a row of numbers, and its baud one") from None
        if not 0 < self.baud < math.inf:
            raise InputError(f"the filter's baud rate must be above 0, not {self.baud:g}")
        object.__setattr__(self, "cursor", whole(self.cursor, "the cursor"))
        Fir(self.taps, self.cursor)

    @property
    def fir(self) -> Fir:
        """The taps alone, with their `gain` and `boost_db`."""
        return Fir(self.taps, self.cursor)


def check_fits(chosen: Preemphasis, baud: float, order: int) -> list[str]:
    """Refuse a filter for another symbol rate, and return a note on one for another format."""
    if not math.isclose(chosen.baud, baud, rel_tol=_SAME_BAUD):
        raise InputError(
            f"the pre-emphasis filter is for {chosen.baud / 1e9:g} GBd, and the signal is at "
            f"{baud / 1e9:g}; give --baud {chosen.baud / 1e9:g}G, or find a filter for this rate "
            "with hil run --preemphasis"
        )
    if chosen.pam in (None, order):
        return []
    return [
        f"the pre-emphasis was chosen for PAM-{chosen.pam}; another may suit PAM-{order} better"
    ]


def as_preemphasis(given: Preemphasis | str | PathLike[str] | None) -> Preemphasis | None:
    """A filter as it is, or the one in a file."""
    if given is None or isinstance(given, Preemphasis):
        return given
    if isinstance(given, str | PathLike):
        return load_preemphasis(given)
    raise InputError(
        f"a pre-emphasis is a hil.Preemphasis or its file, not {given!r:.40}; "
        "hil.run(preemphasis=True) finds one"
    )


def to_json(chosen: Preemphasis) -> Json:
    """The filter as its file and a store hold it."""
    return {**_FORMAT.heading, **jsonable(chosen)}


def from_json(content: object) -> Preemphasis:
    """The inverse of `to_json`."""
    try:
        return TypeAdapter(Preemphasis).validate_json(json.dumps(_FORMAT.checked(content)))
    except ValidationError as error:
        first = error.errors()[0]
        where = f" at {'.'.join(map(str, first['loc']))}" if first["loc"] else ""
        cause = first["msg"].removeprefix("Value error, ")
        raise InputError(f"the pre-emphasis filter is damaged{where}: {cause}") from None


def save_preemphasis(preemphasis: Preemphasis, path: str | PathLike[str]) -> None:
    """Write a filter to a file for `--preemphasis-file`.

    Parameters
    ----------
    preemphasis : Preemphasis
        What to keep.
    path : str or Path
        A new file. An existing one is never replaced.

    Examples
    --------
    >>> import hil
    >>> hil.save_preemphasis(hil.Preemphasis(taps=[1, -0.2], cursor=0, baud=50e9), "post.json")
    """
    refuse_existing(path)
    with replacing(Path(path)) as draft:
        draft.write_text(json.dumps(to_json(preemphasis), indent=2) + "\n", encoding="utf-8")


def load_preemphasis(path: str | PathLike[str]) -> Preemphasis:
    """Read a filter.

    Parameters
    ----------
    path : str or Path
        The file that `--save-preemphasis` or `save_preemphasis` wrote, or the store of a run or a
        sweep that ended with a filter.

    Returns
    -------
    Preemphasis
        Checked for damage.

    Examples
    --------
    >>> import hil
    >>> hil.save_preemphasis(hil.Preemphasis(taps=[1, -0.2], cursor=0, baud=50e9), "ffe.json")
    >>> hil.load_preemphasis("ffe.json").taps
    (1.0, -0.2)
    """
    path = Path(path)
    if not path.is_dir():
        return _FORMAT.load(path, from_json)
    from hil.store import Store

    store = Store.open(path)
    point = store.read(store.names[-1]).settings.get("point", {}) if store.names else {}
    if not point.get("preemphasis"):
        raise InputError(f"{path} holds no pre-emphasis filter; hil run --preemphasis finds one")
    return from_json(point["preemphasis"])
