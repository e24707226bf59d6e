"""What a user should be wary of, in a study's design and in its fit."""

import re
import shlex
from collections import Counter

import numpy as np

from gpda_cli.data import Sheet, encode
from gpda_cli.errors import some
from gpda_cli.evaluate.confounding import confounding_warning
from gpda_cli.evaluate.covariates import association
from gpda_cli.io.tables.cells import is_absent
from gpda_cli.io.tables.columns import find_column, looks_like_subjects
from gpda_cli.jobs.intake.covariates import as_numbers, with_times
from gpda_cli.jobs.intake.study import Study
from gpda_cli.model.design import indicators, means_by
from gpda_cli.model.fitted import Fitted
from gpda_cli.preprocess import offset
from gpda_cli.preprocess.recipe import Recipe

_FEW_SUBJECTS = 5
_NO_RESULT = re.compile(
    r"[-–—?.]+|n/?a|n\.?d\.?|nan|null|unknown|not (?:tested|done|determined)", re.IGNORECASE
)
_MOST_BATCHES_COMPARED = 50
_NO_COVARIATES = ("label", "group", "batch", "image", "x", "y")
_COVARIATE_LEVEL = 0.02
_CAVEATS = {
    "confounded": "Batch and label cannot be told apart, so no marker is named, and any region may be "
    "a batch's. Measure every class in every batch.",
    "between batches": "Batch and label can hardly be told apart, since few batches hold several classes. "
    "For markers each batch counts as one subject, so few can be found; any region may be a batch's.",
    "covariates": "The covariates give the label away entirely for some classes, so no marker or region "
    "can be told from their effects there. Use subjects that are matched for them.",
    "some classes": "Some classes share no batch with the others, so batch and label cannot be told apart "
    "for them. Markers and regions compare only classes that share batches.",
}


def design_warnings(study: Study) -> list[str]:
    sheet, warnings = study.sheet, study.record.sentences()
    if study.cohort.is_library:
        warnings.append(
            "The classes have about one independent sample each, so nothing could be held out: "
            "the accuracy is "
            "not known, no marker can be tested, and the match and the verdicts rest on assumed limits. "
            "Add a second sample of each class, or check the library on labelled spectra with `gpda predict`."
        )
    elif few := [
        name for name, count in zip(study.classes, study.subjects, strict=True) if count < _FEW_SUBJECTS
    ]:
        warnings.append(
            f"Fewer than {_FEW_SUBJECTS} independent samples in {some(few)}: results for them are unsure."
        )
    if odd := [name for name in study.classes if _NO_RESULT.fullmatch(name)]:
        warnings.append(
            f"The label {some(odd)} is a class of its own. If it means no result, use --drop-label."
        )
    if study.record.from_folders:
        warnings += folder_class_warnings(sheet)
    warnings += _replicate_warnings(study) + sheet_warnings(sheet)
    if confounded := confounding_warning(
        sheet.columns["label"], sheet.batches, list(map(str, study.cohort.groups))
    ):
        warnings.append(confounded)
    return warnings + covariate_warnings(study) + offset_warnings(sheet, study.data, study.recipe)


