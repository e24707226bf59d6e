"""What a cross-validation will do: its samples, and the folds of each of its tests."""

import hashlib
import json
from dataclasses import dataclass

import numpy as np

from gpda_cli import __version__
from gpda_cli.data import Array, Sample, Sheet
from gpda_cli.errors import ConfigError, InputError, some
from gpda_cli.evaluate.run import ABSENT, NEW_BATCH, REPLICATES, Run
from gpda_cli.io.tables.columns import find_column
from gpda_cli.jobs import cautions
from gpda_cli.jobs.intake.study import Study, check_testable
from gpda_cli.model.axis import Axis
from gpda_cli.model.folds import assign_folds
from gpda_cli.settings import Config

_MOST_BATCH_SETS = 5
_MOST_CLASSES_ALONE, _CLASS_SETS = 20, 10


@dataclass(frozen=True, eq=False)
class Split:
    """One fit and its test. `test` is empty for the main cross-validation."""

    test: str
    repeat: int
    place: str
    held: Array
    groups: Array


@dataclass(frozen=True, eq=False)
class Plan:
    """`raw` holds each row's raw spectra if every fold must fit its own recipe; otherwise `data` serves."""

    run: Run
    config: Config
    axis: Axis
    data: Array | None
    raw: list[list[Sample]]
    from_matrix: bool
    jobs: list[list[Split]]
    covariates: Array | None
    pixels: Array | None


def make_plan(
    study: Study,
    config: Config,
    fold_columns: list[str],
    peers: list[str],
    seed: int,
    adapt: bool,
    unknown: bool = False,
) -> Plan:
    sheet, warnings, rng = study.sheet, cautions.design_warnings(study), np.random.default_rng(seed)
    check_testable(study.subjects)
    if unknown and len(study.classes) < 3:
        raise ConfigError("--unknown needs at least three classes, since two must be left to train on.")
    if adapt and config.model.method == "paper":
        raise ConfigError("--adapt needs model.method=auto.")
    if not study.raw and study.recipe.learns_from_other_spectra:
        warnings.append(
            "The .npz was aligned or scaled with all its spectra together. That used no labels, "
            "but for a strict estimate give cv the raw spectra."
            if study.pixels is None
            else (
                "All the folds share one recipe, since the raw pixels would not fit in memory. "
                "It used no labels."
            )
        )
    folds = [_given_folds(name, sheet) for name in fold_columns] or _drawn_folds(study, config, rng)
    jobs = [
        [Split("", repeat, f"repeat {repeat + 1}, fold {fold}", np.array(names) == fold, study.cohort.groups)]
        for repeat, names in enumerate(folds)
        for fold in sorted(set(names), key=lambda name: (len(name), name))
    ]
    batch_splits, untested = _batch_splits(study) if config.cv.new_batch else ([], "cv.new_batch is false")
    # The further tests ride on the main folds' jobs, so that scripts which count those need no change.
    further = [
        *batch_splits,
        *_replicate_splits(study, config, rng),
        *(_class_splits(study) if unknown else ()),
    ]
    for i, split in enumerate(further):
        jobs[i % len(jobs)].append(split)
    run = Run(
        version=__version__,
        settings={
            "model": config.model.model_dump(),
            "seed": seed,
            "fold_columns": fold_columns,
            "adapt": adapt,
            "peaks": study.recipe.for_peaks,
            "pixels": study.pixels is not None,
            "covariates": study.covariate_names,
        },
        recipe=study.recipe.describe(),
        methods=["gpda", *peers],
        classes=study.classes,
        samples=sheet.samples,
        labels=study.cohort.labels.tolist(),
        subjects=study.cohort.groups.tolist(),
        batches=sheet.batches,
        folds=folds,
        mz=study.recipe.mz.tolist(),
        warnings=warnings,
        # Rounded, so that machines that differ in the last bit agree.
        digest=hashlib.sha256(json.dumps([f"{row.std():.6g}" for row in study.data]).encode()).hexdigest(),
        groups=sheet.groups,
        joined=[] if study.joined is None else study.joined.tolist(),
        no_new_batch=untested,
        paths=sheet.paths,
        notes=study.record.notes,
        flagged=study.record.flagged,
    )
    return Plan(
        run,
        config.model_copy(update={"preprocess": study.recipe.settings}) if study.recipe.for_peaks else config,
        study.axis,
        None if study.raw else study.data,
        study.raw,
        study.recipe.matrix_mz.size > 0,
        jobs,
        study.cohort.covariates,
        study.pixels,
    )


