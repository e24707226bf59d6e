"""The report of spectra before any model."""

import numpy as np

from gpda_cli.data import Array, Sheet, encode
from gpda_cli.evaluate.confounding import confounding_warning
from gpda_cli.evaluate.overview import Overview
from gpda_cli.evaluate.replicates import join_replicates
from gpda_cli.jobs import cautions
from gpda_cli.jobs.intake.screening import Record
from gpda_cli.preprocess.recipe import Recipe
from gpda_cli.report import quality_figures
from gpda_cli.report.page import Report, build


def for_spectra(sheet: Sheet, data: Array, recipe: Recipe, record: Record) -> Report:
    texts = sheet.columns.get("label", [""] * len(data))
    (classes, labels), (batch_names, batches) = encode(texts), encode(sheet.batches)
    groups = encode(sheet.groups)[1]
    subjects = np.unique(groups * len(classes) + labels, return_inverse=True)[1]
    overview = Overview.of(data, labels, subjects)
    again = {sheet.samples[row]: reason for row, reason in overview.doubtful().items()}
    again |= {name: reason for name, _, reason in record.flagged}
    shifts = np.array([(record.shifts or {}).get(name, np.nan) for name in sheet.samples])

    sizes = f"{len(data):,} spectra of {groups.max() + 1:,} subjects"
    sizes += f", in {len(classes)} classes" * (len(classes) > 1)
    sizes += f", from {len(batch_names)} batches" * (len(batch_names) > 1)
    sentences = [f"{sizes}. Spots to measure again: {len(again) or 'none'}."]
    shares = {
        name: overview.explained_by(codes)
        for name, codes in (("class", labels), ("batch", batches))
        if codes.any()
    }
    if shares:
        parts = " and ".join(f"{name} explains {share:.0%}" for name, share in shares.items())
        sentences.append(f"Of the largest differences between spectra, {parts}.")
    if shares.get("batch", 0) > max(shares.get("class", 0), 0.05):
        sentences[-1] += (
            " Batches differ more than classes do, so trust only an accuracy with batches held out."
        )
    if "batch" not in shares:
        sentences.append(
            "There are no batches to compare, so the effect of another day or plate cannot be seen."
        )
    figures = {"gel": quality_figures.gel_figure(overview, recipe.mz, classes, labels, batches)}
    if overview.components.shape[1] > 1:
        figures["components"] = quality_figures.components_figure(
            overview, {"class": (classes, labels), "batch": (batch_names, batches)}
        )
    if np.isfinite(shifts).any():
        medians = [
            np.nanmedian(own)
            for k in range(len(batch_names))
            if np.isfinite(own := shifts[batches == k]).any()
        ]
        between = f" Batches differ by up to {np.ptp(medians):,.0f} ppm." * (len(medians) > 1)
        sentences.append(
            "Alignment moved nine spectra in ten by at most "
            f"{np.nanquantile(np.abs(shifts), 0.9):,.0f} ppm.{between}"
        )
        figures["drift"] = quality_figures.by_batch_figure(shifts, batch_names, batches, "Mass drift (ppm)")
    if np.isfinite(overview.agreement).any():
        sentences.append(
            f"A spectrum typically correlates with its replicates at {np.nanmedian(overview.agreement):.2f}."
        )
        figures["replicates"] = quality_figures.by_batch_figure(
            overview.agreement, batch_names, batches, "Correlation with replicates"
        )

    warnings = (
        record.sentences() + cautions.sheet_warnings(sheet) + cautions.offset_warnings(sheet, data, recipe)
    )
    if (joined := join_replicates(data, labels, groups, recipe.for_peaks)) is not groups:
        warnings.append(
            f"The spectra look like replicates of only about {joined.max() + 1} subjects. "
            "Check the 'group' column."
        )
    if confounded := confounding_warning(texts, sheet.batches, sheet.groups):
        warnings.append(confounded)
    details = {"grid": [recipe.describe_axis()], "recipe": recipe.describe()}
    return build(
        "quality.html", figures, sentences=sentences, warnings=warnings, again=again, details=details
    )
