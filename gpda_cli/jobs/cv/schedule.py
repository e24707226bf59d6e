"""Run the jobs of a cross-validation. Each split that needs a fit is a task, so that no core waits long."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from gpda_cli.data import Progress, no_progress
from gpda_cli.errors import ConfigError
from gpda_cli.evaluate.run import Further, Part
from gpda_cli.jobs.cv.fold import further_test, main_fold
from gpda_cli.jobs.cv.plan import Plan
from gpda_cli.jobs.cv.splits import Split
from gpda_cli.parallel.workers import queued


class _Task(NamedTuple):
    """A `job`, counted from 1, and the place of a `split` among that job's. The main fold is at 0."""

    job: int
    split: int


def run_jobs(
    plan: Plan, jobs: Sequence[int], threads: int = 1, progress: Progress = no_progress
) -> list[Part]:
    """The results of these jobs of the plan, which are counted from 1."""
    with jobs_begun(plan, jobs, threads, progress, is_busy=False) as finish:
        return finish()


@contextmanager
def jobs_begun(
    plan: Plan, jobs: Sequence[int], threads: int, progress: Progress, is_busy: bool
) -> Iterator[Callable[[], list[Part]]]:
    """Start workers on the jobs, and give the function that joins in and returns what `run_jobs` does.

    `is_busy` says that this process will first do other work.
    """
    if unknown := [job for job in jobs if not 1 <= job <= len(plan.jobs)]:
        raise ConfigError(f"--only-fold is {unknown[0]}, but this run has folds 1 to {len(plan.jobs)}.")
    # The main folds take longest, since they also find markers.
    tasks = [_Task(job, 0) for job in jobs]
    for job in jobs:
        splits = plan.jobs[job - 1]
        tasks += [_Task(job, place) for place, split in enumerate(splits) if not _are_alike(split, splits[0])]

    with queued(partial(_do, plan), tasks, threads, is_busy) as queue:

        def finish() -> list[Part]:
            with progress("Folds", len(tasks)) as advance:
                outcomes = dict(zip(tasks, queue.finish(advance), strict=True))
            return [_with_further_tests(plan, job, outcomes) for job in jobs]

        yield finish


def _are_alike(first: Split, second: Split) -> bool:
    """Whether one fit serves for both."""
    return np.array_equal(first.held, second.held) and np.array_equal(first.groups, second.groups)


def _do(plan: Plan, task: _Task) -> Part | tuple[Further, list[str]]:
    if task.split == 0:
        return main_fold(plan, task.job)
    return further_test(plan, plan.jobs[task.job - 1][task.split])


def _with_further_tests(plan: Plan, job: int, outcomes: dict[_Task, Any]) -> Part:
    main: Part = outcomes[_Task(job, 0)]
    further, warnings = list(main.further), list(main.warnings)
    for place, split in enumerate(plan.jobs[job - 1][1:], start=1):
        if _Task(job, place) in outcomes:
            test, its_warnings = outcomes[_Task(job, place)]
            warnings += its_warnings
        else:
            test = Further(split.test, split.rows, main.probabilities, main.verdicts, main.named_ranks)
        further.append(test)
    return replace(main, further=further, warnings=warnings)
