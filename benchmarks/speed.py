"""Print each speed and memory ratio of docs/benchmarks.md, from one run. Needs Linux and a quiet machine."""

import argparse
import csv
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from common import GPDA, arguments, gpda, print_table
from timing import in_turns, measure, ratio, timer

ROOT = Path(__file__).parent.parent
Rows = Iterator[tuple[str, str]]
ROUNDS = 3
#: As where pip found no compiler.
WITHOUT_KERNELS = [
    *(sys.executable, "-c"),
    "import sys; sys.modules['gpda_cli.kernels._compiled'] = None; from gpda_cli.cli.app import main; main()",
]

# Heavy work happens in other processes, because a child's peak memory starts at its parent's.
FOREST = """
import sys, time, numpy as np
from sklearn.ensemble import RandomForestClassifier
stored = np.load(sys.argv[1])
data, labels = stored["intensity"], stored["columns"][:, list(stored["column_names"]).index("label")]
start = time.perf_counter()
RandomForestClassifier(500, random_state=0).fit(data, labels)
print(time.perf_counter() - start)
"""


def forest(path: Path) -> float:
    return float(subprocess.check_output([sys.executable, "-c", FOREST, path]))


def fit(options: argparse.Namespace, work: Path) -> Rows:
    gpda("preprocess", options.data / "breast/her2.csv", "-c", "seldi", "-o", work / "her2.npz")
    command = [*GPDA, "fit", work / "her2.npz", "-o", work / "her2.pkl", "-q"]
    peer, ours = in_turns(ROUNDS, lambda: forest(work / "her2.npz"), timer(*command))
    yield "Time of `fit` on HER2 / a 500-tree forest", ratio(ours, peer)


def simulated(kind: str, count: int, path: Path, seed: int = 0) -> Path:
    measure(sys.executable, ROOT / "benchmarks/large_inputs.py", kind, count, path, seed)
    return path


def accuracy(model: Path, new: Path) -> float:
    gpda("predict", model, new, "-o", model.with_suffix(".csv"))
    with model.with_suffix(".csv").open() as stream:
        return statistics.mean(row["predicted"] == row["label"] for row in csv.DictReader(stream))


def classes(options: argparse.Namespace, work: Path) -> Rows:
    model = work / "library.pkl"
    (few, _), (many, memory) = (
        measure(*GPDA, "fit", simulated("library", count, work / "library.npz"), "-o", model, "-q")
        for count in (100, 1000)
    )
    yield "Time of `fit` on 1,000 classes of 5 × 6,000 points / on 100", ratio([many], [few])
    yield "Its memory, MB", f"{memory:,.0f}"
    yield "Its model, MB", f"{model.stat().st_size / 1e6:.0f}"
    plate, one = (simulated("library_queries", count, work / f"{count}.npz", 1) for count in (96, 1))
    yield "Its accuracy on a plate of 96, %", f"{100 * accuracy(model, plate):.0f}"
    times = in_turns(ROUNDS, *(timer(*GPDA, "predict", model, path, "-q") for path in (plate, one)))
    yield "Time of `predict` on that plate / on one spectrum", ratio(*times)


def resolved(options: argparse.Namespace, work: Path) -> Rows:
    gpda(
        "fit",
        simulated("resolved", 100, work / "resolved"),
        "--folder-labels",
        "-o",
        model := work / "resolved.pkl",
    )
    yield (
        "Model of 100 isotope-resolved spectra of 105,000 points in 10 classes, MB",
        f"{model.stat().st_size / 1e6:.0f}",
    )


def archive(options: argparse.Namespace, work: Path) -> Rows:
    memory = measure(*GPDA, "fit", simulated("archive", 40_000, work / "a.npz"), "-o", work / "a.pkl", "-q")[
        1
    ]
    yield "Memory of `fit` on 40,000 spectra of 6,000 points, MB", f"{memory:,.0f}"


def sepsis(options: argparse.Namespace, work: Path) -> Rows:
    if options.release:
        words = [*GPDA, "run", options.data / "sepsis/samples.csv", "-q", "--threads=2", "-o"]
        new, old = in_turns(
            ROUNDS, timer(*words, work / "new"), timer(*words, work / "old", source=options.release)
        )
        yield "Time of `run` on raw sepsis, two threads / the release's", ratio(new, old)
        yield "That time, s", f"{statistics.median(new):.0f}"


def preprocess(options: argparse.Namespace, work: Path) -> Rows:
    if not shutil.which("Rscript"):
        yield "MALDIquant / `preprocess`", "not run: R is not installed"
        return
    folder = options.data / "breast/spectra"
    (work / "list").write_text("".join(f"{path}\n" for path in sorted(folder.iterdir())))
    keys = [
        "steps=[trim, transform, smooth, baseline, normalise]",
        "trim.min_mz=1000",
        "smooth.half_window_points=10",
    ]
    words = ["preprocess", folder, "-o", work / "s.npz", "-q", *(f"--set=preprocess.{key}" for key in keys)]
    theirs, ours, plain = in_turns(
        ROUNDS,
        timer("Rscript", ROOT / "benchmarks/maldiquant.R", "speed", work / "list", work),
        timer(*GPDA, *words),
        timer(*WITHOUT_KERNELS, *words),
    )
    yield "Time of MALDIquant / `preprocess`, on 167 files", ratio(theirs, ours)
    yield "The same without a compiler", ratio(theirs, plain)


def stream(options: argparse.Namespace, work: Path) -> Rows:
    path = simulated("mzml", 2000, work / "large.mzML")
    memory = measure(*GPDA, "preprocess", path, "-o", work / "s.npz", "-q")[1]
    yield f"Memory of `preprocess` on an mzML of {path.stat().st_size / 1e6:.0f} MB, MB", f"{memory:.0f}"


def _copies_of_sepsis(options: argparse.Namespace, work: Path) -> Path:
    """The sheet of a study that holds each spectrum four times."""
    if not (sheet := work / "copies.csv").exists():
        with (options.data / "sepsis/samples.csv").open() as stream:
            rows, lines = list(csv.DictReader(stream)), ["path,label,group"]
        for number, row in enumerate(4 * rows):
            path = shutil.copytree(options.data / "sepsis" / row["path"], work / f"copy{number}")
            path.chmod(0o700)  # The data may be read-only, and the copy must be removed.
            lines.append(f"{path.name},{row['label']},{row['group']}")
        sheet.write_text("\n".join(lines))
    return sheet


def fold_memory(options: argparse.Namespace, work: Path) -> Rows:
    """A fold is the largest job of the Snakemake workflow."""
    sheets = {
        "sepsis": options.data / "sepsis/samples.csv",
        "four copies of sepsis": _copies_of_sepsis(options, work),
    }
    for study, sheet in sheets.items():
        memory = measure(*GPDA, "cv", sheet, "--only-fold=1", "-o", work / "folds", "-q")[1]
        yield f"Memory of one fold of `cv` on {study}, MB", f"{memory:,.0f}"


if __name__ == "__main__":
    parts = {
        part.__name__: part
        for part in (fit, sepsis, preprocess, stream, fold_memory, classes, resolved, archive)
    }
    chosen = arguments(__doc__, parts).parse_args()
    os.environ["OMP_NUM_THREADS"] = "1"
    with tempfile.TemporaryDirectory() as scratch:
        print_table(
            ["Work", "Measured"],
            (row for name in chosen.only for row in parts[name](chosen, Path(scratch))),
        )
