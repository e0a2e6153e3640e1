"""Training and running any equaliser: its output is checked and put on the level scale."""

import copy
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import fft

from dsp.arrays import Floats, Signal, Symbols
from dsp.errors import InputError
from dsp.receiver.blocks import MARGIN, UNIT, Block, read_only
from dsp.receiver.equalization.feedback import Feedback, error_propagation
from dsp.receiver.equalization.kernels import TYPICAL_ERROR
from dsp.receiver.equalization.selection import BuiltInEqualizer
from dsp.receiver.equalization.structure import Lengths
from dsp.receiver.estimation.mixture import blind_moments
from dsp.receiver.estimation.moments import Moments, gain_and_offset
from dsp.receiver.estimation.precoding import decoding_propagation
from dsp.receiver.estimation.slicer_model import Propagation, SlicerModel
from dsp.receiver.names import EqualizerName, name_of
from dsp.receiver.stages import Equalizer, EqualizerTraining, Taps
from dsp.theory.regions import Regions

_BURST = 2.0
_NEGLIGIBLE_ERROR = 1e-3
_ALIGNMENT_SYMBOLS = 1 << 14
_SERVICE_SYMBOLS, _BURSTY_SERVICE_SYMBOLS = 1 << 16, 1 << 18
_BURSTY = 0.05
"""The SER times its dispersion, above which the shorter run holds too few bursts to show it."""
_FIXED_OPTIMISM = 2.0
"""The share of noise power that counted symbols have over training symbols, in taps per symbol.

Least-squares taps leave 1 less than ideal taps on their own symbols, and 1 more on any others.
"""
_TRACKED_OPTIMISM = 0.85
"""The same for taps that go on adapting, with a step of one over the symbols that they have seen.

Run over their own symbols again they give back most of their lead, and keep 1 - ln 2 = 0.31. On the
counted ones they go on learning, and the excess falls from 1 to a mean of about 0.55.
"""


@dataclass(frozen=True, eq=False)
class Trained:
    """What an equaliser made of the training symbols, on the level scale.

    A DFE was fed the sent symbols, so no error propagated.
    """

    name: str
    taps: Taps | None
    outputs: list[Signal]
    """One for each block."""
    soft: Signal
    """The burst-free part of `outputs`, to which the moments are fitted."""
    sent: Symbols
    burst_free: NDArray[np.bool_]
    moments: Moments
    linear: Moments
    """The same without Volterra terms, which move the levels."""
    tracking: Floats
    """Gain, offset and squared error for each unit."""

    @property
    def symbols(self) -> int:
        return sum(map(len, self.outputs))

    @property
    def disturbed(self) -> int:
        return self.symbols - len(self.soft)

    @property
    def has_feedback(self) -> bool:
        return self.taps is not None and len(self.taps.feedback) > 0


