"""The settings that Rohde & Schwarz scopes save beside the samples, as XML or as `key:value:`."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass

from dsp.errors import InputError
from hil.readers.common.contents import COMPLEX, ENVELOPE, NOT_TIME, distinct

XML_SIGNATURE = re.compile(r"\s*(<\?xml[^>]*>\s*)?<Database\b")
TEXT_SIGNATURE = re.compile(r'^"?Resolution:[^:\n]*:\W*RecordLength:', re.MULTILINE | re.IGNORECASE)

_PROPERTY = re.compile(r"<Prop\s([^<>]*)>")
_ATTRIBUTE = re.compile(r'\b(\w{1,40})="([^"]*)"')
_ENUM_PREFIX = re.compile(r"eRS_(ONOFF|UNIT_LEVEL|UNIT|SIGNAL_SOURCE_TYPE|SIGNAL_SOURCE)_")
_ANALOG_SOURCE = re.compile(r"(?:CH|C)([0-9]{1,2})(?:_?(?:TR|WFM|W)[0-9])?", re.IGNORECASE)
_MAX_CHANNELS = 64


@dataclass(frozen=True)
class Trace:
    """One exported channel; `index` is its place in the lists of a multi-channel export."""

    name: str | None
    index: int | None


class Settings:
    """Each setting is a list, of one value unless it is given for every channel."""

    def __init__(self, text: str) -> None:
        self.is_xml = XML_SIGNATURE.match(text) is not None
        if self.is_xml and "</Database>" not in text:
            raise InputError("truncated: its settings end early; copy or save it again")
        self._values: dict[str, list[str]] = {}
        for key, values in _xml_settings(text) if self.is_xml else _text_settings(text):
            self._values.setdefault(key.casefold(), values)

    def __contains__(self, key: str) -> bool:
        return key.casefold() in self._values

    def text(self, key: str, index: int | None = None) -> str:
        """A setting, or with `index` that channel's entry in its `MultiChannel` list."""
        values = self._values.get((key if index is None else f"MultiChannel{key}").casefold(), [])
        return next(iter(values[index or 0 :]), "")

    def number(self, key: str, index: int | None = None) -> float:
        try:
            value = float(self.text(key, index).replace(",", "."))
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise InputError(f"truncated or damaged: its settings give no number for {key}")
        return value

    def count(self, key: str) -> int:
        value = self.number(key)
        if value < 0 or not value.is_integer():
            raise InputError(f"damaged: its settings give {value:g} for {key}")
        return int(value)

    def is_on(self, key: str, index: int | None = None) -> bool:
        return self.text(key, index).casefold() == "on"

    @property
    def points(self) -> int:
        """The samples of one acquisition. `RecordLength` is what was asked for, and can differ."""
        return self.count("SignalRecordLength" if "SignalRecordLength" in self else "RecordLength")

    @property
    def interval_s(self) -> float:
        return self.number("SignalResolution" if "SignalResolution" in self else "Resolution")

    def traces(self) -> list[Trace]:
        """The channels, in the order in which they are interleaved."""
        indices: list[int | None] = [None]
        if self.is_on("MultiChannelExport"):
            indices = [at for at in range(_MAX_CHANNELS) if self.is_on("ExportState", at)]
        if not indices:
            raise InputError("damaged: its settings list no exported channel")
        for index in indices:
            self._refuse_what_is_no_waveform(index)
        names = distinct([self._name(index) for index in indices])
        return list(map(Trace, names, indices))

    def unit(self, trace: Trace) -> str:
        unit = self.text("BaseUnit") if trace.index is None else self.text("ViewUnit", trace.index)
        return "" if unit.casefold() == "none" else unit

    def _name(self, index: int | None) -> str | None:
        source = self.text("Source", index)
        if analog := _ANALOG_SOURCE.fullmatch(source):
            return f"Ch{analog[1]}"
        if source.casefold() not in ("", "none"):
            return source
        return None if index is None else f"Ch{index + 1}"

    def _refuse_what_is_no_waveform(self, index: int | None) -> None:
        kinds = f"{self.text('SourceType')} {self.text('TraceType')}".upper()
        if re.search(r"(\b|_)I/?Q(\b|_)", kinds):
            raise InputError(COMPLEX)
        if "ENVELOPE" in kinds or self.text("InterleavedTraceCount", index) not in ("", "0", "1"):
            raise InputError(ENVELOPE)
        if re.search("SPECTRUM|HISTOGRAM|DIGITAL|BUS", kinds):
            raise InputError(NOT_TIME)


def _xml_settings(text: str) -> Iterator[tuple[str, list[str]]]:
    for element in _PROPERTY.finditer(text):
        attributes = dict(_ATTRIBUTE.findall(element[1]))
        listed = (f"I_{at}" for at in range(_MAX_CHANNELS))
        keys = [key for key in listed if key in attributes] or ["Value"]
        values = [_ENUM_PREFIX.sub("", attributes.get(key, "")) for key in keys]
        yield attributes.get("Name", ""), values


def _text_settings(text: str) -> Iterator[tuple[str, list[str]]]:
    for line in text.replace("CPgReferenceCurveAttributes:", "").splitlines():
        key, *values = (cell.strip() for cell in line.strip('" \t;,').split(":"))
        is_list = (
            key.casefold().startswith("multichannel") and key.casefold() != "multichannelexport"
        )
        yield key, values[1:] if is_list else values  # a list begins with its length
