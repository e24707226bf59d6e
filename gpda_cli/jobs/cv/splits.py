"""Which rows each test of a cross-validation holds out."""

from dataclasses import dataclass

import numpy as np

from gpda_cli.data import Array, Sheet
from gpda_cli.errors import ConfigError, InputError, some
from gpda_cli.evaluate.run import ABSENT, ABSENT_TAXA, NEW_BATCH, REPLICATES
from gpda_cli.io.tables.columns import find_column
from gpda_cli.jobs.intake.study import Study
from gpda_cli.model.cohort import Cohort
from gpda_cli.model.folds import assign_folds
from gpda_cli.settings import Config

#: Each split costs a fit, so a further test has no more than this many.
_MOST_SPLITS = 5
#: Up to this many classes are left out one at a time. More are left out in this many sets.
_MOST_CLASSES_ALONE, _CLASS_SETS = 20, 10


@dataclass(frozen=True, eq=False)
class Split:
    """One fit and its test.

    test          the name of a further test, or empty for the main cross-validation
    place         what is held out, in words for a message
    held (n,)     a mask of the rows that are tested
    groups (n,)   no row is trained on if it shares one of these codes with a held-out row
    """

    test: str
    repeat: int
    place: str
    held: Array
    groups: Array

    @property
    def rows(self) -> list[int]:
        return np.flatnonzero(self.held).tolist()


def drawn_folds(study: Study, config: Config, rng: np.random.Generator) -> list[list[str]]:
    """For each repeat, the name of each row's fold. Folds are stratified, and keep groups whole."""
    cohort, fold_count = study.cohort, config.cv.folds
    group_count = cohort.groups.max() + 1
    # A few images are held out one at a time, unless the user has asked for a number of folds.
    if study.pixels is not None and "folds" not in config.cv.model_fields_set:
        fold_count = min(fold_count, group_count)
    if fold_count > group_count:
        raise InputError(
            f"{group_count} independent samples cannot fill {fold_count} folds. Ask for fewer, with "
            f"--set cv.folds={group_count} or `gpda cv --folds {group_count}`."
        )
    return [
        [str(fold + 1) for fold in assign_folds(cohort.labels, cohort.groups, fold_count, rng)]
        for _ in range(config.cv.repeats)
    ]


def given_folds(column: str, sheet: Sheet) -> list[str]:
    """`--fold-column`: the name of each row's fold, once it is clear that the column can serve."""
    heading = find_column(column, list(sheet.columns))
    if heading is None:
        others = some(sheet.columns) or "samples"
        raise ConfigError(f"--fold-column: the inputs have no column {column!r}, only {others}.")
    folds = sheet.columns[heading]
    if blank := [sample for sample, fold in zip(sheet.samples, folds, strict=True) if not fold]:
        raise InputError(f"the column {column!r} is blank for {some(blank)}. Give every sample a fold.")
    if len(set(folds)) < 2:
        raise InputError(f"the column {column!r} has one value only, so no spectra are left to train on.")

    folds_of_group: dict[str, set[str]] = {}
    for group, fold in zip(sheet.groups, folds, strict=True):
        folds_of_group.setdefault(group, set()).add(fold)
    if divided := sorted(group for group, names in folds_of_group.items() if len(names) > 1):
        raise InputError(
            f"the column {column!r} puts replicates of {some(divided)} in different folds, which would "
            "inflate the accuracy. Give each group one fold."
        )
    return folds


def main_splits(study: Study, folds: list[list[str]]) -> list[Split]:
    """One for each fold of each repeat. Sorting names by length first puts fold 9 before fold 10."""
    return [
        Split("", repeat, f"repeat {repeat + 1}, fold {fold}", np.array(names) == fold, study.cohort.groups)
        for repeat, names in enumerate(folds)
        for fold in sorted(set(names), key=lambda name: (len(name), name))
    ]


