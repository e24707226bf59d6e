"""The files of the folder that `gpda run` writes. These are needed before the figures, which load slowly."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from gpda_cli.errors import InputError
from gpda_cli.io.tables.writing import write_table
from gpda_cli.jobs.cv import folder as cv_folder
from gpda_cli.jobs.quality import QC_COLUMNS, QualityTable

FILES = {
    "quality.html": "The spots to measure again, batches, drift, replicates and each spectrum",
    "cv.html": "How well new samples are classified",
    "report.html": "The markers, the volcano plot and the whole spectrum",
    "images.html": "The map of each image",
    "markers.csv": "The peaks that differ",
    "all_peaks.csv": "Every peak that was tested, with a plain test beside gpda's",
    "regions.csv": "The stretches that differ",
    "audit.csv": "The spectra that are probably mislabelled, copies, or unlike their class",
    "qc.csv": "The quality of each spectrum",
    "model.pkl": "The model, for gpda predict",
    "spectra.npz": "The processed spectra, to which gpda fit can add new ones",
}


def outputs(folder: Path) -> list[Path]:
    return [folder / name for name in ("index.html", *FILES, *(f"cv/{name}" for name in cv_folder.FILES))]


@contextmanager
def quality_kept_on_failure(quality: QualityTable, folder: Path) -> Iterator[None]:
    """The quality table helps to mend a failed run, but must not lie among the results of another."""
    try:
        yield
    except InputError:
        if not any(path.exists() for path in outputs(folder) if path.name != "qc.csv") and (
            rows := quality.rows()
        ):
            write_table(folder / "qc.csv", QC_COLUMNS, rows)
        raise
