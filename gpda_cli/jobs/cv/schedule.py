"""Run the jobs of a cross-validation. Each split that needs a fit is a task, so that no core waits long."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from gpda_cli.data import Array, Progress, encode, no_progress
from gpda_cli.errors import ConfigError
from gpda_cli.evaluate.run import Further, Part
from gpda_cli.jobs.cv.fold import further_test, main_fold
from gpda_cli.jobs.cv.plan import Plan
from gpda_cli.jobs.cv.splits import Split
from gpda_cli.jobs.cv.trial import training_side
from gpda_cli.parallel.workers import shared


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
    batches = encode(plan.run.batches)[1]
    for job in jobs:
        main, *further = plan.jobs[job - 1]
        for place, split in enumerate(further, start=1):
            if not _one_fit_serves(main, split, batches):
                tasks.append(_Task(job, place))

    # A cluster sets a job's memory for one fit at a time, so a lone job's cores go to the stages of each.
    side_by_side = threads if len(jobs) > 1 else 1
    with shared(partial(_do, plan), tasks, side_by_side, is_busy) as shared_tasks:

        def finish() -> list[Part]:
            with progress("Folds", len(tasks)) as advance:
                outcomes = dict(zip(tasks, shared_tasks.finish(advance), strict=True))
            return [_with_further_tests(plan, job, outcomes) for job in jobs]

        yield finish


def _one_fit_serves(first: Split, second: Split, batches: Array) -> bool:
    """Whether two splits have the same sides, as when the main folds are the batches."""
    return (
        np.array_equal(first.held, second.held)
        and np.array_equal(first.groups, second.groups)
        and np.array_equal(training_side(first, batches), training_side(second, batches))
    )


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
