"""The folder that a cross-validation writes."""

from pathlib import Path
from typing import Any

from gpda_cli.errors import ConfigError
from gpda_cli.evaluate.run import ABSENT, COVARIATES, NEW_BATCH, REPLICATES, SPATIAL, TESTS
from gpda_cli.io.files.output import remove, together
from gpda_cli.io.stored.cv_file import save_folds
from gpda_cli.io.tables.writing import write_table
from gpda_cli.jobs.cv import accuracy_tables, rank_table, stability
from gpda_cli.jobs.cv.results import MAIN, Results

_TESTS = {
    NEW_BATCH: "with batches held out",
    REPLICATES: "with apparent replicates kept together",
    SPATIAL: "with neighbouring pixels counted",
    COVARIATES: "from the covariates alone",
}
#: What each file holds.
FILES = {
    "metrics.csv": "Accuracy and its relatives, with subjects held out",
    "predictions.csv": "The call on each spectrum, with subjects held out",
    **{f"metrics_{test}.csv": f"Accuracy and its relatives, {words}" for test, words in _TESTS.items()},
    **{f"predictions_{test}.csv": f"The call on each spectrum, {words}" for test, words in _TESTS.items()},
    f"metrics_{ABSENT}.csv": "What each class was taken for when the model lacked it",
    "metrics_ranks.csv": "How often a name was right at each rank, also when the model lacked the class",
    "metrics_panel.csv": "Accuracy and its relatives, from the best 1 to 20 peaks alone",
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
    """Refuse a folder in which `cv` would overwrite a table of another command."""
    for name, header in _OWN_HEADERS.items():
        path = folder / name
        if not path.is_file() or not path.stat().st_size:
            continue
        start = _start_of_table(path)
        # Beside a run.json, what is not even a table is the wreck of an earlier run.
        is_wreck = b"," not in start and (folder / "run.json").exists()
        if not (start.startswith(header) or is_wreck):
            raise ConfigError(
                f"{path}: is not from `gpda cv`, and would be lost. Give cv a folder of its own."
            )


def _start_of_table(path: Path) -> bytes:
    """Without the byte-order mark, semicolons and quotes with which Excel may have saved it since."""
    with path.open("rb") as stream:
        return stream.read(200).removeprefix(b"\xef\xbb\xbf").replace(b";", b",").replace(b'"', b"")


def _tables(results: Results) -> dict[str, tuple[list[str], Any]]:
    """The header and the rows of each table that this run has, by its file's name."""
    tables: dict[str, tuple[list[str], Any]] = {
        "predictions.csv": accuracy_tables.predictions_table(results, MAIN),
        "metrics.csv": accuracy_tables.metrics_table(results),
        "comparison.csv": accuracy_tables.comparison_table(results),
        "selection.csv": stability.selection_table(results),
        "regions.csv": stability.regions_table(results),
    }
    if results.has_markers:
        tables["markers.csv"] = stability.markers_table(results)
    for test in filter(results.further, TESTS):
        tables[f"metrics_{test}.csv"] = accuracy_tables.metrics_table(results, test)
        tables[f"predictions_{test}.csv"] = accuracy_tables.predictions_table(results, test)
    if results.folds_of(ABSENT):
        tables[f"metrics_{ABSENT}.csv"] = accuracy_tables.unknown_table(results)
    if results.panel_scores:
        tables["metrics_panel.csv"] = accuracy_tables.panel_table(results)
    if results.run.ranks:
        tables["metrics_ranks.csv"] = rank_table.COLUMNS, rank_table.rank_rows(results)
    return tables


def write_folder(results: Results, folder: Path) -> list[str]:
    """Write the files, and give their names. None replaces its old version until all are written."""
    tables = _tables(results)
    with together():
        for name in FILES:
            if name == "run.json":
                save_folds(folder / name, results.run, results.parts)
            elif name in tables:
                write_table(folder / name, *tables[name])
            else:  # One that an earlier run left would pass for this run's.
                remove(folder / name)
    return [name for name in FILES if name in tables or name == "run.json"]
