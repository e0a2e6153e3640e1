"""The vectorised loops against plain numpy."""

import numpy as np
import pytest

from dsp.receiver.blocks import MARGIN, UNIT, Block
from dsp.receiver.equalization import kernels
from dsp.receiver.equalization.adaptive import AdaptiveFilter
from dsp.receiver.equalization.regression import Regression
from dsp.receiver.equalization.structure import Structure
from dsp.receiver.sync.resampler import Clock, Resampler
from dsp.receiver.sync.source import Source

LEVELS = np.float32([-3, -1, 1, 3])
RICH = Structure(2, past=192, future=192, feedback=3, terms=3, reach=1, feedback_reach=2)


@pytest.mark.parametrize("step", [1.0003, 1.6, 2.56, 7.77, 400.1])
@pytest.mark.parametrize("count", [1, 16, 333])
def test_a_tone_is_interpolated_up_to_the_end_of_the_capture(step, count):
    def tone(at):
        return np.sin(2 * np.pi * 0.31 / step * at)

    source = Source(tone(np.arange(int(900 * step))))
    resampler = Resampler(source, step)
    first = Clock(resampler.first_position + 0.37, step)
    clock = first.after(resampler.room(first) - count)
    rows = source.unscaled(resampler.straight(clock, 10**6, phases=2))
    at = clock.position + step * (np.arange(count) + np.c_[[0, 0.5]])
    np.testing.assert_allclose(rows, tone(at), atol=3e-3)


def random_block(symbols):
    random = np.random.default_rng(symbols)
    sent = random.integers(4, size=symbols + 2 * MARGIN).astype(np.uint8)
    return Block(0, np.float32(0.3 * LEVELS[sent] + random.normal(0, 0.3, (2, len(sent)))), sent)


def inputs_of(structure, block):
    rows = structure.expand(block, LEVELS).astype(float)
    return np.array([rows[row, MARGIN + lag :][: len(block)] for row, lag in structure.taps()])


@pytest.mark.parametrize("structure", [Structure(2), Structure(2, 5, 2, feedback=1), RICH])
def test_the_regression_and_the_filter_are_their_plain_sums(structure):
    blocks = [random_block(symbols) for symbols in (3 * UNIT + 1, 2500)]
    regression = Regression.of(blocks, RICH, LEVELS)
    both = np.hstack([np.vstack([inputs_of(structure, b), LEVELS[b.symbols]]) for b in blocks])
    means, covariance = regression.moments(structure)
    np.testing.assert_allclose(means, both.mean(axis=1), atol=1e-4)
    np.testing.assert_allclose(covariance, np.cov(both, bias=True), atol=1e-3)

    soft = AdaptiveFilter(structure, regression, LEVELS, tracking=False).run(blocks[0])[0]
    centred = inputs_of(structure, blocks[0]) - means[:-1, None]
    np.testing.assert_allclose(soft, regression.solve(structure) @ centred + means[-1], atol=1e-3)


@pytest.mark.parametrize("taps", [1, 4, 7])
def test_the_gradient_is_each_input_times_the_error(taps):
    random = np.random.default_rng(taps)
    rows, places = random.random((2, 2 * UNIT), np.float32), random.integers(UNIT, size=taps)
    error, out = random.random(UNIT, np.float32), np.empty(32, np.float32)
    kernels._correlate(rows, places, 5, error, out)
    expected = [rows.ravel()[place + 5 :][:UNIT] @ error for place in places]
    np.testing.assert_allclose(out[:taps], expected, rtol=1e-5)