class EqualizerStage:
    """`train` it, `close_loop` once the slicer is fitted, and then `equalize` each later block."""

    def __init__(
        self, equalizer: EqualizerName | Equalizer, levels: Signal, blind: bool, lengths: Lengths
    ) -> None:
        self._name, self._levels, self._blind = name_of(equalizer), levels, blind
        if isinstance(equalizer, str):
            name = "ffe" if blind and equalizer == "auto" else equalizer
            equalizer = BuiltInEqualizer(name, lengths)
        self._equalizer = equalizer
        self._rewound: Equalizer | None = None
        self._coarse = 1.0, 0.0
        """Gain and offset from the equaliser's output to about `levels`."""
        self._fine = 1.0, 0.0
        """From there to the level scale."""

    def train(self, blocks: Sequence[Block], nominal: Floats, period: float) -> Trained:
        """Without a reference, the targets are the timing loop's decisions."""
        equalizer, levels, parts = self._equalizer, self._levels, blocks
        for _ in range(2):
            equalizer.train(EqualizerTraining(list(map(_lent, parts)), read_only(levels), period))
            self._rewound = copy.deepcopy(equalizer) if hasattr(equalizer, "feed_back") else None
            outputs, tracking = self._first_pass(blocks)
            parts, burst_free = _burst_free(blocks, tracking)
            if burst_free.all():
                break
        soft, sent = np.concatenate(outputs), np.concatenate([block.symbols for block in blocks])
        if not burst_free.all():
            soft, sent = soft[burst_free], sent[burst_free]
        moments = (blind_moments if self._blind else Moments.of)(soft, sent, levels).checked()
        self._fine = moments.scale(nominal)
        taps = self._taps()
        per_tap = _TRACKED_OPTIMISM if isinstance(equalizer, BuiltInEqualizer) else _FIXED_OPTIMISM
        optimism = per_tap * taps.size / len(soft) if taps else 0
        linear = moments = moments.scaled(*self._fine).noisier(1 + optimism)
        if taps and taps.linear:
            longest = max(parts, key=len)
            plain = self._coarsely(self._checked(taps.linear(_lent(longest)), longest))
            linear = Moments.of(plain, longest.symbols, levels)
            linear = linear.scaled(*linear.scale(nominal))
        outputs, soft = list(map(self._finely, outputs)), self._finely(soft)
        tracked = np.concatenate(tracking)
        return Trained(self._name, taps, outputs, soft, sent, burst_free, moments, linear, tracked)

    def close_loop(self, trained: Trained, model: SlicerModel, precoding: bool) -> SlicerModel:
        """Hand a DFE the slicer, and return `model` with the errors that it and decoding add."""
        (gain, offset), (coarse_gain, coarse_offset) = self._fine, self._coarse
        edges = ((model.regions.edges - offset) / gain - coarse_offset) / coarse_gain
        way = 1 if coarse_gain > 0 else -1
        slicer = Regions(edges[::way], model.regions.labels[::way], model.regions.order)
        for equalizer in (self._equalizer, self._rewound):
            if feed_back := getattr(equalizer, "feed_back", None):
                feed_back(slicer)
        soft, sent, taps = trained.soft, trained.sent, trained.taps
        if taps and trained.has_feedback:
            propagation = error_propagation(
                soft, sent, model.channel, model.regions, taps, self._levels, precoding
            )
        else:
            propagation = decoding_propagation(soft, sent, model) if precoding else Propagation()
        return replace(model, propagation=propagation)

    def in_service(self, blocks: Sequence[Block], trained: Trained, model: SlicerModel) -> Signal:
        """The end of `trained.soft` as it is when a DFE with the final taps is fed decisions."""
        if trained.taps is None and self._rewound is not None:  # only running it can tell
            replayed = np.concatenate(list(self.replay(blocks, trained)))
            return replayed[trained.burst_free][-_SERVICE_SYMBOLS:]
        is_bursty = model.ser * model.propagation.dispersion > _BURSTY
        count = _BURSTY_SERVICE_SYMBOLS if is_bursty else _SERVICE_SYMBOLS
        soft, sent, slicer = trained.soft[-count:].copy(), trained.sent[-count:], model.regions
        if (taps := trained.taps) and trained.has_feedback:
            Feedback(taps.all_delays, self._levels).apply(soft, sent, slicer, taps.feedback[None])
        return soft

    def replay(self, blocks: Sequence[Block], trained: Trained) -> Iterator[Signal]:
        """`trained.outputs` as they are when a DFE feeds back its own decisions."""
        if self._rewound is None or (trained.taps and not trained.has_feedback):
            return iter(trained.outputs)
        rewound = copy.deepcopy(self._rewound) if trained.taps is None else self._rewound
        return (self._finely(self._coarsely(self._run(rewound, b))) for b in blocks)

    def equalize(self, block: Block) -> tuple[Signal, Floats]:
        """The soft values, and gain, offset and squared error for each unit."""
        soft = self._coarsely(self._run(self._equalizer, block))
        tracking = self._reported(block)
        tracking = self._measured(soft, block) if tracking is None else tracking
        return self._finely(soft), tracking

    def _first_pass(self, blocks: Sequence[Block]) -> tuple[list[Signal], list[Floats]]:
        # Copies, since the equaliser may use its buffer again.
        runs = [(self._run(self._equalizer, b).copy(), self._reported(b)) for b in blocks]
        if runs[0][1] is None:  # it does not hold its output on the levels, so that is done here
            longest = int(np.argmax(list(map(len, blocks))))
            values, targets = runs[longest][0], self._levels[blocks[longest].symbols]
            self._check_alignment(values[:_ALIGNMENT_SYMBOLS], targets[:_ALIGNMENT_SYMBOLS])
            self._coarse = gain_and_offset(values, targets)
        outputs = [self._coarsely(values) for values, _ in runs]
        return outputs, [
            self._measured(soft, block) if reported is None else reported
            for soft, block, (_, reported) in zip(outputs, blocks, runs, strict=True)
        ]

    def _run(self, equalizer: Equalizer, block: Block) -> np.ndarray:
        return self._checked(equalizer.equalize(_lent(block)), block)

    def _checked(self, output: ArrayLike, block: Block) -> np.ndarray:
        values = np.asarray(output)
        if values.shape != (len(block),) or values.dtype.kind not in "iuf":
            raise InputError(
                f"the equaliser {self._name} returned {values.dtype} of shape {values.shape} for "
                f"a block of {len(block)} symbols; it must give one real number for each"
            )
        if not np.isfinite(values).all():
            raise InputError(f"the equaliser {self._name} returned NaN or infinity; it diverged")
        return values

    def _check_alignment(self, values: np.ndarray, targets: Signal) -> None:
        a, b = (x - x.mean() for x in (values.astype(np.float64), targets))
        size = fft.next_fast_len(len(a) + MARGIN, real=True)
        delays = np.arange(-MARGIN, MARGIN + 1)
        sums = np.abs(fft.irfft(fft.rfft(a, size) * fft.rfft(b, size).conj(), size)[delays])
        if sums.max() <= 6 * a.std() * b.std() * np.sqrt(len(a)):
            raise InputError(
                f"the output of the equaliser {self._name} does not follow the sent symbols"
            )
        if sums.max() > 2 * sums[MARGIN]:
            delay = int(delays[sums.argmax()])
            raise InputError(
                f"the output of the equaliser {self._name} is {abs(delay)} symbol(s) "
                f"{'late' if delay > 0 else 'early'}; value k must be that of the block's symbol k"
            )

    def _reported(self, block: Block) -> Floats | None:
        if (reported := getattr(self._equalizer, "tracking", None)) is None:
            return None
        tracking, shape = np.array(reported, np.float64), (-(-len(block) // UNIT), 3)
        if tracking.shape != shape or not np.isfinite(tracking).all():
            raise InputError(
                f"`tracking` of the equaliser {self._name} must be finite and of shape {shape}: "
                f"gain, offset and squared error for each {UNIT} symbols of the block"
            )
        return tracking

    def _measured(self, soft: Signal, block: Block) -> Floats:
        x, y = self._levels[block.symbols].astype(np.float64), soft
        starts = np.arange(0, len(block), UNIT)
        counts = np.diff(starts, append=len(block))
        mx, my, xx, xy, mse = (
            np.add.reduceat(terms, starts, dtype=np.float64) / counts
            for terms in (x, y, x * x, x * y, (y - x) ** 2)
        )
        gain = (xy - mx * my + 0.01) / (xx - mx * mx + 0.01)  # 1 where the symbols are all alike
        return np.column_stack([gain, my - gain * mx, mse])

    def _taps(self) -> Taps | None:
        """The equaliser's own account, with taps that lead to the level scale."""
        if not hasattr(self._equalizer, "describe"):
            return None
        taps: Taps = self._equalizer.describe()
        gain = self._fine[0] * self._coarse[0]
        ffe, feedback = (np.asarray(part, np.float32) * gain for part in (taps.ffe, taps.feedback))
        return replace(taps, ffe=ffe, feedback=feedback)

    def _coarsely(self, values: np.ndarray) -> Signal:
        gain, offset = self._coarse
        if (gain, offset) != (1, 0):
            values = values * np.float64(gain) + offset
        return values.astype(np.float32, copy=False)

    def _finely(self, soft: Signal) -> Signal:
        soft = soft * np.float32(self._fine[0])
        soft += np.float32(self._fine[1])
        return soft


def _lent(block: Block) -> Block:
    return Block(block.index, read_only(block.rows), read_only(block.sent))


def _burst_free(
    blocks: Sequence[Block], tracking: Sequence[Floats]
) -> tuple[list[Block], NDArray[np.bool_]]:
    """The runs of units that have about the usual error, and a mask of their symbols."""
    usual = np.median(np.concatenate(tracking)[:, TYPICAL_ERROR])
    parts, masks = [], []
    for block, units in zip(blocks, tracking, strict=True):
        quiet = units[:, TYPICAL_ERROR] <= _BURST * usual + _NEGLIGIBLE_ERROR
        runs = np.flatnonzero(np.diff(quiet, prepend=False, append=False)).reshape(-1, 2)
        parts += [block[start:stop] for start, stop in (runs * UNIT).tolist()]
        masks.append(np.repeat(quiet, UNIT)[: len(block)])
    return parts, np.concatenate(masks)
