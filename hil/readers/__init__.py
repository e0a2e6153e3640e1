"""Captures and references from the files that scopes and people save."""

from hil.readers.capture import read_capture
from hil.readers.reference import Reference, read_reference
from hil.readers.summary import describe

__all__ = ["Reference", "describe", "read_capture", "read_reference"]
