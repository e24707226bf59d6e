"""Labelled spectra that are ready to be fitted: their classes, subjects and batches."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from gpda_cli.data import Array, Progress, Sample, Sheet, encode, is_pixel, no_progress
from gpda_cli.errors import InputError, some
from gpda_cli.evaluate.replicates import apparent_replicates
from gpda_cli.io.inputs.samples import Inputs
from gpda_cli.jobs.intake import averaging, images, recipes
from gpda_cli.jobs.intake.covariates import covariate_matrix, with_times
from gpda_cli.jobs.intake.labels import check_labels, limit_classes
from gpda_cli.jobs.intake.processed import Processed, to_matrix
from gpda_cli.jobs.intake.quantities import regression_warning
from gpda_cli.jobs.intake.ranks import ranks_of
from gpda_cli.jobs.intake.screening import Record, screened
from gpda_cli.model.axis import Axis
from gpda_cli.model.cohort import Cohort
from gpda_cli.model.fingerprints import fingerprint, join_duplicates
from gpda_cli.model.taxonomy import Rank, taxa_of_spectra
from gpda_cli.preprocess.recipe import Recipe
from gpda_cli.settings import PreprocessSettings

#: The raw pixels of images of more bytes than this would not fit in memory beside the processed ones.
_MOST_RAW_IMAGE_BYTES = 200e6

#: Sees every spectrum pass, the bad ones too, and passes it on. It is told whether they are peaks.
Watcher = Callable[[Iterable[Processed], bool], Iterable[Processed]]


@dataclass(frozen=True, eq=False)
class Study:
    """n processed spectra, `data` (n, T), with all that is known of them.

    - `cohort` is the design, and its labels are places in `classes`.
    - `joined` (n,) is the groups with apparent replicates put together, if there are any. Where the user
      gave no groups, the cohort's are these too.
    - `ranks` are the classes' broader names, from narrow to broad.
    - `record` says what became of the inputs.
    - `raw` holds each row's spectra as read, if they were asked for and the inputs have them. A mean of
      replicates has several.
    - `pixels` (n, 3) is each row's image, x and y, if all the rows are pixels.
    """

    sheet: Sheet
    data: Array
    recipe: Recipe
    axis: Axis
    classes: list[str]
    ranks: list[Rank]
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
        rank_columns: Sequence[str] = (),
    ) -> "Study":
        """Work out the design from the `sheet`. `covariates` and `rank_columns` are headings in it."""
        if data.shape[1] < 2:
            raise InputError("the spectra have only 1 point. Give whole profiles.")
        classes, labels = encode(sheet.columns["label"])
        check_classes(classes)
        ranks = ranks_of(sheet, classes, rank_columns, record)

        pixels = sheet.pixels
        if pixels is None:
            groups, joined = _groups_of_spectra(sheet, data, labels, axis)
        else:
            sheet, warnings = images.with_groups(sheet, pixels)
            record.warnings += warnings
            groups, joined = encode(sheet.groups)[1], None

        cohort = Cohort(
            labels=labels,
            groups=groups,
            batches=encode(sheet.batches)[1],  # Samples with no batch form one of their own.
            covariates=covariate_matrix(with_times(sheet, record.times), sheet.samples, covariates),
            taxa=taxa_of_spectra(ranks, labels),
        )
        return cls(
            sheet=sheet,
            data=data,
            recipe=recipe,
            axis=axis,
            classes=classes,
            ranks=ranks,
            cohort=cohort,
            joined=joined,
            record=record,
            raw=list(raw),
            pixels=pixels,
            covariate_names=list(covariates),
        )

    @property
    def trains_with_joined(self) -> bool:
        """Whether the cohort's groups are `joined`: a guess from the spectra, and not the user's own."""
        return self.joined is not None and np.array_equal(self.joined, self.cohort.groups)

    @property
    def subjects_per_class(self) -> list[int]:
        """Each class's number of independent subjects."""
        return self.cohort.subjects_per_class.tolist()


