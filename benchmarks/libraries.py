"""Print the tables of docs/benchmarks.md that are about ranks, the audit and clusters."""

import argparse
import functools
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from common import GPDA, REPEATS, TABLES, TASKS, arguments, in_parallel, percent, print_table
from sklearn.metrics import adjusted_rand_score
from timing import measure

from gpda_cli.data import no_progress
from gpda_cli.evaluate.run import ABSENT
from gpda_cli.io.config import load_config
from gpda_cli.io.inputs.reading import Reading
from gpda_cli.io.inputs.samples import Inputs
from gpda_cli.jobs.audit import COPY, MISLABELLED, UNLIKE, audit_study
from gpda_cli.jobs.cluster import Cut, InputsToCluster, cluster_spectra
from gpda_cli.jobs.cv.plan import make_plan
from gpda_cli.jobs.cv.rank_table import rank_rows
from gpda_cli.jobs.cv.results import Results
from gpda_cli.jobs.cv.schedule import run_jobs
from gpda_cli.jobs.fit import train
from gpda_cli.jobs.intake.screening import Record
from gpda_cli.jobs.intake.study import Study, load_study
from gpda_cli.model.identify.clusters import Tree
from gpda_cli.model.identify.verdict import IDENTIFIED

CONFIG = load_config(None, ["cv.new_batch=false"])
#: Each set's inputs and preset, and the sheet of its labels if it has one of its own.
SETS = {
    **{name: ([file], preset, None) for name, (file, preset) in TASKS.items()},
    **{name: ([file], None, None) for name, file in TABLES.items()},
    "`strains`": (["strains/peaks.csv.gz"], None, "strains/strains.csv"),
    "`protozoa`": (["protozoa.btmsp"], None, None),
    "`other_labs`": (["other_labs/profiles.csv", "other_labs/lists.csv"], "peaks", None),
}


def _inputs(folder: Path, name: str, kind: type[Inputs] = Inputs) -> tuple:
    files, preset, labels = SETS[name]
    reading = Reading(labels=labels and folder / labels)
    return kind([folder / file for file in files], reading), load_config(preset, []).preprocess


@functools.cache
def _study(folder: Path, name: str) -> Study:
    return load_study(*_inputs(folder, name), skip_bad=False)


def _with_columns(study: Study, columns: dict, kept: object = slice(None)) -> Study:
    """The `kept` rows of the study, under these columns alone."""
    sheet = pd.DataFrame({name: list(cells) for name, cells in columns.items()}, study.sheet.samples)[kept]
    names = sheet.index.tolist()
    new_sheet = replace(study.sheet, samples=names, columns=sheet.to_dict("list"), paths=names)
    return Study.of(new_sheet, study.data[kept], study.recipe, study.axis, Record())


def _design(folder: Path, title: str) -> Study:
    """A set, labelled as the title says. `strains` lacks the two classes that are misnamed."""
    name, _, level = title.partition(" by ")
    study = _study(folder, name)
    columns = study.sheet.columns
    if name == "`strains`":
        is_sound = ~pd.Series(columns["label"]).str.contains(r"fluorescens|sp\.").to_numpy()
        if level == "species":
            return _with_columns(study, {"label": columns["species"], "group": columns["label"]}, is_sound)
        return _with_columns(study, {key: columns[key] for key in ("label", "species")}, is_sound)
    if name == "`protozoa`":
        species = [label.replace("icruzi", "cruzi") for label in columns["label"]]
        if level == "species":
            return _with_columns(study, {"label": species, "group": columns["group"]})
        return _with_columns(study, {"label": columns["group"], "species": species})
    design = {key: cells for key, cells in columns.items() if key in ("label", "group", *REPEATS)}
    if name in ("MicroMass", "`other_labs`"):
        design["genus"] = [label.replace(".", " ").split()[0] for label in columns["label"]]
    return _with_columns(study, design)


def _cross_validated(study: Study, seed: int = 0, unknown: bool = False) -> Results | None:
    given = [column for column in REPEATS if unknown and column in study.sheet.columns]
    plan = make_plan(study, CONFIG, given, [], seed, adapt=False, unknown=unknown)
    if not plan.leaves_two_classes:  # `gpda run` then goes without.
        return None
    return Results(plan.run, run_jobs(plan, range(1, len(plan.jobs) + 1)))


def ranks_once(folder: Path, title: str) -> list[str]:
    study = _design(folder, title)
    rank = study.ranks[0].heading
    rows = {(row.left_out, row.rank): row for row in rank_rows(_cross_validated(study, unknown=True))}
    cells = [
        ("nothing", "label", "right"),
        ("nothing", "label", "wrong"),
        ("nothing", rank, "right"),
        ("nothing", rank, "wrong"),
        ("label", rank, "right"),
        ("label", "label", "wrong"),
        (rank, rank, "wrong"),
    ]
    return [
        title,
        rank,
        *(percent(getattr(rows[a, b], share)) if (a, b) in rows else "" for a, b, share in cells),
    ]


