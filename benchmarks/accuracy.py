"""Print the accuracy tables of docs/benchmarks.md, which include the paper's own comparisons."""

import argparse
import tempfile
import warnings
from pathlib import Path

import designs
import numpy as np
import pandas as pd
from common import TASKS, arguments, fitted, gpda, in_parallel, print_table, processed
from sklearn.metrics import matthews_corrcoef

from gpda_cli import GPDAClassifier
from gpda_cli.evaluate import PEER_NAMES
from gpda_cli.evaluate.peers.tuning import fit_and_predict
from gpda_cli.evaluate.simulate import simulate
from gpda_cli.model.design import means_by


def simulation_once(setting: int, seed: int, peers: list[str]) -> dict[str, list[float]]:
    """Each method's error, and the MCC of its selection."""
    drawn, found = simulate(setting, seed), {}
    (known, new), (labels, truth) = (np.split(values, [100]) for values in (drawn.intensity, drawn.labels))
    calls = {}
    for method, name in (("auto", "gpda"), ("paper", "`paper`")):
        with warnings.catch_warnings(action="ignore"):
            model = GPDAClassifier(method=method).fit(known, labels)
        calls[name] = model.predict(new), model.inclusion_ > 0.5
    for name, outcome in fit_and_predict(peers, known, labels, np.arange(100), new, 0).items():
        calls[name] = outcome.scores.argmax(axis=1), outcome.selected
    for name, (called, selected) in calls.items():
        agreement = np.nan if selected is None else matthews_corrcoef(drawn.truth, selected)
        found[name] = [np.mean(called != truth), agreement]
    return found


def simulations(options: argparse.Namespace) -> None:
    """gpda and `paper` on ten seeds, and the peers on the first few."""
    columns = []
    for setting in (1, 2, 3, 4):
        jobs = [(setting, seed, list(PEER_NAMES) if seed < options.peer_seeds else []) for seed in range(10)]
        runs = in_parallel(simulation_once, jobs)
        columns.append(
            {name: np.mean([run[name] for run in runs if name in run], axis=0) for name in runs[0]}
        )

    names = [f"Simulation {setting}" for setting in (1, 2, 3, 4)]
    errors = ([name, *(f"{100 * column[name][0]:.1f}" for column in columns)] for name in columns[0])
    print_table(["Error, %", *names], errors)
    selecting = [name for name in columns[0] if np.isfinite(columns[0][name][1])]
    print_table(
        ["Selection, MCC", *names],
        ([name, *(f"{column[name][1]:.2f}" for column in columns)] for name in selecting),
    )


def cv_folder(options: argparse.Namespace, kind: str, task: str, repeat: int) -> Path:
    """`kind` is gpda, peers or release."""
    file, preset = TASKS[task]
    folder = options.keep / kind / f"{file.replace('/', '-').partition('.')[0]}-fold{repeat}"
    if not folder.exists():
        extra = (
            []
            if kind == "release"
            else ["--set=cv.new_batch=false", f"--compare={'all' * (kind == 'peers')}"]
        )
        words = ["cv", options.data / file, "-c", preset, f"--fold-column=fold{repeat}", "-o", folder, *extra]
        gpda(*words, source=options.release if kind == "release" else None)
    return folder


def measured(options: argparse.Namespace, kind: str, task: str, table: str = "metrics") -> pd.DataFrame:
    """A cv table, averaged over the repeats."""
    folders = (cv_folder(options, kind, task, repeat) for repeat in options.repeats)
    frames = pd.concat(pd.read_csv(folder / f"{table}.csv", index_col=0) for folder in folders)
    return frames.groupby(level=0, sort=False).mean()


def against_release(options: argparse.Namespace) -> None:
    kinds, rows = ("gpda", "release") if options.release else ("gpda",), {}
    for task in TASKS:
        found = [measured(options, kind, task).loc["gpda"] for kind in kinds]
        rows[task] = [100 * own["accuracy"] for own in found] + [own["log_loss"] for own in found]
    rows["**Mean**"] = np.mean(list(rows.values()), axis=0)
    header = [
        f"{measure}{', the release' * (kind == 'release')}"
        for measure in ("Accuracy %", "Log loss")
        for kind in kinds
    ]
    digits = [1] * len(kinds) + [3] * len(kinds)
    print_table(
        ["Task", *header],
        ([task, *(f"{v:.{d}f}" for v, d in zip(row, digits, strict=True))] for task, row in rows.items()),
    )


