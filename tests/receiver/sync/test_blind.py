import numpy as np
import pytest
from scipy import signal

from dsp.errors import LockError
from dsp.receiver.estimation.mixture import blind_moments
from dsp.receiver.pipeline import receive
from dsp.theory.constellation import Constellation
from dsp.transmitter.standard import standard_pattern
from tests.receiver.waveforms import BAUD, Link

OPEN = Link(ele=0.18, rin=0.02)
PAM6 = OPEN.but(order=6, rin=0.012, probs=(0.252, 0.251, 0.244, 0.175, 0.032, 0.046))


def blind(link, samples=None, **options):
    return link.receive(
        samples, **{"reference": None, "baud": None, "constellation": None} | options
    )


def wrong_share(decided, reference):
    """At the best alignment."""
    start = signal.correlate(reference - reference.mean(), decided[:4000] - 1.0, "valid").argmax()
    return np.mean(decided != reference[start : start + len(decided)])


@pytest.mark.parametrize(
    "link",
    [
        OPEN,
        OPEN.but(order=2),
        OPEN.but(order=5),
        OPEN.but(order=8, rin=0.01),
        OPEN.but(roll_off=0.1, ppm=-200),
        OPEN.but(sps=1.5, wander_ui=1),
        OPEN.but(sps=16, symbols=20_000),
        OPEN.but(period=127),
        OPEN.but(ele=0.35),
        PAM6,
        PAM6.but(probs=(0.03, 0.14, 0.33, 0.33, 0.14, 0.03)),
        PAM6.but(probs=None, levels=(-5, -3.63, -2.02, -0.1, 2.2, 5)),
    ],
    ids=range(12),
)
def test_rate_format_and_noise_are_found_from_nothing(link):
    reception = blind(link)
    shares = np.bincount(link.reference, minlength=link.order) / len(link.reference)
    assert reception.baud == pytest.approx(BAUD * (1 + link.ppm * 1e-6), rel=2e-6)
    assert reception.levels == pytest.approx(link.x, abs=0.03)
    assert reception.probs == pytest.approx(shares, abs=0.01)
    assert reception.sigmas == pytest.approx(link.sigmas, rel=0.05)
    assert (reception.errors, reception.ser_measured, reception.counted) == (None, None, None)
    assert reception.verdict == "inconclusive"


@pytest.mark.parametrize("link", [OPEN.but(ele=0.27), PAM6.but(ele=0.25)], ids=["pam4", "pam6"])
def test_decisions_through_echoes_are_as_good_as_predicted(link):
    link, chunks = link.but(echoes={1.0: 0.35, 3.3: 0.1}), []
    reception = blind(link, on_decisions=chunks.append)
    decided = np.concatenate(chunks)
    assert len(decided) == reception.symbols > 0.99 * link.symbols
    assert wrong_share(decided, link.reference) == pytest.approx(reception.ser_predicted, rel=0.4)


def test_polarity_comes_from_the_noise_or_from_a_lopsided_format():
    assert blind(PAM6, -PAM6.capture()).probs == pytest.approx(PAM6.p, abs=0.01)
    flat = PAM6.but(rin=0)
    named = blind(flat, -flat.capture(), constellation=Constellation.pam(6, flat.p))
    assert named.inverted
    assert named.probs == pytest.approx(flat.p, abs=0.01)


def test_a_signal_with_no_clock_line_needs_its_rate():
    link = OPEN.but(roll_off=0.001, ppm=150)
    with pytest.raises(LockError, match="give the baud rate"):
        blind(link)
    assert blind(link, baud=BAUD).sigmas == pytest.approx(link.sigmas, rel=0.05)


def test_a_tone_is_not_taken_for_the_clock():
    samples = OPEN.capture()
    reception = blind(OPEN, samples + 0.1 * np.sin(0.9 * np.arange(len(samples))))
    assert reception.baud == pytest.approx(BAUD, rel=1e-4)


@pytest.fixture(scope="module")
def square():
    """Edges so sharp that the eye is also open at wrong rates."""
    rng = np.random.default_rng(0)
    samples = signal.lfilter(*signal.bessel(4, 0.5), np.repeat(rng.choice([-1, 1], 12_000), 12))
    return samples + rng.normal(0, 0.03, len(samples))


@pytest.mark.parametrize("baud", [None, 1e9])
def test_a_harmonic_is_not_taken_for_the_clock(square, baud):
    assert receive(square, 12e9, baud=baud).baud == pytest.approx(1e9, rel=1e-5)


@pytest.mark.parametrize("ratio", [0.5, 1.06, 2])
def test_a_wrong_rate_gives_no_result(square, ratio):
    with pytest.raises(LockError):
        receive(square, 12e9, baud=ratio * 1e9)
    with pytest.raises(LockError, match="no symbol clock"):
        blind(OPEN, baud=ratio * BAUD)


@pytest.mark.parametrize("order", [2, 8])
def test_a_wrong_format_gives_no_result(order):
    with pytest.raises(LockError, match=f"shows 4 levels, not the {order}"):
        blind(OPEN, constellation=Constellation.pam(order))


def test_a_closed_eye_gives_no_result():
    with pytest.raises(LockError, match="no open eye"):
        blind(OPEN.but(ele=1.2))


def test_a_format_is_not_guessed_from_a_narrow_eye():
    link = OPEN.but(ele=0.52)
    with pytest.raises(LockError):
        blind(link)
    named = blind(link, constellation=Constellation.pam(4))
    assert named.ser_predicted == pytest.approx(link.ser, rel=0.15)


@pytest.mark.parametrize("codes", [0.4, 1.5])
def test_noise_on_a_few_codes_is_not_taken_for_levels(codes):
    samples = np.rint(np.random.default_rng(0).normal(0, codes, 50_000)).astype(np.int8)
    with pytest.raises(LockError):
        receive(samples, BAUD, baud=BAUD)


def test_a_dark_level_settles_the_polarity():
    flat = PAM6.but(rin=0)
    reception = blind(flat, -flat.capture() - flat.beta, er_db=None, dark_level=0)
    assert reception.probs == pytest.approx(flat.p, abs=0.01)
    assert reception.beta == pytest.approx(flat.beta, rel=0.02)


def test_noise_finer_than_the_histogram_is_measured():
    rng, levels = np.random.default_rng(0), np.float32([-3, -1, 1, 3])
    sent = rng.integers(4, size=20_000, dtype=np.uint8)
    soft = levels[sent] + np.float32(1e-4) * rng.standard_normal(len(sent), np.float32)
    assert blind_moments(soft, sent, levels).variances == pytest.approx(1e-8, rel=0.1)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("sps", [2, 8])
def test_a_waveform_with_next_to_no_noise(sps, seed):
    rng, chunks = np.random.default_rng(seed), []
    sent = rng.integers(4, size=20_000)
    samples = np.repeat(2 * sent - 3, sps) + rng.normal(0, 1e-3, len(sent) * sps)
    receive(samples, sps * 1e9, baud=1e9, on_decisions=chunks.append)
    assert np.concatenate(chunks).tobytes() in sent.astype(np.uint8).tobytes()


def test_sums_of_neighbours_are_not_taken_for_a_larger_format():
    rng = np.random.default_rng(0)
    samples = np.convolve(rng.choice([-1, 1], 30_000), [1, 2, 1]) + rng.normal(0, 0.15, 30_002)
    with pytest.raises(LockError):
        receive(samples, 1e9, baud=1e9)


def test_a_stress_pattern_is_received():
    assert blind(OPEN.but(pattern=standard_pattern("SSPRQ"), delay=0)).rlm == pytest.approx(
        1, abs=0.02
    )
