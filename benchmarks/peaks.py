"""Print the tables of docs/benchmarks.md that are about peak tables and peak lists."""

import argparse
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from common import (
    GPDA,
    REPEATS,
    TABLES,
    TASKS,
    arguments,
    fitted,
    gpda,
    in_parallel,
    moderated_t,
    peak_table,
    print_table,
)
from markers import marker_places
from scipy import stats
from sklearn.metrics import roc_auc_score
from timing import measure

from gpda_cli import Preprocessor, read_spectra
from gpda_cli.evaluate.peers.tuning import fit_and_predict
from gpda_cli.model.axis import PeakAxis
from gpda_cli.preprocess.peaks.picking import pick
from gpda_cli.settings import Peaks

#: The other comparison methods take neighbouring columns to be related.
PEERS = ["svm-l2", "svm-rbf", "logistic", "pls-da", "lda", "forest", "boosting"]


def probabilities(
    known: pd.DataFrame, labels: np.ndarray, groups: np.ndarray, new: pd.DataFrame, peers: bool
) -> dict:
    if not peers:
        return {"gpda": fitted(known, labels, groups).predict_proba(new)}
    codes = np.unique(groups, return_inverse=True)[1]
    found = fit_and_predict(PEERS, known.to_numpy(), labels, codes, new.to_numpy(), 0)
    return {name: outcome.scores for name, outcome in found.items()}


def fold_once(folder: Path, task: str, column: str, fold: str, peers: bool) -> dict[str, int]:
    """How many each method calls rightly."""
    frame, sheet = peak_table(folder, task)
    labels, held = np.unique(sheet["label"], return_inverse=True)[1], (sheet[column] == fold).to_numpy()
    found = probabilities(frame[~held], labels[~held], sheet["group"][~held].to_numpy(), frame[held], peers)
    return {name: int(np.sum(own.argmax(axis=1) == labels[held])) for name, own in found.items()}


def mrsa_once(folder: Path, peers: bool) -> dict[str, float]:
    (known, sheet), (new, truth) = (
        read_spectra(folder / f"mrsa/{name}.csv.gz") for name in ("train", "test")
    )
    recipe, labels = Preprocessor(), (sheet["label"] == "R").to_numpy(int)
    found = probabilities(
        recipe.fit_transform(known), labels, np.arange(len(labels)), recipe.transform(new), peers
    )
    return {name: roc_auc_score(truth["label"] == "R", own[:, 1]) for name, own in found.items()}


def _accuracy(options: argparse.Namespace, peers: bool) -> None:
    tests = {task: (task, REPEATS) for task in TABLES} | {
        "SARS-CoV-2, new laboratory": ("SARS-CoV-2", ["batch"])
    }
    table = {}
    for title, (task, columns) in tests.items():
        sheet = peak_table(options.data, task)[1]
        jobs = [(options.data, task, name, fold, peers) for name in columns for fold in set(sheet[name])]
        right = pd.DataFrame(in_parallel(fold_once, jobs)).sum() / len(sheet) / len(columns)
        table[f"{title}, %"] = (100 * right).map("{:.1f}".format)
    table["MRSA, AUC"] = pd.Series(in_parallel(mrsa_once, [(options.data, peers)])[0]).map("{:.3f}".format)
    print_table(["Method", *table], pd.DataFrame(table).itertuples())


def accuracy(options: argparse.Namespace) -> None:
    _accuracy(options, peers=False)


def peers(options: argparse.Namespace) -> None:
    _accuracy(options, peers=True)


