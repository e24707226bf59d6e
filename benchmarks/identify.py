"""Print the tables of docs/benchmarks.md that are about verdicts and mixtures."""

import argparse
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
from common import TABLES, TASKS, arguments, fitted, in_parallel, peak_table, percent, print_table, processed

from gpda_cli import GPDAClassifier, Preprocessor, read_spectra
from gpda_cli.data import Kind, Spectrum


def rows_of(folder: Path, task: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    return peak_table(folder, task) if task in TABLES else processed(folder, task)


def from_raw(spectra: list, sheet: pd.DataFrame, train: np.ndarray) -> tuple[Preprocessor, GPDAClassifier]:
    recipe, labels = Preprocessor(), sheet["label"][train]
    known = recipe.fit_transform([spectra[row] for row in np.flatnonzero(train)], labels)
    return recipe, fitted(known, labels, sheet.get("group", sheet["sample"])[train])


def left_out_once(folder: Path, task: str, column: str, fold: int, absent: list[str]) -> pd.DataFrame:
    """The verdicts on one fold of the classes that stay, and on all of those that are absent."""
    if task == "Species":
        spectra, sheet = read_spectra(folder / TASKS[task][0])
    else:
        frame, sheet = rows_of(folder, task)
    gone = sheet["label"].isin(absent).to_numpy()
    test = gone | (sheet[column] == str(fold)).to_numpy()
    if task == "Species":
        recipe, model = from_raw(spectra, sheet, ~test)
        new = recipe.transform([spectra[row] for row in np.flatnonzero(test)])
    else:
        model, new = fitted(frame[~test], sheet["label"][~test], sheet["group"][~test]), frame[test]
    table = model.identify(new, mixtures=True).assign(
        absent=gone[test], label=sheet["label"][test].to_numpy()
    )
    return table.assign(mixed=table["verdict"] == "mixture", **model.identify(new)[["verdict", "call"]])


def _known(table: pd.DataFrame) -> list[str]:
    known = table[~table["absent"]]
    sure = known[known["verdict"] == "identified"]
    right = sure["call"] == sure["label"]
    return [
        percent(values)
        for values in (known["verdict"] == "identified", right, known["verdict"] == "unknown", known["mixed"])
    ]


KNOWN = ["Known: identified, %", "Of those, right, %", "Known: unknown, %", "Known: mixture, %"]


def absent(options: argparse.Namespace) -> None:
    def row(title: str, task: str, sets: list[list[str]], columns: list[str]) -> list[str]:
        jobs = [
            (options.data, task, columns[i // 5 % len(columns)], i % 5 + 1, own) for i, own in enumerate(sets)
        ]
        table = pd.concat(in_parallel(left_out_once, jobs))
        gone = table[table["absent"]]
        shares = (gone["verdict"] == "identified", gone["verdict"] == "unknown", gone["mixed"])
        return [title, *map(percent, shares), *_known(table)]

    def designs():
        yield "Species, each", "Species", [[f"species{k}"] for k in (1, 2, 3, 4)], ["fold3"]
        for task in ("MicroMass", "Isolates"):
            names = np.unique(rows_of(options.data, task)[1]["label"])
            if task == "MicroMass":
                genera = [
                    [name for name in names if name[:3] == genus]
                    for genus in sorted({name[:3] for name in names})
                ]
                yield "MicroMass, each genus", task, genera, ["fold3"]
            orders = [np.random.default_rng([8, seed]).permutation(names) for seed in range(3)]
            yield (
                f"{task}, a fifth of the classes",
                task,
                [list(order[i::5]) for order in orders for i in range(5)],
                ["fold3", "fold4", "fold5"],
            )

    header = ["Left out", "Absent: identified, %", "Absent: unknown, %", "Absent: mixture, %", *KNOWN]
    print_table(header, (row(*design) for design in designs()))


def known(options: argparse.Namespace) -> None:
    def row(task: str) -> list[str]:
        repeats = ("fold3", "fold4", "fold5")
        jobs = [(options.data, task, repeat, fold, []) for repeat in repeats for fold in range(1, 6)]
        return [task, *_known(pd.concat(in_parallel(left_out_once, jobs)))[:3]]

    print_table(["Task", *KNOWN[:3]], map(row, [*TASKS, *TABLES]))


def single_once(folder: Path, task: str, seed: int) -> pd.DataFrame:
    """A library of one spectrum a class, which lacks a fifth of the classes."""
    (frame, sheet), rng = rows_of(folder, task), np.random.default_rng([9, seed])
    gone = sheet["label"].isin(rng.permutation(np.unique(sheet["label"]))[::5]).to_numpy()
    chosen = sheet[~gone].sample(frac=1, random_state=seed).drop_duplicates("label")
    test = ~sheet["group"].isin(chosen["group"]).to_numpy()
    table = fitted(frame.iloc[chosen.index], chosen["label"]).identify(frame[test])
    return table.assign(absent=gone[test], label=sheet["label"][test].to_numpy(), mixed=False)


def single(options: argparse.Namespace) -> None:
    def row(task: str) -> list[str]:
        table = pd.concat(in_parallel(single_once, [(options.data, task, seed) for seed in range(10)]))
        return [task, percent(table["verdict"][table["absent"]] == "identified"), *_known(table)[:3]]

    print_table(
        ["One spectrum a class", "Absent: identified, %", *KNOWN[:3]],
        map(row, ("Species", "Isolates", "MicroMass")),
    )


def mixtures(options: argparse.Namespace) -> None:
    references, sheet = read_spectra(options.data / "mixtures/reference.csv")
    (recipe, model), (lists, truth) = (
        from_raw(references, sheet, np.ones(len(sheet), bool)),
        read_spectra(options.data / "mixtures/samples.csv"),
    )
    calls, counts = model.identify(recipe.transform(lists), mixtures=True), Counter()
    for verdict, call, label in zip(calls["verdict"], calls["call"], truth["label"], strict=True):
        named = set(call.split("|")) if verdict in ("identified", "mixture") else set()
        true = {label[i : i + 2] for i in range(0, len(label), 2)}
        counts.update(found=len(named & true), true=len(true), false=len(named - true), named=len(named))
        counts.update(pairs=len(true) == 2, exact=len(true) == 2 and named == true)
    shares = (
        counts["found"] / counts["true"],
        counts["false"] / counts["named"],
        counts["exact"] / counts["pairs"],
    )
    print_table(
        ["Species found, %", "Names false, %", "Pairs exactly right, %"],
        [[f"{100 * share:.1f}" for share in shares]],
    )


def sums_once(folder: Path, fold: int) -> list[float]:
    """Sums of two held-out raw spectra of different species, at 50:50 and 70:30, and those spectra alone."""
    (spectra, sheet), rng = read_spectra(folder / TASKS["Species"][0]), np.random.default_rng([10, fold])
    held = (sheet["fold3"] == str(fold)).to_numpy()
    (recipe, model), labels, found = from_raw(spectra, sheet, ~held), sheet["label"].to_numpy(), []
    for share in (0.5, 0.7):
        pairs = [pair for pair in rng.choice(np.flatnonzero(held), (60, 2)) if len(set(labels[pair])) == 2][
            :24
        ]
        sums = []
        for first, second in ((spectra[a], spectra[b]) for a, b in pairs):
            other = (
                np.interp(first.mz, second.mz, second.intensity)
                * first.intensity.sum()
                / second.intensity.sum()
            )
            sums.append((first.mz, share * first.intensity + (1 - share) * other))
        calls = model.identify(recipe.transform(sums), mixtures=True)
        right = [
            set(call.split("|")) == set(labels[pair]) for call, pair in zip(calls["call"], pairs, strict=True)
        ]
        found.append(np.mean(right & (calls["verdict"] == "mixture").to_numpy()))
    pure = model.identify(recipe.transform([spectra[row] for row in np.flatnonzero(held)]), mixtures=True)
    return [*found, np.mean(pure["verdict"] == "mixture")]


def sums(options: argparse.Namespace) -> None:
    shares = np.mean(in_parallel(sums_once, [(options.data, fold) for fold in range(1, 6)]), axis=0)
    header = ["Both named at 50:50, %", "Both named at 70:30, %", "Pure called mixed, %"]
    print_table(header, [[f"{100 * share:.1f}" for share in shares]])


def _measured(species: list[np.ndarray], shares: list[float], rng: np.random.Generator) -> Spectrum:
    """A list from these species' (masses, heights): a tenth of their peaks lost, and six strays added."""
    parts = [
        (mz, share * heights / heights.sum()) for (mz, heights), share in zip(species, shares, strict=True)
    ]
    mz, heights = np.concatenate(parts, axis=1)
    heights = heights * rng.lognormal(0, 0.5, mz.size)
    kept = (rng.random(mz.size) > 0.1) & (heights > 0.001)
    mz = np.append(mz[kept] * rng.normal(1, 140e-6, kept.sum()), rng.uniform(2000, 15000, 6))
    heights = np.append(heights[kept], rng.lognormal(np.log(0.005), 0.7, 6))
    return Spectrum(np.sort(mz), heights[np.argsort(mz)], Kind.PEAK_LIST)


def large_library(options: argparse.Namespace) -> None:
    """1,000 simulated species of 50 peaks, with one list each."""
    rng = np.random.default_rng(11)
    species = [np.array([rng.uniform(2000, 15000, 50), rng.lognormal(0, 1, 50)]) for _ in range(1000)]
    library = [_measured([one], [1], rng) for one in species]
    sheet = pd.DataFrame({"label": [f"s{k}" for k in range(len(species))]}).assign(
        sample=lambda own: own.index
    )
    recipe, model = from_raw(library, sheet, np.ones(len(sheet), bool))

    def row(shares: list[float], count: int) -> list[object]:
        truths = [rng.choice(len(species), len(shares), replace=False) for _ in range(count)]
        lists = [_measured([species[k] for k in truth], shares, rng) for truth in truths]
        calls = model.identify(recipe.transform(lists), mixtures=True)
        is_named = calls["verdict"].isin(["identified", "mixture"])
        names = [set(call.split("|")) - {""} for call in calls["call"].where(is_named, "")]
        found = sum(len(named & {f"s{k}" for k in truth}) for named, truth in zip(names, truths, strict=True))
        percents = 100 * found / (count * len(shares)), 100 - 100 * found / sum(map(len, names))
        title = ":".join(f"{100 * share:.0f}" for share in shares)
        return [title, count, sum(calls["verdict"] == "mixture"), *(f"{value:.1f}" for value in percents)]

    designs = ([1], 1000), ([0.5, 0.5], 200), ([0.8, 0.2], 200), ([0.9, 0.1], 200)
    header = ["Shares", "Lists", "Called mixed", "Species found, %", "Names false, %"]
    print_table(header, (row(*design) for design in designs))


if __name__ == "__main__":
    parts = {part.__name__: part for part in (absent, known, single, mixtures, sums, large_library)}
    chosen = arguments(__doc__, parts).parse_args()
    for name in chosen.only:
        parts[name](chosen)
