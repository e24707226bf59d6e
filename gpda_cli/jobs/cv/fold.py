"""The work of one cross-validation job: fit on the rest, and call the held-out spectra."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from gpda_cli.data import Array, Kind, Spectrum, encode
from gpda_cli.errors import ConfigError, InputError, some
from gpda_cli.evaluate.covariates import classify
from gpda_cli.evaluate.run import ABSENT, COVARIATES, NEW_BATCH, SPATIAL, Further, Part
from gpda_cli.jobs import cautions
from gpda_cli.jobs.cv.plan import Plan, Split
from gpda_cli.jobs.intake import averaging
from gpda_cli.jobs.intake.processed import Processed
from gpda_cli.jobs.intake.streaming import apply_recipe, learn_recipe
from gpda_cli.jobs.intake.study import count_subjects
from gpda_cli.jobs.predict.predictor import Predictor
from gpda_cli.model.axis import Axis
from gpda_cli.model.classify import spatial
from gpda_cli.model.classify.adapt import FEWEST_SUBJECTS, shifts_by_batch
from gpda_cli.model.classify.calibration import softmax
from gpda_cli.model.cohort import Cohort
from gpda_cli.model.fit import fit_model
from gpda_cli.model.fitted import Fitted
from gpda_cli.model.identify.verdict import UNKNOWN, VERDICTS
from gpda_cli.parallel.blocks import blocks
from gpda_cli.signal.peaks import nearest


@dataclass(frozen=True, eq=False)
class _Outcome:
    """`probabilities` has the shape (methods, held rows, classes)."""

    fitted: Fitted
    mz: Array
    probabilities: Array
    shares: Array
    selected: dict[str, Array]
    verdicts: list[int]


def run_job(plan: Plan, job: int) -> Part:
    """Counted from 1."""
    if not 1 <= job <= len(plan.jobs):
        raise ConfigError(f"--only-fold is {job}, but this run has folds 1 to {len(plan.jobs)}.")
    (main, *others), warnings = plan.jobs[job - 1], list[str]()
    found = _fit_and_test(plan, main, warnings)
    assert found.fitted.markers is not None

    grid, markers = np.array(plan.run.mz), found.fitted.markers
    # A fold finds its own common peaks, each of which stands for the study's nearest.
    own = nearest(found.mz, grid)[0] if not plan.axis.is_curve else None

    def points(values: Array) -> list[int]:
        if own is not None:
            return np.unique(own[values > 0.5]).tolist()
        return np.flatnonzero(np.interp(grid, found.mz, values) > 0.5).tolist()

    further = _alongside(plan, main, found) if main.repeat == 0 else []
    for split in others:
        same = np.array_equal(split.held, main.held) and split.groups is main.groups
        other = found if same else _fit_and_test(plan, split, warnings)
        rows = np.flatnonzero(split.held).tolist()
        further.append(Further(split.test, rows, other.probabilities.tolist(), other.verdicts))
    return Part(
        job=job,
        jobs=len(plan.jobs),
        repeat=main.repeat,
        rows=np.flatnonzero(main.held).tolist(),
        probabilities=found.probabilities.tolist(),
        selected=points(found.fitted.locations.inclusion),
        warnings=warnings + cautions.fit_warnings(found.fitted),
        markers=markers.places(found.mz if own is None else grid[own])[: markers.count()].tolist(),
        selected_by_peers={name: points(selected) for name, selected in found.selected.items()},
        further=further,
        shares=found.shares.tolist(),
        verdicts=found.verdicts,
    )


def _alongside(plan: Plan, split: Split, found: _Outcome) -> list[Further]:
    """The further tests that need no fit of their own."""
    held, labels, tests = split.held, np.array(plan.run.labels), {}
    if plan.covariates is not None:
        weights = Cohort.of(labels, split.groups).weights[~held]
        known, new = plan.covariates[~held], plan.covariates[held]
        tests[COVARIATES] = classify(known, labels[~held], weights, new, len(plan.run.classes))
    if plan.pixels is not None:
        strength = spatial.learn_strength(labels[~held], spatial.neighbours(plan.pixels[~held]))
        logs, doubt = np.log(found.probabilities[0] + 1e-12), found.fitted.contamination
        smoothed = softmax(logs + spatial.support(logs, spatial.neighbours(plan.pixels[held]), strength))
        tests[SPATIAL] = (1 - doubt) * smoothed + doubt * found.shares
    rows = np.flatnonzero(held).tolist()
    return [Further(test, rows, [own.round(9).tolist()], None) for test, own in tests.items()]


def _fit_and_test(plan: Plan, split: Split, warnings: list[str]) -> _Outcome:
    run, held, seed, batches = plan.run, split.held, plan.run.settings["seed"], encode(plan.run.batches)[1]
    # A copy of a test spectrum under another name must not train the model that tests it.
    away = np.isin(batches, batches[held]) if split.test == NEW_BATCH else held
    train = ~np.isin(split.groups, split.groups[away])
    axis, known, new, usable = _fold_data(plan, train, held)
    train, test = usable & train, usable & held
    tested = np.flatnonzero(test)
    present, labels = np.unique(np.array(run.labels)[train], return_inverse=True)
    groups = np.unique(split.groups[train], return_inverse=True)[1]
    try:
        count_subjects([run.classes[k] for k in present], Cohort.of(labels, groups))
    except InputError as error:
        raise InputError(f"when {split.place} is held out, {error}") from None
    absent = [run.classes[k] for k in np.setdiff1d(np.array(run.labels)[held], present)]
    if absent and split.test != ABSENT:
        warnings.append(
            f"In {split.place}, no spectrum of {some(absent)} is left to train on, so all count as errors."
        )
    if unusable := [run.samples[row] for row in np.flatnonzero(held & ~usable)]:
        warnings.append(
            f"In {split.place}, {some(unusable)} did not fit the recipe, and got the class shares as a call."
        )

    cohort = Cohort(
        labels, groups, batches[train], None if plan.covariates is None else plan.covariates[train]
    )
    fitted = fit_model(known, cohort, axis, plan.config.model, seed=seed, with_markers=not split.test)
    shifts = np.zeros((len(new), len(present)))
    if run.settings["adapt"] and fitted.held_out:
        shifts, declined = shifts_by_batch(fitted, new, batches[test], split.groups[test])
        if declined.any():
            warnings.append(
                "--adapt left a fold's part of a batch as it was where it had under "
                f"{FEWEST_SUBJECTS} subjects."
            )
    calls, verdicts = np.zeros(shifts.shape), np.full(len(held), VERDICTS.index(UNKNOWN))
    assert axis.mz is not None
    predictor = Predictor(fitted, axis)
    spectra = [Spectrum(axis.mz, row, Kind.PROCESSED) for row in new]
    for block in blocks(*new.shape):
        for row, own in enumerate(predictor.judge(spectra[block], shifts[block]), block.start):
            calls[row], verdict = predictor.conclude(replace(own, no_signal=False))
            verdicts[tested[row]] = VERDICTS.index(verdict.kind)
    found, selected = [calls], {}
    if peers := run.methods[1:] * (split.test != ABSENT):
        from gpda_cli.evaluate.peers.tuning import fit_and_predict  # Loads scikit-learn.

        for name, outcome in fit_and_predict(peers, known, labels, groups, new, seed).items():
            if isinstance(outcome, ValueError):
                warnings.append(
                    f"In {split.place}, {name} could not be fitted ({outcome}), and gave the class shares."
                )
                found.append(np.exp(fitted.log_priors))
                continue
            found.append(outcome.scores)
            if outcome.selected is not None:
                selected[name] = outcome.selected
    shares = np.bincount(present, np.exp(fitted.log_priors), len(run.classes))
    probabilities = np.tile(shares, (len(found), int(held.sum()), 1))
    for table, values in zip(probabilities, found, strict=True):
        table[np.ix_(usable[held], present)] = values
    assert axis.mz is not None
    return _Outcome(
        fitted, axis.mz, probabilities.round(9), shares.round(9), selected, verdicts[held].tolist()
    )


def _fold_data(plan: Plan, train: Array, held: Array) -> tuple[Axis, Array, Array, Array]:
    """The grid, the usable rows of each side, and which rows those are. The recipe sees `train` alone."""
    if plan.data is not None:
        return plan.axis, plan.data[train], plan.data[held], np.ones(len(held), bool)
    known, new = ([s for row in np.flatnonzero(rows) for s in plan.raw[row]] for rows in (train, held))
    recipe, items = learn_recipe(known, plan.config.preprocess, plan.from_matrix, remember=True)
    if recipe is None:
        raise InputError("a fold leaves no usable spectrum to train on. Use more samples or other folds.")
    places, usable = {name: row for row, name in enumerate(plan.run.samples)}, np.zeros(len(held), bool)

    def matrix(items: Iterable[Processed], wanted: Array) -> Array:
        data, lines = np.empty((wanted.sum(), recipe.mz.size)), np.cumsum(wanted) - 1
        for item in averaging.averaged(
            (item for item in items if not item.fault), recipe.settings.average_by
        ):
            row = places[item.sample.name]
            data[lines[row]], usable[row] = item.intensity, True
        return data if usable[wanted].all() else data[usable[wanted]]

    sides = matrix(items, train), matrix(apply_recipe(recipe, new, remember=True), held)
    return recipe.axis, *sides, usable
