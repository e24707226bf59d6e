"""Run folds side by side, in processes that never outlive the command."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from typing import Any, TypeVar

from gpda_cli.data import Progress
from gpda_cli.errors import GPDAError
from gpda_cli.parallel import cores
from gpda_cli.parallel.forks import WORKER_KILLED, can_fork

R = TypeVar("R")

#: Windows cannot fork, so each process would need a copy of the spectra. Under Wine, their pool can also
#: hang.
_THREADS_ONLY = sys.platform == "win32"
#: What this process does with a job, if it is a worker.
_work: Callable[[int], Any]


def _start_worker(work: Callable[[int], Any]) -> None:
    global _work
    _work, parent = work, multiprocessing.parent_process()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGTERM])

    def leave_with_parent() -> None:
        assert parent is not None
        parent.join()
        os._exit(1)

    threading.Thread(target=leave_with_parent, daemon=True).start()


def _run_job(job: int, threads: int) -> Any:
    cores.allow(threads)
    return _work(job)


@contextmanager
def _signals_held() -> Iterator[None]:
    """Put signals off, since a pool that is half started cannot be shut down.

    Processes that start meanwhile stay deaf to a terminal's signals, and leave it to the command to end them.
    """
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


@contextmanager
def running(work: Callable[[int], R], jobs: Sequence[int], threads: int) -> Iterator[Iterator[R]]:
    """The jobs' results, in order. Forked workers share the spectra that `work` holds; others get a copy."""
    if (count := min(threads, len(jobs))) == 1:
        yield map(work, jobs)
        return
    if _THREADS_ONLY:
        with cores.one_core(), ThreadPoolExecutor(count) as team:
            try:
                yield team.map(work, jobs)
            finally:
                team.shutdown(cancel_futures=True)
        return
    context = multiprocessing.get_context("fork" if can_fork() else "spawn")
    last = len(jobs) % count or count  # The jobs of the last round share the cores that would be idle.
    shares = [1] * (len(jobs) - last) + [threads // last] * last
    with _signals_held():  # This may start multiprocessing's helper, which lets some signals through again.
        pool = ProcessPoolExecutor(count, context, _start_worker, (work,))
    with pool:
        try:
            # `pool.map` cancels jobs on an error, at which a broken pool of Python 3.11 prints a traceback.
            with _signals_held():
                queued = [pool.submit(_run_job, *pair) for pair in zip(jobs, shares, strict=True)]
            yield (future.result() for future in queued)
        except BaseException as error:
            for process in multiprocessing.active_children():
                process.kill()
            if isinstance(error, BrokenProcessPool):
                raise GPDAError(WORKER_KILLED) from error
            raise


def collect(results: Iterable[R], count: int, progress: Progress) -> list[R]:
    found = []
    with progress("Folds", count) as advance:
        for result in results:
            found.append(result)
            advance()
    return found
