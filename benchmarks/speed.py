"""Print each speed and memory ratio of docs/benchmarks.md, from one run. Needs Linux and a quiet machine."""

import argparse
import csv
import filecmp
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from common import GPDA, arguments, gpda, print_table
from timing import in_turns, measure, ratio, timer

ROOT = Path(__file__).parent.parent
Rows = Iterator[tuple[str, str]]
ROUNDS = 5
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
LOGISTIC = """
import sys, numpy as np
from sklearn.linear_model import LogisticRegression
def read(path):
    stored = np.load(path)
    return stored["intensity"].astype(np.float32), stored["columns"][:, 0]
(data, labels), new = read(sys.argv[1]), read(sys.argv[2])
cut = len(data) * 4 // 5
def fit(cost, rows):
    return LogisticRegression(C=cost, max_iter=500).fit(data[:rows], labels[:rows])
best = max((0.001, 0.01, 0.1, 1), key=lambda cost: fit(cost, cut).score(data[cut:], labels[cut:]))
print(fit(best, len(data)).score(*new))
"""


def forest(path: Path) -> float:
    return float(subprocess.check_output([sys.executable, "-c", FOREST, path]))


def fit(options: argparse.Namespace, work: Path) -> Rows:
    gpda("preprocess", options.data / "breast/her2.csv", "-c", "seldi", "-o", work / "her2.npz")
    command = [*GPDA, "fit", work / "her2.npz", "-o", work / "her2.pkl", "-q"]
    peer, auto, paper = in_turns(
        ROUNDS,
        lambda: forest(work / "her2.npz"),
        timer(*command),
        timer(*command, "--set=model.method=paper"),
    )
    yield "`fit` on HER2 / a 500-tree forest", ratio(auto, peer)
    yield "The same with `model.method=paper`", ratio(paper, peer)


def simulated(kind: str, count: int, path: Path, seed: int = 0) -> Path:
    measure(sys.executable, ROOT / "benchmarks/large_inputs.py", kind, count, path, seed)
    return path


def accuracy(model: Path, new: Path) -> float:
    gpda("predict", model, new, "-o", model.with_suffix(".csv"))
    with model.with_suffix(".csv").open() as stream:
        return statistics.mean(row["predicted"] == row["label"] for row in csv.DictReader(stream))


def classes(options: argparse.Namespace, work: Path) -> Rows:
    times, model = {}, work / "library.pkl"
    for count in (20, 200, 1000):
        known = simulated("library", count, work / "library.npz")
        times[count], memory = measure(*GPDA, "fit", known, "-o", model, "-q")
        right = accuracy(model, simulated("library_queries", count, work / "queries.npz", 1))
        yield (
            f"`fit` on {count:,} classes of 5 × 6,000 / on 20",
            f"{ratio([times[count]], [times[20]])}; {memory:,.0f} MB; "
            f"model {model.stat().st_size / 1e6:.0f} MB; {right:.1%} right",
        )


def archive(options: argparse.Namespace, work: Path) -> Rows:
    model = work / "archive.pkl"
    for kind, title in (("archive", "faint differences everywhere"), ("species_archive", "eight species")):
        new = simulated(kind, 4000, work / "new.npz", 1)
        for count in (1000, 40_000):
            known = simulated(kind, count, work / "archive.npz")
            seconds, memory = measure(*GPDA, "fit", known, "-o", model, "-q")
            peer = float(
                subprocess.check_output([sys.executable, "-W", "ignore", "-c", LOGISTIC, known, new])
            )
            right = f"{accuracy(model, new):.1%} right, and logistic {peer:.1%}"
            yield f"`fit` on {count:,} × 6,000, {title}", f"{seconds:.0f} s; {memory:,.0f} MB; {right}"


def sepsis(options: argparse.Namespace, work: Path) -> Rows:
    if not options.release:
        yield "`cv` and `run` / 1.0", "not run: it needs --release"
        return
    words = [options.data / "sepsis/samples.csv", "-c", "maldi", "-q"]
    cv = ["cv", *words, "-o", work / "new", "--set=cv.new_batch=false"]
    old, new, plain, two, whole = in_turns(
        ROUNDS,
        timer(*GPDA, "cv", *words, "-o", work / "old", source=options.release),
        timer(*GPDA, *cv),
        timer(*WITHOUT_KERNELS, *cv),
        timer(*GPDA, *cv, "--threads=2"),
        timer(*GPDA, "run", *words, "-o", work / "run", "--threads=2"),
    )
    yield "`cv` on raw sepsis, `cv.new_batch=false` / 1.0's", ratio(new, old)
    yield "The same without the kernels", ratio(plain, old)
    yield "That `cv`: 1 thread / 2", ratio(new, two)
    yield "`run` on raw sepsis, 2 threads / 1.0's `cv` on 1", ratio(whole, old)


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
    yield "MALDIquant / `preprocess`, 167 files", ratio(theirs, ours)
    yield "The same without the kernels", ratio(theirs, plain)


