"""Labelled spectra that are ready to be fitted: their classes, subjects and batches."""

import shlex
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

from gpda_cli import limits
from gpda_cli.data import Array, Progress, Sample, Sheet, encode, is_pixel, no_progress
from gpda_cli.errors import InputError, refuse, some
from gpda_cli.evaluate.replicates import apparent_replicates
from gpda_cli.io.inputs.samples import Inputs
from gpda_cli.jobs.intake import averaging, images, recipes
from gpda_cli.jobs.intake.covariates import covariate_matrix, with_times
from gpda_cli.jobs.intake.processed import Processed, to_matrix
from gpda_cli.jobs.intake.screening import Record, screened
from gpda_cli.model.axis import Axis
from gpda_cli.model.cohort import Cohort
from gpda_cli.model.fingerprints import fingerprint, join_duplicates
from gpda_cli.preprocess.recipe import Recipe
from gpda_cli.settings import PreprocessSettings

_LARGE_IMAGES = 200e6


@dataclass(frozen=True, eq=False)
class Study:
    """`labels`, `groups` and `batches` are codes from 0.

    `joined` is the groups with apparent replicates put together, if there are any. Where the user gave
    no groups, `groups` are those too. `raw` is each row's spectra as read, if they were asked for.
    `pixels` are the rows' places, if they are pixels, and `covariates` the numbers of the columns so named.
    """

    sheet: Sheet
    data: Array
    recipe: Recipe
    axis: Axis
    classes: list[str]
    cohort: Cohort
    joined: Array | None
    record: Record
    raw: list[list[Sample]]
    pixels: Array | None
    covariate_names: list[str]

    @classmethod
    def of(
        cls,
        sheet: Sheet,
        data: Array,
        recipe: Recipe,
        axis: Axis,
        record: Record,
        raw: Iterable[list[Sample]] = (),
        covariates: Sequence[str] = (),
    ) -> "Study":
        if data.shape[1] < 2:
            raise InputError("the spectra have only 1 point. Give whole profiles.")
        classes, labels = encode(sheet.columns["label"])
        if (pixels := sheet.pixels) is not None:
            sheet, warnings = images.with_groups(sheet, pixels)
            record.warnings += warnings
        groups, joined = encode(sheet.groups)[1], None
        if pixels is None:
            groups = join_duplicates([fingerprint(row) for row in data], groups)
        count_subjects(classes, Cohort.of(labels, groups))
        if pixels is None and (found := apparent_replicates(sheet, data, labels, groups, axis)) is not groups:
            joined, groups = found, groups if any(sheet.columns.get("group", [])) else found
        batches = encode(sheet.batches)[1]  # Samples with no batch form one of their own.
        values = covariate_matrix(with_times(sheet, record.times), sheet.samples, covariates)
        cohort = Cohort(labels, groups, batches, values)
        return cls(
            sheet, data, recipe, axis, classes, cohort, joined, record, list(raw), pixels, list(covariates)
        )

    @property
    def subjects(self) -> list[int]:
        return count_subjects(self.classes, self.cohort)


def load_study(
    inputs: Inputs,
    settings: PreprocessSettings,
    skip_bad: bool,
    progress: Progress = no_progress,
    keep_raw: bool = False,
    watch: Callable[[Iterable[Processed], bool], Iterable[Processed]] = lambda items, of_peaks: items,
    covariates: Sequence[str] = (),
) -> Study:
    """`watch` sees every spectrum pass, the bad ones too, and is told whether they are peaks."""
    inputs.labelled_pixels_only = True
    # An image's raw pixels would not fit in memory beside the processed ones.
    keep_raw = keep_raw and recipes.needs_learning(inputs, settings) and inputs.image_bytes < _LARGE_IMAGES
    recipe, items = recipes.process(inputs, settings, progress, remember=keep_raw, keep_raw=keep_raw)
    column, record = averaging.averaging_column(inputs, settings), Record.of(inputs)
    raw: dict[str, list[Sample]] = {}

    def noting_raw(items: Iterable[Processed]) -> Iterator[Processed]:
        for item in items:
            if keep_raw and not item.fault:
                raw.setdefault(averaging.cell(item.sample, column) or item.sample.name, []).append(
                    item.sample
                )
            yield item

    items = averaging.comparable(
        screened(watch(items, bool(recipe and recipe.for_peaks)), skip_bad, record), column, record.warnings
    )
    if inputs.kind == "npz":  # `preprocess` keeps the pixels that have no label.
        items = (
            item for item in items if item.sample.columns.get("label") or not is_pixel(item.sample.columns)
        )
    sheet, data = to_matrix(averaging.averaged(noting_raw(items), column), compact=True)
    assert recipe is not None
    if sheet.pixels is not None and len(set(sheet.columns.get("label", [])) - {""}) < 2:
        raise InputError(
            "the pixels need labels of at least two classes. Give a table with the columns x, y and label, "
            "with --labels; if its classes are under another heading, add --label-column."
        )
    if not any(sheet.columns.get("label", [])):
        few = [name for name, cells in sheet.columns.items() if 1 < len(set(cells)) <= len(cells) / 2]
        if headings := [inputs.heading(name) for name in few if name not in inputs.assumed]:
            others = f" Others that could be: {some(headings[1:])}." * (len(headings) > 1)
            raise InputError(
                f"the spectra have no labels. If the column {headings[0]!r} holds the classes, "
                f"add --label-column {shlex.quote(headings[0])}.{others}"
            )
        raise InputError(
            "the spectra have no labels. Give a sheet with a 'label' column, as INPUT or with --labels, "
            "choose its column with --label-column, or keep each class in a folder and add --folder-labels."
        )
    refuse(label_faults(sheet))
    if inputs.kind == "npz":
        recipe = recipes.for_stored_rows(inputs, recipe, data, settings)
    record.notes += inputs.notes
    rows = [raw[name] for name in sheet.samples] if keep_raw else []
    return Study.of(sheet, data, recipe, recipe.axis, record, rows, covariates)


def label_faults(sheet: Sheet) -> list[str]:
    """Labels that are missing, and labels or groups that are ambiguous."""
    faults = []
    if blank := [
        sample for sample, label in zip(sheet.samples, sheet.columns["label"], strict=True) if not label
    ]:
        faults.append(
            f"the label is blank for {some(blank, 50)}. Fill it in, or remove the row (--drop-label '')."
        )
    for column in ("label", "group"):
        spellings = defaultdict(set)
        for value in sheet.columns.get(column, []):
            spellings[" ".join(value.casefold().split())].add(value)
        faults += [
            f"the {column}s {some(sorted(rivals))} differ only in case or spacing. "
            "Spell them alike, or clearly apart."
            for rivals in spellings.values()
            if len(rivals) > 1
        ]
    return faults


def count_subjects(classes: list[str], cohort: Cohort) -> list[int]:
    """Each class's number of independent subjects. Refuses a design from which nothing can be learnt."""
    if len(classes) < 2:
        raise InputError(f"there is only one class, {some(classes)}. Give spectra of at least two classes.")
    if len(classes) > limits.CLASSES:
        raise InputError(
            f"there are more than the limit of {limits.CLASSES} classes. Check the label column."
        )
    return cohort.subjects_per_class.tolist()


def check_testable(subjects: list[int]) -> None:
    if max(subjects) < 2:
        raise InputError(
            "no class has two independent samples, so nothing can be checked. "
            "'label' must hold the class, and 'group' the patient or isolate that replicates share. "
            "`gpda fit` takes such a library as it is."
        )
