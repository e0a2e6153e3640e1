"""A store, seen as a file whose channels are its records."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from hil.capture import Capture
from hil.readers.contents import Channel, Contents
from hil.store import Store


def read_store(path: Path) -> Contents:
    store = Store.open(path)
    records = _imported(store) if store.kind == "import" else {n: [n] for n in store.names}
    channels = [
        Channel(name, partial(_load, store, name, segments), len(segments))
        for name, segments in records.items()
    ]
    return Contents("store", channels)


def _imported(store: Store) -> dict[str, list[str]]:
    """An imported file keeps its channels' names, and its segments stay together."""
    records: dict[str, list[str]] = {}
    for name in store.names:
        records.setdefault(store.read(name).capture.channel or name, []).append(name)
    return records


def _load(store: Store, channel: str, names: Sequence[str], segment: int) -> Capture:
    return replace(store.read(names[segment]).capture, channel=channel)
