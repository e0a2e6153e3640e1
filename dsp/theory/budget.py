"""What a link can reach, and what it needs to reach a target. The constellation stays fixed."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

from dsp.errors import InputError
from dsp.scalars import make_fields_plain
from dsp.theory.channel import Channel, Noise
from dsp.theory.constellation import Constellation
from dsp.theory.detection import Rule, decision_regions
from dsp.theory.error_rates import symbol_error_rate
from dsp.theory.labelling import bit_error_rate, standard_labelling
from dsp.theory.link import Link

_TOLERANCE_DB = 1e-7


@dataclass(frozen=True)
class Target:
    """An error rate to meet, for `dsp.predict`.

    Parameters
    ----------
    metric : {"ser", "ber"}
        Whether symbol errors or bit errors are meant.
    rate : float
        The highest ratio of errors that meets the target.

    Examples
    --------
    >>> import dsp
    >>> kp4 = dsp.Target("ber", 2.4e-4)
    >>> kp4.is_met(dsp.Channel(dsp.Constellation.pam(2), [0.2, 0.3]), "map")
    True
    """

    metric: Literal["ser", "ber"]
    rate: float

    def __post_init__(self) -> None:
        make_fields_plain(self)
        if self.metric not in ("ser", "ber"):
            raise InputError(f"a target is a 'ser' or a 'ber', not {self.metric!r}")
        if not 1e-300 <= self.rate < 1:
            raise InputError(
                f"a target {self.metric.upper()} of {self.rate:g} is outside 1e-300 to 1; "
                "give one like 2.4e-4"
            )

    def is_met(self, channel: Channel, rule: Rule) -> bool:
        """Whether a slicer on `channel` makes few enough errors.

        Parameters
        ----------
        channel : Channel
            The levels, their probabilities and the noise on each.
        rule : {"map", "uniform", "approx", "awgn", "midpoint"}
            The decision rule; see `dsp.decision_regions`.

        Returns
        -------
        bool
            True if the exact error rate is at most `rate`.
        """
        regions = decision_regions(channel, rule)
        if self.metric == "ser":
            return symbol_error_rate(channel, regions) <= self.rate
        labelling = standard_labelling(regions.order)
        ber = bit_error_rate(channel, regions, labelling) if labelling else None
        if ber is None:
            raise InputError(
                "this constellation has no bit labelling, so no BER; give a target SER instead"
            )
        return ber <= self.rate


def floor_channel(constellation: Constellation, noise: Noise) -> Channel:
    """The channel as OMA grows without bound: only RIN is left."""
    return replace(noise, sigma_ele=0.0, sigma_shot=0.0).channel(constellation)


def required_oma_dbm(
    constellation: Constellation, link: Link, target: Target, rule: Rule = "map"
) -> float | None:
    """The lowest OMA that meets a target.

    Parameters
    ----------
    constellation : Constellation
        The levels and their probabilities.
    link : Link
        The link, whose own OMA is not used.
    target : Target
        The error rate to meet.
    rule : {"map", "uniform", "approx", "awgn", "midpoint"}
        The decision rule; see `dsp.decision_regions`.

    Returns
    -------
    float or None
        The outer OMA at the transmitter in dBm; `None` if none meets it, or if guessing does.

    Examples
    --------
    >>> round(required_oma_dbm(Constellation.pam(4), Link(), Target("ber", 2.4e-4)), 2)
    -5.56
    """

    def is_met(oma_dbm: float) -> bool:
        noise = replace(link, oma_dbm=oma_dbm).noise(constellation)
        return target.is_met(noise.channel(constellation), rule)

    return _boundary(is_met, good=100.0, bad=-100.0)


def max_rin_db(
    constellation: Constellation, link: Link, target: Target, rule: Rule = "map"
) -> float | None:
    """The worst RIN that meets a target at the link's OMA.

    Parameters
    ----------
    constellation : Constellation
        The levels and their probabilities.
    link : Link
        The link, whose own RIN is not used.
    target : Target
        The error rate to meet.
    rule : {"map", "uniform", "approx", "awgn", "midpoint"}
        The decision rule; see `dsp.decision_regions`.

    Returns
    -------
    float or None
        RIN in dB/Hz; `None` if none meets the target, or if all do.

    Examples
    --------
    >>> round(max_rin_db(Constellation.pam(4), Link(oma_dbm=0), Target("ber", 2.4e-4)), 1)
    -136.2
    """

    def is_met(rin_db: float) -> bool:
        noise = replace(link, rin_db=rin_db).noise(constellation)
        return target.is_met(noise.channel(constellation), rule)

    return _boundary(is_met, good=-300.0, bad=-50.0)


def _boundary(is_met: Callable[[float], bool], good: float, bad: float) -> float | None:
    """Bisection, whose answer always lies on the side that meets the target."""
    if not is_met(good) or is_met(bad):
        return None
    while abs(good - bad) > _TOLERANCE_DB:
        middle = (good + bad) / 2
        good, bad = (middle, bad) if is_met(middle) else (good, middle)
    return good
