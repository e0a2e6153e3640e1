"""Whether the count agrees with the prediction, given the uncertainty of both."""

import math
from dataclasses import dataclass

from dsp.receiver.estimation.noise_shape import Misfit, tail_depth
from dsp.receiver.names import Verdict
from dsp.theory.intervals import binomial_interval

_CONFIDENCE, _Z = 0.99, 2.5758
_FEW_ERRORS = 10
_WIDEST_FACTOR = 2.0
_UNSEEN_KURTOSIS = 0.004
"""An excess this small is common, and takes over a million symbols to show."""
_TRAINING_ERROR = 5.5
"""Over the root of the training symbols: the share by which another training moves the SER."""
_TRIAL_ERROR = 0.07
"""Events that start from a pushed symbol differ in length from real ones by about this share."""
_TRELLIS_ERROR = 0.12
"""The same for a sequence detector's, from a channel with white noise and no precursors."""


@dataclass(frozen=True)
class Judgement:
    verdict: Verdict
    reason: str


@dataclass(frozen=True)
class Prediction:
    """A predicted SER and what it is unsure of. `propagation` is a DFE's factor in it."""

    ser: float
    log_error: float
    """The standard error of ln(ser) that more training symbols would lower."""
    propagation: float
    misfit: Misfit
    training_symbols: int
    has_trellis: bool = False

    @property
    def total_log_error(self) -> float:
        """With what no length of capture averages out."""
        by_shape = _UNSEEN_KURTOSIS * tail_depth(self.ser / self.propagation) ** 4 / 24
        by_model = _TRELLIS_ERROR if self.has_trellis else _TRIAL_ERROR * (1 - 1 / self.propagation)
        return math.hypot(self.log_error, by_shape, by_model)

    @property
    def interval(self) -> tuple[float, float] | None:
        """95 %, for the link's true SER. A prediction of zero has none.

        It holds the Gaussian prediction's own interval, and that of the SER which the noise's
        measured shape gives. That correction is trusted only to within its own size.
        """
        if not self.ser:
            return None
        shift = math.log(self.misfit.tail_factor)
        by_training = _TRAINING_ERROR / math.sqrt(self.training_symbols)
        blur = 1.96 * math.hypot(self.total_log_error, self.misfit.wander, by_training)
        far = abs(shift) + math.hypot(blur, min(abs(shift), 1))
        low, high = (-blur, far) if shift > 0 else (-far, blur)
        return self.ser * math.exp(low), math.exp(min(math.log(self.ser) + high, 0))


def judge(
    errors: int, symbols: int, dependence: float, predicted: float, log_error: float
) -> Judgement:
    """A two-sided test at 99 %.

    `dependence` is the factor by which the count's variance exceeds that of independent errors,
    and `log_error` the standard error of ln(predicted).

    >>> judge(1000, 10**6, 1.0, 1.05e-3, 0.02).verdict
    'agree'
    >>> judge(1000, 10**6, 1.0, 1.25e-3, 0.02).verdict
    'disagree'
    """
    expected = predicted * symbols
    counts = f"{errors} errors counted and {expected:.{0 if expected > 10 else 2}f} predicted"
    low, high = binomial_interval(errors / dependence, symbols / dependence, _CONFIDENCE)
    measured, by_fit = errors / symbols, _Z * log_error
    if errors == 0:
        differs, blur = predicted * math.exp(-by_fit) > high, math.inf
    elif predicted == 0:
        differs, blur = True, math.inf
    else:
        by_count = math.log(
            high / measured if predicted > measured else measured / max(low, 1e-300)
        )
        blur = math.hypot(by_count, by_fit)
        differs = abs(math.log(measured) - math.log(predicted)) > blur
    if differs:
        return Judgement("disagree", f"{counts}: further apart than count and fit allow")
    if errors < _FEW_ERRORS or blur > math.log(_WIDEST_FACTOR):
        return Judgement("inconclusive", f"{counts}: too few to compare; capture more symbols")
    return Judgement(
        "agree", f"{counts}: within the {math.expm1(blur):.0%} that count and fit allow"
    )


def unpredicted_reason(detector: str, slicer_verdict: str, slicer_reason: str) -> str:
    return (
        f"there is no sound prediction of the errors of the detector {detector}; the slicer's "
        f"verdict on the same symbols is {slicer_verdict}, as {slicer_reason}"
    )
