"""Everything that is learnt from the first part of a capture, before any symbol is scored."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from dsp.arrays import Floats, Signal
from dsp.receiver.acquisition import Lock
from dsp.receiver.equalizer import Equalizer
from dsp.receiver.equalizer_kernels import ADAPT_BLOCK, TYPICAL_ERROR
from dsp.receiver.mixture import blind_moments
from dsp.receiver.moments import Moments
from dsp.receiver.names import EqualizerName
from dsp.receiver.reference import apparent_period
from dsp.receiver.regression import Regression
from dsp.receiver.selection import select_equalizer
from dsp.receiver.stretch import Stretch
from dsp.theory.regions import Regions

_DISTURBED = 2.0
_NEGLIGIBLE_ERROR = 1e-3


@dataclass(frozen=True, eq=False)
class Training:
    """An equaliser that has run over the fit symbols, and what it gave for them.

    All is on the level scale, to which `gain` and `offset` lead from the equaliser's own.
    """

    equalizer: Equalizer
    regression: Regression
    gain: float
    offset: float
    moments: Moments
    linear: Moments
    """The same without Volterra terms, which move the levels."""
    soft: list[Signal]
    """One for each stretch. A DFE was fed the sent symbols, so no error propagated."""
    calm: NDArray[np.bool_]
    """Which of all those symbols were fitted on: not those in a burst of noise or a dropout."""
    trace: Floats
    """Gain, offset and squared error for each block."""

    @property
    def disturbed(self) -> int:
        return int(np.count_nonzero(~self.calm))

    def equalize(self, stretch: Stretch, slicer: Regions) -> tuple[Signal, Floats]:
        """Go on with later symbols. A DFE feeds back the decisions of `slicer`."""
        return self._run(self.equalizer, stretch, slicer)

    def replay(self, stretches: Sequence[Stretch], slicer: Regions) -> list[Signal]:
        """`soft` as it is when a DFE feeds back the decisions of `slicer`."""
        if not self.equalizer.structure.feedback:
            return self.soft
        fresh = Equalizer(self.equalizer.structure, self.regression, self.equalizer.levels)
        return [self._run(fresh, stretch, slicer)[0] for stretch in stretches]

    def _run(
        self, equalizer: Equalizer, stretch: Stretch, slicer: Regions
    ) -> tuple[Signal, Floats]:
        own = Regions((slicer.edges - self.offset) / self.gain, slicer.labels, slicer.order)
        soft, trace = equalizer.run(stretch, own)
        return _rescale(soft, self.gain, self.offset), trace


def train(
    stretches: Sequence[Stretch], lock: Lock, nominal: Floats, name: EqualizerName
) -> Training:
    """Without a reference, the targets are the timing loop's decisions."""
    levels = lock.detector.levels
    period = len(lock.reference) if lock.reference else apparent_period(stretches[0].symbols)
    calm_parts = stretches
    for _ in range(2):
        structure, regression = select_equalizer(calm_parts, levels, name, period)
        equalizer = Equalizer(structure, regression, levels)
        softs, traces = zip(*(equalizer.run(stretch) for stretch in stretches), strict=True)
        calm_parts, calm = _calm(stretches, traces)
        if calm.all():
            break
    soft, sent = np.concatenate(softs), np.concatenate([s.symbols for s in stretches])
    if not calm.all():
        soft, sent = soft[calm], sent[calm]
    moments = (
        Moments.of(soft, sent, levels) if lock.reference else blind_moments(soft, sent, levels)
    ).checked()
    gain, offset = moments.scale(nominal)
    # Taps fit their own symbols better than they will fit others, by this much on average.
    moments = moments.scaled(gain, offset).noisier(1 + 2 * structure.size / len(soft))
    scaled = [_rescale(part, gain, offset) for part in softs]
    linear = moments
    if structure.volterra_taps:
        plain = Equalizer(replace(structure, terms=0, feedback_reach=0), regression, levels)
        linear = _scaled_moments(plain, max(calm_parts, key=len), nominal)
    trace = np.concatenate(traces)
    return Training(equalizer, regression, gain, offset, moments, linear, scaled, calm, trace)


def _calm(
    stretches: Sequence[Stretch], traces: Sequence[Floats]
) -> tuple[list[Stretch], NDArray[np.bool_]]:
    """The runs of blocks that have about the usual error, and a mask of their symbols."""
    usual = np.median(np.concatenate(traces)[:, TYPICAL_ERROR])
    parts, masks = [], []
    for stretch, trace in zip(stretches, traces, strict=True):
        calm = trace[:, TYPICAL_ERROR] <= _DISTURBED * usual + _NEGLIGIBLE_ERROR
        runs = np.flatnonzero(np.diff(calm, prepend=False, append=False)).reshape(-1, 2)
        parts += [stretch[start:stop] for start, stop in (runs * ADAPT_BLOCK).tolist()]
        masks.append(np.repeat(calm, ADAPT_BLOCK)[: len(stretch)])
    return parts, np.concatenate(masks)


def _scaled_moments(equalizer: Equalizer, stretch: Stretch, nominal: Floats) -> Moments:
    moments = Moments.of(equalizer.run(stretch)[0], stretch.symbols, equalizer.levels)
    return moments.scaled(*moments.scale(nominal))


def _rescale(soft: Signal, gain: float, offset: float) -> Signal:
    soft *= np.float32(gain)
    soft += np.float32(offset)
    return soft
