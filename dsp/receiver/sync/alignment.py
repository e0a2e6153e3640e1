"""Which reading of a reference is most like a run of equalised symbols, and where."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from dsp.arrays import Floats, Symbols
from dsp.receiver.sync.looping import Loop, find_loop, mean_period
from dsp.receiver.sync.readings import Labelling, Reading
from dsp.receiver.sync.reference import Reference
from dsp.transmitter.prbs import RegisterSequence, solve_register

_PROBE = 2048
_PROBES = 3
_STAGE = (1 << 17) - _PROBE
_SURE_SIGMAS = 9.0
_LOOPS_TRIED = 4


@dataclass(frozen=True, eq=False)
class Candidate:
    """Symbol `at` of the run is the reading's symbol `index`, in the polarity `sign`."""

    reading: Reading
    at: int
    index: int
    sign: int
    likeness: float
    """The squared correlation."""
    loop: Loop | None = None


class Run:
    """Soft values, one a symbol. A few probes of it are compared, so that one has no break."""

    def __init__(self, soft: Floats) -> None:
        soft = (soft - soft.mean()) / (soft.std() + 1e-30)
        self._seen, self._mean = len(soft), mean_period(soft)
        cycle = soft[: _PROBES * _PROBE] if self._mean is None else self._mean
        length = min(_PROBE, len(cycle) * 2 // 3)
        stride = min(_PROBE, len(cycle) // _PROBES)
        self._probes = {
            at: np.take(cycle, np.arange(at, at + length), mode="wrap")
            for at in range(0, _PROBES * stride, stride)
        }
        self._length = length

    def best(self, source: Reference, width: int, labels: Sequence[Labelling]) -> Candidate | None:
        """Of all readings with `width` values to a symbol, if chance cannot explain it."""
        search = self._solved if isinstance(source, RegisterSequence) else self._correlated
        phases = math.gcd(len(source), width)
        found = [
            candidate
            for backwards in (False, True)
            for phase in range(phases)
            for candidate in search(Reading(source, labels[0], width, phase, backwards), labels)
        ]
        found.sort(key=lambda candidate: -round(candidate.likeness, 6))
        looped = [each for each in map(self._looped, found[:_LOOPS_TRIED]) if each]
        best = max(looped, key=lambda each: round(each.likeness, 6), default=None)
        if best and best.loop and best.likeness > 0.9 * found[0].likeness:
            return best if _is_sure(best.likeness, len(best.loop.symbols)) else None
        return found[0] if found and _is_sure(found[0].likeness, self._length * 3 // 2) else None

    def _looped(self, candidate: Candidate) -> Candidate | None:
        if self._mean is None or len(self._mean) % len(candidate.reading) == 0:
            return None
        half, mean = self._length // 2, candidate.sign * self._mean
        at, index = candidate.at + half, candidate.index + half
        loop = find_loop(candidate.reading, mean, self._seen, at, index)
        return replace(candidate, likeness=loop.likeness, loop=loop) if loop else None

    def _candidate(self, reading: Reading, at: int, index: int) -> Candidate:
        sent, probe = reading[index : index + self._length], self._probes[at]
        likeness = float(np.corrcoef(probe, sent)[0, 1]) if np.ptp(sent) and np.ptp(probe) else 0.0
        return Candidate(reading, at, index, 1 if likeness > 0 else -1, likeness**2)

    def _correlated(self, reading: Reading, labels: Sequence[Labelling]) -> Iterator[Candidate]:
        """Labellings that agree on the upper half of the levels share one search."""
        halves: dict[bytes, list[Labelling]] = {}
        for labelling in labels:
            upper = labelling.table >= labelling.order / 2
            halves.setdefault((upper ^ upper[0]).tobytes(), []).append(labelling)
        signs = np.array([np.frombuffer(half, bool) for half in halves], np.float32)
        stage = min(len(reading), _STAGE)
        size = fft.next_fast_len(stage + self._length, real=True)
        probes = np.array([probe - probe.mean() for probe in self._probes.values()], np.float32)
        spectra = fft.rfft(probes, size).conj()
        heights = np.zeros((len(signs), len(probes)))
        places = np.zeros(heights.shape, np.int64)
        for first in range(0, len(reading), stage):
            sent = signs[:, reading.values(first, first + stage + self._length)]
            scores = np.abs(fft.irfft(fft.rfft(sent, size)[:, None] * spectra, size)[..., :stage])
            peaks = scores.max(axis=2)
            places = np.where(peaks > heights, first + scores.argmax(axis=2), places)
            heights = np.maximum(heights, peaks)
        for alike, indices in zip(halves.values(), places.tolist(), strict=True):
            for labelling in alike:
                for at, index in zip(self._probes, indices, strict=True):
                    yield self._candidate(replace(reading, labelling=labelling), at, index)

    def _solved(self, reading: Reading, labels: Sequence[Labelling]) -> Iterator[Candidate]:
        """A register that is too long to search is solved for, from the decided bits."""
        register, width = reading.source, reading.width
        assert isinstance(register, RegisterSequence)
        for at, probe in self._probes.items():
            decided = (np.argsort(np.argsort(probe)) * 2**width // len(probe)).astype(np.uint8)
            decided = _nearest(probe, decided)
            for labelling in labels:
                for levels in (decided, 2**width - 1 - decided):
                    values = np.argsort(labelling.table).astype(np.uint8)[levels]
                    bits = np.unpackbits(values[:, None], axis=1)[:, -width:].ravel()
                    bits = bits[::-1] if reading.backwards else bits
                    if _obeys(bits, register) and (solved := solve_register("PRBS31", bits)):
                        found = replace(reading, source=solved, labelling=labelling)
                        yield self._candidate(found, at, -len(probe) * reading.backwards)


def _nearest(probe: Floats, decided: Symbols) -> Symbols:
    """From decisions that give each level an equal share, to those by the nearest level."""
    for _ in range(4):
        means = [np.median(probe[decided == level]) for level in np.unique(decided)]
        decided = np.searchsorted(np.convolve(means, [0.5, 0.5], "valid"), probe).astype(np.uint8)
    return decided


def _obeys(bits: Symbols, register: RegisterSequence) -> bool:
    """Whether most bits follow from the earlier ones as the register's do."""
    terms = [bits[register.degree - d : len(bits) - d] for d in (0, *register.delays)]
    return bool(np.mean(np.bitwise_xor.reduce(terms) != register.inverted) < 0.3)


def _is_sure(likeness: float, symbols: int) -> bool:
    return -symbols * math.log(max(1 - likeness, 1e-9)) > _SURE_SIGMAS**2
