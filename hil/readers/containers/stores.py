"""A store, seen as a file whose channels are its records."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from hil.capture import Capture
from hil.readers.common.contents import EXPORT, LOGIC, Channel, Contents
from hil.readers.containers.exported import ExportedStore
from hil.store import Store


def read_store(store: Store) -> Contents:
    kind = EXPORT if isinstance(store, ExportedStore) else "store"
    if store.kind != "import":
        records = [Channel(name, partial(_load, store, name, [name])) for name in store.names]
        aliases = store.aliases if isinstance(store, ExportedStore) else {}
        return Contents(kind, records, aliases=aliases)
    channels: dict[str, list[str]] = {}
    for name in store.names:
        channels.setdefault(name.partition("-")[0], []).append(name)
    imported = [_imported(store, segments) for segments in channels.values()]
    warnings = store.settings.get("source", {}).get("warnings", ())
    return Contents(kind, imported, warnings=tuple(warnings))


def _imported(store: Store, segments: Sequence[str]) -> Channel:
    """An imported file keeps its channels' names, and its segments stay together."""
    first = store.read(segments[0]).capture
    load = partial(_load, store, first.channel, segments)
    return Channel(first.channel, load, len(segments), first.unit == LOGIC)


def _load(store: Store, channel: str | None, names: Sequence[str], segment: int) -> Capture:
    return replace(store.read(names[segment]).capture, channel=channel)
