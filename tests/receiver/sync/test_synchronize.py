import numpy as np
import pytest

import dsp

RATE, BAUD, PPM, START = 37e9, 10e9, 120, 4321.37
SENT = np.random.default_rng(0).integers(4, size=12_000)


def raised_cosine(t):
    """The signal at `t` symbols, by the formula for a roll-off of 0.5."""
    near = np.rint(t)[:, None] + np.arange(-24, 25)
    u = t[:, None] - near
    pulses = np.sinc(u) * np.pi / 4 * (np.sinc(u / 2 + 0.5) + np.sinc(u / 2 - 0.5))
    return (pulses * (2 * SENT[near.astype(int) % len(SENT)] - 3)).sum(axis=1)


@pytest.fixture(scope="module")
def wave():
    clean = raised_cosine(START + np.arange(60_000) * BAUD / RATE * (1 + PPM * 1e-6))
    return clean + np.random.default_rng(1).normal(0, 0.02, len(clean))


@pytest.mark.parametrize(("gain", "offset"), [(0.01, 0.3), (-250, 0)])
def test_samples_are_the_formulas_at_the_symbols_centres_in_the_captures_unit(wave, gain, offset):
    synced = dsp.synchronize(gain * wave + offset, RATE, baud=BAUD, reference=SENT)
    places = synced.first_symbol + np.arange(len(synced.samples))
    assert len(places) > 60_000 * BAUD / RATE - 500
    assert np.array_equal(synced.sent, SENT[places % len(SENT)])
    for column, delay in zip(synced.oversampled.T, (0, 0.5), strict=True):
        assert (
            np.sqrt(np.mean(((column - offset) / gain - raised_cosine(places + delay)) ** 2)) < 0.1
        )
    assert np.array_equal(synced.samples, synced.oversampled[:, 0])
    assert synced.baud == pytest.approx(BAUD * (1 + PPM * 1e-6), rel=2e-6)
    assert (synced.inverted, synced.gaps, synced.warnings) == (gain < 0, (), ())


def test_a_slip_is_marked_and_the_symbols_stay_beside_their_samples(wave):
    synced = dsp.synchronize(
        np.delete(wave, slice(30_000, 30_500)), RATE, baud=BAUD, reference=SENT
    )
    assert synced.gaps == pytest.approx((30_000 * BAUD / RATE,), abs=700)
    assert "jumped 1 time" in synced.warnings[-1]
    assert np.abs(synced.samples - (2.0 * synced.sent - 3)).max() < 0.5


@pytest.mark.parametrize("skipped", range(4))
def test_blind_it_finds_the_centres_and_claims_no_symbols(wave, skipped):
    synced = dsp.synchronize(wave[skipped:30_000], RATE)
    decided = np.rint((synced.samples + 3) / 2).astype(np.uint8)
    assert decided.tobytes() in np.tile(SENT, 3).astype(np.uint8).tobytes()
    assert np.std(synced.samples - (2.0 * decided - 3)) < 0.1
    assert (synced.sent, synced.first_symbol) == (None, None)


def test_a_wrong_pattern_is_no_lock(wave):
    with pytest.raises(dsp.LockError, match="no pattern lock"):
        dsp.synchronize(wave, RATE, baud=BAUD, reference=np.random.default_rng(9).permutation(SENT))
