"""What the receiver makes of a capture."""

from dataclasses import dataclass, field

import numpy as np

from dsp.arrays import Floats, Symbols
from dsp.notebook import Shown
from dsp.receiver.estimation.noise_shape import Misfit
from dsp.receiver.estimation.variance_law import Interval
from dsp.receiver.metrics.account import SymbolAccount
from dsp.receiver.metrics.amplitude import Amplitude
from dsp.receiver.metrics.diagnosis import Finding
from dsp.receiver.metrics.error_counter import Counted
from dsp.receiver.metrics.error_events import ErrorEvents
from dsp.receiver.metrics.histogram import Histogram
from dsp.receiver.metrics.snapshot import Snapshot
from dsp.receiver.names import NoiseModel, Verdict
from dsp.receiver.sync.ledger import Gap
from dsp.receiver.sync.readings import ReferenceReading
from dsp.theory.names import Rule


@dataclass(frozen=True)
class EqualizerChoice:
    """The counts are `None` for a user's equaliser that does not describe itself."""

    name: str
    ffe_taps: int | None
    taps_per_symbol: int
    feedback_taps: int | None
    volterra_taps: int | None


@dataclass(frozen=True, kw_only=True)
class Comparison:
    """One detector's count against its prediction, under the names of `Reception`."""

    errors: int | None = None
    ser_measured: float | None = None
    ser_interval: Interval | None = None
    ser_predicted: float | None = None
    ser_predicted_interval: Interval | None = None
    ser_predicted_log_error: float | None = None
    error_dependence: float | None = None
    error_events: ErrorEvents | None = None
    verdict: Verdict
    verdict_reason: str


