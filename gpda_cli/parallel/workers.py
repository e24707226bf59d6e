"""Share long tasks, such as folds, between the command and workers that never outlive it.

The tasks wait in a pool of threads, each of which hands one task at a time to a worker and waits for its
result. The command takes a task for itself by cancelling it there, which succeeds only if it has not begun.
"""

import multiprocessing
import os
import signal
import sys
import threading
import traceback
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from multiprocessing import resource_tracker
from queue import SimpleQueue
from typing import Any, Generic, TypeVar

from gpda_cli.errors import GPDAError
from gpda_cli.parallel import cores
from gpda_cli.parallel.forks import WORKER_KILLED, can_fork

T = TypeVar("T")
R = TypeVar("R")

#: Windows cannot fork, so each process would need a copy of the spectra. The threads do the work there.
_THREADS_ONLY = sys.platform == "win32"


class SharedTasks(Generic[T, R]):
    """Tasks that the workers take in order, each as soon as it is free. `futures` has one for each task."""

    def __init__(self, work: Callable[[T], R], tasks: Sequence[T], futures: Sequence["Future[R]"]) -> None:
        self._work, self._tasks, self._futures = work, tasks, futures
        self._failed_places: list[int] = []
        for future in futures:
            future.add_done_callback(self._stop_if_failed)

    def _stop_if_failed(self, future: "Future[R]") -> None:
        if not future.cancelled() and future.exception():
            place = self._futures.index(future)
            self._failed_places.append(place)
            for later in self._futures[place + 1 :]:
                later.cancel()

    def finish(self, advance: Callable[[], None] = lambda: None) -> list[R]:
        """Join in on the tasks that no worker has begun, and give all the results in order.

        Of several errors, the first task's is raised, whoever did it. `advance` is called as each task ends.
        """
        for future in self._futures:
            future.add_done_callback(lambda ended: None if ended.cancelled() else advance())
        done_here: dict[int, R] = {}
        for place, future in enumerate(self._futures):
            if not future.cancel():
                continue
            if any(failed < place for failed in self._failed_places):
                break
            try:
                done_here[place] = self._work(self._tasks[place])
            except Exception:
                self._results(range(place), done_here)
                raise
            advance()
        return self._results(range(len(self._tasks)), done_here)

    def _results(self, places: range, done_here: dict[int, R]) -> list[R]:
        return [done_here[place] if place in done_here else self._futures[place].result() for place in places]


@contextmanager
def shared(
    work: Callable[[T], R], tasks: Sequence[T], threads: int, is_busy: bool
) -> Iterator[SharedTasks[T, R]]:
    """Start workers on the `tasks`, which should come longest first. With this process, they use `threads`.

    `is_busy` says that this process has a task of its own, to do in the block before it calls `finish`.
    """
    all_tasks = len(tasks) + 1 if is_busy else len(tasks)
    workers = min(threads, all_tasks) - 1
    if workers < 1:
        yield SharedTasks(work, tasks, [Future() for _ in tasks])  # None begins, so `finish` does them all.
        return
    cores_each = threads // (workers + 1)
    with ExitStack() as stack:  # It unwinds from the last line up, so no thread is left waiting for a worker.
        stack.enter_context(cores.at_most(1 if _THREADS_ONLY else threads - workers * cores_each))
        feeders = stack.enter_context(ThreadPoolExecutor(workers))
        do = work if _THREADS_ONLY else stack.enter_context(_in_workers(work, workers, cores_each))
        stack.callback(feeders.shutdown, wait=False, cancel_futures=True)
        with _signals_held():
            futures = [feeders.submit(do, task) for task in tasks]
        yield SharedTasks(work, tasks, futures)


@contextmanager
def _in_workers(work: Callable[[T], R], count: int, cores_each: int) -> Iterator[Callable[[T], R]]:
    """Gives `work` as done in another process. Forked ones share its spectra, and others get a copy."""
    idle: SimpleQueue[Any] = SimpleQueue()

    def in_a_worker(task: T) -> R:
        connection = idle.get()
        try:
            connection.send(task)
            result = connection.recv()
        except (EOFError, OSError):
            raise GPDAError(WORKER_KILLED) from None
        finally:
            idle.put(connection)
        if isinstance(result, Exception):
            raise result
        return result

    context: Any = multiprocessing.get_context("fork" if can_fork() else "spawn")
    if context.get_start_method() == "spawn":
        with _signals_held():  # Starting this helper of multiprocessing lets some signals through again.
            resource_tracker.ensure_running()
    with ExitStack() as stack:
        with _signals_held():
            for _ in range(count):
                near_end, far_end = context.Pipe()
                worker = context.Process(target=_serve, args=(work, far_end, cores_each))
                worker.start()
                stack.callback(worker.join)
                stack.callback(worker.kill)
                far_end.close()
                idle.put(near_end)
        yield in_a_worker


def _serve(work: Callable[[Any], Any], connection: Any, threads: int) -> None:
    """A worker's life: answer each task with its result or its error, until the command ends."""
    cores.allow(threads)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGTERM])
    threading.Thread(target=_leave_with_parent, daemon=True).start()
    with suppress(EOFError, OSError):
        while True:
            task = connection.recv()
            try:
                result = work(task)
            except Exception as error:
                error.add_note(traceback.format_exc())  # For -v, since a traceback cannot be sent.
                result = error
            connection.send(result)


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
