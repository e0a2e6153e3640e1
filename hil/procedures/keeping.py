"""A procedure's store outlives its failure only if something was captured."""

from collections.abc import Iterator
from contextlib import contextmanager

from hil.store import Store
from hil.util.durable import discard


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
