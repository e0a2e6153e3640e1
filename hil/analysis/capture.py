"""Analysing one capture, live or stored."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from typing import TYPE_CHECKING, Any, Self

from numpy.typing import ArrayLike

from calibration.modulated.claims import RECEIVERS, Receiver, ReceiverKind
from calibration.modulated.rin import Sampling
from dsp.arrays import Symbols
from dsp.errors import InputError
from dsp.notebook import interactive
from dsp.receiver.names import (
    OWN,
    DetectorName,
    EqualizerName,
    check_lengths,
    given_stages,
    with_stage_names,
)
from dsp.receiver.pipeline import receive
from dsp.receiver.stages import Detector, Equalizer, Sink
from dsp.scalars import make_fields_plain
from dsp.theory.constellation import Constellation
from dsp.theory.names import Rule
from hil.analysis.amplitude import received_signal
from hil.analysis.result import Result
from hil.analysis.rin import laser_rin, with_findings
from hil.analysis.stated import capture_warnings, no_sample_rate, stated_baud
from hil.capture import Capture
from hil.util.jsonable import jsonable

if TYPE_CHECKING:
    from hil.files.calibration import Calibration

_BUILT_IN: dict[str, Any] = {"equalizer": ("equaliser", "auto"), "detector": ("detector", "slicer")}
_CHUNK_SYMBOLS = 1 << 19
"""A fifth quicker than the default of `receive`, as each block has a fixed cost in Python."""
_SLOWEST_SCOPE_HZ = 1e6
_SLOW = (
    "a sample rate of {:g} Sa/s is very low; if the time stamps are not in seconds, the baud rate "
    "and every noise density are wrong, so give --sample-rate"
)


@dataclass(frozen=True, kw_only=True)
class AnalysisSettings:
    """What is known of the signal, and how to receive it. `None` is unknown.

    Parameters
    ----------
    baud : float, optional
        In symbols a second. By default it comes from the spectrum.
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
    shot_noise : bool
        Whether the link has any; the paper's simulated one has none.
    strict_reference : bool
        Take the reference only as it is given. By default, if it does not fit, it is also read as
        bits, as labels, backwards, cut or padded, and `reference_reading` says how.
    precoding : bool
        Whether the transmitter precodes by 1/(1 + D) mod M. The reference is then the data before
        precoding, taken as given, and errors are counted after decoding.
    gain_v_w : float, optional
        Volts at the scope for a watt at the photodiode. It gives the received OMA in dBm.

    Examples
    --------
    >>> settings = AnalysisSettings(baud=50e9, er_db=5, equalizer="dfe")
    >>> AnalysisSettings.from_json(settings.to_json()) == settings
    True
    """

    baud: float | None = None
    constellation: Constellation | None = None
    er_db: float | None = None
    rule: Rule = "map"
    equalizer: EqualizerName | Equalizer = "auto"
    detector: DetectorName | Detector = "slicer"
    ffe_taps: int | None = None
    dfe_taps: int | None = None
    photocurrent_a: float | None = None
    shot_noise: bool = True
    dark_level: float | None = None
    receiver: ReceiverKind | None = None
    strict_reference: bool = False
    precoding: bool = False
    gain_v_w: float | None = None

    def __post_init__(self) -> None:
        make_fields_plain(self)
        if self.receiver not in (None, *RECEIVERS):
            raise InputError(
                f"there is no receiver {self.receiver!r}; choose from {', '.join(RECEIVERS)}"
            )
        if self.photocurrent_a is not None and not 0 < self.photocurrent_a < math.inf:
            raise InputError(f"the photocurrent must be above 0 A, not {self.photocurrent_a:g}")
        check_lengths(self.equalizer, self.ffe_taps, self.dfe_taps)

    def to_json(self) -> dict[str, Any]:
        """The settings as a store keeps them.

        Returns
        -------
        dict
            JSON values. An equaliser or detector of the user's is there by name alone.
        """
        return dict(jsonable(with_stage_names(vars(self))))

    @classmethod
    def from_json(cls, content: dict[str, Any]) -> Self:
        """The inverse of `to_json`.

        Parameters
        ----------
        content : dict
            Parsed JSON. Keys that a later release may have added are passed over.

        Returns
        -------
        AnalysisSettings
            With the default for each key that is absent.
        """
        try:
            known = {f.name: content[f.name] for f in fields(cls) if f.name in content}
            for name in set(known) & {"baud", "er_db", "photocurrent_a", "dark_level", "gain_v_w"}:
                known[name] = None if known[name] is None else float(known[name])
            if shape := known.get("constellation"):
                known["constellation"] = Constellation(shape["levels"], shape["probs"])
            return cls(**known)
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(f"the stored analysis settings are damaged: {error}") from error


def overridden(settings: AnalysisSettings, given: dict[str, Any]) -> AnalysisSettings:
    """With `given` in place. An equaliser that is given keeps the fixed lengths it can have.

    `auto` keeps none, so that there is a way back to lengths that are chosen.
    """
    if "equalizer" in given:
        name = given["equalizer"]
        if name not in ("ffe", "dfe", "volterra", "volterra-dfe"):
            given = {"ffe_taps": None} | given
        if name not in ("dfe", "volterra-dfe") or not settings.dfe_taps:
            given = {"dfe_taps": None} | given
    return replace(settings, **given)


def _available(settings: AnalysisSettings) -> tuple[AnalysisSettings, tuple[str, ...]]:
    """Built-in stages in place of the user's objects that a store knows only by name."""
    warnings = []
    for key, (word, default) in _BUILT_IN.items():
        if isinstance(name := getattr(settings, key), str) and name.startswith(OWN):
            settings = replace(settings, **{key: default})
            warnings.append(
                f"this capture was measured with the {word} {name}, which a store does not hold, "
                f"so this result is by the built-in `{default}` and may differ from the recorded "
                f"one; to repeat that, give the object to hil.analyze as {key}=..."
            )
    return settings, tuple(warnings)


