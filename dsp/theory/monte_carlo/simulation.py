"""Check the analytic SER by drawing symbols."""

from collections.abc import Callable
from dataclasses import dataclass

from dsp.errors import InputError
from dsp.notebook import Shown, interactive
from dsp.theory.channel import Noise
from dsp.theory.constellation import Constellation
from dsp.theory.detection import Rule, decision_regions
from dsp.theory.error_rates import symbol_error_rate
from dsp.theory.intervals import binomial_interval
from dsp.theory.link import Link, noise_of

COUNTED_SYMBOLS = 100_000_000
WEIGHTED_SYMBOLS = 1_000_000
MAX_SYMBOLS = 10**15
MAX_THREADS = 1024


@dataclass(frozen=True)
class Simulation(Shown):
    """The count that `dsp.simulate` returns.

    Attributes
    ----------
    symbols : int
        The number of symbols drawn.
    errors : int
        The number of errors. Importance sampling forces them, so there it is not SER * symbols.
    ser_measured : float
        The estimated SER.
    ser_interval : tuple of float
        Its 95 % interval: exact for a plain count, and otherwise from the weights' spread.
    ser_predicted : float
        The analytic SER.
    rule, seed, importance_sampling
        As given to `dsp.simulate`.

    Examples
    --------
    >>> import dsp
    >>> run = dsp.simulate(dsp.Constellation.pam(6), symbols=10_000, importance_sampling=True)
    >>> run.symbols, f"{run.ser_predicted:.1e}"
    (10000, '4.2e-04')
    """

    symbols: int
    errors: int
    ser_measured: float
    ser_interval: tuple[float, float]
    ser_predicted: float
    rule: Rule
    seed: int
    importance_sampling: bool


@interactive("Simulating")
def simulate(
    constellation: Constellation,
    link: Link | Noise | None = None,
    rule: Rule = "map",
    *,
    symbols: int | None = None,
    seed: int = 0,
    max_errors: int | None = None,
    importance_sampling: bool = False,
    threads: int | None = None,
    progress: Callable[[float, float], None] = lambda done, total: None,
) -> Simulation:
    """Count errors by Monte Carlo of Y = X + Z sigma(X), in constant memory.

    Parameters
    ----------
    constellation : Constellation
        The levels and their probabilities.
    link : Link or Noise, optional
        The physical link, or the noise on the scale of the levels. By default, the paper's link.
    rule : {"map", "uniform", "approx", "awgn", "midpoint"}
        The decision rule. `map` decides by arg-max, and the others slice at their thresholds.
    symbols : int, optional
        How many symbols to draw: by default 1e8, or 1e6 with importance sampling.
    seed : int
        The same seed gives the same count.
    max_errors : int, optional
        Stop at this many errors. Not with importance sampling.
    importance_sampling : bool
        Shift the noise to the decision edges and weigh each error back, for very low rates.
    threads : int, optional
        How many threads count; by default, one for each core. It changes no result.
    progress : callable, optional
        Called as `progress(done, total)` while the work goes on.

    Returns
    -------
    Simulation
        The counted SER with its 95 % interval, and the analytic one.

    Examples
    --------
    >>> import dsp
    >>> pam4, link = dsp.Constellation.pam(4), dsp.Link(rin_db=-146)
    >>> run = dsp.simulate(pam4, link, importance_sampling=True)
    >>> run.ser_predicted < 1e-15, round(run.ser_measured / run.ser_predicted, 1)
    (True, 1.0)
    """
    if symbols is None:
        symbols = WEIGHTED_SYMBOLS if importance_sampling else COUNTED_SYMBOLS
    symbols = _whole("symbols", symbols, 1, MAX_SYMBOLS)
    seed = _whole("seed", seed, 0, 2**128)
    if max_errors is not None:
        max_errors = _whole("max_errors", max_errors, 1, MAX_SYMBOLS)
    if threads is not None:
        threads = _whole("threads", threads, 1, MAX_THREADS)
    channel = noise_of(link, constellation).channel(constellation)
    predicted = symbol_error_rate(channel, decision_regions(channel, rule))

    if importance_sampling:
        from dsp.theory.monte_carlo.importance import weigh_errors

        if max_errors is not None:
            raise InputError("importance sampling forces errors, so it cannot stop after a number")
        weighted = weigh_errors(channel, rule, symbols, seed, progress)
        errors, measured, interval = weighted.errors, weighted.ser, weighted.interval
    else:
        # Imported here so that importance sampling does not wait for llvmlite.
        from dsp.theory.monte_carlo.counting import count_errors

        symbols, errors = count_errors(channel, rule, symbols, seed, max_errors, threads, progress)
        measured, interval = errors / symbols, binomial_interval(errors, symbols)
    return Simulation(
        symbols, errors, measured, interval, predicted, rule, seed, importance_sampling
    )


def _whole(name: str, value: float, low: int, high: int) -> int:
    if not low <= value <= high or value != int(value):
        raise InputError(f"{name} must be a whole number from {low} to {high:.4g}, not {value:g}")
    return int(value)
