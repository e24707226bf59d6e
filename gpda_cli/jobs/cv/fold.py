"""The outcome of a split as it is recorded: a main fold, or a further test that rides on its job."""

import numpy as np

from gpda_cli.data import Array, encode
from gpda_cli.evaluate.covariates import classify
from gpda_cli.evaluate.run import COVARIATES, SPATIAL, Further, Part
from gpda_cli.jobs import cautions
from gpda_cli.jobs.cv.plan import Plan
from gpda_cli.jobs.cv.splits import Split
from gpda_cli.jobs.cv.trial import Trial, run_trial, training_side
from gpda_cli.jobs.predict.predictor import DECIMALS
from gpda_cli.model.cohort import Cohort


def main_fold(plan: Plan, job: int) -> Part:
    """The main fold of one of the plan's jobs, which are counted from 1, without its further splits."""
    main_split = plan.jobs[job - 1][0]
    main = run_trial(plan, main_split)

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
        warnings=main.warnings + cautions.fit_warnings(fitted, axis),
        markers=markers.tolist(),
        selected_by_peers={name: selected_points(mask) for name, mask in main.selected_by_peers.items()},
        further=_tests_without_a_fit(plan, main_split, main) if main_split.repeat == 0 else [],
        shares=main.shares.tolist(),
        verdicts=main.verdicts,
        named_ranks=main.named_ranks,
        panels=[table.tolist() for table in main.panels],
    )


def further_test(plan: Plan, split: Split) -> tuple[Further, list[str]]:
    """A further split's calls, and its warnings."""
    trial = run_trial(plan, split)
    further = Further(split.test, split.rows, trial.probabilities.tolist(), trial.verdicts, trial.named_ranks)
    return further, trial.warnings


def _tests_without_a_fit(plan: Plan, split: Split, trial: Trial) -> list[Further]:
    """The further tests that use a main fold's rows, and need no other model of the spectra."""
    probabilities = {}
    if plan.covariates is not None:
        labels, batches = np.array(plan.run.labels), encode(plan.run.batches)[1]
        train = training_side(split, batches)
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
