"""The folder that a cross-validation writes."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from gpda_cli.errors import ConfigError
from gpda_cli.evaluate.run import ABSENT, COVARIATES, NEW_BATCH, REPLICATES, SPATIAL, TESTS
from gpda_cli.io.files.output import remove, together
from gpda_cli.io.stored.cv_file import save_folds
from gpda_cli.io.tables.writing import write_table
from gpda_cli.jobs.cv.results import Results

_TESTS = {
    NEW_BATCH: "with batches held out",
    REPLICATES: "with apparent replicates kept together",
    SPATIAL: "with --spatial",
    COVARIATES: "from the covariates alone",
}
#: What each file holds.
FILES = {
    "metrics.csv": "Accuracy and its relatives, with subjects held out",
    "predictions.csv": "The call on each spectrum, with subjects held out",
    **{f"metrics_{test}.csv": f"Accuracy and its relatives, {words}" for test, words in _TESTS.items()},
    **{f"predictions_{test}.csv": f"The call on each spectrum, {words}" for test, words in _TESTS.items()},
    f"metrics_{ABSENT}.csv": "What each class was taken for when the model lacked it",
    "comparison.csv": "gpda against the methods of --compare",
    "selection.csv": "How many folds selected each point",
    "regions.csv": "The stretches that the folds selected",
    "markers.csv": "Every peak that any fold named",
    "run.json": "All of the cross-validation, for gpda report",
}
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


def _predictions(results: Results, test: str) -> tuple[list[str], Iterator[list[Any]]]:
    run, rows, verdicts = results.run, results.rows_of(test), results.verdicts(test)
    header = [
        "sample",
        "repeat",
        "fold",
        "method",
        "label",
        "predicted",
        *(f"p_{name}" for name in run.classes),
    ]

    def lines() -> Iterator[list[Any]]:
        methods = ["covariates"] if test == COVARIATES else run.methods
        for i, (method, scores) in enumerate(zip(methods, results.scores_in(test), strict=False)):
            assert scores.folds is not None
            for repeat, place in np.ndindex(scores.called.shape):
                row, values, fold = (
                    rows[place],
                    scores.probabilities[repeat, place],
                    scores.folds[repeat, place],
                )
                where = [run.samples[row], repeat + 1, fold + 1 if test else str(fold), method]
                verdict = "" if i or verdicts is None else str(verdicts[repeat, place])
                classes = run.classes[run.labels[row]], run.classes[values.argmax()]
                yield [*where, *classes, *values.tolist(), run.paths[row], verdict]

    return [*header, "path", "verdict"], lines()


def write_folder(results: Results, folder: Path) -> list[str]:
    """Gives the files' names. None replaces its old version until all are written, and no older one stays."""
    tables: dict[str, tuple[list[str], Any]] = {
        "predictions.csv": _predictions(results, ""),
        "metrics.csv": results.metrics_table(),
        "selection.csv": results.selection_table(),
        "comparison.csv": results.comparison_table(),
        "regions.csv": results.regions_table(),
    }
    if results.has_markers:
        tables["markers.csv"] = results.markers_table()
    for test in filter(results.further, TESTS):
        tables[f"metrics_{test}.csv"] = results.metrics_table(test)
        tables[f"predictions_{test}.csv"] = _predictions(results, test)
    if (unknown := results.unknown_table())[1]:
        tables[f"metrics_{ABSENT}.csv"] = unknown
    with together():
        for name in list(FILES)[:-1]:
            if name in tables:
                write_table(folder / name, *tables[name])
            else:
                remove(folder / name)
        save_folds(folder / "run.json", results.run, results.parts)
    return [name for name in FILES if name in (*tables, "run.json")]
