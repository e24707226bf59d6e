"""The folder that a cross-validation writes."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from gpda_cli.errors import ConfigError
from gpda_cli.evaluate.run import NEW_BATCH, REPLICATES
from gpda_cli.io.files.output import remove, together
from gpda_cli.io.stored.cv_file import save_folds
from gpda_cli.io.tables.writing import write_table
from gpda_cli.jobs.cv.results import Results

_TABLES = ("predictions", "metrics", "selection", "comparison", "regions", "markers")
FILES = (
    *(f"{name}.csv" for name in _TABLES),
    f"metrics_{NEW_BATCH}.csv",
    f"metrics_{REPLICATES}.csv",
    "run.json",
)
#: `predict` and `select` write tables of these names too. How cv's own begin:
_OWN_HEADERS = {
    "predictions.csv": b"sample,repeat,fold,method,",
    "regions.csv": b"region,mz_start,mz_end,points,selection_rate",
    "markers.csv": b"mz,mz_start,mz_end,selection_rate",
}


def check_replaceable(folder: Path) -> None:
    for name, header in _OWN_HEADERS.items():
        if (path := folder / name).is_file() and path.stat().st_size:
            with path.open("rb") as stream:
                # Excel may have saved it since.
                start = stream.read(200).removeprefix(b"\xef\xbb\xbf").replace(b";", b",").replace(b'"', b"")
            # Beside a run.json, what is not even a table is the wreck of an earlier run.
            if not start.startswith(header) and (b"," in start or not (folder / "run.json").exists()):
                raise ConfigError(
                    f"{path}: is not from `gpda cv`, and would be lost. Give cv a folder of its own."
                )


def _prediction_rows(results: Results) -> Iterator[list[Any]]:
    run = results.run
    for i, repeat, row in np.ndindex(results.probabilities.shape[:3]):
        values = results.probabilities[i, repeat, row]
        where = [run.samples[row], repeat + 1, run.folds[repeat][row], run.methods[i]]
        yield [
            *where,
            run.classes[run.labels[row]],
            run.classes[values.argmax()],
            *values.tolist(),
            run.paths[row],
        ]


def write_folder(results: Results, folder: Path) -> None:
    """No file replaces its old version until all have been written, and none of an earlier run stays."""
    header = ["sample", "repeat", "fold", "method", "label", "predicted"]
    tables: dict[str, tuple[list[str], Any]] = {
        "predictions.csv": (
            [*header, *(f"p_{name}" for name in results.run.classes), "path"],
            _prediction_rows(results),
        ),
        "metrics.csv": results.metrics_table(),
        "selection.csv": results.selection_table(),
        "comparison.csv": results.comparison_table(),
        "regions.csv": results.regions_table(),
    }
    if results.has_markers:
        tables["markers.csv"] = results.markers_table()
    tables |= {
        f"metrics_{test}.csv": results.metrics_table(test)
        for test in (NEW_BATCH, REPLICATES)
        if results.further(test)
    }
    with together():
        for name in FILES[:-1]:
            if name in tables:
                write_table(folder / name, *tables[name])
            else:
                remove(folder / name)
        save_folds(folder / "run.json", results.run, results.parts)