def _drawn_folds(study: Study, config: Config, rng: np.random.Generator) -> list[list[str]]:
    groups = study.cohort.groups.max() + 1
    # A few images are held out one at a time, unless the user has asked for a number of folds.
    is_few = study.pixels is not None and "folds" not in config.cv.model_fields_set
    count = min(config.cv.folds, groups) if is_few else config.cv.folds
    if count > groups:
        raise InputError(f"{groups} independent samples cannot fill {count} folds. Lower --folds.")
    return [
        [str(f + 1) for f in assign_folds(study.cohort.labels, study.cohort.groups, count, rng)]
        for _ in range(config.cv.repeats)
    ]


def _class_splits(study: Study) -> list[Split]:
    """Each class left out in turn. Of many, several go at a time, but no two whose names are neighbours."""
    sets = len(study.classes) if len(study.classes) <= _MOST_CLASSES_ALONE else _CLASS_SETS
    held = (study.cohort.labels % sets == k for k in range(sets))
    # Other classes of the same subjects stay, or a paired study would have nothing left to train on.
    units = study.cohort.subjects
    return [Split(ABSENT, 0, f"the class {study.classes[k]!r}", own, units) for k, own in enumerate(held)]


def _can_train(study: Study, train: Array, groups: Array) -> bool:
    subjects = np.bincount(
        np.unique(np.column_stack([study.cohort.labels, groups])[train], axis=0)[:, 0], minlength=1
    )
    return bool(np.count_nonzero(subjects) > 1 and subjects.max() > 1)


def _batch_splits(study: Study) -> tuple[list[Split], str]:
    """The splits that hold batches out, or else why there are none."""
    sizes = np.bincount(study.cohort.batches)
    if len(sizes) < 2:
        return [], "all the spectra are of one batch" if any(study.sheet.batches) else "no batch is known"
    sets = study.cohort.batches
    if len(sizes) > _MOST_BATCH_SETS:
        sets = assign_folds(
            study.cohort.labels, study.cohort.batches, _MOST_BATCH_SETS, np.random.default_rng(0)
        )
    splits, spanning = [], False
    for held in (sets == code for code in np.unique(sets)):
        train = ~np.isin(study.cohort.groups, study.cohort.groups[held])
        spanning = spanning or _can_train(study, ~held, study.cohort.groups) > _can_train(
            study, train, study.cohort.groups
        )
        # A class that only these batches hold cannot be learnt, so it tells nothing of new batches.
        held = held & np.isin(study.cohort.labels, study.cohort.labels[train])
        if held.any() and _can_train(study, train, study.cohort.groups):
            names = some(sorted(set(np.array(study.sheet.batches)[held])), 3)
            splits.append(Split(NEW_BATCH, 0, f"batch {names}", held, study.cohort.groups))
    tested = np.any([split.held for split in splits], axis=0)
    if splits and np.unique(study.cohort.labels[tested]).size > 1:
        return splits, ""
    if spanning:
        return [], "the same subjects were measured in every batch, so none is left to train on"
    return [], "holding a batch out takes a whole class with it"


def _replicate_splits(study: Study, config: Config, rng: np.random.Generator) -> list[Split]:
    """Folds that also keep apparent replicates together, where the main ones do not."""
    if study.joined is None or study.joined is study.cohort.groups:
        return []
    folds = assign_folds(
        study.cohort.labels, study.joined, min(config.cv.folds, 5, study.joined.max() + 1), rng
    )
    return [
        Split(REPLICATES, 0, f"fold {fold + 1} of the replicates", folds == fold, study.joined)
        for fold in np.unique(folds)
        if _can_train(study, folds != fold, study.joined)
    ]


def _given_folds(column: str, sheet: Sheet) -> list[str]:
    if (heading := find_column(column, list(sheet.columns))) is None:
        others = some(sheet.columns) or "samples"
        raise ConfigError(f"--fold-column: the inputs have no column {column!r}, only {others}.")
    folds = sheet.columns[heading]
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
