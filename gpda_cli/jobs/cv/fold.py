"""One job of a cross-validation: a main fold and the further tests that ride on it, as they are recorded."""

import numpy as np

from gpda_cli.data import Array
from gpda_cli.errors import ConfigError
from gpda_cli.evaluate.covariates import classify
from gpda_cli.evaluate.run import COVARIATES, SPATIAL, Further, Part
from gpda_cli.jobs import cautions
from gpda_cli.jobs.cv.plan import Plan
from gpda_cli.jobs.cv.splits import Split
from gpda_cli.jobs.cv.trial import Trial, run_trial
from gpda_cli.jobs.predict.predictor import DECIMALS
from gpda_cli.model.cohort import Cohort


def run_job(plan: Plan, job: int) -> Part:
    """Run one of the plan's jobs, which are counted from 1."""
    if not 1 <= job <= len(plan.jobs):
        raise ConfigError(f"--only-fold is {job}, but this run has folds 1 to {len(plan.jobs)}.")
    main_split, *further_splits = plan.jobs[job - 1]
    main = run_trial(plan, main_split)
    warnings = list(main.warnings)

    further = _tests_without_a_fit(plan, main_split, main) if main_split.repeat == 0 else []
    for split in further_splits:
        if np.array_equal(split.held, main_split.held) and np.array_equal(split.groups, main_split.groups):
            trial = main
        else:
            trial = run_trial(plan, split)
            warnings += trial.warnings
        further.append(
            Further(split.test, split.rows, trial.probabilities.tolist(), trial.verdicts, trial.named_ranks)
        )

    # A fold that learns its own recipe has an axis of its own, so its findings are put on the study's.
    fitted, axis, study_mz = main.predictor.fitted, main.predictor.axis, np.array(plan.run.mz)
    assert fitted.markers is not None
    markers = fitted.markers.places(axis.masses_on(study_mz))[: fitted.markers.count()]

    def selected_points(inclusion: Array) -> list[int]:
        return axis.selected_on(study_mz, inclusion).tolist()

    return Part(
        job=job,
        jobs=len(plan.jobs),
        repeat=main_split.repeat,
        rows=main_split.rows,
        probabilities=main.probabilities.tolist(),
        selected=selected_points(fitted.locations.inclusion),
        warnings=warnings + cautions.fit_warnings(fitted, axis),
        markers=markers.tolist(),
        selected_by_peers={name: selected_points(mask) for name, mask in main.selected_by_peers.items()},
        further=further,
        shares=main.shares.tolist(),
        verdicts=main.verdicts,
        named_ranks=main.named_ranks,
        panels=[table.tolist() for table in main.panels],
    )


def _tests_without_a_fit(plan: Plan, split: Split, trial: Trial) -> list[Further]:
    """The further tests that use a main fold's rows, and need no other model of the spectra."""
    probabilities = {}
    if plan.covariates is not None:
        labels, train = np.array(plan.run.labels), ~split.held
        weights = Cohort.of(labels, split.groups).weights
        probabilities[COVARIATES] = classify(
            plan.covariates[train],
            labels[train],
            weights[train],
            plan.covariates[split.held],
            len(plan.run.classes),
        ).round(DECIMALS)
    if trial.smoothed is not None:
        probabilities[SPATIAL] = trial.smoothed
    return [Further(test, split.rows, [table.tolist()], None) for test, table in probabilities.items()]
