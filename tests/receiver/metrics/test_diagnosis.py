import numpy as np
import pytest

from tests.receiver.waveforms import Link, causes

LINK = Link(symbols=200_000, ele=0.23)
MISFIT = "noise that the RIN model does not fit"


@pytest.fixture(scope="module")
def clean():
    return LINK.capture()


def noise(samples):
    return np.random.default_rng(5).normal(size=len(samples))


def check(reception, cause, verdict):
    assert reception.ser_measured > 3 * LINK.ser
    assert cause in causes(reception)
    assert reception.verdict == verdict


def test_a_clean_link_has_no_findings(clean):
    reception = LINK.receive(clean)
    assert (reception.verdict, reception.diagnosis, reception.warnings) == ("agree", (), ())
    assert reception.noise_model == "fits"


def test_an_echo_beyond_the_equalisers_reach():
    reception = LINK.but(echoes={300.0: 0.07}).receive()
    assert reception.ser_measured > 3 * LINK.ser
    assert causes(reception) == {"residual ISI"}
    assert "the one 300 earlier" in reception.diagnosis[0].evidence


def test_strong_interference_is_not_gaussian():
    link = Link(order=2, symbols=100_000, ele=0.2, echoes={300.0: 0.4})
    reception = link.receive()
    assert {"residual ISI", "light tails"} <= causes(reception)
    assert reception.verdict == "disagree"


def test_nonlinear_interference():
    samples = LINK.capture(lambda a, rng: a + 0.03 * np.roll(a, 1) * np.roll(a, 2))
    reception = LINK.receive(samples, equalizer="ffe")
    assert "nonlinear" in reception.diagnosis[0].evidence


def test_compression_that_leaves_the_noise_as_it_was():
    squeezed = LINK.but(levels=(-3, -0.7, 1.45, 3))
    reception = LINK.receive(squeezed.capture())
    check(reception, "level compression", "agree")
    assert reception.rlm == pytest.approx(2 - 1.45, abs=0.01)


def test_saturation_that_also_squeezes_the_noise():
    samples = LINK.capture(lambda a, rng: 4.2 * np.tanh(a / 4.2))
    reception = LINK.receive(samples)
    check(reception, "level compression", "agree")
    assert reception.noise_model == "misfits"


def test_heavy_tails():
    samples = LINK.capture(
        lambda a, rng: a + (rng.random(len(a)) < 0.006) * rng.normal(size=len(a))
    )
    check(LINK.receive(samples), "heavy tails", "disagree")


@pytest.mark.parametrize("step", [1e-6, 0.04])
def test_clipping(clean, step):
    assert "clipping" not in causes(LINK.receive(np.rint(clean / step)))
    check(LINK.receive(np.rint(np.clip(clean, -9, 2.4) / step)), "clipping", "disagree")


def test_error_bursts(clean):
    bursts = np.arange(len(clean)) % 40_000 < 200
    reception = LINK.receive(clean + 1.6 * bursts * noise(clean))
    check(reception, "error bursts", "disagree")
    assert "drift" not in causes(reception)
    assert np.ptp(reception.ser_interval) > 2 * 3.92 * reception.errors**0.5 / reception.symbols


def test_a_dropout_is_counted_not_skipped(clean):
    samples = clean.copy()
    samples[300_000:310_000] = 0
    reception = LINK.receive(samples)
    check(reception, "error bursts", "disagree")
    assert reception.errors == pytest.approx(0.75 * 10_000 / LINK.sps, rel=0.05)


@pytest.mark.parametrize("cut", [slice(400_000, 400_003), slice(100_000, 100_777)])
def test_timing_slips(clean, cut):
    reception = LINK.receive(np.delete(clean, cut))
    assert (causes(reception), reception.verdict) == ({"timing slips"}, "agree")
    assert reception.symbols > 0.69 * LINK.symbols


def test_a_link_that_dies(clean):
    reception = LINK.receive(np.concatenate([clean, 0.4 * noise(clean)[:100_000]]))
    assert "did not come back" in reception.diagnosis[0].evidence
    assert reception.verdict == "agree"


def test_drift_of_the_noise(clean):
    samples = clean + np.linspace(0, 0.35, len(clean)) * noise(clean)
    check(LINK.receive(samples), "drift", "disagree")


def test_drift_of_the_amplitude(clean):
    samples = clean * (1 + 0.12 * np.sin(np.linspace(0, 400, len(clean))))
    check(LINK.receive(samples), "drift", "disagree")


def test_noise_that_the_model_does_not_fit():
    samples = LINK.capture(lambda a, rng: a + (np.abs(a + 1) < 0.9) * rng.normal(0, 0.3, len(a)))
    reception = LINK.receive(samples)
    check(reception, MISFIT, "agree")
    assert reception.noise_model == "misfits"
    assert (reception.sigma_ele, reception.sigma_rin) == (None, None)
    assert reception.ser_predicted_level_variances == pytest.approx(reception.ser_measured, rel=0.2)


@pytest.mark.parametrize("options", [{}, {"reference": None}], ids=["known", "blind"])
@pytest.mark.parametrize("gain", [0, 1], ids=["dropout", "burst"])
def test_a_disturbance_in_training_is_named_and_spoils_no_estimate(clean, gain, options):
    samples = clean.copy()
    samples[50_000:55_000] = gain * samples[50_000:55_000] + (0.3 + gain) * noise(clean)[:5000]
    reception = LINK.receive(samples, **options)
    assert reception.sigmas == pytest.approx(LINK.sigmas, rel=0.02)
    assert "error bursts" in causes(reception)
    assert reception.verdict == ("inconclusive" if options else "agree")


def test_a_burst_among_the_counted_symbols_stays_out_of_sigma_ele(clean):
    samples = clean.copy()
    samples[300_000:309_000] += 8 * noise(clean)[:9000]
    assert LINK.receive(samples).sigma_ele == pytest.approx(LINK.ele, rel=0.03)


def test_jitter_that_the_loop_cannot_follow_is_no_slip():
    reception = LINK.but(wander_ui=0.16, wander_symbols=1000).receive()
    assert "jitter" in causes(reception)
    assert "timing slips" not in causes(reception)
    assert reception.symbols > 0.69 * LINK.symbols
