"""How many cores a command may use, and sharing large array operations among them in threads."""

from collections.abc import Callable, Iterator
from concurrent import futures
from contextlib import contextmanager
from typing import Any

#: No stage has work for more.
_MOST = 8
_count = 1
_pool: futures.Executor | None = None


def allow(count: int) -> None:
    global _count
    _count = min(count, _MOST)


def allowed() -> int:
    return _count


@contextmanager
def one_core() -> Iterator[None]:
    count = _count
    allow(1)
    try:
        yield
    finally:
        allow(count)


def in_threads(*tasks: Callable[[], Any]) -> list[Any]:
    """Each task's result. The first starts at once, so it should be the longest. Tasks may call this too."""
    global _pool
    if _count == 1 or len(tasks) < 2:
        return [task() for task in tasks]
    if _pool is None:
        _pool = pool = futures.ThreadPoolExecutor(_count - 1)
        try:
            return in_threads(*tasks)
        finally:
            try:
                pool.shutdown(cancel_futures=True)
            finally:
                _pool = None
    queued = {_pool.submit(task): task for task in tasks[1:]}
    first = tasks[0]()
    # Doing what no thread has begun, and not waiting for it, is what keeps nested calls from deadlock.
    own = {future: task() for future, task in queued.items() if future.cancel()}
    return [first, *(own[future] if future in own else future.result() for future in queued)]
