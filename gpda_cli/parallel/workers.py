"""Share long tasks, such as folds, between the command and workers that never outlive it.

The tasks wait in one queue. The command takes them from it, and so does a thread for each worker, which hands
the task over and waits for its result. No lock is used, since Ctrl-C could leave one held for ever: a
`deque` gives each item to one taker without it.
"""

import multiprocessing
import os
import signal
import sys
import threading
import traceback
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from multiprocessing import resource_tracker
from typing import Any, Generic, TypeVar

from gpda_cli.errors import GPDAError
from gpda_cli.parallel import cores
from gpda_cli.parallel.forks import WORKER_KILLED, can_fork

T = TypeVar("T")
R = TypeVar("R")

#: Windows cannot fork, so each process would need a copy of the spectra. The threads do the work there.
_THREADS_ONLY = sys.platform == "win32"


class SharedTasks(Generic[T, R]):
    """Tasks that are taken in their order, each by whoever is free first."""

    def __init__(self, work: Callable[[T], R], tasks: Sequence[T]) -> None:
        self._work = work
        self._count = len(tasks)
        self._waiting = deque(enumerate(tasks))
        self._results: dict[int, R] = {}
        self._errors: dict[int, Exception] = {}
        self._threads: list[threading.Thread] = []

    def start_thread(self, work: Callable[[T], R]) -> None:
        """Begin to take tasks in the background, and to do them by this form of the work."""
        thread = threading.Thread(target=self._take_all, args=(work, lambda: None))
        thread.start()
        self._threads.append(thread)

    def finish(self, advance: Callable[[], None] = lambda: None) -> list[R]:
        """Join in on the tasks that are waiting, and give all the results in order.

        Of several errors, the first task's is raised, whoever did it. `advance` is called once for each task.
        """
        counted = 0

        def count_ended() -> None:
            nonlocal counted
            while counted < len(self._results):
                advance()
                counted += 1

        self._take_all(self._work, count_ended)
        for thread in self._threads:
            thread.join()
            count_ended()
        if self._errors:
            raise self._errors[min(self._errors)]
        return [self._results[place] for place in range(self._count)]

    def stop(self) -> None:
        """Drop the tasks that are waiting, and wait for those that have begun."""
        self._waiting.clear()
        for thread in self._threads:
            thread.join()

    def _take_all(self, work: Callable[[T], R], after_each: Callable[[], None]) -> None:
        while True:
            try:
                place, task = self._waiting.popleft()
            except IndexError:
                return
            try:
                self._results[place] = work(task)
            except Exception as error:
                self._errors[place] = error
                self._waiting.clear()
            after_each()


@contextmanager
def shared(
    work: Callable[[T], R], tasks: Sequence[T], threads: int, is_busy: bool
) -> Iterator[SharedTasks[T, R]]:
    """Start workers on the `tasks`, which should come longest first.

    The workers and this process together use at most `threads` cores.
    `is_busy` says that this process has a task of its own, to do in the block before it calls `finish`.
    """
    shared_tasks = SharedTasks(work, tasks)
    all_tasks = len(tasks) + 1 if is_busy else len(tasks)
    workers = min(threads, all_tasks) - 1
    if workers < 1:
        yield shared_tasks
        return
    cores_each = threads // (workers + 1)
    # On leaving, the workers are killed first. That wakes the threads that wait on them, for `stop` to join.
    with ExitStack() as stack:
        stack.enter_context(cores.at_most(1 if _THREADS_ONLY else threads - workers * cores_each))
        stack.callback(shared_tasks.stop)
        in_workers = [
            work if _THREADS_ONLY else _start_worker(work, cores_each, stack) for _ in range(workers)
        ]
        with _signals_held():
            for in_worker in in_workers:
                shared_tasks.start_thread(in_worker)
        yield shared_tasks


def _start_worker(work: Callable[[T], R], threads: int, stack: ExitStack) -> Callable[[T], R]:
    """Gives `work` as done in a process that ends with the `stack`.

    A forked one shares the spectra that `work` holds, and any other gets a copy.
    """
    is_forked = can_fork()
    context: Any = multiprocessing.get_context("fork" if is_forked else "spawn")
    if not is_forked:
        # Starting the tracker unblocks SIGINT and SIGTERM, so it must not happen while the worker starts.
        with _signals_held():
            resource_tracker.ensure_running()
    with _signals_held():
        near_end, far_end = context.Pipe()
        worker = context.Process(
            target=_serve, args=(work if is_forked else None, far_end, threads), daemon=True
        )
        worker.start()
        stack.callback(worker.join)
        stack.callback(worker.kill)
        far_end.close()
    if not is_forked:
        # `start` could carry the copy, but would wait for ever on a worker that died while it took that in.
        with _worker_may_die():
            near_end.send(work)

    def in_worker(task: T) -> R:
        with _worker_may_die():
            near_end.send(task)
            result = near_end.recv()
        if isinstance(result, Exception):
            raise result
        return result

    return in_worker


@contextmanager
def _worker_may_die() -> Iterator[None]:
    try:
        yield
    except (EOFError, OSError):
        raise GPDAError(WORKER_KILLED) from None


def _serve(work: Callable[[Any], Any] | None, connection: Any, threads: int) -> None:
    """A worker's life: answer each task with its result or its error, until the command ends.

    A worker that was not forked has no `work` yet, and gets it as its first message.
    """
    cores.allow(threads)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGTERM])
    threading.Thread(target=_leave_with_parent, daemon=True).start()
    with suppress(EOFError, OSError):
        work = work or connection.recv()
        while True:
            task = connection.recv()
            try:
                connection.send(work(task))
            except Exception as error:
                error.add_note(traceback.format_exc())  # For -v, since a traceback cannot be sent.
                connection.send(error)


def _leave_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)


@contextmanager
def _signals_held() -> Iterator[None]:
    """Put signals off, since a worker that is half started cannot be ended.

    Processes and threads that start meanwhile stay deaf to a terminal's signals, which the command gets.
    """
    if _THREADS_ONLY:
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
