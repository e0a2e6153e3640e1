"""The optical power at which a RESULT was taken."""

from collections.abc import Sequence

from hil.util.jsonable import Json


def rop_dbm(result: Json) -> float | None:
    """The mean power at the photodiode. Older stores have only the meter's reading.

    >>> rop_dbm({"photodiode_dbm": -7.9}), rop_dbm({})
    (-7.9, None)
    """
    power: float | None = result.get("rop_dbm", result.get("photodiode_dbm"))
    return power


def oma_dbm(result: Json) -> float | None:
    """The bench's OMA, or for a scope's file the received one by a calibration."""
    power: float | None = result.get("oma_dbm", result.get("received_oma_dbm"))
    return power


def is_by_rop(results: Sequence[Json]) -> bool:
    """Whether ROP places these results: it is what was asked for, or there is no OMA."""
    return any(
        result.get("set_by") == "rop"
        or (result.get("oma_dbm") is None and rop_dbm(result) is not None)
        for result in results
    )