@interactive("Analysing")
def analyze_capture(
    capture: Capture,
    reference: ArrayLike | str | None = None,
    settings: AnalysisSettings | None = None,
    *,
    equalizer: EqualizerName | Equalizer | None = None,
    detector: DetectorName | Detector | None = None,
    ffe_taps: int | None = None,
    dfe_taps: int | None = None,
    calibration: "Calibration | None" = None,
    llrs: bool = False,
    sinks: Sequence[Sink] = (),
    on_decisions: Callable[[Symbols], None] | None = None,
    progress: Callable[[float, float], None] | None = None,
) -> Result:
    """Receive `capture`, and add the laser's RIN where the extinction ratio or DC level is known.

    Parameters
    ----------
    capture : Capture
        The samples, with their rate in samples a second.
    reference : array_like of int or str, optional
        The level indices that were sent, or a standard pattern's name. Without one this works
        blind, and counts nothing.
    settings : AnalysisSettings, optional
        What is known of the signal, and how to receive it.
    equalizer : str or dsp.Equalizer, optional
        In place of the one in `settings`, whose fixed lengths it keeps if it can have them.
        "auto" chooses them afresh.
    detector : str or dsp.Detector, optional
        In place of the one in `settings`.
    ffe_taps, dfe_taps : int, optional
        The same.
    calibration : Calibration, optional
        Gives the received OMA in dBm for a capture in volts, and the SER to expect there.
    llrs : bool
        Have the slicer or MLSE give the sinks LLRs too, as "bcjr" always does.
    sinks : sequence of dsp.Sink
        Each is handed every decided block, which tells whether a gap came before it.
    on_decisions : callable, optional
        Is given the decided level indices, a block at a time and in order.
    progress : callable, optional
        Is given the work done and the work in all.

    Returns
    -------
    Result
        All that `dsp.receive` finds, and what follows from it in physical units.

    Examples
    --------
    >>> import numpy as np, hil
    >>> rng = np.random.default_rng(0)
    >>> sent = rng.integers(4, size=20_000)
    >>> volts = 0.01 * np.repeat(sent, 2) + rng.normal(0, 0.0005, 40_000)
    >>> result = analyze_capture(hil.Capture(volts, 100e9), sent, AnalysisSettings(baud=50e9))
    >>> result.errors, round(result.swing, 3)
    (0, 0.03)
    """
    given = given_stages(equalizer, detector, ffe_taps=ffe_taps, dfe_taps=dfe_taps)
    settings, replaced = _available(overridden(settings or AnalysisSettings(), given))
    if capture.sample_rate_hz is None:
        raise no_sample_rate(capture)
    dark = settings.dark_level
    reception = receive(
        capture.samples,
        capture.sample_rate_hz,
        baud=stated_baud(capture) if settings.baud is None else settings.baud,
        constellation=settings.constellation,
        reference=reference,
        strict_reference=settings.strict_reference,
        er_db=settings.er_db,
        dark_level=None if dark is None else (dark - capture.offset) / capture.scale,
        rule=settings.rule,
        equalizer=settings.equalizer,
        detector=settings.detector,
        ffe_taps=settings.ffe_taps,
        dfe_taps=settings.dfe_taps,
        precoding=settings.precoding,
        llrs=llrs,
        sinks=sinks,
        on_decisions=on_decisions,
        progress=progress,
        chunk_symbols=_CHUNK_SYMBOLS,
    )
    signal = received_signal(reception, capture, dark, calibration)
    gain = {"W": 1.0, "V": settings.gain_v_w}.get(capture.unit)
    if signal.oma_dbm is None and gain and signal.outer_amplitude > 0:
        signal = replace(signal, oma_dbm=10 * math.log10(1e3 * signal.outer_amplitude / abs(gain)))
    current = settings.photocurrent_a or signal.photocurrent_a
    receiver = Receiver(settings.receiver, current, settings.shot_noise)
    sampling = Sampling(capture.samples, capture.sample_rate_hz)
    rin = laser_rin(reception, sampling, settings.constellation, receiver)
    received = {f.name: getattr(reception, f.name) for f in fields(reception)}
    received["diagnosis"] = with_findings(reception.diagnosis, rin)
    received["warnings"] += capture_warnings(capture, settings.baud)
    received["warnings"] += signal.warnings + rin.warnings
    received["warnings"] = replaced + received["warnings"]
    if capture.sample_rate_hz < _SLOWEST_SCOPE_HZ:
        received["warnings"] += (_SLOW.format(capture.sample_rate_hz),)
    return Result(
        **received,
        rin_db_hz=rin.rin_db_hz,
        rin_db_hz_interval=rin.interval_db_hz,
        rin_band_hz=rin.band_hz,
        rin_spectrum=rin.spectrum,
        thermal_a_rthz=rin.thermal_a_rthz,
        thermal_a_rthz_interval=rin.thermal_interval_a_rthz,
        unit=capture.unit,
        swing=signal.outer_amplitude,
        swing_interval=signal.outer_amplitude_interval,
        outer_oma=signal.outer_oma,
        outer_oma_interval=signal.outer_oma_interval,
        er_db_measured=signal.er_db,
        received_oma_dbm=signal.oma_dbm,
        ser_calibrated=signal.ser_calibrated,
    )
