"""`mlse` and `bcjr` behind the whole receiver, and the LLRs of every detector."""

import functools
import re

import numpy as np
import pytest
from scipy import special, stats

import dsp
from dsp.receiver.detection.llr_tally import LlrTally
from dsp.receiver.detection.sequence import SequenceDetector
from dsp.receiver.detection.trellis import Trellis
from dsp.receiver.detection.viterbi import Viterbi
from tests.receiver.detection.band_limited import LINKS, baseline_ser
from tests.receiver.own import Keeper
from tests.receiver.waveforms import Link

ECHO = Link(symbols=100_000, echoes={1: 0.8}, ele=0.36, rin=0.02)
FORMATS = {
    "PAM-2": ECHO.but(order=2, ele=0.4, rin=0.05),
    "PAM-4": ECHO,
    "PAM-6": ECHO.but(order=6, rin=0.01),
    "PAM-8": ECHO.but(order=8, rin=0.008),
    "probabilistic": ECHO.but(probs=(0.45, 0.3, 0.2, 0.05)),
    "geometric": ECHO.but(levels=(-3, -1.5, 0.4, 3), ele=0.25, rin=0.04),
    "no ISI": Link(symbols=60_000, ele=0.25, rin=0.04),
}


@functools.cache
def received(name, detector):
    kept = Keeper()
    reception = FORMATS[name].receive(detector=detector, llrs=True, sinks=[kept])
    return reception, Keeper(block for block in kept if not block.training)


def lost_bits(counted, order, factor=1.0):
    """H less the GMI, for a word."""
    labelling = dsp.standard_labelling(order)
    words = labelling.words(counted.all("sent"))
    signs = 1 - 2 * (labelling.labels[words, None] >> np.arange(labelling.bits_per_word)[::-1] & 1)
    signed = (factor * counted.all("llrs") * signs)[labelling.used[words]]
    return np.logaddexp(0, -signed).sum(axis=1).mean() / np.log(2)


@pytest.mark.parametrize("name", list(FORMATS)[:-1])
def test_a_sequence_detector_beats_the_dfe_and_predicts_its_errors(name):
    mlse, bcjr = received(name, "mlse")[0], received(name, "bcjr")[0]
    assert 150 < mlse.errors < 0.5 * mlse.slicer.errors
    assert bcjr.errors == pytest.approx(mlse.errors, rel=0.12)
    assert 1 / 1.5 < mlse.ser_predicted / mlse.ser_measured < 1.5
    assert mlse.slicer.errors == received(name, "slicer")[0].errors
    assert mlse.slicer.ser_predicted == received(name, "slicer")[0].ser_predicted


@pytest.mark.parametrize("detector", ["mlse", "bcjr"])
def test_with_no_interference_it_is_the_slicer(detector):
    (own, decided), (sliced, by_slicer) = received("no ISI", detector), received("no ISI", "slicer")
    assert np.array_equal(decided.all("decisions"), by_slicer.all("decisions"))
    assert (own.detector, own.detector_states) == (detector, 1)
    assert (own.ser_predicted, own.verdict) == (sliced.ser_predicted, sliced.verdict)


@pytest.mark.parametrize("detector", ["slicer", "bcjr"])
@pytest.mark.parametrize("name", FORMATS)
def test_llrs_are_calibrated_and_give_the_ngmi(name, detector):
    (reception, counted), order = received(name, detector), FORMATS[name].order
    labelling, lost = dsp.standard_labelling(order), lost_bits(counted, order)
    best = min(lost_bits(counted, order, factor) for factor in (0.6, 0.8, 0.9, 1.1, 1.25))
    assert (lost - best) / labelling.symbols_per_word < 0.003
    assert reception.counted.ngmi == pytest.approx(1 - lost / labelling.bits_per_word, abs=1e-6)
    entropy = 5 if order == 6 else stats.entropy(FORMATS[name].p, base=2)
    gmi = (entropy - lost) / labelling.symbols_per_word
    assert reception.counted.net_bit_rate == pytest.approx(50e9 * gmi, rel=0.005)


@pytest.mark.parametrize("name", ["PAM-4", "PAM-6", "probabilistic"])
def test_the_slicers_ngmi_is_the_same_without_its_llrs(name):
    expected = received(name, "slicer")[0].counted.ngmi
    assert FORMATS[name].receive().counted.ngmi == pytest.approx(expected, abs=0.002)


