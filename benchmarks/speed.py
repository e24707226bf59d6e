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
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
from common import GPDA, arguments, gpda, print_table
from timing import Usage, in_turns, measure, ratio, timer, usage_of

from gpda_cli import read_spectra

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

#: Its default steps, and then the same 6,000 bins as `-c driams` gives.
MALDIAMRKIT = """
import sys, pathlib, numpy as np
from maldiamrkit import MaldiSpectrum
files = sorted(pathlib.Path(sys.argv[1]).iterdir())
np.save(sys.argv[2], [MaldiSpectrum(file).bin(3).binned["intensity"] for file in files])
"""


def forest(path: Path) -> float:
    return float(subprocess.check_output([sys.executable, "-c", FOREST, path]))


def fit(options: argparse.Namespace, work: Path) -> Rows:
    gpda("preprocess", options.data / "breast/her2.csv", "-c", "seldi", "-o", work / "her2.npz")
    command = [*GPDA, "fit", work / "her2.npz", "-o", work / "her2.pkl", "-q"]
    peer, ours = in_turns(ROUNDS, lambda: forest(work / "her2.npz"), timer(*command))
    yield "Time of `fit` on HER2 / a 500-tree forest", ratio(ours, peer)


def simulated(kind: str, count: int, path: Path, seed: int = 0, source: Path = ROOT) -> Path:
    """`source` is the checkout whose format it is written in."""
    script = source / "benchmarks/large_inputs.py"
    measure("env", f"PYTHONPATH={source}", sys.executable, script, kind, count, path, seed)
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
    if release := options.release:
        old_model = work / "old.pkl"
        gpda("fit", simulated("library", 1000, work / "old.npz", 0, release), "-o", old_model, source=release)
        old_plate = simulated("library_queries", 96, work / "old_plate.npz", 1, release)
        times = in_turns(
            ROUNDS,
            timer(*GPDA, "predict", model, plate, "-q"),
            timer(*GPDA, "predict", old_model, old_plate, "-q", source=release),
        )
        yield "Time of `predict` on that plate / the release's, with its own model", ratio(*times)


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
    spectra = simulated("archive", 40_000, work / "a.npz")
    _, memory = measure(*GPDA, "fit", spectra, "-o", work / "a.pkl", "-q")
    yield "Memory of `fit` on 40,000 spectra of 6,000 points, MB", f"{memory:,.0f}"


def sepsis(options: argparse.Namespace, work: Path) -> Rows:
    def run(threads: int, name: str, source: Path | None = None) -> Usage:
        sheet = options.data / "sepsis/samples.csv"
        return usage_of(*GPDA, "run", sheet, "-q", "--threads", threads, "-o", work / name, source=source)

    def two_at_once() -> Usage:
        """Two runs that share nothing show how much the machine's second core can give at best."""
        with ThreadPoolExecutor(2) as pool:
            return max(pool.map(partial(run, 1), ["first", "second"]))

    runs = [partial(run, 1, "one"), two_at_once, partial(run, 2, "two")]
    if options.release:
        runs.append(partial(run, 2, "old", options.release))
    usages = in_turns(ROUNDS, *runs)
    one, at_once, two, *old = ([usage.seconds for usage in of_run] for of_run in usages)
    if old:
        yield "Time of `run` on raw sepsis, two threads / the release's", ratio(two, old[0])
    yield "Time of `run` on raw sepsis, two threads, s", f"{statistics.median(two):.0f}"
    yield "Time of one thread / two", ratio(one, two)
    yield "The most that the second core can give", ratio([2 * seconds for seconds in one], at_once)
    idle = statistics.median(1 - usage.core_seconds / (2 * usage.seconds) for usage in usages[2])
    yield "Share of the two cores' time that is idle, %", f"{100 * idle:.0f}"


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


def driams(options: argparse.Namespace, work: Path) -> Rows:
    title = "Time of MaldiAMRKit / `preprocess -c driams`, on 100 text files"
    if subprocess.run([options.maldiamrkit, "-c", "import maldiamrkit"], capture_output=True).returncode:
        yield title, "not run: MaldiAMRKit is not installed"
        return
    folder = work / "text"
    folder.mkdir()
    spectra, _ = read_spectra(options.data / "sepsis/samples.csv")
    for number, spectrum in enumerate(spectra[:100]):
        np.savetxt(folder / f"{number}.txt", np.column_stack([spectrum.mz, spectrum.intensity]), "%.4f %d")
    times = in_turns(
        ROUNDS,
        timer(options.maldiamrkit, "-c", MALDIAMRKIT, folder, work / "bins.npy"),
        timer(*GPDA, "preprocess", folder, "-c", "driams", "-o", work / "bins.npz", "-q"),
    )
    yield title, ratio(*times)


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
        for part in (fit, sepsis, preprocess, stream, fold_memory, driams, classes, resolved, archive)
    }
    parser = arguments(__doc__, parts)
    parser.add_argument("--maldiamrkit", default=sys.executable, help="a Python that has MaldiAMRKit")
    chosen = parser.parse_args()
    os.environ["OMP_NUM_THREADS"] = "1"
    with tempfile.TemporaryDirectory() as scratch:
        print_table(
            ["Work", "Measured"],
            (row for name in chosen.only for row in parts[name](chosen, Path(scratch))),
        )
