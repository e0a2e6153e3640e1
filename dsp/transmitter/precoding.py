"""1/(1 + D) mod M precoding, on level indices.

The line carries p[k] = (d[k] - p[k - 1]) mod M, and d[k] = (p[k] + p[k - 1]) mod M undoes it. A
burst of errors that alternate in sign then leaves two errors in the data, and so does a lone error.
"""

import numpy as np

from dsp.arrays import Symbols


def precode(data: Symbols, order: int, before: int = 0) -> Symbols:
    """The line symbols for `data`, after the line symbol `before`.

    >>> precode(np.uint8([2, 2, 2, 2, 0, 3, 2, 0, 1]), 4, before=2).tolist()
    [0, 2, 0, 2, 2, 1, 1, 3, 2]
    """
    signed = data.astype(np.int64)
    signed[1::2] *= -1
    line = np.cumsum(signed) - before
    line[1::2] *= -1
    return (line % order).astype(np.uint8)


def decode(line: Symbols, order: int, before: int = 0) -> Symbols:
    """The data in `line`, after the line symbol `before`.

    >>> decode(np.uint8([0, 2, 0, 2, 2, 1, 1, 3, 2]), 4, before=2).tolist()
    [2, 2, 2, 2, 0, 3, 2, 0, 1]
    """
    sums = line.astype(np.uint8)
    sums[1:] += line[:-1]
    sums[:1] += before
    np.minimum(sums, sums - np.uint8(order), out=sums)  # a small sum wraps to a large one
    return sums


def cycles(data: Symbols, order: int) -> list[Symbols]:
    """One period of each line that a precoder can make of `data` repeated for ever, shortest first.

    A period holds the data 1 to `order` times: until the precoder is back in its first state. An
    AWG that loops one of these has no wrong symbol at the seam.

    >>> [line.tolist() for line in cycles(np.uint8([1, 0, 1]), 4)]
    [[0, 0, 1], [2, 2, 3], [1, 3, 2, 3, 1, 0]]
    """
    found, unseen = [], list(range(order))
    while unseen:
        state, periods = unseen[0], []
        while state in unseen:
            unseen.remove(state)
            periods.append(precode(data, order, state))
            state = int(periods[-1][-1])
        found.append(np.concatenate(periods))
    return sorted(found, key=len)