def planted_once(folder: Path, task: str, kind: str, seed: int) -> list[float]:
    """Eighty subjects with shuffled labels, and eight columns that differ by about four standard errors."""
    frame, sheet = peak_table(folder, task)
    rng = np.random.default_rng([7, seed])
    rows = rng.permutation(np.unique(sheet["group"], return_index=True)[1])[:80]
    table, labels = frame.to_numpy()[rows], np.arange(len(rows)) % 2
    shares = (table > 0).mean(axis=0)
    common = np.flatnonzero(shares >= min(0.4, np.sort(shares)[-30]))
    columns = rng.choice(common, 8 * (kind != "Nothing"), replace=False)
    for column in columns:
        is_changed, heights = labels == rng.integers(2), table[:, column]
        if kind == "Heights":
            heights[is_changed] *= np.exp(0.9 * np.log(heights[heights > 0]).std())
        else:
            heights[is_changed & (rng.random(len(labels)) < 0.6)] = 0

    kept = np.flatnonzero(table.any(axis=0))
    table = table[:, kept]
    ours = marker_places(table, labels, None, PeakAxis(frame.columns.to_numpy()[kept])).astype(int)
    logs = np.log(np.maximum(table, np.where(table > 0, table, np.inf).min(axis=0) / 2))
    theirs = np.flatnonzero(stats.false_discovery_control(moderated_t(logs, labels)) <= 0.05)
    scores = []
    for named in (ours, theirs):
        is_true = np.isin(kept[named], columns)
        scores += [is_true.sum() / 8, (~is_true).sum() / max(len(named), 1)]
    return scores


def planted(options: argparse.Namespace) -> None:
    def row(task: str, kind: str) -> list[str]:
        jobs = [(options.data, task, kind, seed) for seed in range(200 if kind == "Nothing" else 60)]
        return [
            task,
            kind,
            *(f"{100 * value:.1f}" for value in np.mean(in_parallel(planted_once, jobs), axis=0)),
        ]

    header = ["Table", "Planted", "Found, %", "False, %", "Moderated t: found, %", "Moderated t: false, %"]
    print_table(header, (row(task, kind) for kind in ("Heights", "Absence", "Nothing") for task in TABLES))


def as_lists(options: argparse.Namespace) -> None:
    """Real profiles against the peak lists that are picked from them."""

    def row(task: str, scratch: Path) -> list[str]:
        spectra, sheet = read_spectra(options.data / TASKS[task][0])
        sheet["path"] = [f"{row}.txt" for row in range(len(sheet))]
        for spectrum, name in zip(spectra, sheet["path"], strict=True):
            peaks = pick(spectrum, Peaks())
            np.savetxt(scratch / name, np.column_stack([peaks.mz, peaks.intensity]), "%.3f")
        sheet.to_csv(scratch / "lists.csv", index=False)
        folds = [f"--fold-column={name}" for name in REPEATS]
        gpda(
            "cv",
            scratch / "lists.csv",
            "--skip-bad",
            *folds,
            "--set=cv.new_batch=false",
            "-o",
            scratch / "cv",
        )
        calls = pd.read_csv(scratch / "cv/predictions.csv")  # A spectrum with no peak counts as missed.
        return [task, f"{100 * (calls['label'] == calls['predicted']).sum() / len(sheet) / len(folds):.1f}"]

    with tempfile.TemporaryDirectory() as scratch:
        print_table(["Task", "As lists, %"], (row(task, Path(scratch)) for task in ("Sepsis", "Isolates")))


def many_lists(options: argparse.Namespace) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        found = []
        for count in (1000, 10_000):
            folder = Path(scratch, str(count))
            measure(sys.executable, Path(__file__).with_name("large_inputs.py"), "lists", count, folder, 0)
            found.append(measure(*GPDA, "fit", folder, "--folder-labels", "-o", Path(scratch, "m.pkl"), "-q"))
    (few, _), (many, memory) = found
    print_table(["Time of 10,000 lists / 1,000", "Memory, MB"], [[f"{many / few:.1f}", f"{memory:.0f}"]])


if __name__ == "__main__":
    parts = {part.__name__: part for part in (accuracy, peers, planted, as_lists, many_lists)}
    chosen = arguments(__doc__, parts).parse_args()
    for name in chosen.only:
        parts[name](chosen)
