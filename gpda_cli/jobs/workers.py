"""Run folds side by side, in processes that never outlive the command."""

import importlib
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from typing import Any

from gpda_cli.errors import GPDAError


def _start_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    parent = multiprocessing.parent_process()

    def leave_with_parent() -> None:
        assert parent is not None
        parent.join()
        os._exit(1)

    threading.Thread(target=leave_with_parent, daemon=True).start()
    importlib.import_module("gpda_cli.jobs.cv_plan")


@contextmanager
def worker_map(workers: int) -> Iterator[Callable[..., Iterator[Any]]]:
    """Gives a `map`. Two workers start at once, so that their imports overlap the reading of the inputs."""
    if workers == 1:
        yield map
        return
    # Forking hangs once pyOpenMS has loaded a file.
    with ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), _start_worker) as pool:
        try:
            for _ in range(2):
                pool.submit(int)
            yield pool.map
        except BaseException as error:
            for process in multiprocessing.active_children():
                process.kill()
            if isinstance(error, BrokenProcessPool):
                raise GPDAError("a worker was killed, most likely for memory. Lower --threads.") from error
            raise
