"""Time whole commands on a machine whose speed drifts."""

import os
import statistics
import subprocess
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple, TypeVar

T = TypeVar("T")


class Usage(NamedTuple):
    """A command's time, the peak memory of its largest process, and the time that the cores spent on it."""

    seconds: float
    megabytes: float
    core_seconds: float


def usage_of(*words: object, source: Path | None = None) -> Usage:
    """`source` is the checkout to run the command in."""
    start = time.perf_counter()
    process = subprocess.Popen(list(map(str, words)), stdout=subprocess.DEVNULL, cwd=source)
    _, status, usage = os.wait4(process.pid, 0)
    seconds, process.returncode = time.perf_counter() - start, os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, process.args)
    return Usage(seconds, usage.ru_maxrss * 1024 / 1e6, usage.ru_utime + usage.ru_stime)


def measure(*words: object, source: Path | None = None) -> tuple[float, float]:
    """The seconds and the peak megabytes of a command."""
    return usage_of(*words, source=source)[:2]


def timer(*words: object, source: Path | None = None) -> Callable[[], float]:
    return lambda: measure(*words, source=source)[0]


def in_turns(rounds: int, *timers: Callable[[], T]) -> list[tuple[T, ...]]:
    """Each timer's result in every round. Taking turns lets a slow spell slow them all."""
    return list(zip(*([one() for one in timers] for _ in range(rounds)), strict=True))


def ratio(first: Sequence[float], second: Sequence[float]) -> str:
    """The median of the rounds' ratios."""
    return f"{statistics.median(a / b for a, b in zip(first, second, strict=True)):.2f}"