def class_splits(study: Study) -> list[Split]:
    """Each class left out in turn. Of many, several go at a time, but no two whose names are neighbours."""
    cohort, classes = study.cohort, study.classes
    sets = _sets_for(len(classes))
    # A group's other classes stay, or a paired study would have nothing left to train on.
    return [
        Split(ABSENT, 0, f"the class {classes[k]!r}", held=cohort.labels % sets == k, groups=cohort.subjects)
        for k in range(sets)
    ]


def taxon_splits(study: Study) -> list[Split]:
    """The same for each taxon of each rank. One that is a single class has been left out as that."""
    cohort, splits = study.cohort, []
    seen: set[tuple[int, ...]] = {(k,) for k in range(len(study.classes))}
    for rank in study.ranks:
        members = [tuple(np.flatnonzero(rank.codes == code).tolist()) for code in range(rank.taxon_count)]
        taxa = [classes for classes in members if classes not in seen]
        seen.update(taxa)
        sets = _sets_for(len(taxa))
        for first in range(sets):
            held = np.isin(cohort.labels, np.concatenate(taxa[first::sets]))
            if np.unique(cohort.labels[~held]).size > 1:
                place = f"the {rank.heading} {rank.taxa[taxa[first][0]]!r}"
                splits.append(Split(ABSENT_TAXA, 0, place, held, groups=cohort.subjects))
    return splits


def _sets_for(count: int) -> int:
    return count if count <= _MOST_CLASSES_ALONE else _CLASS_SETS


def batch_splits(study: Study) -> tuple[list[Split], str]:
    """The splits that hold whole batches out, or else why there are none."""
    labels, groups, batches = study.cohort.labels, study.cohort.groups, study.cohort.batches
    batch_count = batches.max() + 1
    if batch_count < 2:
        return [], "all the spectra are of one batch" if any(study.sheet.batches) else "no batch is known"
    sets = batches
    if batch_count > _MOST_SPLITS:
        sets = assign_folds(labels, batches, _MOST_SPLITS, np.random.default_rng(0))

    splits, groups_span_batches = [], False
    for code in np.unique(sets):
        in_set = sets == code
        train = ~np.isin(groups, groups[in_set])
        if not _can_train(labels[train], groups[train]):
            groups_span_batches |= _can_train(labels[~in_set], groups[~in_set])
            continue
        # A class that only these batches hold cannot be learnt, so it tells nothing of new batches.
        held = in_set & np.isin(labels, labels[train])
        if held.any():
            names = some(sorted(set(np.array(study.sheet.batches)[held])), 3)
            splits.append(Split(NEW_BATCH, 0, f"batch {names}", held, groups))

    tested_classes = {label for split in splits for label in labels[split.held].tolist()}
    if len(tested_classes) > 1:
        return splits, ""
    if groups_span_batches:
        return [], "the same subjects were measured in every batch, so none is left to train on"
    return [], "holding a batch out takes a whole class with it"


def replicate_splits(study: Study, config: Config, rng: np.random.Generator) -> list[Split]:
    """Folds that also keep apparent replicates together, where the main ones do not."""
    labels, joined = study.cohort.labels, study.joined
    if joined is None or study.trains_with_joined:
        return []
    folds = assign_folds(labels, joined, min(config.cv.folds, _MOST_SPLITS, joined.max() + 1), rng)
    return [
        Split(REPLICATES, 0, f"fold {fold + 1} of the replicates", held=folds == fold, groups=joined)
        for fold in np.unique(folds)
        if _can_train(labels[folds != fold], joined[folds != fold])
    ]


def _can_train(labels: Array, groups: Array) -> bool:
    """Whether these rows have two classes, of which one has two subjects."""
    if not labels.size:
        return False
    subjects_per_class = Cohort.of(labels, groups).subjects_per_class
    return bool(np.count_nonzero(subjects_per_class) > 1 and subjects_per_class.max() > 1)
