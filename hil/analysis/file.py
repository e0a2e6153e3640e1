"""Analysing a scope's file or a store."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any

from calibration.modulated.claims import ReceiverKind
from dsp.errors import InputError, MeasurementError
from dsp.notebook import ResultDict, interactive
from dsp.receiver.names import DetectorName, EqualizerName
from dsp.receiver.stages import Detector, Equalizer
from dsp.theory.constellation import Constellation
from dsp.theory.names import Rule
from hil.analysis.capture import analyze_capture
from hil.analysis.inputs import Input, StrPath, read_inputs
from hil.analysis.origin import Origin
from hil.analysis.sensitivity import Targets, checked_targets, sensitivities, with_formats
from hil.analysis.stated import noting_rates
from hil.files.decisions import DecisionWriter, LlrWriter, rows_file
from hil.util.jsonable import Json

if TYPE_CHECKING:
    from hil.files.calibration import Calibration

_ALIGNING = ("first_symbol", "fit_symbols", "symbols", "gaps")


@interactive("Analysing")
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
    strict_reference: bool | None = None,
    er_db: float | None = None,
    dark_level: float | None = None,
    photocurrent_a: float | None = None,
    receiver: ReceiverKind | None = None,
    rule: Rule | None = None,
    equalizer: EqualizerName | Equalizer | None = None,
    detector: DetectorName | Detector | None = None,
    ffe_taps: int | None = None,
    dfe_taps: int | None = None,
    precoding: bool | None = None,
    calibration: "Calibration | None" = None,
    target_ber: Targets = None,
    decisions: StrPath | None = None,
    llr: StrPath | None = None,
    progress: Callable[[float, float], None] | None = None,
) -> Json:
    """Analyse a scope's file or a store, as `hil analyze` does.

    A store needs no arguments and gives its live result again. What is given replaces what the
    file or store says. A store holds only the name of your own equaliser or detector: give the
    object again, or the built-in one is used and a warning says so.

    Parameters
    ----------
    path : path-like
        The file or store.
    channel : str, optional
        Which channel, variable or column of a file, or which point or record of a store.
    segment : int, optional
        Which of several acquisitions, from 1.
    sample_rate_hz : float, optional
        In samples a second.
    dtype : str, optional
        The sample type of a file with no header, such as "int8".
    reference : path-like or str, optional
        A file of the sent symbols, bits or waveform, or a standard pattern's name. Without one
        this works blind.
    reference_channel : str, optional
        Which variable or column holds them; alone, it is taken from `path`.
    strict_reference : bool, optional
        Take the reference only as it is given. By default, if it does not fit, it is also read as
        bits, as labels, backwards, cut or padded, and `reference_reading` says how.
    baud : float, optional
        In symbols a second. By default it is the one that the file states, or else comes from
        the spectrum.
    constellation : dsp.Constellation, optional
        By default evenly spaced, with as many levels as the reference or the signal shows.
    er_db : float, optional
        The extinction ratio in dB. RIN needs it, or else `dark_level`.
    dark_level : float, optional
        What a DC-coupled capture reads with no light, in its own unit.
    photocurrent_a : float, optional
        The mean, in A. With it, shot noise is taken out of RIN and thermal noise is put in
        A/sqrt(Hz).
    receiver : {"pin", "apd", "amplified"}, optional
        What detects the light. Unless it is "pin", noise that may be linear in the power makes RIN
        a bound.
    rule : {"map", "uniform", "approx", "awgn", "midpoint"}
        Where the slicer's thresholds go; see `dsp.decision_regions`.
    equalizer : {"auto", "none", "ffe", "dfe", "volterra", "volterra-dfe"} or dsp.Equalizer
        A built-in one, or an object of your own.
    detector : {"slicer", "mlse", "bcjr"} or dsp.Detector
        The same.
    ffe_taps : int, optional
        A fixed number of linear taps, half a symbol apart (one, at one sample a symbol).
    dfe_taps : int, optional
        A fixed number of feedback taps; 0 for none. By default both lengths are chosen.
    precoding : bool, optional
        Whether the transmitter precodes by 1/(1 + D) mod M. The reference is then the data before
        precoding, taken as given, and errors are counted after decoding.
    calibration : Calibration, optional
        Gives the received OMA in dBm for a capture in volts, and the SER to expect there.
    target_ber : float or sequence of float, optional
        For a sweep's store, the BERs at which to give the sensitivity; 2.4e-4 by default.
    decisions : path-like, optional
        A new .npy file for the decided level indices. The value 255 marks a gap.
    llr : path-like, optional
        A new .npy file for the LLRs, ln P(0) / P(1) in float32: a row for each decision or, for
        PAM-6, each pair, and a column for each bit. A row of NaN marks a gap.
    progress : callable, optional
        Is given the work done and the work in all.

    Returns
    -------
    dict
        What `hil analyze --json` prints: the keys of `Result`, for a sweep under `points`,
        with its `sensitivity`. If the files hold several captures, `written` gives each one's
        `decisions_row`, `llr_row`, `first_symbol`, `fit_symbols`, `symbols` and `gaps`.

    Examples
    --------
    >>> import numpy as np, hil
    >>> rng = np.random.default_rng(0)
    >>> sent = rng.integers(4, size=20_000)
    >>> volts = 0.01 * np.repeat(sent, 2) + rng.normal(0, 0.0005, 40_000)
    >>> import pathlib, tempfile
    >>> folder = tempfile.TemporaryDirectory()
    >>> rx, tx = pathlib.Path(folder.name, "rx.npy"), pathlib.Path(folder.name, "tx.npy")
    >>> np.save(rx, volts); np.save(tx, sent)
    >>> analyze(rx, sample_rate_hz=100e9, baud=50e9, reference=tx)["errors"]
    0
    >>> folder.cleanup()
    """
    options: dict[str, Any] = dict(  # noqa: C408
        channel=channel,
        segment=segment,
        sample_rate_hz=sample_rate_hz,
        dtype=dtype,
        reference=reference,
        reference_channel=reference_channel,
        strict_reference=strict_reference,
        baud=baud,
        constellation=constellation,
        er_db=er_db,
        dark_level=dark_level,
        photocurrent_a=photocurrent_a,
        receiver=receiver,
        rule=rule,
        equalizer=equalizer,
        detector=detector,
        ffe_taps=ffe_taps,
        dfe_taps=dfe_taps,
        precoding=precoding,
    )
    inputs = read_inputs(path, **options)
    targets = checked_targets(target_ber)
    if target_ber is not None and not inputs.is_sweep:
        raise InputError(
            f"{path} is one point, and a sensitivity takes a curve; give --target-ber to a sweep's "
            "store, or to hil batch with the captures at several powers"
        )
    outputs = {DecisionWriter: decisions, LlrWriter: llr}
    files = {kind: Path(name) for kind, name in outputs.items() if name is not None}
    if files and len(inputs.points) > 1:
        raise InputError(
            f"{path} holds several points; for decisions or LLRs, name one with --channel"
        )
    if len({name.resolve() for name in files.values()}) < len(files):
        raise InputError("--decisions and --llr name the same file; give each its own")
    with ExitStack() as stack:
        writers = [stack.enter_context(rows_file(name, kind)) for kind, name in files.items()]
        job = _Job(calibration, writers, progress, sum(map(len, inputs.points)))
        if inputs.is_sweep:
            sent = [point[0].settings.constellation for point in inputs.points]
            points = with_formats([job.sweep_point(point) for point in inputs.points], sent)
            result = ResultDict(points=points, sensitivity=sensitivities(points, targets))
        else:
            *before, last = map(job.point, inputs.points)
            result = ResultDict(last | ({"before": before[0]} if before else {}))
    if files and len(inputs.points[0]) > 1:
        result["written"] = job.written
    result.origin = Origin.of(Path(path), options | {"calibration": calibration})
    return result


class _Job:
    def __init__(
        self,
        calibration: "Calibration | None",
        writers: Sequence[DecisionWriter],
        progress: Callable[[float, float], None] | None,
        captures: int,
    ) -> None:
        self._calibration, self._writers = calibration, writers
        self._progress, self._captures, self._begun = progress, captures, 0
        self.written: list[Json] = []
        """For each capture: its first row in each file, and what aligns it with the reference."""

    def sweep_point(self, captures: list[Input]) -> Json:
        from hil.analysis.stored import point_result

        return point_result([self._outcome(one) for one in captures]) or {}

    def point(self, captures: list[Input]) -> Json:
        if not captures[0].conditions:
            return self._capture(captures[0])
        from hil.analysis.stored import point_result

        *earlier, last = captures  # if the last fails, so does the point
        return point_result([*map(self._outcome, earlier), self._capture(last)]) or {}

    def _outcome(self, one: Input) -> Json:
        try:
            return self._capture(one)
        except (InputError, MeasurementError) as error:
            if isinstance(error, InputError) and not one.failed_live:
                raise  # an option is wrong, or the store is damaged
            return {"error": str(error)} | one.conditions

    def _capture(self, one: Input) -> Json:
        for writer in self._writers:
            writer.mark_gap()
        rows = {f"{writer.name}_row": writer.rows for writer in self._writers}
        self._begun += 1
        with noting_rates(one.capture, one.settings.baud) as rates:
            result = analyze_capture(
                one.capture,
                one.reference,
                one.settings,
                calibration=self._calibration,
                sinks=self._writers,
                llrs=any(isinstance(writer, LlrWriter) for writer in self._writers),
                progress=self._advance,
            )
        found = result.to_json()
        self.written.append(rows | {key: found[key] for key in _ALIGNING})
        asked: Json = {"ser_calibrated": result.ser_calibrated} if self._calibration else {}
        if self._calibration and (notes := one.conditions.get("notes")) is not None:
            from hil.files.calibration import about_laser_power

            said = about_laser_power(self._calibration, one.conditions.get("laser_dbm"))
            asked["notes"] = list(dict.fromkeys(notes + said))
        return found | ({"notes": rates} if rates else {}) | one.conditions | asked

    def _advance(self, done: float, total: float) -> None:
        if self._progress:
            self._progress(self._begun - 1 + done / total, self._captures)
