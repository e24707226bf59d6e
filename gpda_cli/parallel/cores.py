"""How many cores a command may use, and sharing large array operations among them in threads."""

import math
import os
from collections.abc import Callable, Iterator
from concurrent import futures
from contextlib import contextmanager, suppress
from pathlib import Path, PurePosixPath
from typing import Any

#: No stage has work for more.
_MOST = 8
_count = 1
_pool: futures.Executor | None = None


def default_count() -> int:
    """The cores to use where `--threads` does not say."""
    if granted := _count_in(os.environ.get("SLURM_CPUS_PER_TASK", "")):
        # A job step or a container inherits the variable, though it may have fewer cores than the job.
        return min(granted, available())
    outermost_level = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0]
    return _count_in(outermost_level) or available()


def _count_in(text: str) -> int:
    """0 unless the text is a whole number. Other programs set these variables, so junk is no error."""
    try:
        return max(int(text), 0)
    except ValueError:
        return 0


def available(root: Path = Path("/")) -> int:
    """The cores that this process may run on, within any quota of its container or job."""
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min([count, *(max(math.ceil(quota), 1) for quota in _quotas(root))])


def _quotas(root: Path) -> Iterator[float]:
    """In cores, from Linux's control groups of either version: this process's own, and each above it."""
    top, own = root / "sys/fs/cgroup", ["/"]
    with suppress(OSError):
        own += [line.split(":", 2)[2] for line in (root / "proc/self/cgroup").read_text().splitlines()]
    for group in {above for path in map(PurePosixPath, own) for above in (path, *path.parents)}:
        below = str(group).lstrip("/")
        for files in (
            [top / below / "cpu.max"],
            [top / "cpu" / below / f"cpu.cfs_{name}_us" for name in ("quota", "period")],
        ):
            with suppress(OSError, ValueError, ZeroDivisionError):  # "max" and -1 mean that there is none.
                quota, period = map(int, " ".join(path.read_text() for path in files).split())
                yield from [quota / period] * (quota > 0)


def allow(count: int) -> None:
    global _count
    _count = min(count, _MOST)


def allowed() -> int:
    return _count


@contextmanager
def at_most(limit: int) -> Iterator[None]:
    """Allow no more than so many cores within the block."""
    count = _count
    allow(min(count, limit))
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
