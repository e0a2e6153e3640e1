"""IEEE 488.2 binary blocks, with the makers' extensions."""

from collections.abc import Callable

LONGEST_PREFIX = 64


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


def _read_until(read: Callable[[int], bytes], mark: bytes) -> bytes:
    seen = b""
    while (byte := read(1)) != mark:
        seen += byte
        if len(seen) > LONGEST_PREFIX or (byte == b"\n" and seen.strip()):
            raise ProtocolError(f"expected a binary block, but got {seen!r}")
    return seen