def without_genus(folder: Path) -> list[str]:
    """The table's row for MicroMass with its genus column removed. The cells about taxa stay empty."""
    study = _design(folder, "MicroMass")
    design = {key: cells for key, cells in study.sheet.columns.items() if key != "genus"}
    results = _cross_validated(_with_columns(study, design), unknown=True)
    is_identified, is_right = results.verdicts() == IDENTIFIED, results.scores[0].correct == 1
    known = percent(is_identified & is_right), percent(is_identified & ~is_right)
    # As in the other rows, a left-out class is scored only if another of its genus stays in training.
    genera = study.ranks[0].codes[results.labels]
    has_relative = [
        np.isin(genera[fold.rows], np.delete(genera, fold.rows)) for fold in results.folds_of(ABSENT)
    ]
    left_out = percent(results.verdicts(ABSENT)[0, np.concatenate(has_relative)] == IDENTIFIED)
    return ["MicroMass, without its genus", "", *known, "", "", "", left_out, ""]


def ranks(options: argparse.Namespace) -> None:
    header = [
        *("Library", "Rank", "Known: right class", "Wrong class", "Right taxon", "Wrong taxon"),
        *("Class left out: right taxon", "Wrong class", "Taxon left out: any name"),
    ]
    titles = ("MicroMass", "`other_labs`", "`strains` by strain", "`protozoa` by strain")
    rows = in_parallel(ranks_once, [(options.data, title) for title in titles])
    print_table(header, [*rows, without_genus(options.data)])


def audit_once(folder: Path, title: str, seed: int) -> pd.DataFrame:
    """A row for each subject. Unless the seed is 0, 5% of them get another class's label at random."""
    study, rng = _design(folder, title), np.random.default_rng([12, seed])
    cohort = study.cohort
    labels, is_changed = cohort.subject_labels.copy(), np.zeros(cohort.subject_count, bool)
    if seed:
        changed = rng.choice(len(labels), max(1, round(0.05 * len(labels))), replace=False)
        labels[changed] += rng.integers(1, cohort.class_count, len(changed))
        is_changed[changed] = True
    names = np.array(study.classes)[labels[cohort.subjects] % cohort.class_count].tolist()
    if len(set(names)) < 2:  # The only subject of one of two classes was changed, which leaves no study.
        return pd.DataFrame()
    study = _with_columns(study, {"label": names, "group": study.sheet.groups})

    audit = audit_study(study, train(study, CONFIG.model, seed), _cross_validated(study, seed))
    finding = {row.sample: row.finding for row in audit.findings}
    findings = np.array([finding.get(name, "") for name in study.sheet.samples])
    counts = {kind: np.bincount(cohort.subjects, findings == kind) for kind in (MISLABELLED, UNLIKE, COPY)}
    return pd.DataFrame({"is_changed": is_changed, "seed": seed} | counts)


def audit(options: argparse.Namespace) -> None:
    def row(title: str, draws: int) -> list[object]:
        table = pd.concat(in_parallel(audit_once, [(options.data, title, seed) for seed in range(draws + 1)]))
        clean, changed = table[table["seed"] == 0], table[table["seed"] > 0]
        wrong, rest = (changed[changed["is_changed"] == flag] for flag in (True, False))
        return [
            *(
                title,
                len(clean),
                np.sum(clean[MISLABELLED] > 0),
                *(int(clean[kind].sum()) for kind in (UNLIKE, COPY)),
            ),
            *(len(wrong), percent(wrong[MISLABELLED] > 0), percent(wrong[MISLABELLED] + wrong[UNLIKE] > 0)),
            percent(rest[MISLABELLED] > 0),
        ]

    draws = {
        **dict.fromkeys(("`strains` by species", "`protozoa` by species", "MicroMass", "Isolates"), 20),
        **dict.fromkeys(("`strains` by strain", "`protozoa` by strain", "Species", "`other_labs`"), 10),
        **dict.fromkeys(
            ("Ovarian April", "SARS-CoV-2", "Prostate", "Olive oil", "HER2", "ER/PR", "Sepsis"), 4
        ),
    }
    header = [
        *("Set", "Subjects", "As it is: subjects accused", "Spectra unlike their class", "Copies"),
        *("Labels changed", "Accused, %", "Accused or unlike, %", "The rest accused, %"),
    ]
    print_table(header, (row(*design) for design in draws.items()))


