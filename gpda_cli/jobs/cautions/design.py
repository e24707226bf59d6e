"""Warnings about a study's design: its classes, its replicates and its batches."""

import re
from collections import Counter

import numpy as np

from gpda_cli.data import Array, Sheet
from gpda_cli.errors import some
from gpda_cli.evaluate.confounding import confounding_warning
from gpda_cli.io.tables.columns import looks_like_subjects
from gpda_cli.jobs.cautions.columns import covariate_warnings, sheet_warnings
from gpda_cli.jobs.intake.quantities import regression_warning
from gpda_cli.jobs.intake.study import Study
from gpda_cli.model.design import means_by
from gpda_cli.preprocess.profile import offset
from gpda_cli.preprocess.recipe import Recipe

_FEW_SUBJECTS = 5
_NO_RESULT = re.compile(
    r"[-–—?.]+|n/?a|n\.?d\.?|nan|null|unknown|not (?:tested|done|determined)", re.IGNORECASE
)
#: At least so many folders, with typically at most so many subjects in each, may be subjects themselves.
_MANY_FOLDERS = 6
_SMALL_FOLDER = 4
_MOST_BATCHES_COMPARED = 50
#: No detector counts to 2 to this power, and measured heights seldom keep between 1 and this.
_LARGEST_LOGARITHM = 40


def design_warnings(study: Study) -> list[str]:
    """All that can be said of a study before it is fitted, the bad and doubtful spectra first."""
    sheet = study.sheet
    warnings = study.record.sentences() + _class_warnings(study)
    if study.record.from_folders:
        warnings += folder_class_warnings(sheet)
    warnings += _replicate_warnings(study) + sheet_warnings(sheet) + _logarithm_warnings(study)
    groups = [str(group) for group in study.cohort.groups]
    if confounded := confounding_warning(sheet.columns["label"], sheet.batches, groups):
        warnings.append(confounded)
    return warnings + covariate_warnings(study) + offset_warnings(sheet, study.data, study.recipe)


def _class_warnings(study: Study) -> list[str]:
    """Labels that are a quantity or mean no result, and classes of too few subjects."""
    warnings = [warning] if (warning := regression_warning(study.classes)) else []
    sizes = zip(study.classes, study.cohort.subjects_per_class, strict=True)
    small = [name for name, subjects in sizes if subjects < _FEW_SUBJECTS]
    if study.cohort.is_library:
        warnings.append(
            "The classes have about one independent sample each, so nothing could be held out: "
            "the accuracy is not known, no marker can be tested, and the match and the verdicts rest on "
            "assumed limits. Add a second sample of each class, or check the library on labelled spectra "
            "with `gpda predict`."
        )
    elif small:
        warnings.append(
            f"Fewer than {_FEW_SUBJECTS} independent samples in {some(small)}: results for them are unsure."
        )
    if no_result := [name for name in study.classes if _NO_RESULT.fullmatch(name)]:
        warnings.append(
            f"The label {some(no_result)} is a class of its own. If it means no result, use --drop-label."
        )
    return warnings


def _logarithm_warnings(study: Study) -> list[str]:
    """A warning if a table seems to hold logarithms, which the marker tests would take again."""
    if not study.recipe.is_for_table or study.axis.transform is not None or study.data.min() < 0:
        return []
    lowest, highest = study.data.min(initial=np.inf, where=study.data > 0), study.data.max()
    may_be_per_cent = study.data.sum(axis=1).max() < 101  # With room for rounding.
    if may_be_per_cent or not 1 < lowest < highest < _LARGEST_LOGARITHM:
        return []
    return [
        f"The heights all lie between {lowest:.3g} and {highest:.3g}, as logarithms do. If they are, "
        "the fold changes are far too small and the plain test is not the usual one. "
        "Give the heights as measured."
    ]


def folder_class_warnings(sheet: Sheet) -> list[str]:
    """A warning if the folders that gave the classes are named like subjects, or are many and small."""
    subjects = set(zip(sheet.columns["label"], sheet.groups, strict=True))
    sizes = Counter(label for label, _ in subjects)
    are_many_and_small = len(sizes) >= _MANY_FOLDERS and np.median(list(sizes.values())) <= _SMALL_FOLDER
    if not (are_many_and_small or all(map(_is_numbered_subject, sizes))):
        return []
    return [
        f"The folders that gave the classes look like subjects: {some(sorted(sizes), 4)}. "
        "If they are, give each its class with --labels, or name the class folders with --pattern."
    ]


def _is_numbered_subject(name: str) -> bool:
    """Such as "patient_12"."""
    return bool(re.search(r"\d", name)) and looks_like_subjects(re.sub(r"[\d_]", " ", name))


def _replicate_warnings(study: Study) -> list[str]:
    """A warning if spectra of different groups are copies, or look like replicates."""
    sheet = study.sheet
    groups = study.cohort.groups
    merged_groups = groups if study.joined is None else study.joined
    given_groups_in = Counter(merged for merged, _ in set(zip(merged_groups, sheet.groups, strict=True)))
    merged_samples = sorted(
        (merged, name)
        for name, merged in zip(sheet.samples, merged_groups, strict=True)
        if given_groups_in[merged] > 1
    )
    if study.joined is None:
        if not merged_samples:
            return []
        names = some(name for _, name in merged_samples)
        return [f"Some spectra are identical, and were treated as replicates: {names}."]

    example = "some"
    if merged_samples:
        first_group = merged_samples[0][0]
        example = some((name for merged, name in merged_samples if merged == first_group), 4)
    finding = (
        f"The spectra look like replicates of about {study.joined.max() + 1} subjects, such as {example}."
    )
    if study.trains_with_joined:
        return [f"{finding} They were kept together, but that is a guess. Give a 'group' column."]
    return [
        f"{finding} The groups make {groups.max() + 1}, "
        "so accuracy and markers may look too sure. Check them."
    ]


def offset_warnings(sheet: Sheet, spectra: Array, recipe: Recipe) -> list[str]:
    """A warning for each batch whose mean profile lies grossly off that of the largest batch."""
    names, batches = np.unique(sheet.batches, return_inverse=True)
    if not recipe.axis.is_curve or not 1 < len(names) <= _MOST_BATCHES_COMPARED:
        return []
    means = means_by(batches, spectra)
    largest = np.bincount(batches).argmax()
    warnings = []
    for name, mean in zip(names, means, strict=True):
        if gross_offset := offset.between(recipe.mz, mean, means[largest]):
            warnings.append(
                f"The masses of batch {str(name)!r} lie {offset.in_words(gross_offset)} those of "
                f"{str(names[largest])!r}. Calibrate them alike before comparing them."
            )
    return warnings
