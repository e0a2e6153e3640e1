"""The grammar of a program message: units, headers and arguments."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal

from sim_backend.scpi.errors import Code, ScpiError

BLOCK_MARK = "\ufffc"  # Outside Latin-1, so no client can send it.

_NUMBER = re.compile(r"([+-]?(?:\d++\.?\d*+|\.\d++)(?:E[+-]?\d{1,3})?)\s*([A-Z/]*)", re.ASCII)
_STRING = re.compile(r""" "(?:[^"]|"")*+" | '(?:[^']|'')*+' """, re.VERBOSE)
_EXPONENTS = {"T": 12, "G": 9, "MA": 6, "K": 3, "": 0, "M": -3, "U": -6, "N": -9, "P": -12}


@dataclass(frozen=True)
class Message:
    """One program message. Each binary block is cut out of `text` and leaves a BLOCK_MARK."""

    text: str
    blocks: Sequence[bytearray] = ()


@dataclass(frozen=True)
class Argument:
    """One parameter as it was sent. Its methods read it as a type, or refuse it."""

    text: str
    payload: bytearray | None = None

    def quantity(self) -> tuple[Decimal, str]:
        """The number, and its suffix in capitals."""
        match = _NUMBER.fullmatch(self.text.upper())
        if not match:
            raise ScpiError(Code.DATA_TYPE_ERROR, f"{self.text} is not a number")
        return Decimal(match[1]), match[2]

    def number(self, unit: str = "") -> float:
        """The value in `unit`. As in SCPI, M is milli and MA is mega, except in MHZ."""
        value, suffix = self.quantity()
        prefix = "MA" if (suffix, unit) == ("MHZ", "HZ") else suffix.removesuffix(unit)
        if prefix not in _EXPONENTS:
            raise ScpiError(Code.INVALID_SUFFIX, suffix)
        scaled = float(value.scaleb(_EXPONENTS[prefix]))
        if not math.isfinite(scaled):
            raise ScpiError(Code.DATA_OUT_OF_RANGE, self.text)
        return scaled

    def integer(self) -> int:
        return round(self.number())

    def spells(self, mnemonic: str) -> bool:
        """Whether this is the short or the long form of `mnemonic`, such as MAXimum."""
        return self.text.upper() in spellings(mnemonic)

    def string(self) -> str:
        if not _STRING.fullmatch(self.text):
            raise ScpiError(Code.DATA_TYPE_ERROR, f"{self.text} is not a quoted string")
        quote = self.text[0]
        return self.text[1:-1].replace(2 * quote, quote)

    def block(self) -> bytearray:
        if self.payload is None:
            raise ScpiError(Code.DATA_TYPE_ERROR, "a binary block is expected")
        return self.payload


@dataclass(frozen=True)
class Unit:
    """One command or query of a message."""

    header: str
    arguments: Sequence[Argument] = ()


def short_form(mnemonic: str) -> str:
    return re.sub("[a-z]", "", mnemonic)


def spellings(mnemonic: str, abbreviated: bool = False) -> set[str]:
    """The short and long forms in capitals and, if `abbreviated`, every length between them."""
    forms = {short_form(mnemonic), mnemonic.upper()}
    if abbreviated:
        forms |= {mnemonic[:n].upper() + short_form(mnemonic[n:]) for n in range(len(mnemonic))}
    return forms


def units(message: Message) -> Iterator[Unit]:
    """Parse lazily, so that the units ahead of a syntax error still run."""
    blocks = iter(message.blocks)
    for text in split_outside_quotes(message.text, ";"):
        if not text:
            continue
        header, *rest = text.split(maxsplit=1)
        fields = split_outside_quotes(rest[0], ",") if rest else ()
        yield Unit(header, [_argument(field, blocks) for field in fields])


def split_outside_quotes(text: str, separator: str) -> Iterator[str]:
    field = re.compile(rf"""(?:[^"'{separator}]++|"[^"]*+"|'[^']*+')*+""")
    start = 0
    while start <= len(text):
        match = field.match(text, start)
        assert match
        if text[match.end() : match.end() + 1] not in ("", separator):
            raise ScpiError(Code.INVALID_STRING_DATA, "a quote is not closed")
        yield match[0].strip()
        start = match.end() + 1


def _argument(text: str, blocks: Iterator[bytearray]) -> Argument:
    if text == BLOCK_MARK:
        return Argument("a block", next(blocks))
    if BLOCK_MARK in text:
        raise ScpiError(Code.INVALID_BLOCK_DATA, "the block is not as long as its header says")
    if not text:
        raise ScpiError(Code.MISSING_PARAMETER)
    return Argument(text)
