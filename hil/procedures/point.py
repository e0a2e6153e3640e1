"""One operating point: what to send, how brightly, for how long, and how to receive it."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from dsp.errors import InputError
from dsp.receiver.names import (
    DetectorName,
    EqualizerName,
    check_lengths,
    check_stages,
    with_stage_names,
)
from dsp.receiver.stages import Detector, Equalizer
from dsp.scalars import plain
from dsp.theory.constellation import Constellation
from dsp.theory.names import RULES, Rule
from dsp.transmitter.standard import PATTERN_NAMES, pattern_order
from hil.files import preemphasis as filters
from hil.files.calibration import Calibration
from hil.files.preemphasis import Preemphasis
from hil.procedures.own_signal import (
    OwnPattern,
    OwnWaveform,
    Source,
    in_format,
    own_pattern,
    own_waveform,
)
from hil.util.arguments import number, whole
from hil.util.jsonable import jsonable

DEFAULT_OMA_DBM = -6.0
MIN_SYMBOLS = 10_000
MAX_SYMBOLS = 10**13

_LONG_CAPTURE = 8_000_000
_SHORT_CAPTURE = 1_000_000


@dataclass(frozen=True, kw_only=True)
class Point:
    """What to measure.

    Parameters
    ----------
    constellation : dsp.Constellation, optional
        By default PAM-4, or the pattern's.
    oma_dbm : float, optional
        In dBm at the modulator's output, less any attenuation. By default -6, or the nearest that
        the bench reaches.
    rop_dbm : float, optional
        In its place: the mean power at the photodiode, in dBm, set by the attenuator alone.
    symbols : int
        Capturing goes on until there are this many.
    errors : int, optional
        It stops sooner once this many are counted.
    capture_symbols : int, optional
        The most symbols in one capture. By default 8 million, or 1 million with `errors`.
    pattern : str, path or array, optional
        What to send in place of a random pattern: a standard one's name, or your own symbols as
        `read_reference` reads them. With no AWG, what the transmitter is sending. A PRBS of
        bits fills the symbols of PAM-4, PAM-8 or PAM-16 as Gray labels.
    waveform : path or array, optional
        One period of your own AWG samples, which carry `pattern`.
    rule : {"map", "uniform", "approx", "awgn", "midpoint"}
        Where the slicer's thresholds go; see `dsp.decision_regions`.
    equalizer : {"auto", "none", "ffe", "dfe", "volterra", "volterra-dfe"} or dsp.Equalizer
        A built-in one, or an object of your own.
    detector : {"slicer", "mlse", "bcjr"} or dsp.Detector
        The same. A store records such objects by name alone, and a sweep resumes with any of that
        name, so give each setting of yours its own `name` attribute.
    ffe_taps : int, optional
        A fixed number of linear taps, half a symbol apart (one, at one sample a symbol).
    dfe_taps : int, optional
        A fixed number of feedback taps; 0 for none. By default both lengths are chosen.
    calibration : Calibration, optional
        Gives the SER to expect at this OMA.
    precoding : bool
        1/(1 + D) mod M. The AWG precodes the pattern; a BERT or your own waveform is taken to have
        done so. `pattern` is the data before it, and errors are counted after decoding.
    preemphasis : Preemphasis or path, optional
        A filter on the drive, or its file. If its overshoot would pass the AWG's limit, the drive
        is turned down, which lowers the extinction ratio.

    Examples
    --------
    >>> point = Point(pattern="PRBS15", oma_dbm=-8, symbols=10**9, errors=100)
    >>> point.sent.order, point.longest_capture
    (2, 1000000)
    """

    constellation: Constellation | None = None
    oma_dbm: float | None = None
    rop_dbm: float | None = None
    symbols: int = 1_000_000
    errors: int | None = None
    capture_symbols: int | None = None
    pattern: Source | OwnPattern | None = None
    waveform: Source | OwnWaveform | None = None
    rule: Rule = "map"
    equalizer: EqualizerName | Equalizer = "auto"
    detector: DetectorName | Detector = "slicer"
    ffe_taps: int | None = None
    dfe_taps: int | None = None
    calibration: Calibration | None = None
    precoding: bool = False
    preemphasis: Preemphasis | str | os.PathLike[str] | None = None

    def __post_init__(self) -> None:
        self._take_numbers()
        for name, power_dbm in (("an OMA", self.oma_dbm), ("a ROP", self.rop_dbm)):
            if power_dbm is not None and not -100 <= power_dbm <= 100:
                raise InputError(f"{name} of {power_dbm:g} dBm is impossible; check its unit")
        if self.oma_dbm is not None and self.rop_dbm is not None:
            raise InputError("the OMA and the ROP each set the power; give one of them")
        for symbols in (self.symbols, self.longest_capture):
            if not MIN_SYMBOLS <= symbols <= MAX_SYMBOLS:
                raise InputError(
                    f"{symbols:g} symbols cannot be measured; give {MIN_SYMBOLS} to {MAX_SYMBOLS:g}"
                )
        if self.errors is not None and not self.errors >= 1:
            raise InputError(f"a point cannot stop at {self.errors} errors; give 1 or more")
        if self.rule not in RULES:
            raise InputError(f"there is no rule {self.rule!r}; choose from {', '.join(RULES)}")
        check_stages(self.equalizer, self.detector)
        check_lengths(self.equalizer, self.ffe_taps, self.dfe_taps)
        self._read_own()
        self._check_transmitter()
        if isinstance(self.pattern, str):
            order = pattern_order(self.pattern)
            if self.sent != Constellation(self.sent.levels) or self.sent.order != order:
                raise InputError(
                    f"{self.pattern} has {order} levels and sets their probabilities; "
                    "drop the pattern, or the options that say otherwise"
                )

    def _take_numbers(self) -> None:
        for name in ("oma_dbm", "rop_dbm", "symbols", "errors", "capture_symbols"):
            if (value := plain(getattr(self, name))) is not None:
                number(value, name)
                object.__setattr__(self, name, value if "dbm" in name else whole(value, name))

    def _check_transmitter(self) -> None:
        if self.precoding not in (True, False):
            raise InputError(f"precoding is True or False, not {self.precoding!r}")
        object.__setattr__(self, "precoding", bool(self.precoding))
        object.__setattr__(self, "preemphasis", filters.as_preemphasis(self.preemphasis))
        if self.precoding and self.sent != Constellation(self.sent.levels):
            raise InputError(
                "precoding makes every level equally likely, which undoes probabilistic shaping; "
                "drop --precoding, or the probabilities"
            )
        if self.preemphasis and self.waveform is not None:
            raise InputError("your own waveform is played as it is; drop the pre-emphasis")

    def _read_own(self) -> None:
        """Files and arrays are read once, here; copies of the point share what was read."""
        pattern, waveform = self.pattern, self.waveform
        order = self.constellation.order if self.constellation else None
        is_named = isinstance(pattern, str) and pattern.upper() in PATTERN_NAMES
        if is_named and self.constellation:
            object.__setattr__(self, "pattern", in_format(str(pattern), self.constellation))
        if not (pattern is None or is_named or isinstance(pattern, OwnPattern)):
            object.__setattr__(self, "pattern", own_pattern(pattern, order))
        if isinstance(self.pattern, OwnPattern) and order not in (None, self.pattern.order):
            raise InputError(f"your pattern has {self.pattern.order} levels, not {order}")
        if waveform is not None and pattern is None:
            raise InputError("a waveform needs the symbols that it carries; give --reference")
        if not (waveform is None or isinstance(waveform, OwnWaveform)):
            object.__setattr__(self, "waveform", own_waveform(waveform))

    @property
    def sent(self) -> Constellation:
        """The constellation that is sent, be it the given one, the pattern's or the default."""
        if isinstance(self.pattern, OwnPattern):
            own = self.pattern.constellation
            probs = None if self.precoding else own.probs
            return Constellation((self.constellation or own).levels, probs).normalized()
        default_order = pattern_order(self.pattern) if isinstance(self.pattern, str) else 4
        return (self.constellation or Constellation.pam(default_order)).normalized()

    @property
    def emphasis(self) -> Preemphasis | None:
        """The filter that `preemphasis` is or names."""
        return filters.as_preemphasis(self.preemphasis)

    @property
    def longest_capture(self) -> int:
        """Long captures waste least on training; short ones stop sooner after the last error."""
        if self.capture_symbols is not None:
            return self.capture_symbols
        return _LONG_CAPTURE if self.errors is None else _SHORT_CAPTURE

    def is_met_by(self, results: Sequence[dict[str, Any]]) -> bool:
        """Whether these captures hold enough symbols, or enough errors.

        Parameters
        ----------
        results : sequence of dict
            The result of each capture, with its `errors` and `symbols_captured`.

        Returns
        -------
        bool
            True once `symbols` or `errors` is reached.

        Examples
        --------
        >>> Point(errors=100).is_met_by([{"errors": 60, "symbols_captured": 50_000}] * 2)
        True
        """
        if self.errors is not None and sum(r["errors"] for r in results) >= self.errors:
            return True
        return bool(sum(r["symbols_captured"] for r in results) >= self.symbols)

    def to_json(self) -> dict[str, Any]:
        """The point as a store keeps it.

        Returns
        -------
        dict
            JSON values. An equaliser or detector of the user's is there by name alone.

        Examples
        --------
        >>> Point(oma_dbm=-2).to_json()["oma_dbm"]
        -2
        """
        settings = with_stage_names(vars(self)) | {
            "constellation": self.sent,
            "pattern": getattr(self.pattern, "summary", self.pattern),
            "waveform": getattr(self.waveform, "summary", None),
            "calibration": self.calibration and self.calibration.to_json(),
            "preemphasis": self.emphasis and filters.to_json(self.emphasis),
        }
        return dict(jsonable(settings))


def with_given(point: Point, **fields: Any) -> Point:
    """`point` with those of `fields` that are not `None`."""
    return replace(point, **{name: value for name, value in fields.items() if value is not None})
