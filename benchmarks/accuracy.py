"""Print the accuracy tables of docs/benchmarks.md."""

import argparse
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from common import TASKS, arguments, gpda, print_table, processed
from sklearn.metrics import matthews_corrcoef

from gpda_cli import GPDAClassifier, Preprocessor, read_spectra
from gpda_cli.evaluate.simulate import simulate
from gpda_cli.io.stored.cv_file import load_folds
from gpda_cli.jobs.cv_results import Results


def simulations(options: argparse.Namespace) -> None:
    def row(setting: int) -> Iterator[str]:
        yield str(setting)
        for method in ("auto", "paper"):
            errors, agreements = [], []
            for seed in range(10):
                drawn = simulate(setting, seed)
                model = GPDAClassifier(method=method).fit(drawn.intensity[:100], drawn.labels[:100])
                errors.append(1 - model.score(drawn.intensity[100:], drawn.labels[100:]))
                agreements.append(matthews_corrcoef(drawn.truth, model.inclusion_ > 0.5))
            yield f"{np.mean(errors):.2%}"
            yield f"{np.mean(agreements):.3f} ({min(agreements):.2f})"

    header = ["Simulation", "Error", "Selection MCC (worst seed)", "`paper`: error", "`paper`: MCC"]
    print_table(header, (list(row(setting)) for setting in (1, 2, 3, 4)))


def tasks(options: argparse.Namespace) -> None:
    results = {}
    with tempfile.TemporaryDirectory() as scratch:
        for name, (file, preset) in TASKS.items():
            folder = Path(options.keep or scratch, file.replace("/", "-").partition(".")[0])
            folds = [f"--fold-column=fold{i + 1}" for i in range(options.repeats)]
            if not folder.exists():
                gpda(
                    "cv",
                    options.data / file,
                    "-c",
                    preset,
                    *folds,
                    "--compare",
                    options.compare,
                    "-o",
                    folder,
                )
            results[name] = Results(*load_folds([folder / "run.json"]))
    methods = results["HER2"].run.methods

    def table(measure: str, scale: int, digits: int, best: np.ufunc) -> list[list[str]]:
        values = np.array(
            [[r.interval(measure, i)[0] for i in range(len(methods))] for r in results.values()]
        )
        values = (scale * np.vstack([values, values.mean(axis=0)])).round(digits)
        marked = [
            [f"**{v:.{digits}f}**" if v == best.reduce(row) else f"{v:.{digits}f}" for v in row]
            for row in values
        ]
        return [[name, *row] for name, row in zip([*TASKS, "Mean"], marked, strict=True)]

    print_table(["Accuracy, %", *methods], table("accuracy", 100, 1, np.maximum))
    shares = [np.bincount(r.labels) / len(r.labels) for r in results.values()]
    priors = [-share @ np.log(share) for share in shares]
    rows = zip(table("log_loss", 1, 3, np.minimum), [*priors, np.mean(priors)], strict=True)
    print_table(["Log loss", *methods, "class prior"], [[*row, f"{prior:.3f}"] for row, prior in rows])

    def against_best(name: str) -> list[str]:
        rivals = [row for row in results[name].comparison_table()[1] if row[1] == "accuracy"]
        peer, _, difference, low, high = min(rivals, key=lambda row: row[2])
        return [name, peer, f"{100 * difference:+.1f} ({100 * low:+.1f} to {100 * high:+.1f})"]

    if len(methods) > 1:
        print_table(
            ["Task", "Best peer", "gpda less that peer, points (95% interval)"], map(against_best, TASKS)
        )
    print_table(*results["HER2"].regions_table())


