"""What a cross-validation will do: its samples, its folds, and the work of one fold."""

import hashlib
import json
from dataclasses import dataclass

import numpy as np

from gpda_cli import __version__
from gpda_cli.data import Array, Progress, Sample, Sheet, no_progress
from gpda_cli.errors import ConfigError, InputError, some
from gpda_cli.evaluate.run import Part, Run
from gpda_cli.io.inputs import Inputs
from gpda_cli.jobs import fit, prepare
from gpda_cli.model.fit import fit_model
from gpda_cli.model.folds import assign_folds
from gpda_cli.model.markers.fit import Axis
from gpda_cli.settings import Config


@dataclass(frozen=True, eq=False)
class Plan:
    """`raw` holds each row's raw spectra if every fold must fit its own recipe; otherwise `data` serves."""

    run: Run
    config: Config
    axis: Axis
    data: Array | None
    raw: list[list[Sample]]
    from_matrix: bool

    @property
    def jobs(self) -> list[tuple[int, str]]:
        """The repeat and fold of each job."""
        return [
            (r, fold)
            for r, folds in enumerate(self.run.folds)
            for fold in sorted(set(folds), key=lambda f: (len(f), f))
        ]


def make_plan(
    inputs: Inputs,
    config: Config,
    fold_columns: list[str],
    peers: list[str],
    seed: int = 0,
    skip_bad: bool = False,
    progress: Progress = no_progress,
) -> Plan:
    # This pass over all the spectra only finds the bad ones, and a grid to report on.
    recipe, stream = prepare.process(inputs, config.preprocess, progress)
    learns = prepare.needs_learning(inputs, config.preprocess)
    column = prepare.averaging_column(inputs, config.preprocess)
    raw: dict[str, list[Sample]] = {}

    def noting_raw(item: prepare.Processed) -> prepare.Processed:
        if learns and not item.fault:
            raw.setdefault(prepare.cell(item.sample, column) or item.sample.name, []).append(item.sample)
        return item

    sheet, data = prepare.to_matrix(
        prepare.averaged(map(noting_raw, prepare.screened(stream, skip_bad)), column)
    )
    assert recipe is not None
    (classes, labels), groups = (
        fit.encode(fit.checked_labels(sheet)),
        fit.subject_groups(sheet, data),
    )
    warnings = fit.design_warnings(sheet, classes, fit.count_subjects(classes, labels, groups), groups)
    if inputs.kind == "npz" and {"align", "normalise"} & set(recipe.settings.steps):
        warnings.append(
            "The .npz was aligned or scaled with all its spectra together. That used no labels, "
            "but for a strict estimate give cv the raw spectra."
        )
    folds = [_given_folds(name, sheet) for name in fold_columns] or _drawn_folds(labels, groups, config, seed)
    run = Run(
        version=__version__,
        settings={"model": config.model.model_dump(), "seed": seed, "fold_columns": fold_columns},
        recipe=recipe.describe(),
        methods=["gpda", *peers],
        classes=classes,
        samples=sheet.samples,
        labels=labels.tolist(),
        subjects=groups.tolist(),
        batches=sheet.columns.get("batch", [""] * len(labels)),
        folds=folds,
        mz=recipe.mz.tolist(),
        warnings=warnings,
        # Rounded, so that machines that differ in the last bit agree.
        digest=hashlib.sha256(json.dumps([f"{row.std():.6g}" for row in data]).encode()).hexdigest(),
    )
    rows = [raw[name] for name in sheet.samples] if learns else []
    return Plan(
        run,
        config,
        Axis(recipe.mz, recipe.transform),
        None if learns else data,
        rows,
        inputs.kind == "matrix",
    )


def _drawn_folds(labels: Array, groups: Array, config: Config, seed: int) -> list[list[str]]:
    if config.cv.folds > groups.max() + 1:
        raise InputError(
            f"{groups.max() + 1} independent samples cannot fill {config.cv.folds} folds. Lower --folds."
        )
    rng = np.random.default_rng(seed)
    return [
        [str(f + 1) for f in assign_folds(labels, groups, config.cv.folds, rng)]
        for _ in range(config.cv.repeats)
    ]


def _given_folds(column: str, sheet: Sheet) -> list[str]:
    folds = prepare.require_column(column, sheet, "--fold-column")
    if blank := [sample for sample, fold in zip(sheet.samples, folds, strict=True) if not fold]:
        raise InputError(f"the column {column!r} is blank for {some(blank)}. Give every sample a fold.")
    if len(set(folds)) < 2:
        raise InputError(f"the column {column!r} has one value only, so no spectra are left to train on.")
    first: dict[str, str] = {}
    if split := sorted(
        {g for g, fold in zip(sheet.groups, folds, strict=True) if first.setdefault(g, fold) != fold}
    ):
        raise InputError(
            f"the column {column!r} puts replicates of {some(split)} in different folds, which would "
            "inflate the accuracy. Give each group one fold."
        )
    return folds


