"""Ways in which a link departs from the paper's channel, each with its evidence.

A cause is named only if it is both beyond chance and large enough to matter.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from dsp.arrays import Floats
from dsp.receiver.blocks import UNIT
from dsp.receiver.equalization.stage import Trained
from dsp.receiver.estimation.interference import linear_share, nonlinear_share
from dsp.receiver.estimation.moments import Moments
from dsp.receiver.estimation.slicer_model import SlicerModel
from dsp.receiver.estimation.variance_law import NoiseFit
from dsp.receiver.metrics.account import SymbolAccount, places
from dsp.receiver.metrics.drift import Series
from dsp.receiver.metrics.error_pattern import NEAR, ErrorPattern
from dsp.receiver.metrics.histogram import Histogram
from dsp.receiver.metrics.snapshot import Snapshot
from dsp.receiver.sync.stage import Timing

_ISI_SHARE = 0.05
_NARROW_EYE = 0.95
_TAIL_SIGMAS = (2.5, 3.0, 3.5, 4.0, 5.0)
_TAIL_RATIO = 1.3
_CLIPPED_SHARE = 1e-4
_CLUSTERED_SHARE = 0.1
_JITTER_UI = 0.05
_LEAST_NOISE = 0.01
_GAIN_DRIFT = 0.04
_OFFSET_DRIFT = 0.1
_NOISE_DRIFT = 0.05
_DRIFT_PARTS = 8
_TRACKED_ROWS = 7


@dataclass(frozen=True)
class Finding:
    cause: str
    evidence: str


def residual_isi(snapshot: Snapshot, levels: Floats, period: float) -> Finding | None:
    soft, sent = snapshot.soft, snapshot.sent[: len(snapshot.soft)]
    echoes, nonlinear = (
        linear_share(soft, sent, levels, period),
        nonlinear_share(soft, sent, levels),
    )
    share = min(echoes.share + nonlinear, 1)
    if share < _ISI_SHARE:
        return None
    evidence = f"other symbols explain {share:.0%} of the noise variance at the slicer"
    if nonlinear > echoes.share:
        return Finding("residual ISI", f"{evidence}, mostly through nonlinear products")
    delay = echoes.strongest_delay
    where = f"{abs(delay)} {'earlier' if delay > 0 else 'later'}"
    return Finding("residual ISI", f"{evidence}; the strongest is the one {where}")


def level_compression(moments: Moments, nominal: Floats) -> Finding | None:
    ratios = np.diff(moments.means) / np.diff(nominal)
    errors = np.hypot(moments.mean_errors[1:], moments.mean_errors[:-1]) / np.diff(nominal)
    narrow = (ratios < _NARROW_EYE) & (ratios < 1 - 4 * errors)
    if not narrow.any():
        return None
    eye = int(np.where(narrow, ratios, np.inf).argmin())
    return Finding(
        "level compression",
        f"levels {eye} and {eye + 1} are {ratios[eye]:.0%} as far apart as the format has them",
    )


def tails(histogram: Histogram, moments: Moments) -> Finding | None:
    """Counts far from each level against a Gaussian of that level's own mean and variance."""
    sigmas = np.sqrt(moments.variances)[:, None]
    width = histogram.edges[1] - histogram.edges[0]
    usable = moments.seen & (sigmas[:, 0] > 4 * width)
    z = ((histogram.edges - moments.means[:, None]) / sigmas)[usable]
    counts = histogram.counts[usable]
    masses = np.diff(special.ndtr(z), axis=1) * counts.sum(axis=1, keepdims=True)
    distances = np.abs(z[:, 1:] + z[:, :-1]) / 2
    best, finding = 5.0, None
    for reach in _TAIL_SIGMAS:
        found, expected = int(counts[distances > reach].sum()), masses[distances > reach].sum()
        surprise = math.sqrt(2 * max(float(special.kl_div(found, expected + 1e-9)), 0))
        if surprise > best and not expected / _TAIL_RATIO < found < expected * _TAIL_RATIO:
            best = surprise
            finding = Finding(
                "heavy tails" if found > expected else "light tails",
                f"{found} samples lie beyond {reach:g} sigma, where Gaussian noise would put "
                f"{expected:.{0 if expected > 10 else 2}f}",
            )
    return finding


