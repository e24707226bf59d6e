"""The folder that `gpda run` writes: every table and report of a study, under an index page."""

from dataclasses import dataclass, replace
from pathlib import Path

from gpda_cli import __version__
from gpda_cli.data import Sample, Spectrum
from gpda_cli.io.files.output import remove, write_text
from gpda_cli.io.stored.model_file import save_model
from gpda_cli.io.stored.npz import write_npz
from gpda_cli.io.tables.writing import write_table
from gpda_cli.jobs.audit import AUDIT_COLUMNS, audit_study
from gpda_cli.jobs.cv import folder as cv_folder
from gpda_cli.jobs.cv.results import Results
from gpda_cli.jobs.cv.stability import marker_selection_rates
from gpda_cli.jobs.fit import NEAR_CHANCE
from gpda_cli.jobs.intake.study import Study
from gpda_cli.jobs.quality import QC_COLUMNS, QualityTable
from gpda_cli.jobs.select.markers import marker_columns, marker_rows, peak_rows
from gpda_cli.jobs.select.regions import REGION_COLUMNS, region_rows, regions_of
from gpda_cli.report import cv_page, image_page, marker_figures, model_page, quality_page, style
from gpda_cli.report.accuracy import tests_table
from gpda_cli.report.answers import answers
from gpda_cli.report.audit import pair_sentence
from gpda_cli.report.methods import methods_paragraph
from gpda_cli.report.page import DOTS_PER_INCH, build
from gpda_cli.report.study_files import FILES
from gpda_cli.report.style import Figure
from gpda_cli.sizes import study_size
from gpda_cli.trained import Model

_PAGES = {
    "index.html": "Summary",
    "quality.html": "Quality",
    "cv.html": "Accuracy",
    "report.html": "Markers",
    "images.html": "Maps",
}
_SHOWN_MARKERS = 4


def pages_of(study: Study, is_tested: bool) -> dict[str, str]:
    absent = ["cv.html"] * (not is_tested) + ["images.html"] * (study.pixels is None or not is_tested)
    return {name: title for name, title in _PAGES.items() if name not in absent}


@dataclass(frozen=True)
class Begun:
    """The number of spots to measure again, and the figures of the model's page and of the first page."""

    again: int
    of_model: dict[str, Figure]
    of_index: dict[str, Figure]


def begin(study: Study, model: Model, quality: QualityTable, pages: dict[str, str], folder: Path) -> Begun:
    """Write and draw what needs no cross-validation, while that runs."""
    sheet, recipe = study.sheet, study.recipe
    write_table(folder / "qc.csv", QC_COLUMNS, quality.rows())
    samples = (
        Sample(
            name, {key: cells[i] for key, cells in sheet.columns.items()}, Spectrum(recipe.mz, study.data[i])
        )
        for i, name in enumerate(sheet.samples)
    )
    write_npz(folder / "spectra.npz", recipe, samples, lambda: vars(study.record))
    page, again = quality_page.for_spectra(sheet, study.data, recipe, study.record, pages)
    write_text(folder / "quality.html", page.html)
    of_model, of_index = model_page.figures_of(model, sheet.samples), {}
    if (markers := marker_rows(model)) and model.fitted.markers:
        shown = markers[: _SHOWN_MARKERS if len(model.classes) <= marker_figures.MOST_OVERLAID else 2]
        of_index["markers"] = marker_figures.close_ups_figure(
            model, model.fitted.markers, shown, sheet.samples
        )
    if "tree" in of_model:
        of_index["tree"] = of_model["tree"]
    for figure in (*of_model.values(), *of_index.values()):
        style.render(figure, "svg", DOTS_PER_INCH)
    return Begun(again, of_model, of_index)


def with_results(model: Model, results: Results) -> Model:
    """The model with the cross-validation's findings, so that `select` and `predict` agree with the pages."""
    markers = model.fitted.markers
    assert markers is not None
    markers = replace(markers, selection_rate=marker_selection_rates(results, markers, model.recipe.mz))
    warnings = model.warnings
    if results.shows_difference:
        warnings = [warning for warning in warnings if warning != NEAR_CHANCE]
    return replace(
        model,
        fitted=replace(model.fitted, markers=markers),
        warnings=warnings,
        borne_out=results.shows_difference,
        record=results.new_batch_record,
    )


def write_results(
    name: str,
    study: Study,
    model: Model,
    results: Results | None,
    begun: Begun,
    warnings: list[str],
    folder: Path,
) -> dict[str, list[str]]:
    """Everything else. Gives the answers of the first page."""
    pages, markers = pages_of(study, bool(results)), marker_rows(model)
    save_model(model, folder / "model.pkl")
    write_table(folder / "markers.csv", marker_columns(model), (row.values() for row in markers))
    write_table(folder / "all_peaks.csv", marker_columns(model), (row.values() for row in peak_rows(model)))
    write_table(folder / "regions.csv", REGION_COLUMNS, region_rows(model, regions_of(model)))
    audit = audit_study(study, model, results)
    write_table(folder / "audit.csv", AUDIT_COLUMNS, audit.findings)
    files = {file: text for file, text in FILES.items() if file in pages or not file.endswith(".html")}
    for file in (*(set(FILES) - set(files)), *(f"cv/{file}" for file in cv_folder.FILES if not results)):
        remove(folder / file)
    if not model.axis.is_curve:
        files["regions.csv"] = "The markers again, in the columns that the regions of a profile have"
    if results:
        files |= {
            f"cv/{file}": cv_folder.FILES[file] for file in cv_folder.write_folder(results, folder / "cv")
        }
        write_text(folder / "cv.html", cv_page.for_cv(results, pages).html)
    if results and "images.html" in pages:
        write_text(folder / "images.html", image_page.for_study(model, study, results, pages).html)
    write_text(folder / "report.html", model_page.for_model(model, pages, begun.of_model).html)
    found, described = answers(study, model, results, audit, begun.again, warnings), model.describe()
    sizes = study_size(len(study.data), study.cohort.group_count, model.is_of_pixels)
    sizes += f", from {study.cohort.batches.max() + 1} batches" * bool(study.cohort.batches.any())
    page = build(
        "index.html",
        begun.of_index,
        pages,
        name=name,
        answers=found,
        warnings=warnings,
        findings=audit.findings,
        pairs=[pair_sentence(pair, study.classes) for pair in audit.pairs],
        table=results and tests_table(results),
        data=[
            f"{sizes}. {'; '.join(described['classes'][:30])}.",
            *study.record.notes,
            *filter(None, [model.held_spectra]),
        ],
        methods=methods_paragraph(study, model, results),
        files=files,
        details={topic: described[topic] for topic in ("recipe", "settings", "flagged spectra")}
        | {"versions": [f"gpda {__version__}"]},
    )
    write_text(folder / "index.html", page.html)
    return found
