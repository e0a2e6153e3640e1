"""Plain Monte Carlo: draw symbols, add noise, decide, count."""

import os
from collections import deque
from collections.abc import Callable, Generator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing

import numpy as np

from dsp.arrays import Floats
from dsp.theory.channel import Channel
from dsp.theory.detection import Rule
from dsp.theory.monte_carlo.gaussian import LARGEST_SAMPLE, count_positive
from dsp.theory.monte_carlo.rivals import rivals

BLOCK_SYMBOLS = 1 << 22


def count_errors(
    channel: Channel,
    rule: Rule,
    symbols: int,
    seed: int,
    max_errors: int | None,
    threads: int | None,
    progress: Callable[[float, float], None],
) -> tuple[int, int]:
    """Symbols sent and errors seen, by the end or by the `max_errors`-th error."""
    sent = errors = 0
    with closing(_blocks(channel, rule, symbols, seed, threads or usable_cores())) as blocks:
        for size, found in blocks:
            if max_errors is not None and errors + found >= max_errors:
                return sent + _position(max_errors - errors, found, size, seed), max_errors
            sent, errors = sent + size, errors + found
            progress(max(sent / symbols, errors / max_errors if max_errors else 0), 1)
    return sent, errors


def usable_cores() -> int:
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


def _blocks(
    channel: Channel, rule: Rule, symbols: int, seed: int, threads: int
) -> Generator[tuple[int, int], None, None]:
    """Each block's size and errors, in order. They depend on the seed, not on the threads."""
    probs = channel.constellation.probs
    used = np.flatnonzero(probs)
    tests = [_reachable(rivals(channel, rule, level)) for level in used.tolist()]
    rng = np.random.default_rng([seed, 0])
    key = rng.integers(2**64, dtype=np.uint64)

    def run(start: int, counts: list[int]) -> tuple[int, int]:
        errors = 0
        for test, count in zip(tests, counts, strict=True):
            errors += count_positive(test, key, start, count)
            start += count
        return sum(counts), errors

    running: deque[Future[tuple[int, int]]] = deque()
    with ThreadPoolExecutor(threads) as pool:
        for start in range(0, symbols, BLOCK_SYMBOLS):
            # The channel has no memory, so only how often each level is drawn matters.
            counts = rng.multinomial(min(BLOCK_SYMBOLS, symbols - start), probs[used])
            running.append(pool.submit(run, start, counts.tolist()))
            if len(running) > 2 * threads:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()


def _reachable(rows: Floats) -> Floats:
    """Without the rivals that no sample of the generator can make win."""
    a, b, c = rows.T
    kept: Floats = rows[np.maximum(a, 0) * LARGEST_SAMPLE**2 + np.abs(b) * LARGEST_SAMPLE + c > 0]
    return kept


def _position(rank: int, errors: int, size: int, seed: int) -> int:
    """Where the `rank`-th of a block's errors falls once the block is in random order."""
    rng = np.random.default_rng([seed, 1])
    return rank + int(rng.binomial(size - errors, rng.beta(rank, errors - rank + 1)))
