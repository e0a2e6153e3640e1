"""The laser's RIN from a modulated capture. Densities are one-sided and intervals are 95 %.

The known symbols explain a waveform, and what is left is noise. RIN multiplies the optical power,
so its part of that noise follows the waveform. `spectrum` finds how much does at each frequency,
with no filter known, and the extinction ratio turns that into RIN. This page takes out what else
follows the waveform, or widens the interval by it, and `claims` says what may then be stated.
"""

import math
from dataclasses import dataclass, replace
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from calibration.modulated.aliasing import Fold, fit_fold, folded_signal, noise_folds
from calibration.modulated.bispectrum import BLOCKS, SEGMENT, Complexes, clean_segments
from calibration.modulated.claims import Receiver, ReceiverKind, RinEstimate, claim, nothing
from calibration.modulated.distortion import Distortion, measure_distortion
from calibration.modulated.estimate import SEEN_SIGMAS, T_95, Estimate
from calibration.modulated.multipath import Multipath, remove_copies
from calibration.modulated.reading import Reading, read_noise, toward_zero
from calibration.modulated.residual import Residual, common_levels, split, standardized
from dsp.arrays import Floats, Samples, Signal, Symbols
from dsp.errors import InputError
from dsp.receiver.metrics.diagnosis import Finding

__all__ = ["RinEstimate", "Sampling", "estimate_rin"]

MIN_SYMBOLS = 10_000
MULTIPATH, ALIASING = "multipath interference", "aliasing"

_CAUSE_SYMBOLS, _COMPARED_SYMBOLS = 1 << 16, 1 << 17
_LEAST_EXPLAINED = 0.1
_LEAST_RESPONSE, _LEAST_TOP = 0.3, 8
_CURVE_DOUBT = 0.1
_TAIL_DOUBT, _BEAT_DOUBT = 0.5, 0.2
_FOLD_DOUBT = 1.5  # a slower roll-off than Bessel's folds this many times as much
_NOTEWORTHY_FOLD, _NOTEWORTHY_SHARE = 0.03, 0.05

_BENT = (
    "the waveform is compressed, by the receiver, by the modulator's curve or bias, or by "
    "dispersion. Only the receiver would bend the noise too, so the interval of RIN takes in both"
)
_STRAIGHTENED = "the receiver compresses the waveform; RIN is read with that curve undone"
_MAY_FOLD = (
    "no filter shows between the laser's noise and the sampling, so noise from above half the "
    "sample rate may have folded in. That widens the interval of RIN; sample faster"
)


@dataclass(frozen=True, eq=False)
class Sampling:
    """The capture as the scope took it."""

    samples: Samples
    rate_hz: float


