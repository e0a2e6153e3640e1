import numpy as np
import pytest
from scipy import optimize, stats

import dsp

X, P = np.array([-3, -1.2, 0.8, 3]), np.array([0.4, 0.3, 0.2, 0.1])
ELE, RIN, BETA = 0.2, 0.04, 3 * (10**0.5 + 1) / (10**0.5 - 1)
SIGMAS = np.hypot(ELE, (X + BETA) * RIN)
SENT = np.random.default_rng(0).choice(4, 400_000, p=P)
SOFT = np.random.default_rng(1).normal(X[SENT], SIGMAS[SENT])


@pytest.mark.parametrize(("gain", "offset"), [(1, 0), (1e-12, 5e-9), (-3e6, 1e9)])
def test_the_channel_is_found_on_any_scale(gain, offset):
    soft = gain * SOFT + offset
    fit = dsp.fit_slicer_noise(soft, SENT, er_db=5)
    assert fit.levels == pytest.approx(X, abs=0.01)
    assert fit.probs == pytest.approx(P, abs=0.004)
    assert (fit.sigma_ele, fit.sigma_rin, fit.beta) == pytest.approx((ELE, RIN, BETA), rel=0.02)
    assert fit.gain * gain == pytest.approx(1, abs=0.002)

    def lead(y, i):
        return np.diff(P * stats.norm.pdf(y, X, SIGMAS))[i]

    crossings = [optimize.brentq(lead, X[i], X[i + 1], (i,)) for i in range(3)]
    assert fit.thresholds == pytest.approx(crossings, abs=0.01)
    assert np.mean(fit.decide(soft) != np.digitize(SOFT, crossings)) < 1e-4
    ends = np.array([-np.inf, *crossings, np.inf])
    right = stats.norm.cdf(ends[1:], X, SIGMAS) - stats.norm.cdf(ends[:-1], X, SIGMAS)
    assert fit.ser_predicted == pytest.approx(1 - P @ right, rel=0.1)


def test_terms_are_withheld_where_the_data_does_not_give_them():
    unknown = dsp.fit_slicer_noise(SOFT[:5000], SENT[:5000])
    assert (unknown.sigma_ele, unknown.sigma_rin, unknown.law_fits) == (None, None, True)
    wider = np.where(SENT == 1, 2 * SOFT - X[1], SOFT)
    misfit = dsp.fit_slicer_noise(wider, SENT, er_db=5)
    assert (misfit.sigma_ele, misfit.sigma_rin, misfit.law_fits) == (None, None, False)
    assert misfit.sigmas == pytest.approx(SIGMAS * [1, 2, 1, 1], rel=0.02)


@pytest.mark.parametrize(
    ("soft", "sent", "error", "message"),
    [
        (SOFT[1:], SENT, dsp.InputError, "one value for each symbol"),
        (SOFT[:20], SENT[:20], dsp.InputError, "at least 100"),
        (np.append(SOFT[1:], np.nan), SENT, dsp.InputError, "no NaN"),
        (SOFT, 2 * SENT - 3, dsp.InputError, "level indices"),
        (SOFT, X[SENT], dsp.InputError, "level indices"),
        (SOFT, np.roll(SENT, 1), dsp.LockError, "do not follow"),
        (0 * SOFT + 0.1, SENT, dsp.LockError, "do not follow"),
        (SOFT, np.array([0, 1, 3, 2])[SENT], dsp.LockError, r"order \[0, 1, 3, 2\]"),
    ],
    ids=range(8),
)
def test_what_is_no_slicer_input_is_refused(soft, sent, error, message):
    with pytest.raises(error, match=message):
        dsp.fit_slicer_noise(soft, sent)
