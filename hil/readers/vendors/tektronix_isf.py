"""Tektronix `.isf`: the scope's answer to a waveform query, saved as it came.

A text preamble is followed by `:CURVE` and the codes. More preambles and curves may follow.
"""

import math
import re
from collections.abc import Iterator

import numpy as np

from dsp.errors import InputError
from hil.capture import Capture
from hil.readers.common.contents import (
    COMPLEX,
    ENVELOPE,
    NOT_TIME,
    Channel,
    Contents,
    Unusable,
    distinct,
    rate_hz,
)
from hil.readers.common.samples import BinarySamples, Source, Spool, read_start, require
from hil.readers.common.units import is_spectrum, vertical_unit

SIGNATURE = re.compile(rb"\s{0,8}:?WFM(?:P|PRE|O|OUTPRE):", re.IGNORECASE)

_MAX_PREAMBLE_BYTES = 2**14
_MAX_CURVES = 256
_PIECE_BYTES = 2**18
_CURVE = re.compile(rb"[;\s]:?CURVE?\s+(?:#([0-9A-F]))?", re.IGNORECASE)
_SETTING = re.compile(r'\b(\w+) +("[^"]*"|[^;]*)')
_LONG_KEYS = {
    "BYT_NR": "BYT_N",
    "BIT_NR": "BIT_N",
    "ENCDG": "ENC",
    "BN_FMT": "BN_F",
    "BYT_OR": "BYT_O",
    "WFID": "WFI",
    "NR_PT": "NR_P",
    "PT_FMT": "PT_F",
    "PT_OFF": "PT_O",
    "XUNIT": "XUN",
    "XINCR": "XIN",
    "XZERO": "XZE",
    "YUNIT": "YUN",
    "YMULT": "YMU",
    "YOFF": "YOF",
    "YZERO": "YZE",
}
_SAMPLE_TYPES = {"RI": ("i", (1, 2, 4, 8)), "RP": ("u", (1, 2, 4, 8)), "FP": ("f", (4, 8))}


class _Preamble:
    """Settings under their short keys. Where a key repeats, the last one counts."""

    def __init__(self, text: str) -> None:
        pairs = ((key.upper(), value.strip('" \r\n')) for key, value in _SETTING.findall(text))
        self._values: dict[str, str] = {_LONG_KEYS.get(key, key): value for key, value in pairs}

    def text(self, key: str) -> str:
        return self._values.get(key, "")

    def number(self, key: str, default: float = math.nan) -> float:
        try:
            value = float(self._values.get(key, default))
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise InputError(f"damaged: its preamble gives no number for {key}")
        return value


def read_isf(file: Source) -> Contents:
    curves = list(_curves(file))
    usable = [(preamble, samples) for preamble, samples in curves if not _refusal(preamble)]
    names = distinct([_name(preamble) for preamble, _ in usable])
    entries: list[Channel | Unusable] = [
        Channel.of([_capture(name, *curve)]) for name, curve in zip(names, usable, strict=True)
    ]
    entries += [Unusable(_name(p), reason) for p, _ in curves if (reason := _refusal(p))]
    return Contents("tek-isf", entries)


def _curves(file: Source) -> Iterator[tuple[_Preamble, BinarySamples]]:
    position = 0
    for _ in range(_MAX_CURVES):
        text = read_start(file, _MAX_PREAMBLE_BYTES, position)
        if not SIGNATURE.match(text.lstrip(b";")):
            return
        curve = _CURVE.search(text)
        if curve is None:
            raise InputError("truncated or damaged: no :CURVE follows its preamble")
        preamble = _Preamble(text[: curve.start()].decode("latin-1"))
        position += curve.end()
        if preamble.text("ENC").upper().startswith("ASC"):
            samples, position = _listed_codes(file, position), file.size
        else:
            digits = text[curve.end() :][: int(curve[1] or b"0", 16)]
            samples = _block(file, position + len(digits), digits, _sample_type(preamble))
            position = samples.position + samples.count * samples.step
        if preamble.number("NR_P", 0) > len(samples):
            raise InputError(
                f"truncated or damaged: its preamble claims {preamble.number('NR_P'):,.0f} "
                f"samples, but its curve holds {len(samples):,}"
            )
        yield preamble, samples
    raise InputError(f"holds more than {_MAX_CURVES} curves; save fewer to a file")


def _sample_type(preamble: _Preamble) -> np.dtype[np.generic]:
    form, width = preamble.text("BN_F").upper(), int(preamble.number("BYT_N"))
    order = {"MSB": ">", "LSB": "<"}.get(preamble.text("BYT_O").upper(), "" if width > 1 else "|")
    kind, widths = _SAMPLE_TYPES.get(form, ("", ()))
    if width not in widths or not order or preamble.number("BIT_N", 0) > 8 * width:
        raise InputError("damaged: BN_FMT, BYT_NR, BIT_NR and BYT_OR give no known sample type")
    return np.dtype(f"{order}{kind}{width}")


def _block(
    file: Source, position: int, digits: bytes, stored: np.dtype[np.generic]
) -> BinarySamples:
    if not digits.isdigit() or int(digits) % stored.itemsize:
        raise InputError("truncated or damaged: its curve has no valid length")
    require(file, position, int(digits), "the curve")
    return BinarySamples(file, position, int(digits) // stored.itemsize, stored)


def _listed_codes(file: Source, start: int) -> BinarySamples:
    def pieces() -> Iterator[bytes]:
        unfinished = b""
        for position in range(start, file.size, _PIECE_BYTES):
            *cells, unfinished = (unfinished + read_start(file, _PIECE_BYTES, position)).split(b",")
            if len(unfinished) > _PIECE_BYTES:
                break
            yield np.array(list(map(float, cells)), np.float64).tobytes()
        yield np.float64(float(unfinished.rstrip(b"; \r\n"))).tobytes()

    try:
        spool = Spool(pieces())
    except ValueError as error:
        raise InputError("truncated or damaged: its curve is not a list of numbers") from error
    return BinarySamples(spool, 0, spool.size // 8, np.dtype(np.float64))


def _name(preamble: _Preamble) -> str | None:
    return preamble.text("WFI").split(",")[0].strip() or None


def _refusal(preamble: _Preamble) -> str | None:
    form = preamble.text("PT_F").upper()
    if form.startswith("ENV"):
        return ENVELOPE
    if "IQ" in preamble.text("WFMTYPE").upper():
        return COMPLEX
    return NOT_TIME if form != "Y" or is_spectrum(preamble.text("XUN")) else None


def _capture(name: str | None, preamble: _Preamble, samples: BinarySamples) -> Capture:
    unit, factor = vertical_unit(preamble.text("YUN"))
    scale, interval_s = preamble.number("YMU"), preamble.number("XIN")
    offset = preamble.number("YZE", 0) - preamble.number("YOF") * scale
    start_s = preamble.number("XZE", 0) - preamble.number("PT_O", 0) * interval_s
    rate = rate_hz(interval_s)
    return Capture(samples, rate, factor * scale, factor * offset, unit, name, start_s)