def run_fold(plan: Plan, job: int) -> Part:
    """Fit and test one fold, counted from 1."""
    if not 1 <= job <= len(plan.jobs):
        raise ConfigError(f"--only-fold is {job}, but this run has folds 1 to {len(plan.jobs)}.")
    repeat, fold = plan.jobs[job - 1]
    subjects, seed = np.array(plan.run.subjects), plan.run.settings["seed"]
    held = np.array(plan.run.folds[repeat]) == fold
    place, warnings = f"repeat {repeat + 1}, fold {fold}", []
    # A copy of a test spectrum under another name must not train the model that tests it.
    train = ~np.isin(subjects, subjects[held])
    axis, data, usable = _fold_data(plan, train, held)
    train, test = usable & train, usable & held
    present, labels = np.unique(np.array(plan.run.labels)[train], return_inverse=True)
    groups, classes = np.unique(subjects[train], return_inverse=True)[1], plan.run.classes
    try:
        fit.count_subjects([classes[k] for k in present], labels, groups)
    except InputError as error:
        raise InputError(f"when {place} is held out, {error}") from None
    if absent := [name for k, name in enumerate(classes) if k not in present]:
        warnings.append(
            f"In {place}, no spectrum of {some(absent)} is left to train on, so all count as errors."
        )
    if unusable := [plan.run.samples[row] for row in np.flatnonzero(held & ~usable)]:
        warnings.append(
            f"In {place}, {some(unusable)} did not fit the recipe, and got the class shares as a call."
        )

    known, new, mz = data[train], data[test], axis.mz
    assert mz is not None
    batches = fit.encode(plan.run.batches)[1][train]
    fitted = fit_model(known, labels, groups, plan.config.model, seed, batches=batches, axis=axis)
    found = {"gpda": np.exp([fitted.log_probabilities(row) for row in new]).reshape(len(new), len(present))}
    chosen = {}
    if peers := plan.run.methods[1:]:
        from gpda_cli.evaluate.peers.tuning import fit_and_predict  # Loads scikit-learn.

        for name, outcome in fit_and_predict(peers, known, labels, groups, new, seed).items():
            if isinstance(outcome, ValueError):
                warnings.append(
                    f"In {place}, {name} could not be fitted ({outcome}), and gave the class shares."
                )
                found[name] = np.exp(fitted.log_priors)
                continue
            found[name] = outcome.scores
            if outcome.selected is not None:
                chosen[name] = np.flatnonzero(np.interp(plan.run.mz, mz, outcome.selected) > 0.5).tolist()
    probabilities = np.zeros((len(found), int(held.sum()), len(classes)))
    probabilities[..., present] = np.exp(fitted.log_priors)
    for table, values in zip(probabilities, found.values(), strict=True):
        table[np.ix_(usable[held], present)] = values
    assert fitted.markers is not None
    markers = fitted.markers.places(mz)[: fitted.markers.count()]
    selected = np.interp(plan.run.mz, mz, fitted.locations.inclusion) > 0.5
    return Part(
        job=job,
        jobs=len(plan.jobs),
        repeat=repeat,
        rows=np.flatnonzero(held).tolist(),
        probabilities=probabilities.round(9).tolist(),
        selected=np.flatnonzero(selected).tolist(),
        warnings=warnings + fit.fit_warnings(fitted),
        markers=markers.tolist(),
        selected_by_peers=chosen,
    )


def _fold_data(plan: Plan, train: Array, held: Array) -> tuple[Axis, Array, Array]:
    """The grid, the processed rows, and which of them are usable. The recipe learns from `train` alone."""
    if plan.data is not None:
        return plan.axis, plan.data, np.ones(len(held), bool)
    known, new = ([s for row in np.flatnonzero(rows) for s in plan.raw[row]] for rows in (train, held))
    recipe, items = prepare.learn_recipe(known, plan.config.preprocess, plan.from_matrix)
    if recipe is None:
        raise InputError("a fold leaves no usable spectrum to train on. Use more samples or other folds.")
    data, usable = np.zeros((len(held), recipe.mz.size)), np.zeros(len(held), bool)
    rows = {name: row for row, name in enumerate(plan.run.samples)}
    for stream in (items, prepare.apply_recipe(recipe, new)):
        for item in prepare.averaged((item for item in stream if not item.fault), recipe.settings.average_by):
            data[rows[item.sample.name]], usable[rows[item.sample.name]] = item.intensity, True
    return Axis(recipe.mz, recipe.transform), data, usable