def clipping(survey: Floats) -> Finding | None:
    """Samples piled on the highest or lowest value, which noise alone makes the rarest."""
    piled = 0
    for values in (survey, -survey):
        at_end = int(np.count_nonzero(values == values.max()))
        if at_end >= max(10, _CLIPPED_SHARE * len(values)):
            inner = np.unique_counts(values).counts[-4:-1]
            piled += at_end if at_end > inner.mean() + 4 * math.sqrt(at_end) else 0
    if not piled:
        return None
    return Finding(
        "clipping",
        f"{100 * piled / len(survey):.2g}% of the samples sit on the capture's highest or lowest "
        "value; widen the scope's range",
    )


def error_bursts(pattern: ErrorPattern, propagation: float) -> Finding | None:
    chance = pattern.clustered_by_chance
    excess = pattern.clustered - chance
    if excess < max(4 * math.sqrt(chance) + 4, _CLUSTERED_SHARE * (pattern.errors - chance)):
        return None
    evidence = (
        f"{pattern.clustered} of {pattern.errors} errors come within {NEAR} symbols of the one "
        f"before, where chance gives {chance:.0f}; the longest run is {max(pattern.run_lengths)}"
    )
    if propagation > 1:
        evidence += f"; the prediction allows for the DFE making {propagation:.1f} of each error"
    return Finding("error bursts", evidence)


def disturbance(counted: Finding | None, trained: Trained, timing: Timing) -> Finding | None:
    """The bursts among the `counted` errors, and those that the count does not show."""
    coverage, evidence = timing.coverage, [counted.evidence] if counted else []
    if coverage.disturbances:
        evidence.append(f"dropouts or bursts of noise lie within {places(coverage.disturbances)}")
    if trained.disturbed:
        evidence.append(
            f"{trained.disturbed} of the first {trained.symbols} symbols lie in bursts of noise or "
            "in dropouts; they were neither fitted on nor counted"
        )
    return Finding("error bursts", "; ".join(evidence)) if evidence else None


def jitter(timing: Timing) -> Finding | None:
    if not _JITTER_UI < timing.jitter_ui < math.inf:
        return None
    return Finding(
        "jitter", f"about {timing.jitter_ui:.2f} UI rms is too fast for the timing loop to follow"
    )


def timing_slips(timing: Timing) -> Finding | None:
    events = []
    if timing.slips:
        events.append(f"the pattern or its clock jumped {timing.slips} time(s)")
    if timing.ended_unlocked:
        events.append("lock was lost and did not come back")
    if not events:
        return None
    account = SymbolAccount.of(timing.coverage, training=0)
    return Finding(
        "timing slips",
        f"{', and '.join(events)}; {account.out_of_lock} of the capture's {account.captured} "
        "symbols were out of lock and are not counted",
    )


def drift(series: Series, signal_variance: float) -> Finding | None:
    """From the equaliser's record of its gain, offset and squared error."""
    if len(series.points) < 4:
        return None
    gain, _, mse = series.points.T
    symbols = series.rows_per_point * UNIT
    # Peak to peak: of the averages for slow drift, and as a sine's for what they average away.
    slow = np.ptp(np.quantile(series.points, [0.02, 0.98], axis=0), axis=0)
    by_gain, by_offset, _ = np.maximum(slow, math.sqrt(8) * series.deviations)
    scatter = 6 * math.sqrt(np.median(mse) / UNIT / _TRACKED_ROWS)
    changes = []
    if by_gain / gain.mean() > _GAIN_DRIFT + scatter / math.sqrt(signal_variance):
        changes.append(f"the amplitude moves by {by_gain / gain.mean():.0%}")
    if by_offset > _OFFSET_DRIFT + scatter:
        changes.append(f"the baseline moves by {by_offset:.2f} on the level scale")
    # Medians, so that a burst is not taken for drift.
    parts = np.array_split(mse, min(_DRIFT_PARTS, len(mse) // 2))
    noise = np.sqrt([np.median(part) for part in parts]).clip(_LEAST_NOISE)
    if noise.max() / noise.min() - 1 > _NOISE_DRIFT + 5 / math.sqrt(symbols * len(parts[-1])):
        changes.append(f"the noise moves by {noise.max() / noise.min() - 1:.0%}")
    return Finding("drift", f"over the capture {' and '.join(changes)}") if changes else None


def rin_misfit(model: SlicerModel, noise: NoiseFit) -> Finding | None:
    if noise.fits:
        return None
    return Finding(
        "noise that the RIN model does not fit",
        f"the best sigma_ele and sigma_rin miss a level's sigma by {noise.misfit:.0%}; they "
        f"predict an SER of {model.ser_from_rin_model:.3g}, and the levels' own variances "
        f"{model.ser_from_level_variances:.3g}",
    )
