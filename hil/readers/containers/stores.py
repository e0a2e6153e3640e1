"""A store, seen as a file whose channels are its records."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from hil.capture import Capture
from hil.readers.common.contents import LOGIC, Channel, Contents
from hil.store import Store


def read_store(store: Store) -> Contents:
    kind = "store" if store.path.is_dir() else "hil-export"
    if store.kind != "import":
        return Contents(kind, [Channel(n, partial(_load, store, n, [n])) for n in store.names])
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
