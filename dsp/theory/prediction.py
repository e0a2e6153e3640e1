"""Every analytic figure of one constellation on one link."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from dsp.arrays import Floats
from dsp.errors import InputError
from dsp.notebook import Shown
from dsp.theory import budget, information
from dsp.theory.budget import Target
from dsp.theory.channel import Channel, Noise
from dsp.theory.constellation import Constellation
from dsp.theory.detection import Regions, Rule, decision_regions
from dsp.theory.error_rates import confusion_matrix, symbol_error_rate
from dsp.theory.labelling import bit_error_rate, standard_labelling
from dsp.theory.link import Link, noise_of

NEGLIGIBLE_PROB = 1e-6
_NOTABLE_SER_CHANGE = 1e-4


@dataclass(frozen=True, eq=False)
class Prediction(Shown):
    """The analytic figures that `dsp.predict` returns, and `hil predict --json` prints.

    Figures of bits are `None` for an order that has no standard labelling.

    Attributes
    ----------
    levels, probs : ndarray
        The constellation.
    sigmas : ndarray
        The standard deviation on each level, in the levels' unit.
    rule : str
        The decision rule.
    thresholds : ndarray
        The slicer's M - 1 thresholds, in the levels' unit.
    regions : Regions
        The exact decision regions.
    sigma_ele, sigma_rin, sigma_shot, beta : float
        The noise law, in the units of `dsp.Noise`.
    ser, ber : float
        The exact symbol and bit error rates.
    ser_floor, ber_floor : float
        The same at unlimited OMA, where only RIN is left.
    confusion : ndarray
        P(decide j | send i) in row i and column j.
    entropy_bits, mi_bits : float
        H(X) and I(X; Y), in bits a symbol.
    gmi_bits : float
        The rate of soft bit-metric decoding, in bits a symbol.
    hard_symbol_bits, hard_binary_bits : float
        The rates of a code on decided symbols, and of a binary one, in bits a symbol.
    required_oma_dbm : float or None
        With a target, the lowest OMA at the transmitter that meets it, in dBm.
    max_rin_db_hz : float or None
        With a target, the worst RIN that meets it at the link's OMA, in dB/Hz.
    warnings : tuple of str
        Levels that are never sent or never decided, and why a target cannot be met.

    Examples
    --------
    >>> import dsp
    >>> model = dsp.predict(dsp.Constellation.pam(4), target=dsp.Target("ber", 2.4e-4))
    >>> round(model.required_oma_dbm, 2)
    -5.56
    """

    levels: Floats
    probs: Floats
    sigmas: Floats
    rule: Rule
    thresholds: Floats
    regions: Regions
    sigma_ele: float
    sigma_rin: float
    sigma_shot: float
    beta: float
    ser: float
    ser_floor: float
    ber: float | None
    ber_floor: float | None
    confusion: Floats
    entropy_bits: float
    mi_bits: float
    gmi_bits: float | None
    hard_symbol_bits: float
    hard_binary_bits: float | None
    required_oma_dbm: float | None
    max_rin_db_hz: float | None
    warnings: tuple[str, ...]


def predict(
    constellation: Constellation,
    link: Link | Noise | None = None,
    rule: Rule = "map",
    target: Target | None = None,
) -> Prediction:
    """The exact error rates and information rates of a constellation on a link.

    Parameters
    ----------
    constellation : Constellation
        The levels and their probabilities.
    link : Link or Noise, optional
        The physical link, or the noise on the scale of the levels. By default, the paper's link.
    rule : {"map", "uniform", "approx", "awgn", "midpoint"}
        The decision rule; see `dsp.decision_regions`.
    target : Target, optional
        An error rate for which to find the OMA and the RIN. It needs a `Link`.

    Returns
    -------
    Prediction
        Thresholds, SER, BER, their floors, and rates in bits a symbol.

    Examples
    --------
    >>> import dsp
    >>> f"{dsp.predict(dsp.Constellation.pam(6), dsp.Link(oma_dbm=0)).ser:.4e}"
    '4.2280e-04'
    """
    noise = noise_of(link, constellation)
    channel, floor = noise.channel(constellation), budget.floor_channel(constellation, noise)
    regions, floor_regions = decision_regions(channel, rule), decision_regions(floor, rule)
    probs, confusion = constellation.probs, confusion_matrix(channel, regions)

    ber = ber_floor = gmi_bits = hard_binary_bits = None
    labelling = standard_labelling(constellation.order)
    if labelling and (ber := bit_error_rate(channel, regions, labelling)) is not None:
        ber_floor = bit_error_rate(floor, floor_regions, labelling)
        gmi_bits = information.gmi_bits(channel, labelling)
        hard_binary_bits = information.binary_hard_rate_bits(probs, ber, labelling)

    oma_dbm = rin_db = None
    warnings = list(_region_warnings(channel, regions))
    if target is not None:
        if isinstance(link, Noise):
            raise InputError(
                "the OMA and RIN for a target need a physical link; "
                "describe it without sigma_ele, sigma_rin and beta"
            )
        oma_dbm = budget.required_oma_dbm(constellation, link or Link(), target, rule)
        rin_db = budget.max_rin_db(constellation, link or Link(), target, rule)
        warnings += _target_warnings(target.is_met(channel, rule), oma_dbm, rin_db)

    return Prediction(
        levels=constellation.levels,
        probs=probs,
        sigmas=channel.sigmas,
        rule=rule,
        thresholds=regions.thresholds,
        regions=regions,
        sigma_ele=noise.sigma_ele,
        sigma_rin=noise.sigma_rin,
        sigma_shot=noise.sigma_shot,
        beta=noise.beta,
        ser=symbol_error_rate(channel, regions),
        ser_floor=symbol_error_rate(floor, floor_regions),
        ber=ber,
        ber_floor=ber_floor,
        confusion=confusion,
        entropy_bits=constellation.entropy_bits,
        mi_bits=information.mutual_information_bits(channel),
        gmi_bits=gmi_bits,
        hard_symbol_bits=information.discrete_information_bits(probs, confusion),
        hard_binary_bits=hard_binary_bits,
        required_oma_dbm=oma_dbm,
        max_rin_db_hz=rin_db,
        warnings=tuple(warnings),
    )


def _region_warnings(channel: Channel, regions: Regions) -> Iterator[str]:
    levels, probs = channel.constellation.levels, channel.constellation.probs
    for index, (level, prob) in enumerate(zip(levels, probs, strict=True)):
        name = f"level {index} (x = {level:.4g})"
        if prob == 0:
            yield f"{name} has probability zero: it is never sent"
        elif prob < NEGLIGIBLE_PROB:
            yield f"{name} has a probability of almost zero ({prob:.2g})"
        elif index not in regions.labels:
            yield f"{name} has no decision region: it is an error whenever it is sent"

    slicer = Regions(regions.thresholds, np.arange(regions.order, dtype=np.uint8), regions.order)
    exact, sliced = symbol_error_rate(channel, regions), symbol_error_rate(channel, slicer)
    if sliced > exact * (1 + _NOTABLE_SER_CHANGE):
        yield (
            "the MAP regions are not one interval for each level, in order; "
            f"a slicer with the listed thresholds gives SER {sliced:.5g}, not {exact:.5g}"
        )


def _target_warnings(is_met: bool, oma_dbm: float | None, rin_db: float | None) -> Iterator[str]:
    if oma_dbm is None:
        yield (
            "any OMA meets the target: guessing does"
            if is_met
            else "no OMA meets the target: it lies below the RIN error floor"
        )
    if rin_db is None:
        yield (
            "any RIN meets the target"
            if is_met
            else "no RIN meets the target: at this OMA the receiver's noise alone exceeds it"
        )
