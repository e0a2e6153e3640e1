"""What the receiver makes of a capture."""

from dataclasses import dataclass, field

from dsp.arrays import Floats
from dsp.receiver.amplitude import Amplitude
from dsp.receiver.diagnosis import Finding
from dsp.receiver.excerpt import Excerpt
from dsp.receiver.figures import Counted
from dsp.receiver.names import EqualizerName, Verdict
from dsp.receiver.noise_fit import Interval
from dsp.receiver.tally import Histogram
from dsp.theory.names import Rule


@dataclass(frozen=True)
class EqualizerChoice:
    name: EqualizerName
    ffe_taps: int
    taps_per_symbol: int
    feedback_taps: int
    volterra_taps: int


@dataclass(frozen=True, eq=False, kw_only=True)
class Reception:
    """Levels and noise are on the scale whose outer levels are +-(M - 1), lowest power first.

    Intervals are 95 %; those of a list have a row for each entry. `None` stands for what the
    capture does not determine. Without a reference that is everything counted.
    """

    symbols: int
    """Those scored or, without a reference, those decided."""
    errors: int | None
    ser_measured: float | None
    ser_interval: Interval | None
    ser_predicted: float
    ser_predicted_interval: Interval | None
    ser_predicted_log_error: float
    """The standard error of ln(ser_predicted) that comes from the fit."""
    error_dependence: float | None
    """How many times the variance of independent errors the verdict allows the count."""
    error_propagation: float
    """The factor in every predicted SER for errors that a DFE feeds back."""
    verdict: Verdict
    verdict_reason: str
    diagnosis: tuple[Finding, ...]

    levels: Floats
    probs: Floats
    sigmas: Floats
    """Behind the thresholds and the prediction: the RIN model's if it fits, else as measured."""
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
    """Set only where beta had to be fitted."""

    baud: float
    inverted: bool
    equalizer: EqualizerChoice
    fit_symbols: int
    first_symbol: int | None
    """The place in the reference of the first symbol that was decided."""
    rlm: float | None
    counted: Counted | None
    warnings: tuple[str, ...]

    linear_levels: Floats = field(repr=False)
    """The levels without Volterra terms, as `rlm` and `amplitude` take them."""
    known_beta: float | None = field(repr=False)
    """From the extinction ratio or the dark level; never fitted."""
    amplitude: Amplitude = field(repr=False)
    histogram: Histogram = field(repr=False)
    """The slicer's input over `symbols`, for each level sent or, without a reference, decided."""
    excerpt: Excerpt = field(repr=False)
