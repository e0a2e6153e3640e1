"""The received power in a file's name."""

import os
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from dsp.errors import InputError

LOWEST_DBM, HIGHEST_DBM = -70.0, 40.0

_DASHES = str.maketrans(dict.fromkeys("\u2212\u2010\u2011\u2012\u2013\u2014\uff0d", "-"))
_LABEL = r"(?:rop|prx|prec|rxpower|rxpwr|rx|power|pwr|pin)"
_OTHER_LABEL = r"(?:oma|tx|ptx|laser|ld|launch|lop|lo|pump|rf|att|atten|voa|tx_?power|tx_?pwr)"
_WORDS = "minus|neg|plus|pos"
_NUMBER = re.compile(r"(?<!\d)(\d+)(?:[.,p](\d+))?(?!\d)", re.ASCII)
_UNIT = re.compile(r"[ _-]?dbm")
_OTHER_UNIT = re.compile(r"[a-z%\u00b5\u03bc]|[ _](?:db|[mun\u00b5\u03bc]w)(?![a-z])")
_SIGN = re.compile(rf"(?:(?:{_WORDS})[ _]?|[-+mnp])$")
_WHOLE_PART = re.compile(rf"(?:^|[^a-z\d]|(?<![a-z])[mnp]|{_LABEL}|{_WORDS})\d+[ _-]?$")
_DECIMALS = re.compile(r"[_-]\d\d?(?: ?dbm|(?![\da-z]))|dbm\d")
_FIELDS = {
    "{rop}": rf"(?P<sign>(?:{_WORDS})[ _]?|[-+mnp])?(?P<whole>\d+)(?:[.,p](?P<part>\d+))?(?!\d)",
    "{-rop}": r"(?P<negated>)(?P<whole>\d+)(?:[.,p](?P<part>\d+))?(?!\d)",
    "{decimals}": r"(?P<decimals>\d+)",
    "{curve}": r"(?P<curve>[^/]+?)",
    "*": r"[^/]*?",
}
_MOST_WILDCARDS = 4
_REMEDY = "--rop-pattern or --rop-table says otherwise"


@dataclass(frozen=True)
class Power:
    """`curve` names the curve that a file belongs to, where there are several."""

    dbm: float
    curve: str | None = None


@dataclass(frozen=True)
class _Reading:
    """A number in a name. `rank` is higher the more plainly the name calls it a received power."""

    dbm: float
    rank: int
    sign: str
    """As written. A hyphen may only part words if it is "glued" to one, or is "doubled"."""
    doubt: str = ""


def powers_in_names(paths: Sequence[Path]) -> tuple[dict[Path, Power], list[str]]:
    """The power of each file that plainly has one in its name or folder's, and warnings.

    >>> names = ["b2b_-12.5dBm.wfm", "rop_m11p5_2.wfm", "neg10dBm.wfm", "run_9_5dBm.wfm"]
    >>> powers, warnings = powers_in_names([Path(name) for name in names])
    >>> [power.dbm for power in powers.values()], len(warnings)
    ([-12.5, -11.5, -10.0], 1)
    """
    readings = {path: found for path, parts in _own_parts(paths) if (found := _nearest(parts))}
    # 1.wfm is only a number, unless there is a -1.wfm too.
    if not any(_is_minus(found.sign) and not found.rank for found in readings.values()):
        readings = {p: found for p, found in readings.items() if found.rank or found.dbm % 1}
    signs = {found.sign for found in readings.values()}
    has_minus = any(map(_is_minus, signs))
    powers, about = {}, defaultdict[str, list[Path]](list)
    for path, found in readings.items():
        doubt = found.doubt
        if found.sign == "glued" and "doubled" in signs:
            doubt = doubt or "a hyphen may be a minus sign or not"
        if not (found.rank or has_minus):
            doubt = doubt or "the number has neither sign nor unit"
        if doubt:
            about[f"no power is taken, since {doubt}; give --rop-pattern or --rop-table"] += [path]
            continue
        powers[path] = Power(found.dbm)
        if found.sign in ("glued", "doubled"):
            about[f"the hyphen is read as a minus sign; {_REMEDY}"].append(path)
        elif found.dbm and not has_minus and found.sign in ("", "p"):
            about[f"the power has no sign, and is read as positive; {_REMEDY}"].append(path)
        elif not found.rank:
            about[f"the number has no unit, and is read as the ROP in dBm; {_REMEDY}"] += [path]
    if powers and (lacking := [path for path in paths if path not in readings]):
        about["no power is in the name, so it is not on the curve"] = lacking
    return powers, [f"{some_of(files)}: {remark}" for remark, files in about.items()]


