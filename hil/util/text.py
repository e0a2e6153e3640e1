"""The one place where text files are decoded.

A byte-order mark is believed, and UTF-16 without one is recognised by its zero bytes. Anything
else is UTF-8, in which a byte that cannot be UTF-8 is read as Windows-1252. Digits and separators
are the same in every legacy code page, so numbers never depend on that last guess.
"""

import codecs
import re
from pathlib import Path
from typing import TextIO

from dsp.errors import InputError

MAX_TEXT_BYTES = 16 * 2**20

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it starts with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_LEGACY = "hil-legacy"
_PROBE_BYTES = 4096


def _read_as_legacy(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeDecodeError):
        raise error
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_LEGACY, _read_as_legacy)


def _encoding(head: bytes) -> str:
    for mark, name in _MARKS:
        if head.startswith(mark):
            return name
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8-sig"


def decode_start(head: bytes) -> str | None:
    """The text with which a file begins, or None if `head` is the start of a binary file."""
    text = codecs.getincrementaldecoder(_encoding(head))(_LEGACY).decode(head)
    return None if _CONTROL.search(text) else text


def open_text(path: str | Path) -> TextIO:
    """`path` as a stream of text whose lines all end in a line feed, however it was saved."""
    path = Path(path)
    if not path.is_file():
        raise InputError(f"{path}: {'is not a file' if path.exists() else 'no such file'}")
    with path.open("rb") as file:
        head = file.read(_PROBE_BYTES)
    if decode_start(head) is None:
        raise InputError(f"{path} is not a text file; save it as plain text")
    return path.open(encoding=_encoding(head), errors=_LEGACY)


def read_text(path: str | Path) -> str:
    """The whole of a settings file, without byte-order mark or DOS end-of-file mark."""
    with open_text(path) as file:
        if Path(path).stat().st_size > MAX_TEXT_BYTES:
            raise InputError(
                f"{path} is larger than the {MAX_TEXT_BYTES >> 20} MiB that a settings file may "
                "be; is it the right file?"
            )
        return file.read().lstrip("\ufeff").rstrip("\x1a")


def printable(text: str) -> str:
    """A name or label from a file, with nothing in it that could steer a terminal."""
    return "".join(character if character.isprintable() else "?" for character in text)
