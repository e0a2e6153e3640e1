"""What an equaliser, a detector and a sink are given, and what they give back.

    Block -> Equalizer -> soft values -> Detector -> DecidedBlock -> each Sink

The built-in stages get this and nothing more. The arrays that a stage is given are read-only.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from dsp.arrays import Counts, Signal, Symbols
from dsp.errors import InputError
from dsp.receiver.blocks import Block
from dsp.theory.channel import Channel
from dsp.theory.regions import Regions


@dataclass(frozen=True, eq=False)
class EqualizerTraining:
    """The symbols that an equaliser may learn from. None of them is counted.

    Parameters
    ----------
    blocks : sequence of Block
        Up to 2**20 symbols from the start of the capture. There are gaps between the blocks.
    levels : ndarray of float32
        The output to aim at for each level index, on the scale with outer levels near +-(M - 1).
    period : float
        Symbols after which the pattern repeats; infinite if it does not.

    Examples
    --------
    >>> block = Block(0, np.zeros((2, 300)), np.ones(300, np.uint8))
    >>> training = EqualizerTraining([block, block], np.float32([-1, 1]), period=127)
    >>> training.windows(3).shape, training.targets.shape
    ((88, 13), (88,))
    """

    blocks: Sequence[Block]
    levels: Signal
    period: float

    def windows(self, reach: int) -> Signal:
        """`Block.windows` of all the blocks.

        Parameters
        ----------
        reach : int
            How far the filter looks each way, in symbols.

        Returns
        -------
        ndarray
            A row of samples for each of `targets`.
        """
        return np.concatenate([block.windows(reach) for block in self.blocks])

    @property
    def targets(self) -> Signal:
        """The level of each symbol."""
        return np.concatenate([self.levels[block.symbols] for block in self.blocks])


class Equalizer(Protocol):
    """Turns blocks into soft values. Any object with `train` and `equalize` is one.

    It is trained, run over the training symbols, from which levels and noise are fitted, and then
    run over the rest in order. Results and stores call it `own:` and its `name` attribute, or
    else its class's name.

    Notes
    -----
    Three more members are used if they are there:

    ``describe() -> Taps``
        Lets the prediction allow for the taps' fit to their own symbols and for a DFE's error
        propagation. Without it the result carries a warning.
    ``feed_back(slicer: Regions) -> None``
        For a DFE, which feeds back `block.sent` until this is called, and from then on the
        decisions of `slicer` on its own output. It must stand `copy.deepcopy`.
    ``tracking``
        For one that keeps its output on the training levels by itself: after each `equalize`, the
        gain and offset that it applied and its mean squared error, a row for each 512 symbols.

    Examples
    --------
    >>> class Ffe:
    ...     def train(self, training):
    ...         self.taps = np.linalg.lstsq(training.windows(4), training.targets)[0]
    ...     def equalize(self, block):
    ...         return block.windows(4) @ self.taps
    >>> import dsp
    >>> rng = np.random.default_rng(1)
    >>> sent = rng.integers(2, size=20_000)
    >>> samples = np.convolve(sent, [1, 0.4]) + rng.normal(0, 0.05, 20_001)
    >>> reception = dsp.receive(samples, 1e9, baud=1e9, reference=sent, equalizer=Ffe())
    >>> reception.equalizer.name, reception.errors
    ('own:Ffe', 0)
    """

    def train(self, training: EqualizerTraining, /) -> object:
        """Learn afresh: it is called for each capture, and again if bursts must be left out.

        Parameters
        ----------
        training : EqualizerTraining
            The training blocks, and the level to aim at for each symbol.
        """

    def equalize(self, block: Block, /) -> ArrayLike:
        """Turn a block's samples into soft values.

        Parameters
        ----------
        block : Block
            The equaliser may adapt on a sent symbol once it has given that symbol's value. Any
            other use of `block.sent`, such as feeding it back, hides errors from the count.

        Returns
        -------
        array_like
            One soft value for each of the block's symbols, with no delay, at any gain and offset.
        """


@dataclass(frozen=True, eq=False)
class Taps:
    """What an equaliser says of itself, as it stands after the training symbols.

    Parameters
    ----------
    ffe : ndarray
        The linear taps on a block's samples, earliest sample first.
    cursor : int
        Which of them is on the symbol's centre.
    feedback : ndarray, optional
        The taps by which past decisions, as training levels, are added to the output.
    delays : ndarray of int, shape (len(feedback), 3), optional
        In symbols, of the decisions that each of `feedback` multiplies, padded with 0. By default
        one decision each, from the last one back.
    volterra_taps : int, optional
        How many taps read products, of samples or of decisions.
    linear : callable, optional
        From a block to the soft values without those taps, for R_LM, OMA and RIN.

    Examples
    --------
    >>> Taps(np.array([-0.1, 1, -0.2]), cursor=1, feedback=np.array([-0.3])).size
    4
    """

    ffe: Signal
    cursor: int
    feedback: Signal = field(default_factory=lambda: np.zeros(0, np.float32))
    delays: Counts | None = None
    volterra_taps: int = 0
    linear: Callable[[Block], ArrayLike] | None = None

    def __post_init__(self) -> None:
        delays = np.ones((len(self.feedback), 3), int) if self.delays is None else self.delays
        if not (
            0 <= self.cursor < len(self.ffe)
            and np.isfinite([*self.ffe, *self.feedback]).all()
            and np.shape(delays) == (len(self.feedback), 3)
            and np.min(delays, initial=0) >= 0
        ):
            raise InputError(
                "an equaliser's taps must be finite, with the cursor among the linear ones and, if "
                "delays are given, a row of three from 0 up for each feedback tap"
            )

    @property
    def all_delays(self) -> Counts:
        """`delays`, or their default."""
        in_turn = np.outer(np.arange(1, len(self.feedback) + 1), [1, 0, 0])
        return np.ascontiguousarray(in_turn if self.delays is None else self.delays, np.int64)

    @property
    def feedback_taps(self) -> int:
        """How many taps read one past decision."""
        return len(self.feedback) if self.delays is None else int((self.delays[:, 1] == 0).sum())

    @property
    def size(self) -> int:
        """How many taps there are in all."""
        return len(self.ffe) + self.feedback_taps + self.volterra_taps


@dataclass(frozen=True, eq=False)
class DetectorTraining:
    """The training symbols after the equaliser, and what was fitted to them.

    Parameters
    ----------
    soft : ndarray of float32
        In order, less any bursts, on the scale whose outer levels are +-(M - 1). A DFE was fed
        the sent symbols for these.
    sent : ndarray of uint8
        The level index of each.
    channel : Channel
        Each level's mean, probability and sigma, on the same scale.
    regions : Regions
        The slicer's, by the rule that was asked for.
    taps : Taps, optional
        The equaliser's, leading to the same scale, if it describes itself.
    fed_back : ndarray of float32, optional
        What a DFE's taps multiply for each level index.
    in_service : ndarray of float32, optional
        The end of `soft` as `detect` would get it, with a DFE fed the slicer's decisions: 65,536
        values, or more if its errors come in long bursts.
    period : float
        Symbols after which the pattern repeats; infinite if it does not.
    blind : bool
        Whether there is no reference, so that `sent` are only decisions.
    precoding : bool
        Whether the signal is precoded. `sent` and the detector's decisions are then the symbols
        on the line, which the receiver decodes, but its LLRs are those of the data.
    wants_llrs : bool
        Whether LLRs were asked for. A detector for which they cost little may always give them.

    Examples
    --------
    >>> import dsp
    >>> channel = Channel(dsp.Constellation.pam(2), [0.1, 0.3])
    >>> regions = dsp.decision_regions(channel, "approx")
    >>> DetectorTraining(np.float32([-1, 1]), np.uint8([0, 1]), channel, regions).regions.thresholds
    array([-0.5])
    """

    soft: Signal
    sent: Symbols
    channel: Channel
    regions: Regions
    taps: Taps | None = None
    fed_back: Signal | None = None
    in_service: Signal | None = None
    period: float = math.inf
    blind: bool = False
    precoding: bool = False
    wants_llrs: bool = False


@dataclass(frozen=True, eq=False)
class Decisions:
    """What a detector with soft output returns in place of bare level indices.

    Parameters
    ----------
    symbols : array_like of int
        Level indices, 0 being the lowest optical power.
    llrs : array_like, optional
        ln P(0) / P(1), a column for each bit of `dsp.standard_labelling` with the most significant
        first, and a row for each of its words: a symbol or, for PAM-6, a pair.

    Examples
    --------
    >>> soft = np.array([-0.9, 1.2])
    >>> Decisions(soft > 0, llrs=-2 * soft[:, None] / 0.5**2).llrs.tolist()
    [[7.2], [-9.6]]
    """

    symbols: ArrayLike
    llrs: ArrayLike | None = None


@dataclass(frozen=True)
class Forecast:
    """What a detector predicts of its own errors, from the training symbols alone.

    Parameters
    ----------
    ser : float
        The symbol error ratio; with precoding, after decoding.
    log_error : float
        The standard error of ln(ser).
    dispersion : float
        The error count's variance over its mean: E[L^2] / E[L], for events of L errors.

    Examples
    --------
    >>> Forecast(ser=1e-3, log_error=0.05).dispersion
    1.0
    """

    ser: float
    log_error: float
    dispersion: float = 1.0


class Detector(Protocol):
    """Turns soft values into decisions. Any object with `train` and `detect` is one.

    It is trained, and then given every soft value in order, but never a sent symbol. The counted
    figures and the decisions are then its own, and the slicer's stand beside them under `slicer`.
    It is named as an `Equalizer` is.

    Notes
    -----
    One that decides late, as a sequence detector does, also has ``flush()``. Its `detect` may
    then return fewer decisions than it was given values, and stay up to 2**20 symbols behind. At a
    slip and at the end, `flush` returns all that it still owes, and forgets the past.

    One with ``predict() -> Forecast | None`` has its count compared with that, and one with a
    trellis can give its size as ``states``. One state says that its decisions are the slicer's.

    Examples
    --------
    >>> class Nearest:
    ...     def train(self, training):
    ...         self.levels = training.channel.constellation.levels
    ...     def detect(self, soft):
    ...         return np.abs(soft[:, None] - self.levels).argmin(axis=1)
    >>> import dsp
    >>> rng = np.random.default_rng(1)
    >>> sent = rng.integers(4, size=20_000)
    >>> samples = sent + rng.normal(0, 0.2, 20_000)
    >>> reception = dsp.receive(samples, 1e9, baud=1e9, reference=sent, detector=Nearest())
    >>> reception.errors == reception.counted.rule_errors["midpoint"]
    True
    """

    def train(self, training: DetectorTraining, /) -> object:
        """Learn afresh: it is called for each capture.

        Parameters
        ----------
        training : DetectorTraining
            The equalised training symbols, and the channel fitted to them.
        """

    def detect(self, soft: Signal, /) -> ArrayLike | Decisions:
        """Decide the next soft values.

        Parameters
        ----------
        soft : ndarray of float32
            On the scale of the training values.

        Returns
        -------
        array_like of int or Decisions
            A level index for each, or `Decisions` to give LLRs too.
        """


@dataclass(frozen=True, eq=False)
class DecidedBlock:
    """A block after the detector, with any decision delay taken out.

    Parameters
    ----------
    index : int
        The first symbol's place in the reference, not reduced by the period.
    soft : ndarray of float32
        The detector's input, on the scale whose outer levels are +-(M - 1).
    decisions : ndarray of uint8
        Level indices; with precoding, after decoding.
    sent : ndarray of uint8 or None
        The reference's, if there is one.
    training : bool
        Whether these are training symbols, which must not be counted.
    after_gap : bool
        Whether symbols were skipped just before it, as at a slip.
    llrs : ndarray of float32 or None
        As in `Decisions`, if the detector gives them.

    Examples
    --------
    >>> block = DecidedBlock(0, np.float32([-1, 0.1]), np.uint8([0, 1]), np.uint8([0, 0]))
    >>> int((block.decisions != block.sent).sum())
    1
    """

    index: int
    soft: Signal
    decisions: Symbols
    sent: Symbols | None
    training: bool = False
    after_gap: bool = False
    llrs: Signal | None = None


class Sink(Protocol):
    """Is handed every decided block in order, those of the training symbols first.

    Examples
    --------
    >>> class Errors:
    ...     count = 0
    ...     def add(self, block):
    ...         if not block.training:
    ...             self.count += int((block.decisions != block.sent).sum())
    >>> import dsp
    >>> rng, errors = np.random.default_rng(1), Errors()
    >>> sent = rng.integers(4, size=20_000)
    >>> samples = sent + rng.normal(0, 0.2, 20_000)
    >>> dsp.receive(samples, 1e9, baud=1e9, reference=sent, sinks=[errors]).errors == errors.count
    True
    """

    def add(self, block: DecidedBlock, /) -> object:
        """Take the next block.

        Parameters
        ----------
        block : DecidedBlock
            Its soft values, decisions and sent symbols.
        """
