"""The report of spectra before any model."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from gpda_cli.data import Array, Sheet, encode
from gpda_cli.evaluate.confounding import confounding_warning
from gpda_cli.evaluate.overview import Overview, coarsened
from gpda_cli.evaluate.replicates import apparent_replicates
from gpda_cli.jobs import cautions
from gpda_cli.jobs.intake.screening import Record
from gpda_cli.jobs.quality import standing_apart
from gpda_cli.model.design import means_by
from gpda_cli.parallel.blocks import evenly
from gpda_cli.preprocess.recipe import Recipe
from gpda_cli.report import quality_figures, style
from gpda_cli.report.page import Report, build
from gpda_cli.report.viewer_data import Packer, spectra_with_room
from gpda_cli.rounding import percent, proportion
from gpda_cli.sizes import group_noun, study_size

#: A longer menu of samples is slow to open.
_MOST_VIEWED = 5000


def _viewer(
    sheet: Sheet, data: Array, recipe: Recipe, classes: list[str], labels: Array, doubtful: Iterable[str]
) -> dict[str, Any]:
    """What `quality.js` shows. Where there is no room for every spectrum, the `doubtful` ones come first."""
    room = min(spectra_with_room(recipe.axis), _MOST_VIEWED)
    row_of = {name: row for row, name in enumerate(sheet.samples)}
    first = [row_of[name] for name in doubtful if name in row_of]
    by_priority = list(dict.fromkeys([*first, *evenly(len(data), room).tolist()]))
    rows = sorted(by_priority[:room])

    means = means_by(labels, data)
    packer = Packer(recipe.axis, len(rows) + len(means))
    return {
        "axis": packer.axis(means[0]),
        "scale": style.scale_name(recipe, recipe.transform),
        "samples": [
            {"name": sheet.samples[row], "label": int(labels[row]), "spectrum": packer.row(data[row])}
            for row in rows
        ],
        "classes": [
            {"name": name, "colour": style.colour(k), "mean": packer.row(means[k])}
            for k, name in enumerate(classes)
        ],
        "note": packer.note(),
    }


def spots_to_repeat(overview: Overview, sheet: Sheet, record: Record) -> dict[str, str]:
    again = standing_apart(overview, sheet)
    return again | {name: f"{reason} {again.get(name, '')}".strip() for name, _, reason in record.flagged}


def for_spectra(
    sheet: Sheet, data: Array, recipe: Recipe, record: Record, pages: dict[str, str] | None = None
) -> tuple[Report, int]:
    """The page, and the number of spots to measure again."""
    texts = sheet.columns.get("label", [""] * len(data))
    (classes, labels), (batch_names, batches) = encode(texts), encode(sheet.batches)
    groups, overview = encode(sheet.groups)[1], Overview.of(coarsened(data, not recipe.axis.is_curve), sheet)
    again = spots_to_repeat(overview, sheet, record)
    shifts = np.array([(record.shifts or {}).get(name, np.nan) for name in sheet.samples])
    of_pixels = sheet.pixels is not None
    sizes = study_size(len(data), int(groups.max()) + 1, of_pixels)
    sizes += f", in {len(classes)} classes" * (len(classes) > 1)
    sizes += f", from {len(batch_names)} batches" * (len(batch_names) > 1)
    sentences = [f"{sizes}. Spots to measure again: {len(again) or 'none'}."]
    shares = {
        name: overview.explained_by(codes)
        for name, codes in (("class", labels), ("batch", batches))
        if codes.any()
    }
    if shares:
        parts = " and ".join(f"{name} explains {percent(share)}" for name, share in shares.items())
        sentences.append(f"Of the largest differences between spectra, {parts}.")
    if shares.get("batch", 0) > max(shares.get("class", 0), 0.05):
        sentences[-1] += (
            " Batches differ more than classes do, so trust only an accuracy with batches held out."
        )
    if "batch" not in shares:
        sentences.append(
            "There are no batches to compare, so the effect of another day or plate cannot be seen."
        )
    figures = {"gel": quality_figures.gel_figure(overview, recipe.axis, classes, labels, batches)}
    if overview.components.shape[1] > 1:
        figures["components"] = quality_figures.components_figure(
            overview, {"class": (classes, labels), "batch": (batch_names, batches)}, sheet.samples
        )
    if np.isfinite(shifts).any():
        medians = [
            np.nanmedian(own)
            for k in range(len(batch_names))
            if np.isfinite(own := shifts[batches == k]).any()
        ]
        between = f" Batches differ by up to {np.ptp(medians):,.0f} ppm." * (len(medians) > 1)
        sentences.append(
            "Nine spectra in ten were off in mass by at most "
            f"{np.nanquantile(np.abs(shifts), 0.9):,.0f} ppm.{between}"
        )
        figures["drift"] = quality_figures.by_batch_figure(
            shifts, batch_names, batches, "Mass drift (ppm)", sheet.samples
        )
    if np.isfinite(overview.agreement).any():
        typical = proportion(float(np.nanmedian(overview.agreement)))
        sentences.append(f"A spectrum typically correlates with its replicates at {typical}.")
        figures["replicates"] = quality_figures.by_batch_figure(
            overview.agreement, batch_names, batches, "Correlation with replicates", sheet.samples
        )

    warnings = (
        record.sentences() + cautions.sheet_warnings(sheet) + cautions.offset_warnings(sheet, data, recipe)
    )
    joined = groups if of_pixels else apparent_replicates(sheet, data, labels, groups, recipe.axis)
    if joined is not groups:
        warnings.append(
            f"The spectra look like replicates of only about {joined.max() + 1} subjects. "
            "Check the 'group' column."
        )
    if confounded := confounding_warning(texts, sheet.batches, sheet.groups):
        warnings.append(confounded)
    details = {"grid": [recipe.describe_axis()], "recipe": recipe.describe()}
    page = build(
        "quality.html",
        figures,
        pages,
        sentences=sentences,
        warnings=warnings,
        again=again,
        details=details,
        group_noun=group_noun(of_pixels),
        spectra=len(data),
        unmeasured=int(np.isnan(shifts).sum()),
        viewer=_viewer(sheet, data, recipe, classes, labels, again),
    )
    return page, len(again)
