"""Print the tables of docs/benchmarks.md that are about verdicts away from home."""

import argparse
import itertools
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from common import TABLES, TASKS, arguments, fitted, in_parallel, peak_table, percent, print_table

from gpda_cli import GPDAClassifier, Preprocessor, read_spectra

Spectra = tuple[list, pd.DataFrame]


def _some(spectra: Spectra, kept: object) -> Spectra:
    rows = np.flatnonzero(kept)
    return [spectra[0][row] for row in rows], spectra[1].iloc[rows].reset_index(drop=True)


def _joined(*parts: Spectra) -> Spectra:
    sheet = pd.concat([sheet for _, sheet in parts], ignore_index=True)
    return [spectrum for spectra, _ in parts for spectrum in spectra], sheet


def model_of(training: Spectra, recipe: Preprocessor) -> GPDAClassifier:
    """A model that takes raw spectra, as one from `gpda fit` does."""
    spectra, sheet = training
    rows = recipe.fit_transform(spectra, sheet["label"])
    with tempfile.TemporaryDirectory() as folder:
        fitted(rows, sheet["label"], sheet.get("group"), sheet.get("batch")).save(f"{folder}/m.pkl", recipe)
        return GPDAClassifier.load(f"{folder}/m.pkl")


def _strains(folder: Path, labels: str = "species") -> Spectra:
    strains = read_spectra(folder / "strains/peaks.csv.gz", labels=folder / f"strains/{labels}.csv")
    return _some(strains, ~strains[1]["label"].str.contains(r"fluorescens|sp\."))


def _one_of_each(spectra: Spectra, seed: int) -> Spectra:
    sheet = spectra[1]
    return _some(
        spectra, sheet.index.isin(sheet.sample(frac=1, random_state=seed).drop_duplicates("label").index)
    )


def laboratories_once(library: Spectra, recipe: Preprocessor, new: Spectra) -> pd.DataFrame:
    model = model_of(library, recipe)
    labels = new[1]["label"]
    table = model.identify(new[0], mixtures=True).assign(label=labels, predicted=model.predict(new[0]))
    return table.assign(is_known=labels.isin(model.classes_))


def laboratories(options: argparse.Namespace) -> None:
    strains = _strains(options.data)
    profiles, lists = (
        read_spectra(options.data / f"other_labs/{name}.csv") for name in ("profiles", "lists")
    )
    others = _joined(profiles, lists)
    # The profiles end at different masses, all above this one.
    as_peaks, as_profiles = Preprocessor("peaks"), Preprocessor("maldi", ["preprocess.trim.max_mz=19900"])
    designs = {
        "`strains`, given `other_labs`": [(strains, as_peaks, others)],
        "`other_labs` as peaks, given `strains`": [(others, as_peaks, strains)],
        "Its profiles as profiles, given `strains` and its lists": [
            (profiles, as_profiles, _joined(strains, lists))
        ],
        "One list a species of `strains`, 10 times": [
            (_one_of_each(strains, i), as_peaks, others) for i in range(10)
        ],
        "One profile a species of `other_labs`, 10 times": [
            (_one_of_each(profiles, i), as_profiles, _joined(strains, lists)) for i in range(10)
        ],
    }

    def row(title: str) -> list[object]:
        table = pd.concat(in_parallel(laboratories_once, designs[title]))
        known, absent = table[table["is_known"]], table[~table["is_known"]]
        is_right, is_identified = known["predicted"] == known["label"], known["verdict"] == "identified"
        counts = (is_right, is_identified & is_right, is_identified & ~is_right)
        of_absent = (
            absent["verdict"] == "identified",
            absent["verdict"] == "unknown",
            table["verdict"] == "mixture",
        )
        return [title, len(known), *map(np.sum, counts), len(absent), *map(np.sum, of_absent)]

    header = [
        "Known",
        "Right first",
        "Identified",
        "Wrongly identified",
        "Absent",
        "Absent: identified",
        "Absent: unknown",
        "Called mixed",
    ]
    print_table(["Library", *header], map(row, designs))


