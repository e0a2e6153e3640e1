"""Channels from a tree of named arrays: the layouts that scopes write, or anybody's variables."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from dsp.errors import InputError
from hil.capture import Capture
from hil.readers.common.columns import (
    MAX_COLUMNS,
    Column,
    captures_of,
    is_time_name,
    time_axis,
)
from hil.readers.common.contents import ENVELOPE, NOT_TIME, Channel, Contents, Unusable, rate_hz
from hil.readers.common.stated import Axis, Statement, stated_axis
from hil.readers.common.timebase import rises
from hil.readers.common.units import is_spectrum, split_label, vertical_unit
from hil.readers.containers.arrays import Array, Refused, Tree, number, string
from hil.readers.containers.scalars import attached, nearest, shared

Entry = Channel | Unusable

_KEYSIGHT_DATA = re.compile(r".*?(?:Seg(?:ment)?[ _]?([0-9]{1,9})[ _]?)?Data", re.DOTALL)
_PEAK_DETECT_TYPE = 2


def variable_contents(tree: Tree, container: str) -> Contents:
    """`container` names the kind of file, as in `h5` or `mat-v5`."""
    waveforms = tree.get("Waveforms")
    groups = (waveforms if isinstance(waveforms, dict) else tree).items()
    keysight = [(name, g) for name, g in groups if isinstance(g, dict) and _is_keysight(g)]
    if keysight:
        entries = [_keysight(name.strip(), group) for name, group in keysight]
        others = {name: node for name, node in tree.items() if name not in dict(keysight)}
        added = [] if container == "h5" else list(_variables(others, ""))
        return Contents(f"keysight-{container}", entries + added, are_variables=bool(added))
    if "Data" in tree and number(tree, "Spacing") is not None:
        return Contents(f"tek-{container}", [_tektronix_hdf5(tree)])
    if "data" in tree and number(tree, "sampleInterval") is not None:
        return Contents(f"tek-{container}", [_tektronix_matlab(tree)])
    return Contents(container, list(_variables(tree, "")), are_variables=True)


def _is_keysight(group: Tree) -> bool:
    return "XInc" in group and any(map(_KEYSIGHT_DATA.fullmatch, group))


def _keysight(name: str, group: Tree) -> Entry:
    kind = group.get("WaveformType")
    if kind == _PEAK_DETECT_TYPE or re.match("PEAK|PDET", str(kind).upper()):
        return Unusable(name, ENVELOPE)
    if is_spectrum(string(group, "XUnits")):
        return Unusable(name, NOT_TIME)
    matches = [m for m in map(_KEYSIGHT_DATA.fullmatch, group) if m and m[0] != "XData"]
    captures: list[Capture] = []
    for key in (match[0] for match in sorted(matches, key=lambda match: int(match[1] or 0))):
        array = group[key]
        if not isinstance(array, Array):
            return Unusable(name, array.reason if isinstance(array, Refused) else "has no samples")
        claimed = number(group, "NumPoints") or 0
        if claimed > array.length:
            reason = f"is truncated: it claims {claimed:,.0f} samples and holds {array.length:,}"
            return Unusable(name, reason)
        start_s = number(group, f"{key}@SegmentedXOrg") if len(matches) > 1 else None
        captures += _keysight_segments(name, group, array, start_s)
    if (number(group, "NumSegments") or 1) > max(len(captures), 1):
        return Unusable(name, "is truncated: it claims more segments than it holds")
    return Channel.of(captures) if captures else Unusable(name, "has no samples")


def _keysight_segments(
    name: str, group: Tree, array: Array, start_s: float | None
) -> list[Capture]:
    first = array.column(0)
    unit, scale = vertical_unit(string(group, "YUnits"))
    offset = 0.0
    if first.dtype.kind != "f":  # floats are in volts already, although YInc is still given
        offset = scale * (number(group, "YOrg") or 0.0)
        scale *= number(group, "YInc") or 0.0
    rate = rate_hz(number(group, "XInc") or 0.0)
    capture = Capture(first, rate, scale, offset, unit, name, start_s or number(group, "XOrg") or 0)
    return _frames(capture, array)


def _frames(capture: Capture, array: Array) -> list[Capture]:
    """A scope's matrix holds one segment in each column."""
    if sum(side > 1 for side in array.shape) > 2:
        raise InputError(f"holds an array of shape {array.shape}, which is no waveform")
    return [replace(capture, samples=array.column(k)) for k in range(array.size // array.length)]


def _tektronix_hdf5(tree: Tree) -> Entry:
    array = tree["Data"]
    if not isinstance(array, Array):
        return Unusable(None, array.reason if isinstance(array, Refused) else "holds no samples")
    rate, start_s = rate_hz(number(tree, "Spacing") or 0.0), number(tree, "StartTime") or 0.0
    return Channel.of(_frames(Capture(array.column(0), rate, start_time_s=start_s), array))


def _tektronix_matlab(tree: Tree) -> Entry:
    array, name = tree["data"], string(tree, "waveformSource")
    if not isinstance(array, Array):
        return Unusable(name, array.reason if isinstance(array, Refused) else "holds no samples")
    if is_spectrum(string(tree, "horizontalUnits")):
        return Unusable(name, NOT_TIME)
    if (number(tree, "recordLength") or 0) > array.length:
        return Unusable(name, "is truncated: recordLength claims more samples than it holds")
    interval_s = number(tree, "sampleInterval") or 0.0
    unit, scale = vertical_unit(string(tree, "verticalUnits"))
    start_s = -(number(tree, "zeroIndex") or 0.0) * interval_s
    capture = Capture(array.column(0), rate_hz(interval_s), scale, 0.0, unit, name, start_s)
    return Channel.of(_frames(capture, array))


def _variables(tree: Tree, prefix: str, outer: Sequence[Statement] = ()) -> Iterator[Entry]:
    """Every vector and matrix, under a dotted name. A vector of times is an axis, not a channel."""
    arrays = {n: a for n, a in tree.items() if isinstance(a, Array) and a.size > 1}
    times = {
        name: Column(array.column(0), *split_label(name))
        for name, array in arrays.items()
        if array.size == array.length
        and is_time_name(split_label(name)[0])
        and rises(array.column(0))
    }
    statements, own = shared(tree, prefix, outer), attached(tree, prefix)
    for name, node in tree.items():
        if isinstance(node, dict):
            yield from _variables(node, f"{prefix}{name}." if name else prefix, statements)
        elif isinstance(node, Refused):
            yield Unusable(prefix + name or None, node.reason)
        elif name in arrays and name not in times:
            stamps = [time for time in times.values() if len(time.samples) == arrays[name].length]
            try:
                axis = stated_axis(nearest(own.get(name, ()), statements), "the variable")
                axis = time_axis(stamps[0], axis) if len(stamps) == 1 else axis
                yield from _columns(prefix + name, arrays[name], axis)
            except InputError as error:
                yield Unusable(prefix + name or None, str(error))


def _columns(name: str, array: Array, axis: Axis) -> list[Channel]:
    width = array.size // array.length
    if sum(side > 1 for side in array.shape) > 2 or width > MAX_COLUMNS:
        raise InputError(
            f"has the shape {array.shape}; save a vector, or at most {MAX_COLUMNS} side by side"
        )
    captures = captures_of([Column(array.column(k), stated=axis) for k in range(width)])
    names = [":".join(filter(None, (name, capture.channel))) or None for capture in captures]
    return [Channel.of([replace(c, channel=n)]) for c, n in zip(captures, names, strict=True)]