def estimate_rin(
    aligned: Signal,
    sent: Symbols,
    levels: ArrayLike,
    beta: float | None,
    baud: float,
    photocurrent_a: float | None = None,
    *,
    shot_noise: bool = True,
    receiver: ReceiverKind | None = None,
    nominal: ArrayLike | None = None,
    sampling: Sampling | None = None,
) -> RinEstimate:
    """Estimate RIN from an unequalised capture of known symbols.

    Data that determines nothing gives only a warning.

    Parameters
    ----------
    aligned : array
        Row p is phase p / rows of each symbol, at any gain, sign and offset.
    sent : array of int
        The level index of each symbol.
    levels : array_like
        As received. Optical power is proportional to `levels[sent] + beta`.
    beta : float or None
        Without it there is no figure, only the findings.
    baud : float
        In symbols a second.
    photocurrent_a : float, optional
        The mean, in A. With it shot noise is subtracted, and thermal noise is given.
    shot_noise : bool
        False for a simulated link that has none.
    receiver : {"pin", "apd", "amplified"}, optional
        Unless it is "pin", noise may be linear in the power, and only the curvature excludes that.
    nominal : array_like, optional
        The levels as they were sent; by default `levels`.
    sampling : Sampling, optional
        Needed to find aliasing.

    Returns
    -------
    RinEstimate
        Figures or bounds, with the spectrum, warnings and findings.
    """
    levels = np.asarray(levels, np.float64)
    _check(aligned, sent, baud, photocurrent_a)
    if beta is None:
        return RinEstimate(findings=_causes(aligned, sent, levels, baud, sampling))
    if len(sent) < MIN_SYMBOLS:
        return nothing(f"RIN from a modulated capture needs {MIN_SYMBOLS} symbols or more")
    whole = split(aligned, sent, levels + beta)
    if whole is None:
        return nothing("RIN from a modulated capture needs a signal with two levels or more")
    if not _is_explained(whole):
        return nothing("the symbols do not explain the capture, so there is no RIN")
    residual, multipath = remove_copies(whole)
    findings = _multipath_finding(multipath, baud)
    link = _usable_response(residual)
    if lack := _lack(residual, link):
        return replace(nothing(lack), findings=findings)

    meant = standardized(np.asarray(levels if nominal is None else nominal, np.float64), sent)
    distortion = measure_distortion(residual, meant[sent])
    reading, warnings = _read_through(distortion, residual, link)
    if distortion.is_dispersed:
        reading = _with_dispersion(reading)
    if multipath:
        reading = _less_multipath(reading, multipath, residual.mean_light)
    reading, folding = _unfolded(reading, residual, link, baud, sampling)

    many_levels = len(common_levels(sent, len(levels))) > 2
    found = claim(reading, Receiver(receiver, photocurrent_a, shot_noise), baud, many_levels)
    warnings = (*found.warnings, *warnings, *folding.warnings)
    return replace(found, warnings=warnings, findings=findings + folding.findings)


def _check(aligned: Signal, sent: Symbols, baud: float, photocurrent_a: float | None) -> None:
    if aligned.ndim != 2 or aligned.shape[1] != len(sent):
        raise InputError(f"samples of shape {aligned.shape} do not match {len(sent)} symbols")
    if not 0 < baud < math.inf:
        raise InputError(f"the baud rate must be above 0, not {baud:g}")
    if photocurrent_a is not None and not 0 < photocurrent_a < math.inf:
        raise InputError(f"the mean photocurrent must be above 0 A, not {photocurrent_a:g}")


def _is_explained(residual: Residual) -> bool:
    return bool(residual.signal[:_CAUSE_SYMBOLS].var() > _LEAST_EXPLAINED)


def _causes(
    aligned: Signal, sent: Symbols, levels: Floats, baud: float, sampling: Sampling | None
) -> tuple[Finding, ...]:
    """Those that show without the extinction ratio."""
    aligned, sent = aligned[:, :_CAUSE_SYMBOLS], sent[:_CAUSE_SYMBOLS]
    residual = split(aligned, sent, levels) if len(sent) >= MIN_SYMBOLS else None
    if residual is None or not _is_explained(residual):
        return ()
    share = folded_signal(residual, sampling.rate_hz / baud) if sampling else 0.0
    folded = (_aliasing_finding(share, None),) if share > _NOTEWORTHY_SHARE else ()
    return _multipath_finding(remove_copies(residual)[1], baud) + folded


