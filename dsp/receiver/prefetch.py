"""Running one stage of the receiver on a second core."""

from collections import deque
from collections.abc import Generator, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

T = TypeVar("T")


def prefetched(items: Iterable[T], depth: int) -> Generator[T, None, None]:
    """`items` in order, of which another thread keeps up to `depth` ready."""
    iterator = iter(items)

    def following() -> T | None:
        return next(iterator, None)

    pool = ThreadPoolExecutor(1, thread_name_prefix="receiver")
    try:
        pending = deque(pool.submit(following) for _ in range(depth))
        while (item := pending.popleft().result()) is not None:
            pending.append(pool.submit(following))
            yield item
    finally:
        pool.shutdown(cancel_futures=True)
