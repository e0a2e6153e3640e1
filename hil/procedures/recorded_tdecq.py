"""TDECQ at each point of a run or a sweep, from the point's first capture."""

from dataclasses import replace

from dsp.errors import InputError
from dsp.theory.constellation import Constellation
from hil.analysis.tdecq.record import KEY, tdecq_outcome, with_tdecq_settings
from hil.bench.config import Bench
from hil.procedures.point import Point
from hil.procedures.station import Station
from hil.procedures.tdecq_bench import take_dark
from hil.store import Record
from hil.util.jsonable import Json

_BY_HAND = "behind a manual attenuator, TDECQ has no dark capture for the scope's noise"


def for_tdecq(bench: Bench, point: Point) -> Point:
    """With SSPRQ, unless it has a pattern: a random one lacks the long runs that OMA needs."""
    if (order := point.sent.order) != 4:
        raise InputError(f"TDECQ is defined for PAM-4, not for {order} levels; drop --tdecq")
    if point.pattern is not None or "awg" not in bench.roles:
        return point
    if point.precoding or point.sent != Constellation(point.sent.levels):
        raise InputError(
            "--tdecq sends SSPRQ, whose runs precoding and probabilistic shaping would undo; drop "
            "those, or give a --pattern"
        )
    return replace(point, pattern="SSPRQ")


def with_dark(station: Station, record: Record) -> Record:
    """Marked for TDECQ, with the scope's own noise. The light stays blocked until the next send."""
    dark, notes = (
        (None, [_BY_HAND]) if station.rig.bench.has_knob else take_dark(station.rig, record)
    )
    record.settings["conditions"]["notes"] += notes
    return with_tdecq_settings(record, dark=dark)


def figures(record: Record) -> Json:
    """The keys that a marked record adds to its result."""
    outcome = tdecq_outcome(record)
    return {KEY: outcome, "tdecq_db": outcome["tdecq_db"]}
