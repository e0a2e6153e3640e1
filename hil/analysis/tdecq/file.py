"""TDECQ of a scope's file or of a store."""

from collections.abc import Callable
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from dsp.errors import InputError, MeasurementError
from dsp.notebook import ResultDict
from hil.analysis.capture import AnalysisSettings
from hil.analysis.inputs import Input, Inputs, StrPath, names_pattern, read_inputs
from hil.analysis.reference import read_sent
from hil.analysis.tdecq.capture import Tdecq
from hil.capture import Capture
from hil.readers import read_capture
from hil.readers.capture import at_rate

_CONDITIONS = ("varied", "oma_dbm", "rop_dbm", "laser_dbm", "set_by", "pam", "simulated", "seed")


class TdecqResult(ResultDict):
    """The JSON of `hil tdecq`. `measured` has the eye; a sweep has one in each of its `points`."""

    measured: Tdecq | None = None

    @classmethod
    def of(cls, measured: Tdecq, conditions: dict[str, Any]) -> "TdecqResult":
        result = cls(measured.to_json() | _shown(conditions))
        result.measured = measured
        return result


def inputs_of(source: StrPath | Capture, reference: Any = None, **options: Any) -> Inputs:
    """As `read_inputs`, but the capture and the reference may also be in memory."""
    is_named = isinstance(reference, str | PathLike)
    if isinstance(source, Capture):
        inputs = Inputs([[_in_memory(source, reference if is_named else None, **options)]])
    else:
        inputs = read_inputs(source, reference=reference if is_named else None, **options)
    if reference is None or is_named:
        return inputs
    points = [[replace(one, reference=reference) for one in point] for point in inputs.points]
    return replace(inputs, points=points)


def _in_memory(
    capture: Capture,
    reference: StrPath | None,
    sample_rate_hz: float | None = None,
    reference_channel: str | None = None,
    **known: Any,
) -> Input:
    if misplaced := known.keys() & {"channel", "segment", "dtype"}:
        raise InputError(f"{min(misplaced)} is for a file, and this is a capture; drop it")
    one = Input(at_rate(capture, sample_rate_hz), None, AnalysisSettings(**known))
    if reference is None or names_pattern(reference):
        return replace(one, reference=None if reference is None else str(reference))
    named, strict = one.settings.constellation, one.settings.strict_reference
    sent = read_sent(Path(reference), reference_channel, named, strict)
    settings = replace(one.settings, constellation=sent.constellation)
    return replace(one, reference=sent.reference, settings=settings)


def tdecq_of_inputs(
    inputs: Inputs, measure: Callable[[Input], Tdecq], progress: Callable[[float, float], None]
) -> TdecqResult:
    """Of each point's first capture. In a sweep, a point that fails has its `error`."""
    results = []
    for done, (one, *_) in enumerate(inputs.points):
        progress(done, len(inputs.points))
        try:
            results.append(TdecqResult.of(measure(one), one.conditions))
        except (InputError, MeasurementError) as error:
            if not inputs.is_sweep:
                raise
            results.append(TdecqResult(tdecq_db=None, error=str(error), **_shown(one.conditions)))
            if all("error" in each for each in results) and done + 1 == len(inputs.points):
                raise
    if inputs.is_sweep:
        return TdecqResult(points=results)
    *before, result = results
    result.update({"before": before[0]} if before else {})
    return result


def read_dark(dark: StrPath | Capture, channel: str | None, dtype: str | None) -> Capture:
    """Read as the signal's file is or, if that fails, as a file that needs no options."""
    if isinstance(dark, Capture):
        return dark
    try:
        return read_capture(Path(dark), channel, None, None, dtype)
    except InputError as error:
        try:
            return read_capture(Path(dark))
        except InputError:
            raise InputError(f"the dark capture cannot be read: {error}") from error


def _shown(conditions: dict[str, Any]) -> dict[str, Any]:
    return {key: conditions[key] for key in _CONDITIONS if key in conditions}