def powers_by_pattern(paths: Sequence[Path], pattern: str) -> dict[Path, Power]:
    """The power of each file whose name holds `pattern`, which may take in folders.

    >>> list(powers_by_pattern([Path("b2b/p-12_5.wfm")], "{curve}/p-{-rop}_{decimals}").values())
    [Power(dbm=-12.5, curve='b2b')]
    """
    expression, powers = _compiled(pattern), {}
    depth = pattern.replace("\\", "/").count("/") + 1
    for path in paths:
        name = "/".join(path.absolute().parts[-depth:]).translate(_DASHES)
        found = [match.groupdict() for match in expression.finditer(name)]
        if len(found) > 1:
            raise InputError(f"{pattern!r} fits {path} more than once; put more of the name in it")
        for fields in found:
            size = float(f"{fields['whole']}.{fields['part'] or fields.get('decimals') or 0}")
            is_negative = "negated" in fields or _is_minus((fields["sign"] or "").lower())
            dbm = checked_power(-size if is_negative else size, f"{pattern!r} in {path}")
            powers[path] = Power(dbm, fields.get("curve"))
    if not powers:
        raise InputError(f"the pattern {pattern!r} fits no file's name, such as {paths[0].name}")
    return powers


def checked_power(dbm: float, where: str) -> float:
    if not LOWEST_DBM <= dbm <= HIGHEST_DBM:
        raise InputError(
            f"{where} gives {dbm:g} dBm, and a received power is from {LOWEST_DBM:g} to "
            f"{HIGHEST_DBM:g}; check its unit and its decimal mark"
        )
    return dbm + 0.0


def some_of(files: Sequence[object]) -> str:
    return f"{files[0]}" + (f" and {len(files) - 1} more" if len(files) > 1 else "")


def _compiled(pattern: str) -> re.Pattern[str]:
    text = pattern.replace("\\", "/").translate(_DASHES).strip("*")
    pieces = [piece for piece in re.split(r"(\{[^{}]*\}|\*)", re.sub(r"\*+", "*", text)) if piece]
    fields = [piece for piece in pieces if "{" in piece or "}" in piece]
    powers = fields.count("{rop}") + fields.count("{-rop}")
    if powers != 1 or len(set(fields) & _FIELDS.keys()) < len(fields):
        raise InputError(
            f"{pattern!r} is no pattern: write a part of the name with {{rop}} in place of the "
            "power, or {-rop} if its minus sign is left out, as in rop_{rop}dBm. It may also have "
            "{decimals} and {curve} once each, and * for anything"
        )
    if pieces.count("*") > _MOST_WILDCARDS:
        raise InputError(f"{pattern!r} has more than {_MOST_WILDCARDS} of *; use fewer")
    parts = [_FIELDS.get(piece, re.escape(piece)) for piece in pieces]
    for at, piece in enumerate(pieces):
        if piece in ("{rop}", "{-rop}") and (at == 0 or pieces[at - 1] in ("*", "{curve}")):
            parts[at] = rf"(?<!\d)(?<!\d[.,p]){parts[at]}"  # never the tail of a number
    start = "^" if pieces[0] == "{curve}" else ""
    end = r"(?:\.[a-z]\w*)*$" if pieces[-1] == "{curve}" else ""
    return re.compile(start + "".join(parts) + end, re.IGNORECASE | re.ASCII)


