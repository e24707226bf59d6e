"""Share a loop among the cores, in forked processes.

A fork starts at once and sees everything already in memory, so only results travel. Threads would gain
nothing, because the work on one spectrum is many short calls that each need the interpreter's lock.
"""

import itertools
import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from typing import Any, TypeVar

from gpda_cli.errors import GPDAError

T = TypeVar("T")
R = TypeVar("R")

WORKER_KILLED = "a worker was killed, most likely for memory. Lower --threads."
#: More would only wait for the process that takes in their results.
_MOST = 8
#: The items that are held at a time, which bounds the memory of a stream.
_BUNDLE = 160
#: Fewer spectra than this do not repay the start of a process.
LEAST_EACH = 8
_count = 1


def allow(count: int) -> None:
    global _count
    _count = min(count, _MOST)


def can_share() -> bool:
    """Forking is safe only on Linux, and in a process with one thread."""
    return _count > 1 and sys.platform == "linux" and threading.active_count() == 1


def side_by_side(function: Callable[[T], R], items: Iterable[T], least_each: int = LEAST_EACH) -> Iterator[R]:
    """As `map`. See `with_results`."""
    return (result for _, result in with_results(function, items, least_each))


def with_results(
    function: Callable[[T], R], items: Iterable[T], least_each: int = LEAST_EACH
) -> Iterator[tuple[T, R]]:
    """Each item, in order, with its result. Whatever `function` changes may be lost.

    A process is started only for `least_each` items or more.
    """
    remaining = iter(items)
    while can_share() and (bundle := list(itertools.islice(remaining, _BUNDLE))):
        count = min(_count, len(bundle) // least_each)
        results = _forked(function, bundle, count) if count > 1 else map(function, bundle)
        yield from zip(bundle, results, strict=True)
    yield from ((item, function(item)) for item in remaining)


def _forked(function: Callable[[T], R], items: list[T], count: int) -> Iterator[R]:
    import fcntl
    import multiprocessing

    context, pipes, workers = multiprocessing.get_context("fork"), [], []
    try:
        for first in range(count):
            reader, writer = context.Pipe(duplex=False)
            with suppress(OSError):  # With room for a whole spectrum, a worker need not wait for its turn.
                fcntl.fcntl(writer, fcntl.F_SETPIPE_SZ, 1 << 20)
            pipes.append(reader)
            worker = context.Process(
                target=_serve, args=(function, items[first::count], writer, pipes), daemon=True
            )
            worker.start()
            workers.append(worker)
            writer.close()
        for pipe in itertools.islice(itertools.cycle(pipes), len(items)):
            try:
                error, result = pipe.recv()
            except (EOFError, OSError):
                raise GPDAError(WORKER_KILLED) from None
            if error:
                raise error
            yield result
    finally:
        for worker in workers:
            worker.kill()
            worker.join()


def _serve(function: Callable[[T], Any], items: list[T], writer: Any, readers: list[Any]) -> None:
    """With the readers closed here, the pipe breaks when the command ends, and that ends this process."""
    allow(1)
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.SIG_IGN)
    for reader in readers:
        reader.close()
    with suppress(BrokenPipeError):
        for item in items:
            try:
                writer.send((None, function(item)))
            except Exception as error:
                writer.send((error, None))
