"""IEEE 488.2 binary blocks, with the makers' extensions."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

LONGEST_PREFIX = 64
PIECE_BYTES = 1 << 20


class ProtocolError(Exception):
    """The bytes that arrived are not what the protocol allows here."""


def block_header(length: int) -> bytes:
    """The header of a definite block of `length` bytes."""
    digits = str(length)
    return f"#{len(digits):X}{digits}".encode("ascii")


def read_block_length(read: Callable[[int], bytes]) -> int | None:
    """Consume a block's header, and return its length in bytes, or None for `#0`.

    `read(n)` gives exactly n bytes. A tag ahead of the `#` is skipped (LeCroy's `DAT1,`), the
    digit count may be hexadecimal (Tektronix, from 1 GB), and `#(length)` is understood.
    """
    _read_until(read, b"#")
    form = read(1)
    if form == b"0":
        return None
    if form == b"(":
        digits = _read_until(read, b")")
    elif form in b"123456789ABCDEFabcdef":
        digits = read(int(form, 16))
    else:
        raise ProtocolError(f"a block cannot start with {b'#' + form!r}")
    if not digits.isdigit():
        raise ProtocolError(f"{digits!r} is not the length of a block")
    return int(digits)


def read_block(
    read: Callable[[int], bytes], size: int | None, progress: Callable[[], None]
) -> NDArray[np.uint8]:
    """A whole block, which must hold `size` bytes if that is given."""
    stated = read_block_length(read)
    length = size if stated is None else stated
    if length is None:
        raise ProtocolError("the block does not state its length")
    if size is not None and length != size:
        raise ProtocolError(f"the block holds {length} bytes, where {size} were announced")
    try:
        data = np.empty(length, np.uint8)
    except MemoryError:
        raise ProtocolError(f"out of memory: a block of {length} bytes is too long") from None
    for start in range(0, length, PIECE_BYTES):
        piece = data[start : start + PIECE_BYTES]
        piece[:] = np.frombuffer(read(piece.size), np.uint8)
        progress()
    return data


def _read_until(read: Callable[[int], bytes], mark: bytes) -> bytes:
    seen = b""
    while (byte := read(1)) != mark:
        seen += byte
        if len(seen) > LONGEST_PREFIX or (byte == b"\n" and seen.strip()):
            raise ProtocolError(f"expected a binary block, but got {seen!r}")
    return seen