def test_the_slicers_llrs_come_from_each_levels_own_variance():
    reception, counted = received("no ISI", "slicer")
    logs = stats.norm.logpdf(counted.all("soft")[:, None], reception.levels, reception.sigmas)
    logs += np.log(reception.probs)
    sets = [([0, 1], [2, 3]), ([0, 3], [1, 2])]
    odds = [special.logsumexp(logs[:, a], 1) - special.logsumexp(logs[:, b], 1) for a, b in sets]
    assert np.abs(counted.all("llrs").clip(-45, 45) - np.clip(odds, -45, 45).T).max() < 0.01


def test_bcjr_keeps_up_with_mlse_where_a_state_holds_one_symbol_and_the_tail_counts():
    link = ECHO.but(order=6, symbols=60_000, echoes={1: 0.9, 2: 0.2}, ele=0.4, rin=0)
    mlse, bcjr = (link.receive(detector=name) for name in ("mlse", "bcjr"))
    assert (mlse.detector_states, mlse.errors > 300) == (6, True)
    assert bcjr.errors < 1.12 * mlse.errors


def test_the_chunk_size_changes_nothing():
    link, runs = ECHO.but(symbols=160_000), []
    for chunk_symbols in (1 << 14, 1 << 17):
        kept = Keeper()
        reception = link.receive(detector="bcjr", chunk_symbols=chunk_symbols, sinks=[kept])
        runs.append((reception.ser_predicted, kept.all("decisions"), kept.all("llrs")))
    assert all(np.array_equal(*pair) for pair in zip(*runs, strict=True))
    assert len(runs[0][1]) == len(runs[0][2]) == reception.symbols + reception.fit_symbols


def test_it_is_a_detector_like_any_users():
    assert (
        ECHO.receive(detector=SequenceDetector("mlse")).errors
        == received("PAM-4", "mlse")[0].errors
    )


def test_behind_a_linear_equaliser_it_whitens_the_noise_itself():
    linear, best = ECHO.receive(equalizer="ffe", detector="mlse"), received("PAM-4", "mlse")[0]
    assert linear.errors < 1.15 * best.errors < 0.2 * linear.slicer.errors


def test_blind_it_decides_better_than_the_slicer_and_claims_nothing():
    link, wrong = ECHO.but(echoes={1: 0.55}, ele=0.25), {}
    for detector in ("slicer", "mlse"):
        kept = Keeper()
        reception = link.receive(reference=None, detector=detector, sinks=[kept])
        decided = kept.all("decisions")
        at = link.reference.tobytes().find(decided[40:60].tobytes()) - 40
        wrong[detector] = (decided != link.reference[at : at + len(decided)]).sum()
    assert wrong["mlse"] < 0.5 * wrong["slicer"] < 1000
    assert (reception.errors, reception.ser_predicted) == (None, None)


def test_a_prediction_that_the_training_symbols_refute_is_withheld():
    def with_spikes(amplitudes, rng):
        return amplitudes + (rng.random(len(amplitudes)) < 0.004) * rng.normal(
            0, 2, len(amplitudes)
        )

    link = ECHO.but(ele=0.24)
    reception = link.receive(link.capture(with_spikes), detector="mlse")
    assert reception.detector_states > 1
    assert (reception.ser_predicted, reception.verdict) == (None, "inconclusive")


def test_on_a_curved_modulator_with_dispersion_it_beats_a_plain_baseline():
    capture, pattern, _ = LINKS["EML with dispersion"].traffic(70_000, seed=1, pattern=2**15)
    reception = dsp.receive(capture.samples, 256e9, baud=100e9, reference=pattern, detector="mlse")
    assert reception.equalizer.name == "volterra-dfe"
    assert reception.ser_measured < min(
        baseline_ser(capture, pattern), reception.slicer.ser_measured / 4
    )


class UndescribedDfe:
    """For NRZ at one sample a symbol. It has `feed_back`, and no `describe`."""

    def train(self, training):
        now, x = training.windows(0)[1:, 0], training.targets
        inputs = np.column_stack([x[1:], x[:-1], np.ones(len(now))])
        self.main, self.echo, self.offset = np.linalg.lstsq(inputs, now)[0].tolist()
        self.levels, self.threshold, self.last = training.levels.tolist(), None, 0

    def equalize(self, block):
        soft = []
        for y, sent in zip(block.samples[0].tolist(), block.symbols.tolist(), strict=True):
            soft.append((y - self.offset - self.echo * self.levels[self.last]) / self.main)
            self.last = sent if self.threshold is None else soft[-1] > self.threshold
        return soft

    def feed_back(self, slicer):
        self.threshold = float(slicer.edges[0])


