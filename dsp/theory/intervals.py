"""Confidence intervals for counted errors."""

from dsp.errors import InputError


def binomial_interval(
    errors: float, trials: float, confidence: float = 0.95
) -> tuple[float, float]:
    """The exact (Clopper-Pearson) interval for a probability. Counts may be effective ones.

    >>> [round(end, 4) for end in binomial_interval(0, 100)]
    [0.0, 0.0362]
    """
    from scipy.special import betainccinv, betaincinv

    if not 0 <= errors <= trials:
        raise InputError(f"{errors:g} errors in {trials:g} trials is impossible")
    if not 0 < confidence < 1:
        raise InputError(f"a confidence of {confidence:g} is impossible; give one like 0.95")
    tail = (1 - confidence) / 2
    low = betaincinv(errors, trials - errors + 1, tail) if errors > 0 else 0.0
    high = betainccinv(errors + 1, trials - errors, tail) if errors < trials else 1.0
    return float(low), float(high)