def against_peers(options: argparse.Namespace) -> None:
    tables = {
        task: pd.concat([measured(options, "gpda", task), measured(options, "peers", task)[1:]])
        for task in TASKS
    }
    accuracy = pd.DataFrame({task: 100 * table["accuracy"] for task, table in tables.items()})
    accuracy["Mean"] = accuracy.mean(axis=1)
    loss, accuracy = sum(table["log_loss"] for table in tables.values()) / len(tables), accuracy.round(1)
    print_table(
        ["Accuracy %", *accuracy.columns, "Mean log loss"],
        (
            [
                name,
                *(f"**{v}**" if v == best else v for v, best in zip(row, accuracy.max(), strict=True)),
                f"{loss[name]:.3f}",
            ]
            for name, row in accuracy.iterrows()
        ),
    )
    rates = {
        name: measured(options, kind, "HER2", "selection")[f"selection_rate{f'_{name}' * (kind == 'peers')}"]
        for kind, names in (
            ("gpda", ["gpda"]),
            ("peers", ["svm-l1", "vlda", "vnpda", "penlda-fl", "sparse-lda"]),
        )
        for name in names
    }
    print_table(
        ["HER2", "TPR", "TNR", "Points selected", "Of those, selected by half the folds"],
        (
            [name, f"{row['tpr_HER2']:.0%}", f"{row['tpr_healthy']:.0%}", *_steadiness(rates.get(name))]
            for name, row in tables["HER2"].iterrows()
        ),
    )


def _steadiness(rate: pd.Series | None) -> list[str]:
    return (
        ["", ""]
        if rate is None
        else [f"{rate.mean():.1%}", f"{rate[rate >= 0.5].sum() / (rate.sum() or 1):.0%}"]
    )


def subtypes_once(design: str, seed: int) -> float:
    drawn = getattr(designs, design)(np.random.default_rng([5, seed]))
    (known, new), (labels, truth) = (np.split(rows, [-drawn.tested]) for rows in (drawn.data, drawn.labels))
    return fitted(known, labels).score(new, truth)


def subtypes(options: argparse.Namespace) -> None:
    names = {
        "opposite_subtypes": "Two opposite subtypes, 200 spectra",
        "far_either_way": "Cases 4 standard deviations above or below, 100 spectra",
    }
    found = {
        title: in_parallel(subtypes_once, [(name, seed) for seed in range(10)])
        for name, title in names.items()
    }
    print_table(
        ["Design", "Accuracy", "Worst of 10"],
        ([title, f"{np.mean(v):.1%}", f"{min(v):.1%}"] for title, v in found.items()),
    )


def null_once(folder: Path, size: int, seed: int) -> list[float]:
    (frame, sheet), rng = processed(folder, "HER2"), np.random.default_rng([6, seed])
    data, fake = frame.to_numpy()[rng.permutation(len(frame))], rng.permutation(sheet["label"].to_numpy())
    model = fitted(data[:size], fake[:size])
    own = model.predict_proba(data[size:])[model.classes_ == fake[size:, None]]
    return [
        len(model.regions_) > 0,
        model._model.fitted.diagnostics.has_signal,
        np.mean(own > 0.5),
        -np.log(own).mean(),
    ]


def nulls(options: argparse.Namespace) -> None:
    def row(size: int, count: int) -> list[object]:
        *shares, loss = np.mean(
            in_parallel(null_once, [(options.data, size, seed) for seed in range(count)]), axis=0
        )
        return [size, count, *(f"{share:.0%}" for share in shares), f"{loss:.3f}"]

    header = [
        "Spectra",
        "Shuffles",
        "With a region",
        "Said to beat chance",
        "Accuracy on the rest",
        "Log loss",
    ]
    print_table(header, (row(20, 100), row(95, 40)))


def held_out_once(folder: Path, task: str) -> list[str]:
    frame, sheet = processed(folder, task)
    data, (labels, groups, folds) = frame.to_numpy(), sheet[["label", "group", "fold3"]].to_numpy().T
    covered, sizes, flagged = np.zeros((3, len(data)))
    for test in (folds == fold for fold in set(folds)):
        model = fitted(data[~test], labels[~test], groups[~test])
        probabilities = model.predict_proba(data[test])
        flagged[test] = model.is_outlier(data[test])
        plausible = np.array([model._model.fitted.plausible(row, 0.9) for row in probabilities])
        plausible |= flagged[test, None] > 0
        covered[test], sizes[test] = plausible[model.classes_ == labels[test, None]], plausible.sum(axis=1)
    worst = means_by(np.unique(labels, return_inverse=True)[1], covered).min()
    return [
        task,
        f"{covered.mean():.0%}",
        f"{worst:.0%}",
        f"{sizes.mean():.2f}",
        f"{flagged.mean():.1%}",
    ]


def held_out(options: argparse.Namespace) -> None:
    header = ["Task", "Covered", "In the worst class", "Classes listed", "Flagged as outliers"]
    print_table(header, in_parallel(held_out_once, [(options.data, task) for task in TASKS]))


if __name__ == "__main__":
    parts = {
        part.__name__: part
        for part in (against_release, against_peers, simulations, subtypes, nulls, held_out)
    }
    parser = arguments(__doc__, parts)
    parser.add_argument("--repeats", type=int, nargs="+", default=[3, 4, 5], help="the fold columns to use")
    parser.add_argument(
        "--peer-seeds", type=int, default=2, help="how many seeds of each simulation the peers get"
    )
    chosen = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        chosen.keep = chosen.keep or Path(scratch)
        for name in chosen.only:
            parts[name](chosen)
