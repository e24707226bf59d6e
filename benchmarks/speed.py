"""Print each speed and memory ratio of docs/benchmarks.md, from one run. Needs Linux and a quiet machine."""

import argparse
import csv
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from common import GPDA, TASKS, arguments, gpda, print_table

ROOT = Path(__file__).parent.parent
Rows = Iterator[tuple[str, str]]

# Heavy work happens in other processes, because a child's peak memory starts at its parent's size.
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
    return LogisticRegression(C=cost, max_iter=100).fit(data[:rows], labels[:rows])
best = max((0.001, 0.01, 0.1), key=lambda cost: fit(cost, cut).score(data[cut:], labels[cut:]))
print(fit(best, len(data)).score(*new))
"""


def measure(*words: object, times: int = 1, source: Path | None = None) -> tuple[float, float]:
    """The median seconds, and the peak megabytes, of a whole command."""
    seconds = []
    for _ in range(times):
        start = time.perf_counter()
        process = subprocess.Popen(list(map(str, words)), stdout=subprocess.DEVNULL, cwd=source)
        _, status, usage = os.wait4(process.pid, 0)
        seconds.append(time.perf_counter() - start)
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode:
            raise subprocess.CalledProcessError(process.returncode, process.args)
    return statistics.median(seconds), usage.ru_maxrss * 1024 / 1e6


def forest(path: Path) -> float:
    return float(subprocess.check_output([sys.executable, "-c", FOREST, path]))


def ratio(first: float, second: float, unit: str = "s") -> str:
    digits = 1 if unit == "s" else 0
    return f"{first / second:.2f} ({first:,.{digits}f} / {second:,.{digits}f} {unit})"


def fit(options: argparse.Namespace, work: Path) -> Rows:
    gpda("preprocess", options.data / "breast/her2.csv", "-c", "seldi", "-o", work / "her2.npz")
    command = [*GPDA, "fit", work / "her2.npz", "-o", work / "her2.pkl", "-q"]
    rounds = [
        (forest(work / "her2.npz"), measure(*command)[0], measure(*command, "--set", "model.method=paper")[0])
        for _ in range(3)
    ]
    peer, auto, paper = map(statistics.median, zip(*rounds, strict=True))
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
            f"{ratio(times[count], times[20])}; {memory:,.0f} MB; "
            f"model {model.stat().st_size / 1e6:.0f} MB; {right:.1%} right",
        )


def archive(options: argparse.Namespace, work: Path) -> Rows:
    new, model = simulated("archive", 4000, work / "new.npz", 1), work / "archive.pkl"
    for count in (1000, 40_000):
        known = simulated("archive", count, work / "archive.npz")
        seconds, memory = measure(*GPDA, "fit", known, "-o", model, "-q")
        peer = float(subprocess.check_output([sys.executable, "-W", "ignore", "-c", LOGISTIC, known, new]))
        yield (
            f"`fit` on {count:,} × 6,000",
            f"{seconds:.0f} s; {memory:,.0f} MB; {accuracy(model, new):.1%} right, and logistic {peer:.1%}",
        )


def sepsis(options: argparse.Namespace, work: Path) -> Rows:
    if not options.release:
        yield "`cv` and `run` / 1.0", "not run: it needs --release"
        return
    words = [options.data / "sepsis/samples.csv", "-c", "maldi", "-q"]
    old = measure(*GPDA, "cv", *words, "-o", work / "old", source=options.release)[0]
    new, memory = measure(*GPDA, "cv", *words, "-o", work / "new", "--set=cv.new_batch=false")
    yield "`cv` on raw sepsis, `cv.new_batch=false` / 1.0's", f"{ratio(new, old)}; {memory:,.0f} MB"
    whole = measure(*GPDA, "run", *words, "-o", work / "run", "--threads=2")[0]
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
    ours = [
        *GPDA,
        "preprocess",
        folder,
        "-o",
        work / "s.npz",
        "-q",
        *(f"--set=preprocess.{key}" for key in keys),
    ]
    theirs = ["Rscript", ROOT / "benchmarks/maldiquant.R", "speed", work / "list", work]
    yield (
        "MALDIquant / `preprocess`, 167 files",
        ratio(measure(*theirs, times=3)[0], measure(*ours, times=3)[0]),
    )


def startup(options: argparse.Namespace, work: Path) -> Rows:
    gpda("fit", options.data / "species/samples.csv", "-o", work / "species.pkl")
    gpda("fit", ROOT / "sample_data/samples.csv", "-o", work / "sample.pkl")
    commands = {
        "`predict`, one Bruker spectrum": [
            work / "species.pkl",
            options.data / "species/spectra/species1/0_F10/1",
        ],
        "`predict`, one mzML spectrum": [work / "sample.pkl", ROOT / "sample_data/new/case_1.mzML"],
    }
    for name, words in commands.items():
        yield name, f"{measure(*GPDA, 'predict', *words, '-q', times=5)[0]:.2f} s"
    for flag in ("--version", "--help"):
        yield f"`{flag}`", f"{measure(*GPDA, flag, times=5)[0]:.2f} s"


def stream(options: argparse.Namespace, work: Path) -> Rows:
    paths = [simulated("mzml", count, work / f"{count}.mzML") for count in (2000, 500)]
    many, few = (measure(*GPDA, "preprocess", path, "-o", work / "s.npz", "-q")[1] for path in paths)
    sizes = " / ".join(f"{path.stat().st_size / 1e6:.0f}" for path in paths)
    yield f"`preprocess`: memory for an mzML of {sizes} MB", ratio(many, few, "MB")


def _two_threads(name: str, words: list[object], output: Path) -> str:
    paths = {count: output.with_name(f"{count}{output.name}") for count in (1, 2)}
    one, two = (measure(*GPDA, name, *words, "-q", "--threads", n, "-o", paths[n], times=3)[0] for n in paths)
    first, second = (path.read_bytes() for path in paths.values())
    return f"{ratio(one, two)}, {'same' if first == second else 'OTHER'} bytes"


def threads(options: argparse.Namespace, work: Path) -> Rows:
    for task in ("HER2", "Sepsis"):
        sheet, preset = options.data / TASKS[task][0], TASKS[task][1]
        raw = [sheet, "-c", preset]
        commands = {
            "preprocess": (raw, "s.npz"),
            "fit": (raw, "m.pkl"),
            "predict": ([work / "1m.pkl", sheet], "p.csv"),
        }
        for name, (words, output) in commands.items():
            yield f"`{name}` on raw {task}: 1 thread / 2", _two_threads(name, words, work / output)


def fold_memory(options: argparse.Namespace, work: Path) -> Rows:
    """A fold is the largest job of the Snakemake workflow. The study is copies of the sepsis spectra."""
    with (options.data / "sepsis/samples.csv").open() as stream:
        rows, lines = list(csv.DictReader(stream)), ["path,label,group"]
    for copy in range(4):
        for number, row in enumerate(rows):
            path = shutil.copytree(options.data / "sepsis" / row["path"], work / f"{copy}-{number}")
            path.chmod(0o700)  # The data may be read-only, and the copy must be removed.
            lines.append(f"{path.name},{row['label']},{row['group']}")
        if copy in (0, 3):
            (work / "copies.csv").write_text("\n".join(lines))
            memory = measure(*GPDA, "cv", work / "copies.csv", "--only-fold=1", "-o", work / "folds", "-q")[1]
            yield f"One fold of `cv` on {len(lines) - 1:,} raw spectra of 21,000 points", f"{memory:,.0f} MB"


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
