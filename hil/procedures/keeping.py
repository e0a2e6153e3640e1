"""A procedure's store outlives its failure only if something was captured, and results name it."""

from collections.abc import Iterator
from contextlib import contextmanager

from dsp.notebook import ResultDict
from hil.analysis.origin import Origin
from hil.procedures.point import Point
from hil.store import Store
from hil.util.durable import discard
from hil.util.jsonable import Json


@contextmanager
def kept_if_used(store: Store) -> Iterator[Store]:
    """Close the store at the end. After a failure, remove it if it is empty, to free its name."""
    with store:
        try:
            yield store
        except BaseException as error:
            if store.names:
                error.add_note(f"What was captured is kept in {store.path}")
            else:
                discard(store.path)  # while no other writer can have it
                store.close()
                discard(store.path)  # Windows keeps the lock's file until now
            raise


def with_origin(result: Json, store: Store, point: Point) -> Json:
    """So that `hil.plot` finds the captures from any folder, and the user's own stages too."""
    stages = {"equalizer": point.equalizer, "detector": point.detector}
    own = {key: stage for key, stage in stages.items() if not isinstance(stage, str)}
    held = ResultDict(result)
    held.origin = Origin.of(store.path, own)
    return held
