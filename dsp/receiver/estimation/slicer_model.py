"""The channel seen at the slicer, its thresholds, and the SER that it predicts."""

import math
from dataclasses import dataclass, field

import numpy as np

from dsp.errors import InputError
from dsp.receiver.estimation.moments import Moments
from dsp.receiver.estimation.variance_law import NoiseFit, fit_noise
from dsp.theory.channel import Channel, beta_from_er
from dsp.theory.constellation import Constellation
from dsp.theory.detection import decision_regions
from dsp.theory.error_rates import standard_bounds, symbol_error_rate
from dsp.theory.names import RULES, Rule
from dsp.theory.regions import Regions


@dataclass(frozen=True)
class Propagation:
    """How many errors a DFE makes of each one that noise alone would make."""

    factor: float = 1.0
    log_error: float = 0.0
    """The standard error of ln(factor)."""
    dispersion: float = 1.0
    """The error count's variance over its mean: E[L^2] / E[L], for events of L errors."""


@dataclass(frozen=True, eq=False)
class SlicerModel:
    """`channel` has the RIN model's sigmas where that model fits, and else the measured ones."""

    moments: Moments
    noise: NoiseFit
    channel: Channel
    regions: Regions
    rule: Rule
    known_beta: float | None
    """From the extinction ratio or the dark level; never fitted."""
    propagation: Propagation = field(default_factory=Propagation)

    @classmethod
    def fit(cls, moments: Moments, beta: float | None, rule: Rule) -> "SlicerModel":
        noise = fit_noise(moments, beta)
        channel = moments.channel(noise.sigmas if noise.misfit == 0 else None)
        return cls(moments, noise, channel, decision_regions(channel, rule), rule, beta)

    @property
    def ser(self) -> float:
        return self._ser(self.channel)

    @property
    def ser_from_rin_model(self) -> float:
        return self._ser(self.moments.channel(self.noise.sigmas))

    @property
    def ser_from_level_variances(self) -> float:
        return self._ser(self.moments.channel())

    def _ser(self, channel: Channel) -> float:
        return min(symbol_error_rate(channel, self.regions) * self.propagation.factor, 1.0)

    @property
    def log_ser_error(self) -> float:
        """The standard error of ln(ser) that comes from the fit, with the thresholds held."""
        if self.ser <= 0:
            return math.inf
        moments, sigmas = self.moments, self.channel.sigmas
        z = standard_bounds(self.channel, self.regions)[:, 1:-1]
        wrong = self.regions.labels != np.arange(len(sigmas))[:, None]
        # The density at each edge, signed by whether crossing it upwards makes or mends an error.
        flow = np.diff(wrong.astype(int)) * np.exp(-(z**2) / 2) / math.sqrt(2 * math.pi)
        flow = flow * moments.probs[:, None] * self.propagation.factor / self.ser
        by_mean = flow.sum(axis=1) * moments.mean_errors / sigmas
        by_variance = (flow * z).sum(axis=1) * moments.variance_errors / (2 * moments.variances)
        by_feedback = self.propagation.log_error
        return math.sqrt(by_mean @ by_mean + by_variance @ by_variance + by_feedback**2)


def check_slicer(rule: Rule, er_db: float | None) -> None:
    """Refuse what `SlicerModel.fit` could not use, before any work is done."""
    if er_db is not None:
        beta_from_er(Constellation.pam(2), er_db)
    if rule not in RULES:
        raise InputError(f"there is no decision rule {rule!r}; choose from {', '.join(RULES)}")