def write_lists(path: Path, sizes: list[int], genus_size: int, kept: float, seed: int) -> None:
    """Simulated lists of species with 60 peaks, each of which has a share `kept` of its genus's peaks."""
    rng, rows = np.random.default_rng([13, seed]), []
    for species, size in enumerate(sizes):
        if species % genus_size == 0:
            genus, usual = rng.uniform(2000, 15000, 60), rng.lognormal(0, 1, 60)
        masses = np.where(rng.random(60) < kept, genus, rng.uniform(2000, 15000, 60))
        for replicate in range(size):
            is_seen = rng.random(60) > 0.1 * rng.lognormal(0, 0.4)
            mz = np.append(masses[is_seen], rng.uniform(2000, 15000, 6))
            mz *= rng.normal(1 + rng.normal(0, 200e-6), 120e-6, mz.size)
            heights = np.append(usual[is_seen], np.full(6, 0.2)) * rng.lognormal(0, 0.4, mz.size)
            cells = {"sample": f"s{species}_{replicate}", "label": f"species {species}"}
            rows.append(
                pd.DataFrame(cells | {"mz": mz.round(2), "intensity": heights.round(4)}).sort_values("mz")
            )
    pd.concat(rows).to_csv(path, index=False)


SIMULATED = {
    "Simulated: 30 species, 3 lists each": ([3] * 30, 3, 0.8),
    "Simulated: 24 close species, 8 each": ([8] * 24, 4, 0.9),
    "Simulated: 4 species, 100 each": ([100] * 4, 2, 0.8),
    "Simulated: 12 species, of 1 to 200": ([200, 60, 20, 8, 4, 2, 2, 1, 1, 1, 1, 1], 2, 0.8),
    "Simulated: 37 unrelated species, 30 with one list": ([1] * 30 + [2] * 5 + [3] * 2, 1, 1),
    "The same, in genera of three": ([1] * 30 + [2] * 5 + [3] * 2, 3, 0.8),
    "Simulated: 5 lists of 3 species": ([2, 2, 1], 1, 1),
}


def _clustered(folder: Path, title: str) -> tuple[np.ndarray, np.ndarray]:
    """A set's similarities, and its true classes. Those of `protozoa` are its entries."""
    with tempfile.TemporaryDirectory() as scratch:
        if title in SIMULATED:
            write_lists(Path(scratch, "lists.csv"), *SIMULATED[title], seed=1)
            inputs, settings = InputsToCluster([Path(scratch, "lists.csv")]), CONFIG.preprocess
        else:
            inputs, settings = _inputs(folder, title, InputsToCluster)
        clustering = cluster_spectra(inputs, settings, Cut(), False, no_progress)
    truth = clustering.sheet.columns["group" if title == "`protozoa`" else "label"]
    return clustering.similarities, np.array(truth)


def _agreement(similarities: np.ndarray, truth: np.ndarray) -> list[float]:
    """The number of clusters and the adjusted Rand index at the own cut, and the best index of any other."""
    tree = Tree.of(similarities)
    cuts = [tree.cut_by_count(count) for count in range(1, tree.leaf_count + 1)]
    cuts += [tree.cut_by_similarity(1 - height) for height in np.unique(tree.heights)]
    own = tree.own_cut()
    return [
        own.max() + 1,
        adjusted_rand_score(truth, own),
        max(adjusted_rand_score(truth, cut) for cut in cuts),
    ]


def clusters_once(folder: Path, title: str, each: int = 0) -> list[object]:
    """With `each`, the means over ten draws of so many spectra of each class."""
    similarities, truth = _clustered(folder, title)
    draws = [np.arange(len(truth))]
    if each:
        title = f"{title}, {each} of each"
        draws = [pd.Series(truth).groupby(truth).sample(each, random_state=seed).index for seed in range(10)]
    count, own, best = np.mean(
        [_agreement(similarities[np.ix_(rows, rows)], truth[rows]) for rows in draws], 0
    )
    return [title, len(draws[0]), len(set(truth)), f"{count:.0f}", f"{own:.2f}", f"{best:.2f}"]


def clusters(options: argparse.Namespace) -> None:
    designs = [
        (title, 0)
        for title in ("`strains`", "`protozoa`", "MicroMass", "Isolates", "Species", "`other_labs`")
    ]
    designs += [(title, 3) for title in ("`strains`", "`protozoa`", "Isolates")]
    designs += [(title, 0) for title in SIMULATED]
    header = ["Set", "Spectra", "Classes", "Clusters", "Own cut", "Best cut"]
    print_table(header, in_parallel(clusters_once, [(options.data, *design) for design in designs]))


def many_lists(options: argparse.Namespace) -> None:
    """The whole command, on simulated species of ten lists each."""
    with tempfile.TemporaryDirectory() as scratch:
        runs = {}
        for count in (500, 5000):
            lists = Path(scratch, f"{count}.csv")
            write_lists(lists, [10] * (count // 10), genus_size=2, kept=0.7, seed=2)
            runs[count] = measure(*GPDA, "cluster", lists, "-o", Path(scratch, "clusters"), "-q")
    rows = [
        (count, f"{seconds / runs[500][0]:.1f}", f"{memory:.0f}") for count, (seconds, memory) in runs.items()
    ]
    print_table(["Lists", "Time, against 500", "Memory, MB"], rows)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (ranks, audit, clusters, many_lists)}
    chosen = arguments(__doc__, parts).parse_args()
    for name in chosen.only:
        parts[name](chosen)