def _is_minus(sign: str) -> bool:
    return sign.strip(" _") in ("-", "m", "n", "minus", "neg", "glued", "doubled")


def _own_parts(paths: Sequence[Path]) -> list[tuple[Path, Sequence[str]]]:
    """Each file's name, and the folders that it does not share with all the others."""
    whole = [path.absolute().parts for path in paths]
    shared = len(os.path.commonprefix([parts[:-1] for parts in whole]))  # noqa: RUF071
    return [(path, parts[shared:]) for path, parts in zip(paths, whole, strict=True)]


def _nearest(parts: Sequence[str]) -> _Reading | None:
    """The plainest power in a file's name and folders; of several, only if they agree."""
    found = [
        reading
        for part in parts
        for name in [part.translate(_DASHES).lower()]
        for number in _NUMBER.finditer(name)
        if (reading := _read(name[: number.start()], number, name[number.end() :]))
    ]
    if not found:
        return None
    best = max(reversed(found), key=lambda reading: (reading.rank, bool(reading.sign)))
    rivals = [each for each in found if each.rank == best.rank and (each.rank or each.sign)]
    if any(rival.dbm != best.dbm for rival in rivals):
        return _Reading(best.dbm, best.rank, best.sign, "the name has several")
    return best


def _read(before: str, number: re.Match[str], after: str) -> _Reading | None:
    """What a number says of the power, by the text on either side of it."""
    has_unit = bool(_UNIT.match(after))
    if not has_unit and _OTHER_UNIT.match(after):
        return None
    before, sign = _split_sign(before)
    word = re.search(r"([a-z]+(?:_p(?:owe|w)r)?)[ _=(\[-]*$", before)
    label = word[1] if word else ""
    is_labelled = bool(re.fullmatch(rf"(?:rx_)?{_LABEL}", label))
    # rx2 and power_3 may well count receivers and files.
    is_labelled &= has_unit or label in ("rop", "prx") or sign not in ("", "glued")
    is_alone = not before and bool(re.fullmatch(r"(\.[a-z]\w*)*", after))
    is_signed = sign not in ("", "glued", "doubled", "m", "n", "p") or (
        sign == "m" and bool(number[2])
    )
    if re.fullmatch(_OTHER_LABEL, label) or not (has_unit or is_labelled or is_alone or is_signed):
        return None
    size, doubt = float(f"{number[1][:9]}.{number[2] or 0}"), ""
    dbm = (-size if _is_minus(sign) else size) + 0.0
    if sign in ("", "glued") and not number[2] and _WHOLE_PART.search(before):
        doubt = "the number before it may be its whole part"
    elif not (sign or is_labelled) and re.search(r"(?:[a-z]|\d[.,])$", before):
        doubt = "it is not clear where the number and its sign begin"
    elif not number[2] and _DECIMALS.match(after):
        doubt = "the number after it may be its decimals"
    elif not LOWEST_DBM <= dbm <= HIGHEST_DBM:
        doubt = "the number is no power in dBm"
    return _Reading(dbm, 2 * is_labelled + has_unit, sign, doubt)


def _split_sign(before: str) -> tuple[str, str]:
    """The text before a number's sign, and that sign. The m of 10km12dBm is none."""
    found = _SIGN.search(before)
    if found is None:
        return before, ""
    rest, sign = before[: found.start()], found[0]
    if sign in "+-":
        if sign == "-" and re.search(r"[^-]-$", rest):
            return rest, "doubled"
        return rest, "glued" if sign == "-" and rest[-1:].isalnum() else sign
    begins_word = not rest[-1:].isalnum() or re.search(rf"(?<![a-z]){_LABEL}$", rest)
    return (rest, sign) if begins_word or len(sign) > 1 else (before, "")
