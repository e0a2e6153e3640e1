import numpy as np
import pytest

import dsp
from dsp.receiver.blocks import joined
from dsp.receiver.sync import acquisition
from dsp.receiver.sync.stage import SyncStage
from dsp.transmitter.prbs import PRBS
from dsp.transmitter.standard import standard_pattern
from tests.receiver.waveforms import BAUD, Link


@pytest.mark.parametrize(("sps", "delay"), [(2.56, 1234.125), (2, 1234.25)])
def test_a_blind_lock_samples_the_centre_of_the_eye(sps, delay):
    """A tenth of a symbol off, the correlation falls below 0.98."""
    link = Link(symbols=20_000, ele=0.06, rin=0.01, sps=sps, delay=delay)
    snapshot = link.receive(reference=None).snapshot
    assert np.corrcoef(snapshot.aligned[0], snapshot.sent)[0, 1] > 0.98


def test_a_slip_does_not_start_a_search_of_all_prbs31(mocker):
    link = Link(symbols=50_000, pattern=PRBS["PRBS31Q"][10**9 : 10**9 + 60_000])
    searches = mocker.spy(acquisition, "find_matches")
    reception = link.receive(np.delete(link.capture(), np.s_[70_000:70_050]), reference="PRBS31Q")
    assert len(reception.gaps) == 1
    assert reception.ser_measured < 2 * link.ser
    assert max(call.args[4] for call in searches.call_args_list) < 2**20


def test_the_chunk_size_changes_nothing_after_a_slip():
    link = Link(symbols=120_000, echoes={1: 0.8}, ele=0.36, rin=0.02)
    samples = np.delete(link.capture(), np.s_[200_000:201_000])

    def rows(chunk):
        sync = SyncStage(samples, link.rate, BAUD, None, link.reference, chunk_symbols=chunk)
        with sync.blocks() as blocks:
            return [run.rows for run in joined(blocks)]

    small, large = rows(1 << 14), rows(1 << 17)
    assert len(small) == 2
    for ours, theirs in zip(small, large, strict=True):
        np.testing.assert_array_equal(ours, theirs)


@pytest.mark.parametrize(("name", "held"), [("SSPRQ", 4), ("PRBS13Q", 3)])
def test_a_pattern_that_is_like_itself_at_twice_the_rate_locks_at_its_own(name, held):
    symbols = np.roll(np.resize(standard_pattern(name), 65_535), 20_000)
    samples = np.random.default_rng(0).normal(np.repeat(symbols, held), 0.03)
    reception = dsp.receive(samples, held * 1e9, reference=name)
    assert (reception.baud, reception.errors) == (pytest.approx(1e9, rel=1e-5), 0)