def _tallest(mz: np.ndarray, heights: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    kept = np.sort(np.argsort(-heights)[:count])
    return mz[kept], heights[kept]


def _half(mz: np.ndarray, heights: np.ndarray, is_upper: bool) -> tuple[np.ndarray, np.ndarray]:
    kept = (mz > np.median(mz)) == is_upper
    return mz[kept], heights[kept]


LIST_CHANGES: dict[str, Callable] = {
    "Tallest 50": lambda mz, heights: _tallest(mz, heights, 50),
    "Tallest 25": lambda mz, heights: _tallest(mz, heights, 25),
    "Lower half": lambda mz, heights: _half(mz, heights, False),
    "Upper half": lambda mz, heights: _half(mz, heights, True),
    "Square roots": lambda mz, heights: (mz, np.sqrt(heights)),
    "2,000 ppm high": lambda mz, heights: (mz * 1.002, heights),
    "2,000 ppm low": lambda mz, heights: (mz * 0.998, heights),
}


def _as_lists(spectra: Spectra) -> Spectra:
    from gpda_cli.preprocess.peaks.picking import as_peaks
    from gpda_cli.settings import Peaks

    return [as_peaks(spectrum, Peaks()) for spectrum in spectra[0]], spectra[1]


def changed_lists_once(lists: Spectra, fold: int) -> pd.DataFrame:
    from dataclasses import replace

    sheet = lists[1]
    # A class of one group cannot be held out whole, so there its spectra are.
    groups = sheet.get("group", sheet["sample"])
    groups = groups.where(groups.groupby(sheet["label"]).transform("nunique") > 2, sheet["sample"])
    place_in_class = groups.groupby(sheet["label"]).transform(lambda names: pd.factorize(names)[0])
    is_held = (place_in_class % 3 == fold).to_numpy()
    model, (new, truth) = model_of(_some(lists, ~is_held), Preprocessor()), _some(lists, is_held)
    calls = {}
    for name, change in {"As they are": lambda *both: both, **LIST_CHANGES}.items():
        pairs = [change(one.mz, one.intensity) for one in new]
        table = model.identify([replace(new[0], mz=mz, intensity=heights, memo={}) for mz, heights in pairs])
        calls[name] = table["call"].where(table["verdict"] == "identified")
    return pd.DataFrame(calls).assign(label=truth["label"])


def changed_lists(options: argparse.Namespace) -> None:
    libraries = {
        "`strains`, 3 species": _strains(options.data),
        "Species, as lists": _as_lists(read_spectra(options.data / TASKS["Species"][0])),
        "`strains`, 24 strains": _strains(options.data, "strains"),
    }

    def row(title: str) -> list[str]:
        table = pd.concat(in_parallel(changed_lists_once, [(libraries[title], fold) for fold in range(3)]))
        before = table[table["As they are"] == table["label"]]
        stay = [percent(before[name] == before["label"]) for name in LIST_CHANGES]
        wrong = sum((table[name].notna() & (table[name] != table["label"])).sum() for name in LIST_CHANGES)
        wrong_before = table["As they are"].notna().sum() - len(before)
        return [
            title,
            f"{len(before)} of {len(table)}",
            wrong_before,
            *stay,
            f"{wrong} of {len(LIST_CHANGES) * len(table):,}",
        ]

    print_table(
        ["Library", "Identified", "Wrongly", *LIST_CHANGES, "Wrongly, when changed"], map(row, libraries)
    )


def table_changes(rows: np.ndarray, rng: np.random.Generator) -> dict[str, np.ndarray]:
    level = rows.mean(axis=1, keepdims=True)
    return {
        "As they are": rows,
        "Times 1,000": rows * 1000,
        "Times 0.01": rows / 100,
        "Square roots": np.sqrt(rows),
        "Logarithms": np.log1p(rows / np.quantile(rows[rows > 0], 0.05)),
        "z-scores": (rows - rows.mean(axis=0)) / (rows.std(axis=0) + 1e-12),
        "Flat": level * np.ones_like(rows),
        "Saturated": np.minimum(rows, np.median(rows[rows > 0])),
        "Noise": level * rng.exponential(1, rows.shape),
        "Shuffled columns": rng.permuted(rows, axis=1),
    }


def _table(folder: Path, task: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    if task in TABLES:
        return peak_table(folder, task)
    if task == "MRSA":
        spectra, sheet = read_spectra(folder / "mrsa/test.csv.gz")
    else:
        spectra, sheet = read_spectra(folder / "bladder/TMA1.imzML", labels=folder / "bladder/pixels.csv")
    spectra, sheet = _some((spectra, sheet), [spectrum.intensity.any() for spectrum in spectra])
    return Preprocessor().fit_transform(spectra), sheet


def changed_tables_once(folder: Path, task: str, fold: int) -> pd.DataFrame:
    frame, sheet = _table(folder, task)
    groups = sheet.get("group", sheet["sample"])
    is_held = pd.factorize(groups)[0] % 4 == fold
    model = fitted(frame[~is_held], sheet["label"][~is_held], groups[~is_held])
    calls = {}
    for name, rows in table_changes(frame[is_held].to_numpy(), np.random.default_rng(fold)).items():
        table = model.identify(pd.DataFrame(rows, columns=frame.columns))
        calls[name] = table["call"].where(table["verdict"] == "identified")
    return pd.DataFrame(calls).assign(label=sheet["label"][is_held].to_numpy())


def changed_tables(options: argparse.Namespace) -> None:
    tasks = [*TABLES, "MRSA", "Bladder"]
    tables = [
        pd.concat(in_parallel(changed_tables_once, [(options.data, task, k) for k in range(4)]))
        for task in tasks
    ]

    def cell(table: pd.DataFrame, name: str) -> str:
        is_identified = table[name].notna()
        return f"{percent(is_identified)}, {percent(is_identified & (table[name] != table['label']))}"

    rows = ([name, *(cell(table, name) for table in tables)] for name in tables[0].columns[:-1])
    print_table(["Identified %, wrongly %", *tasks], rows)


def two_classes_once(folder: Path, pair: tuple[str, str]) -> list[float]:
    frame, sheet = peak_table(folder, "MicroMass")
    in_pair, is_held = sheet["label"].isin(pair).to_numpy(), (sheet["fold3"] == "1").to_numpy()
    train = in_pair & ~is_held
    table = fitted(frame[train], sheet["label"][train], sheet["group"][train]).identify(frame)
    is_identified = (table["verdict"] == "identified").to_numpy()
    of_other_genus = ~sheet["label"].str[:3].isin([name[:3] for name in pair]).to_numpy()
    return [is_identified[of_other_genus].mean(), is_identified[in_pair & is_held].mean()]


def two_classes(options: argparse.Namespace) -> None:
    pairs = list(itertools.combinations(np.unique(peak_table(options.data, "MicroMass")[1]["label"]), 2))
    strangers, known = np.array(in_parallel(two_classes_once, [(options.data, pair) for pair in pairs])).T
    header = [
        "Pairs",
        "Other genera identified, %",
        "In the worst pair, %",
        "Pairs above 3%",
        "Known identified, %",
    ]
    cells = [percent(strangers), percent(strangers.max()), np.sum(strangers > 0.03), percent(known)]
    print_table(header, [[len(pairs), *cells]])


def _conditions_of_draws(model: GPDAClassifier, new: Spectra, with_groups: bool) -> list[bool]:
    """Whether each of 200 draws of twenty spectra is told as new."""
    from gpda_cli.model.identify.conditions import NEW, Batch

    judgements, rng, told = model._judge(model._predictor(), new[0]), np.random.default_rng(0), []
    subjects = new[1]["group" if with_groups else "sample"]
    for _ in range(200):
        batch = Batch(model._model.fitted.reference.training_size)
        for row in rng.permutation(len(subjects))[:20]:
            batch.add(subjects[row], judgements[row])
        told.append(batch.conditions() == NEW)
    return told


def _raw(folder: Path, task: str) -> tuple[Spectra, str | None]:
    file, config = (TABLES[task], None) if task in TABLES else TASKS[task]
    spectra, sheet = read_spectra(folder / file)
    return (spectra, sheet.assign(batch=sheet.get("batch", ""))), config


def _batches_of_twenty(spectra: Spectra) -> Iterator[tuple[str, Spectra]]:
    for batch, count in spectra[1]["batch"].value_counts().sort_index().items():
        if count >= 20:
            yield batch, _some(spectra, spectra[1]["batch"] == batch)


def conditions_once(folder: Path, task: str, unseen: str | None, seed: int) -> list[tuple[float, ...]]:
    """With one batch `unseen`, or else with a third of the groups held out of every batch."""
    study, config = _raw(folder, task)
    groups = study[1]["group"]
    held_groups = np.random.default_rng(seed).permutation(groups.unique())[: groups.nunique() // 3]
    is_held = study[1]["batch"] == unseen if unseen else groups.isin(held_groups)
    model, rows = model_of(_some(study, ~is_held), Preprocessor(config)), []
    for _, new in _batches_of_twenty(_some(study, is_held)):
        told = [np.mean(_conditions_of_draws(model, new, with_groups)) for with_groups in (True, False)]
        rows.append((np.mean(model.predict(new[0]) == new[1]["label"]), *told))
    return rows


def conditions(options: argparse.Namespace) -> None:
    def rows() -> Iterator[list[str]]:
        for task in ("SARS-CoV-2", "Sepsis", "Colistin", "HER2", "Species", "Prostate", "DESI", "MicroMass"):
            seen = in_parallel(conditions_once, [(options.data, task, None, seed) for seed in range(6)])
            yield [task, "Seen", *map(percent, np.concatenate(seen).T)]
            batches = [batch for batch, _ in _batches_of_twenty(_raw(options.data, task)[0])]
            if len(batches) > 1:
                unseen = in_parallel(conditions_once, [(options.data, task, batch, 0) for batch in batches])
                for batch, (shares,) in zip(batches, unseen, strict=True):
                    yield [task, f"Unseen: {batch}", *map(percent, shares)]

    print_table(["Task", "Batch", "Accuracy, %", "Told as new, %", "Without `group`, %"], rows())


if __name__ == "__main__":
    all_parts = (laboratories, changed_lists, changed_tables, two_classes, conditions)
    parts = {part.__name__: part for part in all_parts}
    chosen = arguments(__doc__, parts).parse_args()
    for name in chosen.only:
        parts[name](chosen)