def load_study(
    inputs: Inputs,
    settings: PreprocessSettings,
    skip_bad: bool,
    progress: Progress = no_progress,
    keep_raw: bool = False,
    watch: Watcher = lambda items, of_peaks: items,
    covariates: Sequence[str] = (),
    rank_columns: Sequence[str] = (),
    remember: bool = True,
) -> Study:
    """Read, process, screen and average the labelled `inputs`, one spectrum at a time.

    `keep_raw` asks for the spectra as read too, so that each fold can learn a recipe of its own. An `.npz`
    has them only if they are peak lists. With `remember`, they also keep the results of their early steps,
    which saves the folds time and costs memory.
    """
    limit_classes(inputs)
    inputs.labelled_pixels_only = True
    inputs.row_kinds.follow_settings(settings)
    will_keep_raw = (
        keep_raw and recipes.needs_learning(inputs, settings) and inputs.image_bytes < _MOST_RAW_IMAGE_BYTES
    )
    recipe, processed = recipes.process(
        inputs, settings, progress, remember=will_keep_raw and remember, keep_raw=will_keep_raw
    )
    record = Record.of(inputs)
    column = averaging.averaging_column(inputs, settings)
    raw_by_row: dict[str, list[Sample]] = defaultdict(list)

    items = watch(processed, bool(recipe and recipe.for_peaks))
    items = screened(items, skip_bad, record)
    items = averaging.comparable(items, column, record.warnings)
    if inputs.kind == "npz":  # `preprocess` keeps the pixels that have no label.
        items = (item for item in items if not _is_unlabelled_pixel(item.sample))
    if will_keep_raw:
        items = _keeping_raw(items, column, raw_by_row)
    sheet, data = to_matrix(averaging.averaged(items, column), compact=True)
    assert recipe is not None  # Or else no spectrum is good, which `to_matrix` refuses.

    check_labels(sheet, inputs)
    if inputs.kind == "npz":
        recipe = recipes.for_stored_rows(inputs, recipe, data, settings)
    record.notes += inputs.notes
    raw = [raw_by_row[name] for name in sheet.samples] if will_keep_raw else []
    if keep_raw and inputs.kind == "npz" and not recipe.settings.average_by:
        raw = _stored_lists(sheet, record)
    return Study.of(sheet, data, recipe, recipe.axis, record, raw, covariates, rank_columns)


def _stored_lists(sheet: Sheet, record: Record) -> list[list[Sample]]:
    """Each row's peak list as it was measured, or nothing if even one row has none.

    Each fold chooses its peaks again from these, since the stored columns were chosen with the held-out lists
    among them. Where each class has its own library, a rare peak's column gives away a held-out list's class.
    """
    if not set(sheet.samples) <= set(record.peak_lists):
        return []
    return [
        [Sample(name, {"label": label}, record.peak_lists[name])]
        for name, label in zip(sheet.samples, sheet.columns["label"], strict=True)
    ]


def _is_unlabelled_pixel(sample: Sample) -> bool:
    return is_pixel(sample.columns) and not sample.columns.get("label")


def _keeping_raw(
    items: Iterable[Processed], column: str | None, raw_by_row: dict[str, list[Sample]]
) -> Iterator[Processed]:
    """Pass the items on, and put each good sample under the name that its row of the study will have."""
    for item in items:
        if not item.fault:
            raw_by_row[averaging.row_name(item.sample, column)].append(item.sample)
        yield item


def _groups_of_spectra(sheet: Sheet, data: Array, labels: Array, axis: Axis) -> tuple[Array, Array | None]:
    """The groups (n,) to train with, and those under which apparent replicates are joined, if there are any.

    Identical spectra always share a group. Apparent replicates do only if the user gave no groups.
    """
    groups = join_duplicates([fingerprint(row) for row in data], encode(sheet.groups)[1])
    joined = apparent_replicates(sheet, data, labels, groups, axis)
    if np.array_equal(joined, groups):
        return groups, None
    has_given_groups = any(sheet.columns.get("group", []))
    if has_given_groups:
        return groups, joined
    return joined, joined


def check_classes(classes: list[str]) -> None:
    """Refuse a set of classes from which nothing can be learnt."""
    if len(classes) < 2:
        raise InputError(f"there is only one class, {some(classes)}. Give spectra of at least two classes.")


def check_testable(study: Study) -> None:
    """Refuse to cross-validate if no subject could be held out."""
    if max(study.subjects_per_class) < 2:
        remedy = regression_warning(study.classes) or (
            "'label' must hold the class, and 'group' the patient or isolate that replicates share. "
            "`gpda fit` takes such a library as it is."
        )
        raise InputError(f"no class has two independent samples, so nothing can be checked. {remedy}")
