"""Captures with their patterns, settings and results, kept in zarr."""

from hil.store.record import Record
from hil.store.store import FORMAT_VERSION, Kind, Store

__all__ = ["FORMAT_VERSION", "Kind", "Record", "Store"]
