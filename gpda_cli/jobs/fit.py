"""Check the labels, fit the model, and say what the user should be wary of."""

import platform
from collections import Counter, defaultdict

import numpy as np
import scipy

from gpda_cli import __version__, limits
from gpda_cli.data import Array, Progress, Sheet, no_progress
from gpda_cli.errors import InputError, refuse, some
from gpda_cli.evaluate.confounding import confounding_warning
from gpda_cli.io.inputs import Inputs
from gpda_cli.jobs import prepare
from gpda_cli.model.fit import fit_model
from gpda_cli.model.fitted import Fitted
from gpda_cli.model.markers.fit import Axis
from gpda_cli.model.training import fingerprint, join_duplicates
from gpda_cli.preprocess.recipe import Recipe
from gpda_cli.settings import Config, ModelSettings
from gpda_cli.trained import Model

_FEW_SUBJECTS = 5
_CAVEATS = {
    "confounded": "Batch and label cannot be told apart, so no marker is named, and any region may be "
    "a batch's. Measure every class in every batch.",
    "between batches": "Batch and label can hardly be told apart, since few batches hold several classes. "
    "For markers each batch counts as one subject, so few can be found; any region may be a batch's.",
    "some classes": "Some classes share no batch with the others, so batch and label cannot be told apart "
    "for them. Markers and regions compare only classes that share batches.",
}


def checked_labels(sheet: Sheet) -> list[str]:
    """The labels, unless they are missing or ambiguous."""
    labels = sheet.columns.get("label", [])
    if not any(labels):
        raise InputError(
            "the spectra have no labels. Give a sheet with a 'label' column, as INPUT or with --labels, "
            "or keep each class in a folder and add --folder-labels."
        )
    faults = []
    if blank := [sample for sample, label in zip(sheet.samples, labels, strict=True) if not label]:
        faults.append(f"the label is blank for {some(blank, 50)}. Fill it in, or remove the row.")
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
    refuse(faults)
    return labels


def encode(values: list[str]) -> tuple[list[str], Array]:
    """The sorted distinct values, and each value's place among them."""
    distinct = sorted(set(values))
    places = {value: place for place, value in enumerate(distinct)}
    return distinct, np.array([places[value] for value in values])


def subject_groups(sheet: Sheet, data: Array) -> Array:
    return join_duplicates([fingerprint(row) for row in data], encode(sheet.groups)[1])


def batch_codes(sheet: Sheet) -> Array:
    """Samples with no batch form one of their own."""
    return encode(sheet.columns.get("batch", [""] * len(sheet.samples)))[1]


def count_subjects(classes: list[str], labels: Array, groups: Array) -> list[int]:
    """Each class's number of independent subjects. Refuses a design from which nothing can be learnt."""
    if len(classes) < 2:
        raise InputError(f"there is only one class, {some(classes)}. Give spectra of at least two classes.")
    if len(classes) > limits.CLASSES:
        raise InputError(
            f"there are more than the limit of {limits.CLASSES} classes. Check the label column."
        )
    subjects = [np.unique(groups[labels == k]).size for k in range(len(classes))]
    if max(subjects) < 2:
        raise InputError(
            "no class has two independent samples, so nothing can be checked. "
            "'label' must hold the class, and 'group' the patient or isolate that replicates share."
        )
    return subjects


def design_warnings(sheet: Sheet, classes: list[str], subjects: list[int], groups: Array) -> list[str]:
    warnings = []
    if few := [name for name, count in zip(classes, subjects, strict=True) if count < _FEW_SUBJECTS]:
        warnings.append(
            f"Fewer than {_FEW_SUBJECTS} independent samples in {some(few)}: results for them are unsure."
        )
    if len(set(sheet.groups)) > groups.max() + 1:
        given = Counter(group for group, _ in set(zip(groups, sheet.groups, strict=True)))
        copies = [sample for sample, group in zip(sheet.samples, groups, strict=True) if given[group] > 1]
        warnings.append(f"Some spectra are identical, and were treated as replicates: {some(copies)}.")
    if confounded := confounding_warning(
        sheet.columns["label"], sheet.columns.get("batch", []), sheet.groups
    ):
        warnings.append(confounded)
    return warnings


def fit_warnings(fitted: Fitted) -> list[str]:
    warnings = []
    if fitted.markers and (caveat := _CAVEATS.get(fitted.markers.comparison)):
        warnings.append(caveat)
    if not fitted.diagnostics.converged:
        warnings.append("The fit has not converged. Raise model.max_cycles.")
    if fitted.method == "paper":
        warnings.append(
            "model.method=paper stays close to its starting point: its regions include chance differences, "
            "and its probabilities are nearly the same for every sample. Publish from model.method=auto."
        )
    return warnings


def train(
    sheet: Sheet,
    data: Array,
    recipe: Recipe,
    settings: ModelSettings,
    seed: int,
    axis: Axis,
    progress: Progress = no_progress,
) -> Model:
    if data.shape[1] < 2:
        raise InputError("the spectra have only 1 point. Give whole profiles.")
    (classes, labels), groups = encode(sheet.columns["label"]), subject_groups(sheet, data)
    subjects = count_subjects(classes, labels, groups)
    with progress("Fitting", None) as advance:
        fitted = fit_model(data, labels, groups, settings, seed, advance, batch_codes(sheet), axis)
    warnings = design_warnings(sheet, classes, subjects, groups) + fit_warnings(fitted)
    if not fitted.diagnostics.has_signal:
        warnings.append("Held-out spectra were not classified clearly better than by chance.")
    versions = {"gpda": __version__, "python": platform.python_version()}
    versions |= {"numpy": np.__version__, "scipy": scipy.__version__}
    counts = np.bincount(labels).tolist()
    return Model(
        classes,
        counts,
        subjects,
        recipe,
        fitted,
        settings.model_dump() | {"seed": seed},
        versions,
        warnings,
        axis.transform,
    )


def train_on(inputs: Inputs, config: Config, seed: int, skip_bad: bool, progress: Progress) -> Model:
    recipe, items = prepare.process(inputs, config.preprocess, progress)
    column = prepare.averaging_column(inputs, config.preprocess)
    sheet, data = prepare.to_matrix(prepare.averaged(prepare.screened(items, skip_bad), column))
    assert recipe is not None
    checked_labels(sheet)
    return train(sheet, data, recipe, config.model, seed, Axis(recipe.mz, recipe.transform), progress)
