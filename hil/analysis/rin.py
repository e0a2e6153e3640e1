"""The laser's RIN from a received capture, and the causes that looking for it brings to light."""

from dataclasses import replace

import numpy as np

from calibration.modulated.claims import Receiver, RinEstimate
from calibration.modulated.rin import MULTIPATH, Sampling, estimate_rin
from dsp.receiver.metrics.diagnosis import Finding
from dsp.receiver.reception import Reception
from dsp.theory.constellation import Constellation

_MOST_BLIND_SER = 1e-6


def laser_rin(
    reception: Reception, sampling: Sampling, sent: Constellation | None, receiver: Receiver
) -> RinEstimate:
    """`sent` is the format, if the user named one."""
    beta = reception.known_beta
    predicted = (reception.slicer or reception).ser_predicted or 0
    if reception.counted is None and predicted > _MOST_BLIND_SER:
        return _withheld(beta, "RIN needs a reference, since wrong decisions would bias it")
    if any(finding.cause == "clipping" for finding in reception.diagnosis):
        return _withheld(beta, "there is no RIN figure, since clipping hides noise")
    snapshot, levels = reception.snapshot, reception.linear_levels
    try:
        return estimate_rin(
            snapshot.aligned,
            snapshot.sent,
            levels,
            beta,
            reception.baud,
            receiver.photocurrent_a,
            shot_noise=receiver.shot_noise,
            receiver=receiver.kind,
            nominal=(sent or Constellation.pam(len(levels))).levels,
            sampling=sampling,
        )
    except np.linalg.LinAlgError:  # The count of errors stands without it.
        return _withheld(beta, "the noise does not determine the fit, so there is no RIN figure")


def with_findings(diagnosis: tuple[Finding, ...], rin: RinEstimate) -> tuple[Finding, ...]:
    """Multipath moves the gain and the baseline, so what looked like drift is put down to it."""
    found = {finding.cause: finding for finding in (*rin.findings, *diagnosis)}
    if MULTIPATH not in found or "drift" not in found:
        return rin.findings + diagnosis
    evidence = f"{found[MULTIPATH].evidence}. With it, {found['drift'].evidence}"
    others = (each for each in rin.findings + diagnosis if each.cause not in (MULTIPATH, "drift"))
    return replace(found[MULTIPATH], evidence=evidence), *others


def _withheld(beta: float | None, reason: str) -> RinEstimate:
    return RinEstimate(warnings=() if beta is None else (reason,))