def covariate_warnings(study: Study) -> list[str]:
    """Columns that lean to the label, and that the markers are not adjusted for."""
    columns, warnings = with_times(study.sheet, study.record.times), []
    used = [find_column(name, list(columns)) for name in study.covariate_names]
    first = study.cohort.first_rows
    for heading, cells in columns.items():
        if (
            heading in (*used, *_NO_COVARIATES)
            or heading.endswith("(unused)")
            or re.fullmatch(r"fold\d*", heading)
        ):
            continue
        rows = [row for row in first.tolist() if not is_absent(cells[row])]
        own, labels = [cells[row] for row in rows], study.cohort.labels[rows]
        values = as_numbers(own)
        if len(rows) < 10 or (values is None and len(set(own)) > min(len(rows) // 3, 20)):
            continue
        if len(set(zip(own, labels, strict=True))) == len(set(own)) == len(set(labels)) > 2:
            continue  # It is another name for the class.
        matrix = (
            indicators(encode(own)[1])
            if values is None
            else (values[:, None] - values.mean()) / (values.std() or 1)
        )
        share, p_value = association(matrix, labels, study.cohort.batches[rows])
        if p_value < _COVARIATE_LEVEL and share > 0.02:
            what = (
                "The time of acquisition" if heading not in study.sheet.columns else f"The column {heading!r}"
            )
            warnings.append(
                f"{what} differs between the classes (it explains {share:.0%} of the label). "
                "If it can change "
                "a spectrum, it may be behind some markers and some of the accuracy: "
                f"add --covariate {shlex.quote(heading)}."
            )
    return warnings


def folder_class_warnings(sheet: Sheet) -> list[str]:
    """Subjects' folders are numbered like subjects, or are many and small."""
    sizes = Counter(label for label, _ in set(zip(sheet.columns["label"], sheet.groups, strict=True)))
    named = all(looks_like_subjects(re.sub(r"[\d_]", " ", name)) and re.search(r"\d", name) for name in sizes)
    if named or (len(sizes) >= 6 and np.median(list(sizes.values())) <= 4):
        return [
            f"The folders that gave the classes look like subjects: {some(sorted(sizes), 4)}. "
            "If they are, give each its class with --labels, or name the class folders with --pattern."
        ]
    return []


def _replicate_warnings(study: Study) -> list[str]:
    sheet, coarsest = study.sheet, study.cohort.groups if study.joined is None else study.joined
    given = Counter(group for group, _ in set(zip(coarsest, sheet.groups, strict=True)))
    alike = sorted(
        (group, name) for name, group in zip(sheet.samples, coarsest, strict=True) if given[group] > 1
    )
    if study.joined is None:
        names = some(name for _, name in alike)
        return [f"Some spectra are identical, and were treated as replicates: {names}."] if alike else []
    example = some((name for group, name in alike if group == alike[0][0]), 4) if alike else "some"
    found = f"The spectra look like replicates of about {study.joined.max() + 1} subjects, such as {example}."
    if study.joined is study.cohort.groups:
        return [f"{found} They were kept together, but that is a guess. Give a 'group' column."]
    return [
        f"{found} The groups make {study.cohort.groups.max() + 1}, "
        "so accuracy and markers may look too sure. Check them."
    ]


def sheet_warnings(sheet: Sheet) -> list[str]:
    """Blanks among groups or batches, and unused columns that may hold the subjects."""
    warnings = []
    for role, fate in (
        ("group", "each counts as a subject of its own"),
        ("batch", "they count as one batch"),
    ):
        cells = sheet.columns.get(role, [])
        if any(cells) and (
            blank := [name for name, cell in zip(sheet.samples, cells, strict=True) if not cell]
        ):
            warnings.append(
                f"The {role} is blank for {len(blank)} samples, so {fate}: {some(blank)}. Fill it in."
            )
    groups, labels = sheet.groups, sheet.columns.get("label", [""] * len(sheet.samples))
    for heading, cells in sheet.columns.items():
        values = set(cells) - {""}
        if heading in _NO_COVARIATES or heading.endswith("(unused)") or len(values) < 4:
            continue
        joins = len(values) < len({group for group, cell in zip(groups, cells, strict=True) if cell})
        within_classes = len(set(zip(cells, labels, strict=True))) == len(set(cells))
        by_values = within_classes and len(values) >= 3 * len(set(labels)) and len(set(groups)) == len(groups)
        if joins and (looks_like_subjects(heading) or (by_values and 1.5 * len(values) <= len(cells))):
            warnings.append(
                f"The column {heading!r} looks like the subjects ({len(values)} of them), but was not used. "
                f"If it is, add --group-column {heading!r}, or the accuracy may be far too high."
            )
    return warnings


def offset_warnings(sheet: Sheet, data: np.ndarray, recipe: Recipe) -> list[str]:
    names, codes = np.unique(sheet.batches, return_inverse=True)
    if recipe.for_peaks or not 1 < len(names) <= _MOST_BATCHES_COMPARED:
        return []
    means, largest = means_by(codes, data), np.bincount(codes).argmax()
    return [
        f"The masses of batch {str(name)!r} lie {offset.in_words(found)} those of {str(names[largest])!r}. "
        "Calibrate them alike before comparing them."
        for name, mean in zip(names, means, strict=True)
        if (found := offset.between(recipe.mz, mean, means[largest]))
    ]


def comparison_warnings(fitted: Fitted) -> list[str]:
    caveat = _CAVEATS.get(fitted.markers.comparison) if fitted.markers else None
    return [caveat] if caveat and fitted.method != "library" else []


def fit_warnings(fitted: Fitted) -> list[str]:
    warnings = []
    if not fitted.diagnostics.converged:
        warnings.append("The fit has not converged. Raise model.max_cycles.")
    if fitted.method == "paper":
        warnings.append(
            "model.method=paper stays close to its starting point: its regions include chance differences, "
            "all the more with replicates, since it ignores 'group'. "
            "Its probabilities are nearly the same for every sample. Publish from model.method=auto."
        )
    return warnings
