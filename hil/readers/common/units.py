"""Units as headers spell them."""

import re
from functools import lru_cache

_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e-3, "u": 1e-6, "n": 1e-9, "p": 1e-12, "f": 1e-15}
_LONG_PREFIXES = {"kilo": "k", "milli": "m", "micro": "u", "nano": "n", "pico": "p", "\u03bc": "u"}
_BASES = {"s": r"s|secs?|seconds?", "V": r"v|volts?", "A": r"a|amps?|amperes?", "W": r"w|watts?"}
_LABEL_FORMS = (
    re.compile(r"(.*?)\s*[(\[]\s*([^()\[\]]*?)\s*[)\]]"),  # Time (ns)
    re.compile(r"(.*?)\s*\bin\s+(\S+)", re.IGNORECASE),  # C1 in V
)
_LABEL_SUFFIX = re.compile(r"(.*?)\s*[-_/, ]\s*([^\W\d_]+)")  # t_ns
_QUANTITY = re.compile(r"[:=][\s~]*[-+]?[0-9.,]+ ?\w+$|[0-9][.,][0-9]+ \w+$|\b[0-9]{2,} \w+$")
_MAX_LABEL = 200


@lru_cache(maxsize=256)
def known_unit(text: str) -> tuple[str, float] | None:
    """The base unit, and the factor that leads to it. Case is ignored, so `M` is milli too.

    >>> known_unit("mV"), known_unit("Second"), known_unit("dBm")
    (('V', 0.001), ('s', 1.0), None)
    """
    spelt = text.strip(" ()[]").casefold()
    for long, short in _LONG_PREFIXES.items():
        spelt = spelt.replace(long, short)
    for base, forms in _BASES.items():
        if match := re.fullmatch(f"([kmunpf]?)(?:{forms})", spelt):
            return base, _PREFIXES[match[1]]
    return None


def vertical_unit(text: str | None) -> tuple[str, float]:
    """As `known_unit`, but an unknown unit is kept as it is and none at all means volts."""
    return (known_unit(text) or (text, 1.0)) if text else ("V", 1.0)


def is_spectrum(horizontal_unit: str | None) -> bool:
    return re.fullmatch(r"[kmg]?(hz|hertz)", (horizontal_unit or "").casefold()) is not None


def split_label(label: str) -> tuple[str, str | None]:
    """A column's heading as its name and its unit.

    >>> [split_label(label) for label in ("Time (ns)", "C1 in V", "rx_mV", "Channel A")]
    [('Time', 'ns'), ('C1', 'V'), ('rx', 'mV'), ('Channel A', None)]
    """
    label = label[:_MAX_LABEL].strip()
    for form in _LABEL_FORMS:
        if match := form.fullmatch(label):
            return match[1], match[2]
    match = _LABEL_SUFFIX.fullmatch(label)
    if not match or match[2].upper() in ("A", "W") or _QUANTITY.search(label):  # Range 200 mV
        return label, None
    return (match[1], match[2]) if known_unit(match[2]) else (label, None)
