"""Analysing a scope's file or a store."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from dsp.arrays import Symbols
from dsp.errors import InputError, LockError
from dsp.receiver.names import EqualizerName
from dsp.theory.constellation import Constellation
from dsp.theory.names import Rule
from hil.analysis.capture import analyze_capture
from hil.analysis.inputs import Input, StrPath, read_inputs
from hil.files.decisions import decisions_file
from hil.util.jsonable import Json

if TYPE_CHECKING:
    from hil.files.calibration import Calibration


def analyze(
    path: StrPath,
    *,
    channel: str | None = None,
    segment: int | None = None,
    sample_rate_hz: float | None = None,
    dtype: str | None = None,
    baud: float | None = None,
    constellation: Constellation | None = None,
    reference: StrPath | None = None,
    reference_channel: str | None = None,
    er_db: float | None = None,
    dark_level: float | None = None,
    photocurrent_a: float | None = None,
    rule: Rule | None = None,
    equalizer: EqualizerName | None = None,
    calibration: "Calibration | None" = None,
    decisions: StrPath | None = None,
    progress: Callable[[float, float], None] | None = None,
) -> Json:
    """What `hil analyze --json` prints.

    `reference` is a file or a pattern's name; `reference_channel` alone takes it from `path`. A
    store needs no arguments and gives its live result again: a sweep's is under `points`.
    `decisions` names a new .npy file for the decided level indices.
    """
    inputs = read_inputs(
        path,
        channel=channel,
        segment=segment,
        sample_rate_hz=sample_rate_hz,
        dtype=dtype,
        reference=reference,
        reference_channel=reference_channel,
        baud=baud,
        constellation=constellation,
        er_db=er_db,
        dark_level=dark_level,
        photocurrent_a=photocurrent_a,
        rule=rule,
        equalizer=equalizer,
    )
    if decisions is not None and len(inputs.points) > 1:
        raise InputError(f"{path} holds several points; for decisions, name one with --channel")
    with decisions_file(None if decisions is None else Path(decisions)) as on_decisions:
        job = _Job(calibration, on_decisions, progress, sum(map(len, inputs.points)))
        if inputs.is_sweep:
            return {"points": [job.sweep_point(point) for point in inputs.points]}
        *before, result = map(job.point, inputs.points)
    return result | ({"before": before[0]} if before else {})


class _Job:
    def __init__(
        self,
        calibration: "Calibration | None",
        on_decisions: Callable[[Symbols], None] | None,
        progress: Callable[[float, float], None] | None,
        captures: int,
    ) -> None:
        self._calibration, self._on_decisions = calibration, on_decisions
        self._progress, self._captures, self._begun = progress, captures, 0

    def sweep_point(self, captures: list[Input]) -> Json:
        try:
            return self.point(captures)
        except LockError as error:
            return captures[0].conditions | {"error": str(error)}

    def point(self, captures: list[Input]) -> Json:
        results = [self._capture(one) for one in captures]
        if not captures[0].conditions:
            return results[0]
        from hil.analysis.stored import pool_point

        return pool_point(results)

    def _capture(self, one: Input) -> Json:
        self._begun += 1
        result = analyze_capture(
            one.capture,
            one.reference,
            one.settings,
            calibration=self._calibration,
            on_decisions=self._on_decisions,
            progress=self._advance,
        )
        asked = {"ser_calibrated": result.ser_calibrated} if self._calibration else {}
        return result.to_json() | one.conditions | asked

    def _advance(self, done: float, total: float) -> None:
        if self._progress:
            self._progress(self._begun - 1 + done / total, self._captures)
