"""Share long tasks, such as folds, between the command and workers that never outlive it."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ProcessPoolExecutor, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from gpda_cli.errors import GPDAError
from gpda_cli.parallel import cores
from gpda_cli.parallel.forks import WORKER_KILLED, can_fork

T = TypeVar("T")
R = TypeVar("R")

#: Windows cannot fork, so each process would need a copy of the spectra. Under Wine, their pool can also
#: hang.
_THREADS_ONLY = sys.platform == "win32"
#: What this process does with a task, if it is a worker.
_work: Callable[[Any], Any]


def _start_worker(work: Callable[[Any], Any], threads: int) -> None:
    global _work
    _work, parent = work, multiprocessing.parent_process()
    cores.allow(threads)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGTERM])

    def leave_with_parent() -> None:
        assert parent is not None
        parent.join()
        os._exit(1)

    threading.Thread(target=leave_with_parent, daemon=True).start()


def _work_on(task: Any) -> Any:
    return _work(task)


@contextmanager
def _signals_held() -> Iterator[None]:
    """Put signals off, since a pool that is half started cannot be shut down.

    Processes that start meanwhile stay deaf to a terminal's signals, and leave it to the command to end them.
    """
    if _THREADS_ONLY:
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


@dataclass(frozen=True)
class Queue(Generic[T, R]):
    """Tasks that the workers take in their order, each as soon as it is free. `futures` are their claims."""

    work: Callable[[T], R]
    tasks: Sequence[T]
    futures: Sequence["Future[R]"]

    def finish(self, advance: Callable[[], None] = lambda: None) -> list[R]:
        """Join in on the tasks that no worker has begun, and give all the results in order.

        Of several errors, the first task's is raised, whoever did it.
        """
        results: dict[int, R] = {}
        for place, (task, future) in enumerate(zip(self.tasks, self.futures, strict=True)):
            if future.cancel():
                try:
                    results[place] = self.work(task)
                except Exception:
                    self._wait_for(range(place), results)
                    raise
            elif future.done() and future.exception():
                break
            advance()
        return self._wait_for(range(len(self.tasks)), results)

    def _wait_for(self, places: range, known: dict[int, R]) -> list[R]:
        return [known[place] if place in known else self.futures[place].result() for place in places]


@contextmanager
def queued(work: Callable[[T], R], tasks: Sequence[T], threads: int, is_busy: bool) -> Iterator[Queue[T, R]]:
    """Start workers on the `tasks`, which should come longest first. With this process, they use `threads`.

    `is_busy` says that this process has a task of its own, to do in the block before it calls `finish`.
    """
    processes = max(1, min(threads, len(tasks) + is_busy))
    if processes == 1:
        yield Queue(work, tasks, [Future() for _ in tasks])
        return
    # Each worker is fed by a thread, since a pool of processes would claim tasks before it can begin them.
    with (
        cores.at_most(1 if _THREADS_ONLY else threads // processes),
        ThreadPoolExecutor(processes - 1) as feeders,
    ):
        try:
            with nullcontext(work) if _THREADS_ONLY else _in_workers(work, processes - 1) as do:
                with _signals_held():
                    futures = [feeders.submit(do, task) for task in tasks]
                yield Queue(work, tasks, futures)
        finally:
            feeders.shutdown(cancel_futures=True)


@contextmanager
def _in_workers(work: Callable[[T], R], count: int) -> Iterator[Callable[[T], R]]:
    """Gives `work` as done in another process. Forked ones share its spectra, and others get a copy."""
    context = multiprocessing.get_context("fork" if can_fork() else "spawn")
    with _signals_held():  # This may start multiprocessing's helper, which lets some signals through again.
        pool = ProcessPoolExecutor(count, context, _start_worker, (work, cores.allowed()))
    with pool:
        try:
            with _signals_held():  # These start the workers, while it is still safe to fork.
                for _ in range(count):
                    pool.submit(int)
            yield lambda task: pool.submit(_work_on, task).result()
        except BaseException as error:
            for process in multiprocessing.active_children():
                process.kill()
            if isinstance(error, BrokenProcessPool):
                raise GPDAError(WORKER_KILLED) from error
            raise
