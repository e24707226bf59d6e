"""Run folds side by side, in processes that never outlive the command."""

import importlib
import multiprocessing
import os
import pickle
import signal
import sys
import tempfile
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeAlias

from gpda_cli.data import Progress
from gpda_cli.errors import GPDAError
from gpda_cli.forks import WORKER_KILLED

#: Windows cannot wait on more processes.
_MOST_WORKERS = 61 if sys.platform == "win32" else sys.maxsize

#: Gives `function(shared, job)` for each job, in order.
Runner: TypeAlias = Callable[[Callable[[Any, int], Any], Any, Iterable[int]], Iterator[Any]]


def _start_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    parent = multiprocessing.parent_process()

    def leave_with_parent() -> None:
        assert parent is not None
        parent.join()
        os._exit(1)

    threading.Thread(target=leave_with_parent, daemon=True).start()
    importlib.import_module("gpda_cli.jobs.cv_fold")


@cache
def _load(path: Path) -> Any:
    with path.open("rb") as stream:
        return pickle.load(stream)


def _run_job(function: Callable[[Any, int], Any], path: Path, job: int) -> Any:
    return function(_load(path), job)


def _start_tracker() -> None:
    """A hangup reaches every process of a terminal. multiprocessing's helper must outlive it to clean up."""
    if hasattr(signal, "SIGHUP"):
        from multiprocessing import resource_tracker

        before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGHUP])
        resource_tracker.ensure_running()
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


@contextmanager
def job_runner(workers: int) -> Iterator[Runner]:
    """For one use. Two workers start at once, so that their imports overlap the reading of the inputs."""
    if workers == 1:
        yield lambda function, shared, jobs: map(partial(function, shared), jobs)
        return
    _start_tracker()
    context = multiprocessing.get_context("spawn")
    with (
        tempfile.TemporaryDirectory() as folder,
        ProcessPoolExecutor(min(workers, _MOST_WORKERS), context, _start_worker) as pool,
    ):

        def run(function: Callable[[Any, int], Any], shared: Any, jobs: Iterable[int]) -> Iterator[Any]:
            # Through a private file, the spectra travel once to each worker and not with every job.
            path = Path(folder, "shared")
            with path.open("wb") as stream:
                pickle.dump(shared, stream, pickle.HIGHEST_PROTOCOL)
            return pool.map(partial(_run_job, function, path), jobs)

        try:
            for _ in range(2):
                pool.submit(int)
            yield run
        except BaseException as error:
            for process in multiprocessing.active_children():
                process.kill()
            if isinstance(error, BrokenProcessPool):
                raise GPDAError(WORKER_KILLED) from error
            raise


def collect(results: Iterable[Any], count: int, progress: Progress) -> list[Any]:
    found = []
    with progress("Folds", count) as advance:
        for result in results:
            found.append(result)
            advance()
    return found
