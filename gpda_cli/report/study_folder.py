"""The folder that `gpda run` writes: every table and report of a study, under an index page."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from gpda_cli import __version__
from gpda_cli.errors import InputError
from gpda_cli.io.files.output import write_text
from gpda_cli.io.stored.model_file import save_model
from gpda_cli.io.tables.writing import write_table
from gpda_cli.jobs.cv import folder as cv_folder
from gpda_cli.jobs.cv.results import Results
from gpda_cli.jobs.intake.study import Study
from gpda_cli.jobs.preprocess import QC_COLUMNS
from gpda_cli.jobs.select.markers import marker_columns, marker_rows
from gpda_cli.jobs.select.regions import REGION_COLUMNS, region_rows, regions_of
from gpda_cli.report import cv_page, marker_figures, model_page, quality_page
from gpda_cli.report.accuracy import cv_verdict
from gpda_cli.report.findings import difference_sentences
from gpda_cli.report.page import build
from gpda_cli.trained import Model

FILES = {
    "cv.html": "How well new samples are classified",
    "report.html": "The markers and regions, and the whole spectrum",
    "quality.html": "Batches, drift, replicates and the spots to measure again",
    "markers.csv": "The peaks that differ",
    "regions.csv": "The stretches that differ",
    "cv/metrics.csv": "Accuracy and its relatives; the other cross-validation tables lie beside it",
    "qc.csv": "The quality of each spectrum",
    "model.pkl": "The model, for gpda predict",
}
_SHOWN_MARKERS = 4


def outputs(folder: Path) -> list[Path]:
    return list(
        {folder / name for name in ("index.html", *FILES, *(f"cv/{name}" for name in cv_folder.FILES))}
    )


@contextmanager
def quality_kept_on_failure(quality: list[list[object]], folder: Path) -> Iterator[None]:
    """The quality table helps to mend a failed run, but must not lie among the results of another."""
    try:
        yield
    except InputError:
        if quality and not any(path.exists() for path in outputs(folder) if path.name != "qc.csv"):
            write_table(folder / "qc.csv", QC_COLUMNS, quality)
        raise


def write_fit(study: Study, model: Model, quality: list[list[object]], folder: Path) -> None:
    write_table(folder / "qc.csv", QC_COLUMNS, quality)
    save_model(model, folder / "model.pkl")
    write_table(folder / "markers.csv", marker_columns(model), (row.values() for row in marker_rows(model)))
    write_table(folder / "regions.csv", REGION_COLUMNS, region_rows(model, regions_of(model)))
    write_text(
        folder / "quality.html",
        quality_page.for_spectra(study.sheet, study.data, study.recipe, study.record).html,
    )


def write_index(
    name: str, study: Study, model: Model, results: Results, heard: list[str], folder: Path
) -> list[str]:
    """Gives the conclusion. `heard` are the warnings that reading the inputs gave."""
    cv_folder.write_folder(results, folder / "cv")
    write_text(folder / "report.html", model_page.for_model(model, results).html)
    write_text(folder / "cv.html", cv_page.for_cv(results).html)
    markers, figures = marker_rows(model)[:_SHOWN_MARKERS], {}
    if markers and model.fitted.markers:
        figures["markers"] = marker_figures.close_ups_figure(model, model.fitted.markers, markers)
    batches = len(np.unique(study.batches))
    sizes = (
        f"{len(study.data):,} spectra of {study.groups.max() + 1:,} subjects"
        + f", from {batches} batches" * (batches > 1)
    )
    verdict, differences = cv_verdict(results), difference_sentences(model, regions_of(model), results)
    page = build(
        "index.html",
        figures,
        name=name,
        sentences=verdict,
        warnings=list(dict.fromkeys([*results.warnings, *model.warnings, *heard])),
        data=[f"{sizes}. {'; '.join(model.describe()['classes'][:30])}.", *study.record.notes],
        differences=differences,
        files=FILES,
        details={topic: model.describe()[topic] for topic in ("recipe", "settings", "flagged spectra")}
        | {"versions": [f"gpda {__version__}"]},
    )
    write_text(folder / "index.html", page.html)
    return [*verdict, *differences[:2]]
