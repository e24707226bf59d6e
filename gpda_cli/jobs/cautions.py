"""What a user should be wary of, in a study's design and in its fit."""

import re
from collections import Counter

import numpy as np

from gpda_cli.data import Sheet
from gpda_cli.errors import some
from gpda_cli.evaluate.confounding import confounding_warning
from gpda_cli.io.tables.columns import looks_like_subjects
from gpda_cli.jobs.intake.study import Study
from gpda_cli.model.design import means_by
from gpda_cli.model.fitted import Fitted
from gpda_cli.preprocess import offset
from gpda_cli.preprocess.recipe import Recipe

_FEW_SUBJECTS = 5
_NO_RESULT = re.compile(
    r"[-–—?.]+|n/?a|n\.?d\.?|nan|null|unknown|not (?:tested|done|determined)", re.IGNORECASE
)
_MOST_BATCHES_COMPARED = 50
_CAVEATS = {
    "confounded": "Batch and label cannot be told apart, so no marker is named, and any region may be "
    "a batch's. Measure every class in every batch.",
    "between batches": "Batch and label can hardly be told apart, since few batches hold several classes. "
    "For markers each batch counts as one subject, so few can be found; any region may be a batch's.",
    "some classes": "Some classes share no batch with the others, so batch and label cannot be told apart "
    "for them. Markers and regions compare only classes that share batches.",
}


def design_warnings(study: Study) -> list[str]:
    sheet, warnings = study.sheet, study.record.sentences()
    if few := [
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
    if confounded := confounding_warning(sheet.columns["label"], sheet.batches, list(map(str, study.groups))):
        warnings.append(confounded)
    return warnings + offset_warnings(sheet, study.data, study.recipe)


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
    sheet, coarsest = study.sheet, study.groups if study.joined is None else study.joined
    given = Counter(group for group, _ in set(zip(coarsest, sheet.groups, strict=True)))
    alike = sorted(
        (group, name) for name, group in zip(sheet.samples, coarsest, strict=True) if given[group] > 1
    )
    if study.joined is None:
        names = some(name for _, name in alike)
        return [f"Some spectra are identical, and were treated as replicates: {names}."] if alike else []
    example = some((name for group, name in alike if group == alike[0][0]), 4) if alike else "some"
    found = f"The spectra look like replicates of about {study.joined.max() + 1} subjects, such as {example}."
    if study.joined is study.groups:
        return [f"{found} They were kept together, but that is a guess. Give a 'group' column."]
    return [
        f"{found} The groups make {study.groups.max() + 1}, "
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
        if heading in ("label", "group", "batch") or heading.endswith("(unused)") or len(values) < 4:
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
    return [caveat] if caveat else []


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