@dataclass(frozen=True, kw_only=True)
class SlicerComparison(Comparison):
    """The slicer's, beside another detector's, with its bits."""

    bits: int | None = None
    bit_errors: int | None = None
    ber: float | None = None
    ber_interval: Interval | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Reception(Shown):
    """What `receive` finds.

    Levels and noise are on the scale whose outer levels are +-(M - 1), lowest power first.
    Intervals are 95 %; those of a list have a row for each entry. `None` stands for what the
    capture does not determine. Without a reference that is everything counted.

    Attributes
    ----------
    symbols : int
        Those counted or, without a reference, those decided.
    errors, ser_measured, ser_interval
        The detector's wrong symbols, and their share.
    ser_predicted, ser_predicted_interval, ser_predicted_log_error
        From the fitted levels and noise, with the standard error of its logarithm. For a
        sequence detector it is from the error events, and `None` where that cannot be trusted.
    error_dependence : float or None
        How many times the variance of independent errors the verdict allows the count.
    error_events : ErrorEvents or None
        The `lengths` of the counted events, and the factors on the count's variance that are
        behind `ser_interval`: `dispersion`, `dispersion_predicted` and `repetition`.
    prediction_misfit : Misfit
        The `tail_factor` and `wander` that `ser_predicted_interval` allows for, where the noise
        is not Gaussian or not steady.
    error_propagation : float
        The factor in the slicer's predicted SER for errors that a DFE feeds back, and for the
        decoding of a precoded signal.
    verdict, verdict_reason : str
        "agree", "disagree" or "inconclusive", and why. It is count against prediction alone.
    noise_model : str
        Whether the variance law "fits" at the slicer, "misfits", or is "unknown". A misfit
        withholds `sigma_ele` and `sigma_rin`.
    diagnosis : tuple
        Ways in which the link departs from the model, each with a `cause` and its `evidence`.
    levels, levels_interval, probs, probs_interval : ndarray
        Each level's mean and share.
    sigmas : ndarray
        Behind the thresholds and the prediction: the RIN model's if it fits, else as measured.
    thresholds, rule
        The slicer's M - 1 thresholds, and the rule that placed them.
    sigmas_measured, sigmas_measured_interval, sigmas_rin_model : ndarray
        The two candidates for `sigmas`.
    ser_predicted_level_variances, ser_predicted_rin_model : float
        The slicer's SER with each.
    sigma_ele, sigma_rin, beta : float or None
        Of sigma(x)^2 = sigma_ele^2 + (x + beta)^2 sigma_rin^2, at the slicer.
    sigma_ele_interval, sigma_rin_interval, beta_interval : tuple of float or None
        Beta has one only if it was fitted.
    baud : float
        As recovered, in symbols a second.
    inverted : bool
        Whether more light gives a lower sample.
    equalizer : EqualizerChoice
        Its `name`, `ffe_taps`, `taps_per_symbol`, `feedback_taps` and `volterra_taps`.
    fit_symbols : int
        How many training symbols came before the counted ones.
    first_symbol : int or None
        The place in the reference of the first symbol that was decided.
    reference_reading : ReferenceReading or None
        How the reference relates to the signal: `as_given`, or else as its `text` says. Places in
        the reference count the symbols of that reading.
    symbol_account : SymbolAccount
        The `captured` symbols, as the sum of `training`, `counted`, `ends` and `out_of_lock`.
    gaps : tuple
        The first 1000 breaks in the decisions. Each has its `start` in the capture and its length
        in `symbols`, and `next_symbol`, the place in the reference of the decision after it.
    rlm, rlm_interval
        The level mismatch ratio of PAM-4. The interval also holds that of levels held for long.
    counted : Counted or None
        `ber`, `confusion`, `kp4`, `mi_bits` and the other counted figures.
    warnings : tuple of str
        What a reader of these numbers should know.
    linear_levels : ndarray
        The levels without Volterra terms, as `rlm` and `amplitude` take them.
    known_beta : float or None
        From the extinction ratio or the dark level; never fitted.
    amplitude : Amplitude
        `zero` and `per_level`, which lead from the level scale to the capture's unit.
    histogram : Histogram
        `counts` of the slicer's input between `edges`, for each level sent or, blind, decided.
    snapshot, excerpt : Snapshot
        Two names for a piece of the locked signal; `snapshot.waveform` gives an eye diagram.
    detector : str
        Its name.
    detector_states : int or None
        Those of its trellis. One means that no trellis beat the slicer on validation symbols, so
        that the decisions are the slicer's.
    slicer : Comparison or None
        With another detector, the slicer's `errors`, `ser_measured`, `ser_predicted`, `verdict` and
        `ber` on the same symbols, with their intervals.
    precoding : bool
        Whether the errors were counted after decoding 1/(1 + D) precoding.

    Examples
    --------
    >>> import dsp
    >>> rng = np.random.default_rng(1)
    >>> sent = rng.integers(2, size=20_000)
    >>> reception = dsp.receive(rng.normal(sent, 0.05), 1e9, baud=1e9, reference=sent)
    >>> reception.errors, reception.counted.ber, reception.levels.round(2).tolist()
    (0, 0.0, [-1.0, 1.0])
    """

    symbols: int
    errors: int | None
    ser_measured: float | None
    ser_interval: Interval | None
    ser_predicted: float | None
    ser_predicted_interval: Interval | None
    ser_predicted_log_error: float | None
    error_dependence: float | None
    error_events: ErrorEvents | None = None
    error_propagation: float
    prediction_misfit: Misfit = field(default_factory=Misfit)
    verdict: Verdict
    verdict_reason: str
    noise_model: NoiseModel = "unknown"
    diagnosis: tuple[Finding, ...]

    levels: Floats
    probs: Floats
    sigmas: Floats
    thresholds: Floats
    rule: Rule
    levels_interval: Floats
    probs_interval: Floats
    sigmas_measured: Floats
    sigmas_measured_interval: Floats
    sigmas_rin_model: Floats
    ser_predicted_level_variances: float
    ser_predicted_rin_model: float

    sigma_ele: float | None
    sigma_rin: float | None
    beta: float | None
    sigma_ele_interval: Interval | None
    sigma_rin_interval: Interval | None
    beta_interval: Interval | None

    baud: float
    inverted: bool
    equalizer: EqualizerChoice
    fit_symbols: int
    first_symbol: int | None
    rlm: float | None
    counted: Counted | None
    warnings: tuple[str, ...]
    rlm_interval: Interval | None = None
    symbol_account: SymbolAccount | None = None
    gaps: tuple[Gap, ...] = ()
    reference_reading: ReferenceReading | None = None
    precoding: bool = False

    linear_levels: Floats = field(repr=False)
    known_beta: float | None = field(repr=False)
    amplitude: Amplitude = field(repr=False)
    histogram: Histogram = field(repr=False)
    excerpt: Snapshot = field(repr=False)
    detector: str = field(default="slicer", repr=False)
    detector_states: int | None = field(default=None, repr=False)
    slicer: SlicerComparison | None = field(default=None, repr=False)

    @property
    def snapshot(self) -> Snapshot:
        """A piece of the locked signal, for plots."""
        return self.excerpt


@dataclass(frozen=True, eq=False, kw_only=True)
class Synchronized:
    """What `synchronize` gives.

    Attributes
    ----------
    samples : ndarray
        One at the centre of each symbol, in the capture's unit and polarity.
    oversampled : ndarray, shape (len(samples), 2)
        `samples`, and beside each the one half a symbol later; `ravel()` gives them in time order.
        There is one column if the capture has one sample a symbol.
    sent : ndarray of uint8 or None
        The level index of each, if there is a reference.
    baud : float
        As recovered, in symbols a second.
    inverted : bool
        Whether more light gives a lower sample.
    first_symbol : int or None
        The place in the reference of the first symbol.
    gaps : tuple of int
        The indices of `samples` before which symbols were skipped, as at a slip.
    warnings : tuple of str
        What was left out, and what is in doubt.
    reference_reading : ReferenceReading or None
        How the reference relates to the signal, as in `Reception`.

    Examples
    --------
    >>> import dsp
    >>> rng = np.random.default_rng(1)
    >>> sent = rng.integers(2, size=5000)
    >>> samples = rng.normal(-np.repeat(sent, 3), 0.1)
    >>> synced = dsp.synchronize(samples, 3e9, baud=1e9, reference=sent)
    >>> synced.inverted, synced.oversampled.shape[1], synced.gaps
    (True, 2, ())
    """

    samples: np.ndarray
    oversampled: np.ndarray
    sent: Symbols | None
    baud: float
    inverted: bool
    first_symbol: int | None
    gaps: tuple[int, ...]
    warnings: tuple[str, ...]
    reference_reading: ReferenceReading | None = None