def startup(options: argparse.Namespace, work: Path) -> Rows:
    gpda("fit", options.data / "species/samples.csv", "-o", work / "species.pkl")
    gpda("fit", ROOT / "sample_data/samples.csv", "-o", work / "sample.pkl")
    bruker, mzml = options.data / "species/spectra/species1/0_F10/1", ROOT / "sample_data/new/case_1.mzML"
    commands = {
        "`predict`, one Bruker spectrum": timer(*GPDA, "predict", work / "species.pkl", bruker, "-q"),
        "`predict`, one mzML spectrum": timer(*GPDA, "predict", work / "sample.pkl", mzml, "-q"),
        "`--help`": timer(*GPDA, "--help"),
    }
    for name, seconds in zip(commands, in_turns(ROUNDS, *commands.values()), strict=True):
        yield name, f"{statistics.median(seconds):.2f} s"


def stream(options: argparse.Namespace, work: Path) -> Rows:
    paths = [simulated("mzml", count, work / f"{count}.mzML") for count in (2000, 500)]
    many, few = (measure(*GPDA, "preprocess", path, "-o", work / "s.npz", "-q")[1] for path in paths)
    sizes = " / ".join(f"{path.stat().st_size / 1e6:.0f}" for path in paths)
    yield f"`preprocess`: memory for an mzML of {sizes} MB", f"{many:.0f} / {few:.0f} MB"


def _two_threads(name: str, words: list[object], output: Path) -> str:
    """Two copies of the one-thread command at once show what the machine's second core can give at best."""
    paths = [output.with_name(f"{number}{output.name}") for number in range(3)]
    one, copy, two = (
        timer(*GPDA, name, *words, "-q", "--threads", count, "-o", path)
        for count, path in zip((1, 1, 2), paths, strict=True)
    )

    def side_by_side() -> float:
        with ThreadPoolExecutor() as pool:
            return max(pool.map(lambda command: command(), (one, copy))) / 2

    alone, shared, best = in_turns(ROUNDS, one, two, side_by_side)
    same = all(filecmp.cmp(paths[0], path, shallow=False) for path in paths[1:])
    return f"{ratio(alone, shared)}; at best {ratio(alone, best).split()[0]}" + "; OTHER BYTES" * (not same)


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


def threads(options: argparse.Namespace, work: Path) -> Rows:
    studies = {
        "HER2": (options.data / "breast/her2.csv", "seldi"),
        "sepsis": (options.data / "sepsis/samples.csv", "maldi"),
        "4 copies of sepsis": (_copies_of_sepsis(options, work), "maldi"),
    }
    for study, (sheet, preset) in studies.items():
        commands = {
            "preprocess": ([sheet, "-c", preset], "s.npz"),
            "fit": ([sheet, "-c", preset], "m.pkl"),
            "predict": ([work / "1m.pkl", sheet], "p.csv"),
        }
        for name, (words, output) in commands.items():
            yield f"`{name}` on {study}: 1 thread / 2", _two_threads(name, words, work / output)


def fold_memory(options: argparse.Namespace, work: Path) -> Rows:
    """A fold is the largest job of the Snakemake workflow."""
    sheets = {"sepsis": options.data / "sepsis/samples.csv", "4 copies": _copies_of_sepsis(options, work)}
    for study, sheet in sheets.items():
        memory = measure(*GPDA, "cv", sheet, "--only-fold=1", "-o", work / "folds", "-q")[1]
        yield f"One fold of `cv` on {study}", f"{memory:,.0f} MB"


if __name__ == "__main__":
    parts = {
        part.__name__: part
        for part in (fit, sepsis, threads, preprocess, startup, stream, fold_memory, classes, archive)
    }
    chosen = arguments(__doc__, parts).parse_args()
    os.environ["OMP_NUM_THREADS"] = "1"
    with tempfile.TemporaryDirectory() as scratch:
        print_table(
            ["Work", "Measured"],
            (row for name in chosen.only for row in parts[name](chosen, Path(scratch))),
        )