def nulls(options: argparse.Namespace) -> None:
    frame, sheet = processed(options.data, "HER2")
    data, labels = frame.to_numpy(), sheet["label"].to_numpy()
    rng, points = np.random.default_rng(0), np.arange(data.shape[1])

    def shuffled(size: int) -> list[str]:
        selected, accuracies, losses = [], [], []
        for _ in range(40):
            order, fake = rng.permutation(len(data)), rng.permutation(labels)
            model = GPDAClassifier().fit(data[order[:size]], fake[:size])
            selected.append(np.mean(model.inclusion_ > 0.5))
            if size < len(data):
                truth = model.classes_ == fake[size:, None]
                accuracies.append(model.score(data[order[size:]], fake[size:]))
                losses.append(-np.log(model.predict_proba(data[order[size:]])[truth]).mean())
        tested = [f"{np.mean(accuracies):.1%}", f"{np.mean(losses):.3f}"] if losses else ["", ""]
        return [str(size), f"{np.mean(selected):.3%}", f"{np.count_nonzero(selected)} of 40", *tested]

    header = ["Spectra", "Locations selected", "Shuffles with a region", "Accuracy on the rest", "Log loss"]
    print_table(header, map(shuffled, (20, 95, len(data))))

    def planted(width: float) -> list[str]:
        found, stray = [], []
        for _ in range(10):
            fake = rng.permutation(labels == labels[0])
            centres = np.arange(10) * (points.size // 10) + rng.integers(200, 800, 10)
            distance = (points - centres[:, None]) / width
            peaks = 2 * data.std(axis=0)[centres] @ np.exp(-(distance**2) / 2)
            selected = GPDAClassifier().fit(data + np.outer(fake, peaks), fake).inclusion_ > 0.5
            found.append(selected[centres].mean())
            stray.append(selected[np.abs(distance).min(axis=0) > 3].mean())
        return [f"{width:g}", f"{np.mean(found):.0%}", f"{np.mean(stray):.2%}"]

    print_table(["Peak σ, points", "Apexes selected", "Other locations selected"], map(planted, (1.5, 5, 20)))


def outliers(options: argparse.Namespace) -> None:
    spectra, sheet = read_spectra(options.data / TASKS["Species"][0])

    def flags(train: np.ndarray, test: np.ndarray) -> np.ndarray:
        recipe = Preprocessor("maldi")
        known = recipe.fit_transform([spectra[i] for i in np.flatnonzero(train)])
        model = GPDAClassifier().fit(known, sheet["label"][train], sheet["group"][train])
        return model.is_outlier(recipe.transform([spectra[i] for i in np.flatnonzero(test)]))

    def left_out(species: str) -> list[str]:
        new, folds = (sheet["label"] == species).to_numpy(), sheet["fold1"].to_numpy()
        alarms = np.concatenate([flags(~new & (folds != k), ~new & (folds == k)) for k in set(folds)])
        return [species, f"{flags(~new, new).sum()} of {new.sum()}", f"{alarms.sum()} of {alarms.size}"]

    header = ["Species left out", "Its spectra flagged", "Held-out spectra of the others flagged"]
    print_table(header, map(left_out, sorted(set(sheet["label"]))))

    def false_alarms(task: str) -> list[str]:
        frame, sheet = processed(options.data, task)
        data, (labels, groups, folds) = frame.to_numpy(), sheet[["label", "group", "fold1"]].to_numpy().T
        fits = {
            k: GPDAClassifier().fit(data[folds != k], labels[folds != k], groups[folds != k])
            for k in set(folds)
        }
        return [
            task,
            f"{sum(fit.is_outlier(data[folds == k]).sum() for k, fit in fits.items())} of {len(data)}",
        ]

    print_table(["Task", "Held-out spectra flagged"], map(false_alarms, TASKS))


if __name__ == "__main__":
    parts = {part.__name__: part for part in (simulations, tasks, nulls, outliers)}
    parser = arguments(__doc__, parts)
    parser.add_argument("--repeats", type=int, default=5, help="how many of the five fold columns to use")
    parser.add_argument("--compare", default="all", help="the peers; an empty string runs gpda alone")
    parser.add_argument(
        "--keep", type=Path, help="a folder for each task's cv results; tasks already there are not rerun"
    )
    chosen = parser.parse_args()
    for name in chosen.only:
        parts[name](chosen)