def _usable_response(residual: Residual) -> Complexes:
    """Up to half the baud rate, or to where the signal is too weak to tell anything."""
    link = residual.model.response()[: SEGMENT // 2 + 1]
    weak = np.abs(link) < _LEAST_RESPONSE * np.abs(link[0])
    return link[: int(np.argmax(np.append(weak, True)))]


def _lack(residual: Residual, link: Complexes) -> str | None:
    if len(link) <= _LEAST_TOP or residual.mean_light <= 0:
        return "the link passes too little of the signal's band to read RIN from it"
    if len(clean_segments(residual.good)) < 2 * BLOCKS:
        return "too much of the capture is in dropouts or bursts to read RIN from it"
    if not residual.noise[:_CAUSE_SYMBOLS].var() > 1e-10:
        return "RIN from a modulated capture needs a capture with noise in it"
    return None


def _read_through(
    distortion: Distortion, residual: Residual, link: Complexes
) -> tuple[Reading, tuple[str, ...]]:
    """With the curve as the transmitter's and as the receiver's, as far as each can be."""
    curve = distortion.curve
    if curve is None:
        return read_noise(residual, link), ()
    # The two readings share their noise, so a part of the capture shows how they differ.
    head = residual.head(_COMPARED_SYMBOLS)
    if len(clean_segments(head.good)) < 2 * BLOCKS:
        head = residual
    bent, straight = read_noise(head, link), read_noise(curve.straighten(head), link)
    possible = _possible_share(bent, straight)
    looks_last = distortion.looks_last and possible == 1
    first, other = (straight, bent) if looks_last else (bent, straight)
    reading = first
    if len(head.good) < len(residual.good):
        reading = read_noise(curve.straighten(residual) if looks_last else residual, link)

    loss = Estimate(-reading.spectrum.log_gain[-1], reading.spectrum.log_gain_moves[:, -1])
    if looks_last and distortion.is_last and loss.value > T_95 * loss.error:
        # Only noise that the scope adds behind the curve was not bent, and that is in the floor.
        behind = min(max(reading.floor.value / reading.noise, 0), 1)
        shares = -_CURVE_DOUBT, _CURVE_DOUBT + behind
        return _in_doubt(reading, first, other, shares), (_STRAIGHTENED,)
    share = (1 + _CURVE_DOUBT) * possible
    shift = share * abs(other.apparent.value - first.apparent.value)
    matters = shift > max(T_95 * reading.apparent.error, 0.1 * reading.apparent.value)
    return _in_doubt(reading, first, other, (0, share)), (_BENT,) if matters else ()


def _possible_share(bent: Reading, straight: Reading) -> float:
    """Of the curve, that can be undone before the noise bends more than its slope allows."""
    before, after = (each.square_law - each.apparent for each in (bent, straight))
    room = SEEN_SIGMAS * after.error
    if after.value <= room or before.value > room / 2:
        return 1.0
    return (room - before.value) / (after.value - before.value)


def _in_doubt(
    reading: Reading, first: Reading, other: Reading, shares: tuple[float, float]
) -> Reading:
    """`reading`, which may have to move by these shares of the way from `first` to `other`."""

    def widened(name: str) -> Estimate:
        own, start, end = (getattr(each, name) for each in (reading, first, other))
        return cast(Estimate, own).or_else(*(s * (end.value - start.value) for s in shares))

    return replace(
        reading,
        apparent=widened("apparent"),
        square_law=widened("square_law"),
        floor=widened("floor"),
    )


def _with_dispersion(reading: Reading) -> Reading:
    """With chirp or phase noise, a fibre adds a term in f^2 that could be the laser's."""
    bins = np.arange(len(reading.by_bin))[reading.band.start :]
    weights = 1 / np.linalg.norm(reading.bin_moves[:, bins], axis=0)
    trend, _ = np.polyfit(bins**2, reading.by_bin[bins], 1, w=weights)
    added = float(trend * np.mean(bins[: reading.band.stop - bins[0]] ** 2))
    return replace(reading, apparent=reading.apparent.or_else(-added))


def _less_multipath(reading: Reading, multipath: Multipath, mean_light: float) -> Reading:
    """The beat's tail is linear in the power, and so is what is left of the part taken out."""
    frequencies = np.arange(len(reading.by_bin)).clip(reading.band.start) / SEGMENT
    tails = multipath.tail / frequencies**2 / mean_light**2
    band, certain = reading.band, 0 * reading.apparent.moves
    tail, low_tail = (
        Estimate(each, certain, _TAIL_DOUBT * abs(each), _TAIL_DOUBT * abs(each))
        for each in (float(tails[band].mean()), float(tails[band] @ toward_zero(band)))
    )
    left = _BEAT_DOUBT * 2 * multipath.removed / mean_light**2
    return replace(
        reading,
        apparent=(reading.apparent - tail * reading.linear_share).or_else(-left / 2, left / 2),
        square_law=reading.square_law.or_else(-4 * left),
        floor=(reading.floor - low_tail * reading.floor_share).or_else(-2 * left),
        by_bin=reading.by_bin - tails * reading.linear_share,
    )


def _multipath_finding(multipath: Multipath | None, baud: float) -> tuple[Finding, ...]:
    if multipath is None:
        return ()
    evidence = (
        f"a copy of the light, about {-10 * math.log10(multipath.ratio):.0f} dB down and "
        f"{multipath.delay} symbols ({1e9 * multipath.delay / baud:.3g} ns) late give or take "
        "whole patterns, beats with the signal; look for a pair of reflections"
    )
    return (Finding(MULTIPATH, evidence),)


def _unfolded(
    reading: Reading, residual: Residual, link: Complexes, baud: float, sampling: Sampling | None
) -> tuple[Reading, RinEstimate]:
    """The reading less what has folded in, and what is to be said of that."""
    one_phase = residual.noise.shape[1] == 1
    rate = sampling.rate_hz / baud if sampling else float(residual.noise.shape[1])
    share = folded_signal(residual, rate) if sampling else 0.0
    if not (share or one_phase or (sampling and noise_folds(sampling.samples))):
        return reading, RinEstimate()

    added = 0.0
    if reading.apparent.value > SEEN_SIGMAS * reading.apparent.error:
        fold = fit_fold(reading.cells, reading.spectrum, link, rate)
        most = float(fold.most[reading.band].mean())
        if not (share or fold.is_shaped):
            warnings = (_MAY_FOLD,) if most > 1 + _NOTEWORTHY_FOLD else ()
            unknown = replace(fold, likeliest=np.ones(len(link)))
            return _divided(reading, unknown), RinEstimate(warnings=warnings)
        reading, added = _divided(reading, fold), float(fold.likeliest[reading.band].mean()) - 1
    if added > _NOTEWORTHY_FOLD or share > _NOTEWORTHY_SHARE:
        # Thermal noise folds too, by far more if it rises with frequency.
        reading = replace(reading, floor=reading.floor.or_else(-abs(reading.floor.value)))
        return reading, RinEstimate(findings=(_aliasing_finding(share, added),))
    return reading, RinEstimate()


def _divided(reading: Reading, fold: Fold) -> Reading:
    """A receiver that falls faster than Bessel's folds nothing, so the interval keeps its top."""
    likeliest, most = (float(each[reading.band].mean()) for each in (fold.likeliest, fold.most))
    most = 1 + _FOLD_DOUBT * (most - 1)

    def divided(read: Estimate) -> Estimate:
        shifts = read.value * (1 / most - 1 / likeliest), read.value * (1 - 1 / likeliest)
        return (read * (1 / likeliest)).or_else(*shifts)

    return replace(
        reading,
        apparent=divided(reading.apparent),
        square_law=divided(reading.square_law),
        floor=divided(reading.floor),
        by_bin=reading.by_bin / fold.likeliest,
        bin_moves=reading.bin_moves / fold.likeliest,
    )


def _aliasing_finding(share: float, added: float | None) -> Finding:
    parts = [f"the folded signal is {share:.0%} of the noise"] if share > 0.01 else []
    if added:
        parts.append(f"folded noise adds about {10 * math.log10(1 + added):.1f} dB to the laser's")
    remedy = "sample faster, or filter below half the sample rate"
    return Finding(
        ALIASING,
        f"nothing stops the band at half the sample rate: {', and '.join(parts)}; {remedy}",
    )