def test_behind_a_dfe_that_hides_its_taps_it_is_validated_on_that_dfes_real_errors():
    rng, kept = np.random.default_rng(0), Keeper()
    sent = rng.integers(2, size=60_000)
    noise = np.convolve(rng.normal(0, 0.4, len(sent)), [1, 0.3])
    samples = np.convolve(2 * sent - 1, [1, 0.9]) + noise
    options = {"equalizer": UndescribedDfe(), "detector": "bcjr", "sinks": [kept]}
    reception = dsp.receive(samples, 1e9, baud=1e9, reference=sent, **options)
    counted = Keeper(block for block in kept if not block.training)
    assert reception.errors <= reception.slicer.errors
    assert lost_bits(counted, 2) - min(lost_bits(counted, 2, f) for f in (0.4, 0.6, 0.8)) < 0.003
    assert any("MLSE cannot undo" in warning for warning in reception.warnings)


@pytest.mark.parametrize("detector", ["slicer", "bcjr"])
def test_an_ngmi_that_a_late_dropout_spoils_comes_with_what_a_factor_would_give(detector):
    link, kept = ECHO.but(symbols=40_000, ele=0.25), Keeper()
    samples = link.capture()
    samples[len(samples) // 2 :][:2000] = samples.mean()
    reception = link.receive(samples, detector=detector, llrs=True, sinks=[kept])
    (warning,) = (text for text in reception.warnings if "NGMI" in text)
    counted = Keeper(block for block in kept if not block.training)
    best = 1 - min(lost_bits(counted, 4, f) for f in np.geomspace(0.1, 1, 15)) / 2
    assert float(re.search(r"would be ([\d.]+),", warning)[1]) == pytest.approx(best, abs=0.003)
    assert not any("NGMI" in text for text in received("PAM-4", detector)[0].warnings)


def test_blind_llrs_of_pam6_warn_that_the_pairs_are_unknown():
    link = Link(order=6, symbols=10_000, ele=0.1, rin=0.005)
    reception = link.receive(reference=None, llrs=True)
    assert any("pairs" in warning for warning in reception.warnings)


@pytest.mark.parametrize(
    ("probs", "sigmas"),
    [((0.25,) * 4, (0.1, 0.25, 0.45, 0.7)), ((0.75, 0.03, 0.2, 0.02), (0.55,) * 4)],
    ids=["variances", "priors"],
)
def test_the_fitted_trellis_does_as_well_as_the_true_one(probs, sigmas):
    rng, levels = np.random.default_rng(0), dsp.Constellation([-3, -1, 1, 3], probs)
    sent = rng.choice(4, 100_000, p=probs).astype(np.uint8)
    z = np.convolve(levels.levels[sent], [1, 0.6])[:-1] + rng.normal(0, np.take(sigmas, sent))
    z, means = z.astype(np.float32), np.add.outer(0.6 * levels.levels, levels.levels).ravel()
    true = Trellis(levels.probs, means, np.tile(sigmas, 4) ** 2, tail=np.zeros(0))
    channel, detector = dsp.Channel(levels, np.hypot(sigmas, 1.3)), SequenceDetector("mlse")
    detector.train(
        dsp.DetectorTraining(z[:40_000], sent[:40_000], channel, dsp.decision_regions(channel))
    )
    decided = np.concatenate([detector.detect(z).symbols, detector.flush().symbols])
    least = (Viterbi(true).path(z, sent) != sent)[40_000:].sum()
    assert 300 < (decided != sent)[40_000:].sum() < 1.1 * least


def test_calibration_finds_a_wrong_factor_and_a_floor_of_sure_errors():
    rng = np.random.default_rng(0)
    right = rng.normal(6, 12**0.5, 400_000).astype(np.float32)  # a variance of twice the mean
    flipped = np.where(rng.random(len(right)) < 1 / (1 + np.exp(4.25)), -30, 30).astype(np.float32)
    found = []
    for signed in (right, 2 * right, right / 2, flipped):
        (tally := LlrTally()).add(signed)
        found.append(tally.calibration())
    assert found[:3] == [(1, np.inf), (0.5, np.inf), (2, np.inf)]
    assert found[3] == (1, 4.25)
