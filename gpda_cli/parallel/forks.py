"""Share the work on single spectra among forked processes.

A fork starts at once and sees everything already in memory, so it is seldom sent its inputs. Threads gain far
less, because the work on one spectrum is many short calls that each need the interpreter's lock.
"""

import atexit
import itertools
import os
import pickle
import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from typing import IO, Any, Generic, TypeVar

from gpda_cli.errors import GPDAError
from gpda_cli.parallel import cores
from gpda_cli.parallel.blocks import blocks

T = TypeVar("T")
R = TypeVar("R")

WORKER_KILLED = "a worker was killed, most likely for memory. Lower --threads."
#: The items that are held at a time, which bounds the memory of a stream.
_BUNDLE = 320
#: Fewer spectra than this do not repay the start of a process.
_LEAST_EACH = 8


def can_fork() -> bool:
    """Forking is safe only on Linux, and in a process with one thread."""
    return sys.platform == "linux" and threading.active_count() == 1


def processes_for(items: int) -> int:
    return max(1, min(cores.allowed(), items // _LEAST_EACH)) if can_fork() else 1


@dataclass(frozen=True)
class _Line:
    """One end of the pipes between two processes. Arrays pass straight through, without being copied."""

    incoming: IO[bytes]
    outgoing: IO[bytes]

    def send(self, message: Any) -> None:
        try:
            pickle.dump(message, self.outgoing, 5)
            self.outgoing.flush()
        except OSError:
            raise GPDAError(WORKER_KILLED) from None

    def answer(self, function: Callable[..., Any], *arguments: Any) -> None:
        try:
            result = function(*arguments)
        except Exception as error:
            result = error
        self.send(result)

    def receive(self) -> Any:
        try:
            message = pickle.load(self.incoming)
        except (EOFError, OSError, pickle.UnpicklingError):
            raise GPDAError(WORKER_KILLED) from None
        if isinstance(message, Exception):
            raise message
        return message

    def close(self) -> None:
        self.incoming.close()
        with suppress(OSError):
            self.outgoing.close()


def _pipe() -> tuple[IO[bytes], IO[bytes]]:
    import fcntl

    reader, writer = os.pipe()
    with suppress(OSError):  # With room for a whole spectrum, a worker need not wait for its turn.
        fcntl.fcntl(writer, fcntl.F_SETPIPE_SZ, 1 << 20)
    return open(reader, "rb"), open(writer, "wb")


@contextmanager
def _forked(serve: Callable[[int, _Line], None], numbers: range) -> Iterator[list[_Line]]:
    """A line to each of the processes that run `serve`, which end with the block."""
    import multiprocessing

    def work(number: int, line: _Line) -> None:
        cores.allow(1)
        for kind in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            signal.signal(kind, signal.SIG_IGN)
        # With the command's ends closed here, the pipes break when it ends, and that ends this process.
        for other in lines:
            other.close()
        with suppress(GPDAError):
            serve(number, line)
        line.close()

    lines: list[_Line] = []
    with ExitStack() as stack:
        for number in numbers:
            (answers, answering), (questions, asking) = _pipe(), _pipe()
            lines.append(_Line(answers, asking))
            stack.callback(lines[-1].close)
            far = _Line(questions, answering)
            worker = multiprocessing.get_context("fork").Process(target=work, args=(number, far), daemon=True)
            worker.start()
            stack.callback(worker.join)
            stack.callback(worker.kill)
            # An error can leave a generator in this block, and Python would wait at its exit for the worker.
            atexit.register(worker.kill)
            stack.callback(atexit.unregister, worker.kill)
            far.close()
        yield lines


def with_results(function: Callable[[T], R], items: Iterable[T]) -> Iterator[tuple[T, R]]:
    """Each item, in order, with its result. Whatever `function` changes may be lost."""
    if isinstance(items, list):  # It is held anyway.
        yield from _bundle_with_results(function, items)
        return
    remaining = iter(items)
    while processes_for(_BUNDLE) > 1 and (bundle := list(itertools.islice(remaining, _BUNDLE))):
        yield from _bundle_with_results(function, bundle)
    yield from ((item, function(item)) for item in remaining)


def _bundle_with_results(function: Callable[[T], R], items: list[T]) -> Iterator[tuple[T, R]]:
    def serve(number: int, line: _Line) -> None:
        for item in items[number::count]:
            line.answer(function, item)

    if (count := processes_for(len(items))) == 1:
        yield from ((item, function(item)) for item in items)
        return
    with _forked(serve, range(count)) as lines:
        yield from ((item, line.receive()) for item, line in zip(items, itertools.cycle(lines)))


def pipelined(
    function: Callable[[Any], R], items: Iterable[T], to_send: Callable[[T], Any]
) -> Iterator[tuple[T, R]]:
    """Each item, in order, with `function(to_send(item))`, where making the items is itself slow.

    Another process works on one item while this one makes the next.
    """

    def serve(number: int, line: _Line) -> None:
        while True:
            line.answer(function, line.receive())

    if cores.allowed() == 1 or not can_fork():
        yield from ((item, function(to_send(item))) for item in items)
        return
    with _forked(serve, range(1)) as (line,):
        in_hand: list[T] = []  # The one item that the other process is working on, if any.
        for item in items:
            # Sending before the last result has been taken would leave both processes waiting.
            finished = [(last, line.receive()) for last in in_hand]
            line.send(to_send(item))
            in_hand = [item]
            yield from finished
        yield from ((last, line.receive()) for last in in_hand)


@dataclass(frozen=True)
class Team(Generic[T]):
    """Items dealt out among this process and others. Each keeps its own, and what is done to them."""

    _items: list[T]
    _lines: Sequence[_Line] = ()

    def map(self, function: Callable[[T], R], places: Sequence[int]) -> list[R]:
        """The results for the items at these places. `function` must be one that can be pickled."""
        count = len(self._lines) + 1
        if count == 1:  # With no other process, threads still gain a little.
            stretches = blocks(len(places), 1, cells=max(_LEAST_EACH, -(-len(places) // cores.allowed())))
            parts = cores.in_threads(
                *(partial(_apply, self._items, function, places[part]) for part in stretches)
            )
            return list(itertools.chain(*parts))
        shares = [[place for place in places if place % count == number] for number in range(count)]
        for line, share in zip(self._lines, shares[1:], strict=True):
            line.send((function, share))
        results = [_apply(self._items, function, shares[0]), *(line.receive() for line in self._lines)]
        by_place = dict(zip(itertools.chain(*shares), itertools.chain(*results), strict=True))
        return [by_place[place] for place in places]


def _apply(items: list[T], function: Callable[[T], R], places: Sequence[int]) -> list[R]:
    return [function(items[place]) for place in places]


@contextmanager
def team_for(items: list[T], alone: bool = False) -> Iterator[Team[T]]:
    def serve(number: int, line: _Line) -> None:
        while True:
            line.answer(_apply, items, *line.receive())

    if alone or (count := processes_for(len(items))) == 1:
        yield Team(items)
        return
    with _forked(serve, range(1, count)) as lines:
        yield Team(items, lines)
