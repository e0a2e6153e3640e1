import numpy as np
import pytest

import dsp
from dsp.receiver.detection.slicer import Slicer
from tests.receiver.own import Keeper, Midpoints, Viterbi
from tests.receiver.waveforms import Link

LINK = Link(symbols=60_000, ele=0.2, rin=0.05)


@pytest.fixture(scope="module")
def samples():
    return LINK.capture()


def test_the_slicer_decides_as_its_regions_do_on_either_side_of_each_edge():
    regions = dsp.Regions(np.array([-9.1, -0.1, 0.5, 2.3]), np.uint8([3, 0, 2, 1, 3]), 4)
    near = regions.edges.astype(np.float32)
    soft = np.concatenate([near, *(np.nextafter(near, np.float32(end)) for end in (-99, 99))])
    slicer = Slicer()
    slicer.train(dsp.DetectorTraining(soft, None, None, regions))
    assert slicer.detect(soft).tolist() == regions.decide(soft).tolist()


@pytest.mark.parametrize("equalizer", ["ffe", "dfe"])
def test_counts_are_the_detectors_and_the_theory_stays_the_slicers(samples, equalizer):
    plain = LINK.receive(samples, equalizer=equalizer)
    own = LINK.receive(samples, equalizer=equalizer, detector=Midpoints())
    assert own.errors == plain.counted.rule_errors["midpoint"] != plain.errors
    assert own.counted.confusion.sum() - own.counted.confusion.trace() == own.errors
    assert (own.detector, own.ser_predicted, own.verdict) == ("own:Midpoints", None, "inconclusive")
    assert vars(own.slicer).items() <= (vars(plain) | vars(plain.counted)).items()
    assert plain.slicer is None


def test_a_sequence_detector_with_a_delay_is_counted_in_step_across_blocks_and_a_slip():
    rng = np.random.default_rng(0)
    sent = rng.integers(2, size=50_000)
    samples = np.convolve(2 * sent - 1, [1, 0.6]) + rng.normal(0, 0.3, len(sent) + 1)
    samples, blocks, viterbi = np.delete(samples, slice(40_000, 40_777)), Keeper(), Viterbi(0.6)
    reception = dsp.receive(
        samples,
        1e9,
        baud=1e9,
        reference=sent,
        equalizer="none",
        detector=viterbi,
        sinks=[blocks],
        chunk_symbols=1,
    )
    assert len(blocks) > 3 and sum(block.after_gap for block in blocks) == 1
    assert viterbi.flushes == 2
    assert len(blocks.all("decisions")) == reception.fit_symbols + reception.symbols
    wrong = blocks.all("decisions") != blocks.all("sent")
    assert wrong[reception.fit_symbols :].sum() == reception.errors < reception.slicer.errors / 50
    for block in blocks:
        assert np.array_equal(block.sent, sent[block.index % len(sent) :][: len(block.soft)])


class Late(Midpoints):
    """Its LLRs are its soft values, so that it shows where they end up."""

    def __init__(self, per_word, bits):
        super().__init__()
        self.per_word, self.bits, self.held = per_word, bits, np.zeros(0, np.float32)

    def detect(self, soft, keep=10):
        ready, self.held = np.split(np.append(self.held, soft), [len(self.held) + len(soft) - keep])
        llrs = np.tile(ready[:: self.per_word, None], self.bits)
        return dsp.Decisions(super().detect(ready), llrs)

    def flush(self):
        return self.detect(self.held[:0], keep=0)


@pytest.mark.parametrize(("order", "per_word", "bits"), [(4, 1, 2), (6, 2, 5)])
def test_late_llrs_reach_the_sinks_beside_their_symbols(order, per_word, bits):
    blocks, link = Keeper(), Link(order=order, symbols=10_000)
    link.receive(detector=Late(per_word, bits), sinks=[blocks])
    assert [block.training for block in blocks][:2] == [True, False]
    for block in blocks:
        assert np.array_equal(block.llrs[:, -1], block.soft[::per_word])
    with pytest.raises(dsp.InputError, match="LLRs of shape"):
        link.receive(detector=Late(per_word, bits + 1))


def test_blind_decisions_are_the_detectors():
    link, blocks = Link(ele=0.18, symbols=20_000), Keeper()
    detector = Midpoints(lambda decided: 3 - decided)
    reception = link.receive(reference=None, detector=detector, sinks=[blocks])
    assert np.array_equal(blocks.all("decisions"), 3 - detector.regions.decide(blocks.all("soft")))
    assert (blocks[0].sent, reception.errors, reception.ser_predicted) == (None, None, None)
    assert reception.slicer.ser_predicted > 0


class Forgetful(Midpoints):
    def flush(self):
        return []


@pytest.mark.parametrize(
    ("detector", "message"),
    [
        (Midpoints(lambda decided: decided[1:]), "one for each soft value"),
        (Forgetful(lambda decided: decided[1:]), "one for each soft value"),
        (Forgetful(lambda decided: np.append(decided, 0)), "one for each soft value"),
        (Midpoints(lambda decided: None), "one for each soft value"),
        (Midpoints(lambda decided: decided + 1), "integers from 0 to 3"),
        (Midpoints(lambda decided: 2 * decided.astype(int) - 3), r"such as \[-3, 3\]"),
        (Midpoints(lambda decided: decided * np.nan), "integers from 0 to 3"),
        (Midpoints(lambda decided: np.roll(decided, 1)), "no better than guesses"),
        ("viterbi", "no detector 'viterbi'"),
    ],
)
def test_output_that_breaks_the_protocol_is_refused(samples, detector, message):
    with pytest.raises(dsp.InputError, match=message):
        LINK.receive(samples[:30_000], detector=detector)
