"""Work on spectra side by side. numpy lets go of the interpreter's lock, and threads copy nothing."""

import itertools
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

T = TypeVar("T")
R = TypeVar("R")

#: More threads would only queue for the lock.
_MOST = 4
_BUNDLE = 8
_count = 1


def allow(count: int) -> None:
    global _count
    _count = min(count, _MOST)


def side_by_side(function: Callable[[T], R], items: Iterable[T]) -> Iterator[R]:
    """As `map`: in order, and never more than a few bundles ahead."""
    if _count == 1:
        yield from map(function, items)
        return
    from concurrent.futures import Future, ThreadPoolExecutor

    def work(bundle: list[T]) -> list[R]:
        return [function(item) for item in bundle]

    remaining, waiting = iter(items), deque[Future[list[R]]]()
    with ThreadPoolExecutor(_count) as pool:
        while bundle := list(itertools.islice(remaining, _BUNDLE)):
            waiting.append(pool.submit(work, bundle))
            if len(waiting) > _count:
                yield from waiting.popleft().result()
        while waiting:
            yield from waiting.popleft().result()
