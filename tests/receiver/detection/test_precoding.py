import numpy as np
import pytest

import dsp
from dsp.errors import LockError
from dsp.receiver.sync.precoded import RunningPrecoder
from dsp.transmitter.prbs import PRBS
from dsp.transmitter.precoding import cycles, decode, precode
from tests.receiver.own import Keeper
from tests.receiver.waveforms import Link

CLEAN = Link(symbols=30_000, ele=0.1, rin=0.01)


def by_definition(data, order, state):
    line = []
    for symbol in data.tolist():
        line.append(state := (symbol - state) % order)
    return np.uint8(line)


@pytest.mark.parametrize("order", [2, 4, 6, 8])
@pytest.mark.parametrize("length", [100, 101])
def test_precoding_follows_its_definition_and_cycles_have_no_seam(order, length):
    data = np.random.default_rng(order).integers(order, size=length, dtype=np.uint8)
    assert np.array_equal(precode(data, order, 1), by_definition(data, order, 1))
    assert sum(map(len, cycles(data, order))) == order * length
    for line in cycles(data, order):
        assert np.array_equal(decode(line, order, line[-1]), np.resize(data, len(line)))


def test_a_running_precoder_gives_any_slice():
    data = PRBS["PRBS31Q"]
    line = RunningPrecoder(data, 4, before=3)
    assert np.array_equal(line[200_001:200_100], by_definition(data[:200_100], 4, 3)[200_001:])
    early = line[-70_001:5]
    assert np.array_equal(decode(early, 4)[1:], data[-70_000:5])
    assert np.array_equal(line[len(data) - 10 : len(data) + 5], early[-15:])


@pytest.mark.parametrize(
    ("order", "period", "state", "looped", "sign"),
    [
        (4, 8191, 0, False, 1),
        (4, 4096, 3, False, -1),
        (4, 4096, 2, True, 1),
        (4, 127, 1, True, 1),
        (2, 2047, 1, False, 1),
        (2, 2048, 0, True, 1),
        (6, 4000, 5, False, 1),
    ],
)
def test_the_data_comes_back_from_any_first_state_running_or_looped(
    order, period, state, looped, sign
):
    data = CLEAN.but(order=order, period=period).reference
    line = by_definition(data if looped else np.resize(data, 40_000), order, state)
    link, kept = CLEAN.but(order=order, pattern=line), Keeper()
    reception = link.receive(sign * link.capture(), reference=data, precoding=True, sinks=[kept])
    assert (reception.errors, reception.gaps, reception.inverted) == (0, (), sign < 0)
    sent = np.resize(np.roll(data, -reception.first_symbol), len(kept.all("decisions")))
    assert (kept.all("decisions") != sent).sum() <= (30_000 // period + 1 if looped else 0)


@pytest.mark.parametrize("name", ["PRBS31Q", "PRBS31"])
def test_a_bert_may_precode_a_pattern_too_long_to_store(name):
    order = 4 if name.endswith("Q") else 2
    link = CLEAN.but(order=order, pattern=by_definition(PRBS[name][10**6 : 1_040_000], order, 1))
    reception = link.receive(reference=name, precoding=True)
    assert (reception.errors, reception.inverted) == (0, False)
    assert reception.symbols > 20_000


def test_precoded_nrz_takes_its_polarity_from_the_dark_level():
    data = CLEAN.but(order=2, period=2048).reference
    link = CLEAN.but(order=2, pattern=cycles(data, 2)[0])
    samples = -(link.capture() + link.beta)
    unknown = link.receive(samples, reference=data, precoding=True)
    known = link.receive(samples, reference=data, precoding=True, dark_level=0)
    assert (unknown.errors, known.errors, known.inverted) == (0, 0, True)
    assert any("either way up" in warning for warning in unknown.warnings)


@pytest.mark.parametrize("name", [None, "PRBS13Q", "PRBS31Q"])
def test_precoding_that_is_left_out_or_wrongly_stated_is_named(name):
    data = PRBS[name][0:32_000] if name else np.resize(CLEAN.but(period=4096).reference, 32_000)
    reference = name or data[:4096]
    with pytest.raises(LockError, match="Drop --precoding"):
        CLEAN.but(pattern=data).receive(reference=reference, precoding=True)
    with pytest.raises(LockError, match="give --precoding"):
        CLEAN.but(pattern=by_definition(data, 4, 3)).receive(reference=reference)


def test_another_pattern_is_refused():
    with pytest.raises(LockError, match="the transmitter must precode"):
        CLEAN.but(period=4096).receive(reference="PRBS13Q", precoding=True)


def compared(link, **options):
    line = link.but(pattern=by_definition(link.reference, link.order, 0))
    plain = line.receive(**options)
    return plain, line.receive(reference=link.reference, precoding=True, **options)


def test_it_doubles_lone_errors():
    plain, precoded = compared(Link(symbols=100_000, ele=0.33))
    assert precoded.errors == pytest.approx(2 * plain.errors, rel=0.03)
    assert precoded.ser_predicted == pytest.approx(2 * plain.ser_predicted, rel=0.03)
    assert precoded.counted.confusion.min() >= 0
    assert precoded.counted.confusion.sum() == precoded.symbols


@pytest.mark.parametrize("equalizer", ["dfe", "ffe"])
def test_it_cuts_bursts_short_and_the_prediction_follows(equalizer):
    link = Link(symbols=100_000, echoes={1: 0.9}, ele=0.3 if equalizer == "dfe" else 0.18, rin=0.01)
    plain, precoded = compared(link, equalizer=equalizer)
    assert precoded.errors < (0.7 if equalizer == "dfe" else 1.7) * plain.errors
    assert precoded.ser_predicted == pytest.approx(precoded.ser_measured, rel=0.25)
    if equalizer == "dfe":
        assert precoded.counted.kp4.worst < plain.counted.kp4.worst


def test_the_prediction_follows_where_nearly_every_error_has_a_neighbour():
    link = Link(symbols=100_000, echoes={1: 0.95}, ele=0.16, rin=0.01)
    plain, precoded = compared(link, equalizer="ffe")
    assert precoded.errors < 1.2 * plain.errors
    assert precoded.error_propagation == pytest.approx(precoded.errors / plain.errors, rel=0.06)


@pytest.mark.parametrize("order", [4, 6])
@pytest.mark.parametrize("detector", ["slicer", "bcjr"])
def test_the_llrs_are_those_of_the_data(order, detector):
    link, kept = Link(order=order, symbols=40_000, echoes={1: 0.8}, ele=0.34, rin=0.01), Keeper()
    reception = link.but(pattern=by_definition(link.reference, order, 0)).receive(
        reference=link.reference, precoding=True, detector=detector, llrs=True, sinks=[kept]
    )
    labelling, llrs = dsp.standard_labelling(order), kept.all("llrs")
    words = labelling.words(link.reference[reception.first_symbol :])[: len(llrs)]
    wrong = ((llrs < 0) != labelling.bits[words])[labelling.used[words]]
    assert 0 < wrong.mean() == pytest.approx(reception.counted.ber, rel=0.4)
