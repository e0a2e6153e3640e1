import numpy as np
import pytest
from scipy import stats

import dsp
from dsp.receiver.equalization.selection import BuiltInEqualizer
from hil.util.jsonable import jsonable
from tests.receiver.own import Ffe
from tests.receiver.waveforms import Link, causes

LINK = Link(symbols=100_000, ele=0.3)


@pytest.fixture(scope="module")
def samples():
    return LINK.capture()


@pytest.mark.parametrize(("gain", "offset"), [(1, 0), (1e-9, 3e-6), (-4e5, 7)])
def test_a_plain_ffe_on_any_scale_reaches_the_matched_filter_bound(samples, gain, offset):
    reception = LINK.receive(samples, equalizer=Ffe(change=lambda soft: gain * soft + offset))
    assert reception.sigmas == pytest.approx(LINK.sigmas, rel=0.03)
    assert reception.ser_measured == pytest.approx(LINK.ser, rel=0.25)
    assert (reception.equalizer.name, reception.equalizer.ffe_taps) == ("own:Ffe", None)
    assert not causes(reception)
    assert "no describe()" in reception.warnings[0]
    assert np.isfinite(reception.snapshot.waveform(True)).all()


@pytest.mark.parametrize("name", ["ffe", "volterra-dfe"])
def test_the_built_in_gives_the_same_as_an_object_of_the_users(name):
    link, decided = Link(symbols=30_000, echoes={1.0: 0.5}), ([], [])
    samples = link.capture()
    named, own = (
        link.receive(samples, equalizer=equalizer, on_decisions=kept.append)
        for equalizer, kept in zip((name, BuiltInEqualizer(name)), decided, strict=True)
    )
    assert own.equalizer.name == f"own:{name}"
    for key in ("errors", "ser_predicted", "error_propagation", "sigmas", "rlm", "diagnosis"):
        assert jsonable(getattr(own, key)) == jsonable(getattr(named, key))
    assert np.array_equal(*map(np.concatenate, decided))


class Dfe:
    """One tap back, with an output that is upside down."""

    def train(self, training):
        self.levels, self.slicer, self.last = training.levels, None, 0
        now = training.windows(0)[1:, 0]
        inputs = np.column_stack([training.targets[1:], training.targets[:-1], np.ones(len(now))])
        self.main, self.echo, self.offset = np.linalg.lstsq(inputs, now)[0]

    def equalize(self, block):
        soft = np.empty(len(block))
        for k, (y, sent) in enumerate(zip(block.samples[0], block.symbols, strict=True)):
            soft[k] = -(y - self.offset - self.echo * self.levels[self.last]) / self.main
            self.last = sent if self.slicer is None else self.slicer.decide(soft[k])
        return soft

    def feed_back(self, slicer):
        self.slicer = slicer

    def describe(self):
        return dsp.Taps([-1 / self.main], 0, [self.echo / self.main])


def test_a_users_dfe_has_its_error_propagation_predicted():
    rng, tap, sigma = np.random.default_rng(0), 0.8, 0.4
    sent = rng.integers(2, size=40_000)
    samples = np.convolve(2 * sent - 1, [1, tap]) + rng.normal(0, sigma, len(sent) + 1)
    reception = dsp.receive(samples, 1e9, baud=1e9, reference=sent, equalizer=Dfe())
    again = stats.norm.sf((1 + np.array([2, -2]) * tap) / sigma).mean()
    assert reception.error_propagation == pytest.approx(1 / (1 - again), rel=0.3)
    assert reception.ser_measured == pytest.approx(stats.norm.sf(1 / sigma) / (1 - again), rel=0.35)
    assert (reception.equalizer.ffe_taps, reception.equalizer.feedback_taps) == (1, 1)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda soft: soft[:-1], r"own:Ffe returned float64 of shape \(\d+,\) for a block of"),
        (lambda soft: soft[:, None], "one real number for each"),
        (lambda soft: soft + 0j, "one real number for each"),
        (lambda soft: None, "one real number for each"),
        (lambda soft: np.append(soft[1:], np.nan), "NaN or infinity"),
        (lambda soft: np.roll(soft, 3), r"3 symbol\(s\) late"),
        (lambda soft: np.roll(soft, -1), r"1 symbol\(s\) early"),
        (lambda soft: 0 * soft, "does not follow the sent symbols"),
        (lambda soft: soft[::-1], "does not follow the sent symbols"),
    ],
)
def test_output_that_breaks_the_protocol_is_refused(samples, change, message):
    with pytest.raises(dsp.InputError, match=message):
        LINK.receive(samples[:30_000], equalizer=Ffe(change=change))


@pytest.mark.parametrize(
    ("equalizer", "message"), [(Ffe, r"give an object: Ffe\(...\)"), (len, "train and equalize")]
)
def test_what_is_no_equaliser_is_refused(samples, equalizer, message):
    with pytest.raises(dsp.InputError, match=message):
        LINK.receive(samples, equalizer=equalizer)


@pytest.mark.parametrize(
    "taps", [([1], 1), ([np.nan], 0), ([1], 0, [0.1, 0.2], np.array([[1, 0, 0]]))], ids=str
)
def test_impossible_taps_are_refused(taps):
    with pytest.raises(dsp.InputError, match="taps must be finite"):
        dsp.Taps(*taps)


def test_the_sent_symbols_cannot_be_changed(samples):
    class Careless(Ffe):
        def equalize(self, block):
            block.sent[:] = 0

    with pytest.raises(ValueError, match="read-only"):
        LINK.receive(samples[:30_000], equalizer=Careless())


def test_one_that_learns_its_training_symbols_by_heart_disagrees():
    link = Link(symbols=6000, ele=0.4)
    assert link.receive(equalizer=Ffe(reach=128)).verdict == "disagree"


def test_a_pattern_that_could_be_learnt_is_warned_of():
    reception = Link(symbols=10_000, period=127).receive(equalizer=Ffe())
    assert any("repeats after 127 symbols" in text for text in reception.warnings)


def test_drift_and_dropouts_are_seen_though_it_reports_neither(samples):
    fading = samples * np.linspace(1, 0.85, len(samples))
    assert "drift" in causes(LINK.receive(fading, equalizer=Ffe()))
    broken = samples.copy()
    broken[30_000:34_000] = 0
    reception = LINK.receive(broken, equalizer=Ffe())
    assert reception.sigmas == pytest.approx(LINK.sigmas, rel=0.03)
    assert "error bursts" in causes(reception)
