"""Print each speed and memory ratio of docs/benchmarks.md, from one run. Needs Linux and a quiet machine."""

import argparse
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from common import GPDA, arguments, gpda, print_table

ROOT = Path(__file__).parent.parent
Rows = Iterator[tuple[str, str, str]]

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
SIMULATE = """
import sys, pathlib, numpy as np
from gpda_cli.data import Sample, Spectrum
from gpda_cli.evaluate.simulate import simulate
from gpda_cli.io.stored.npz import write_npz
from gpda_cli.preprocess.recipe import Recipe
count, points = int(sys.argv[2]), int(sys.argv[3])
drawn, mz = simulate(1, 0, count, 0, points), np.arange(1.0, points + 1)
rows = enumerate(zip(drawn.labels, drawn.intensity))
samples = (Sample(str(i), {"label": str(label)}, Spectrum(mz, row)) for i, (label, row) in rows)
write_npz(pathlib.Path(sys.argv[1]), mz, Recipe.as_is(mz).to_plain(), samples)
"""


def measure(*words: object, times: int = 1) -> tuple[float, float]:
    """The median seconds, and the peak megabytes, of a whole command."""
    seconds = []
    for _ in range(times):
        start = time.perf_counter()
        process = subprocess.Popen(list(map(str, words)), stdout=subprocess.DEVNULL)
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
        for _ in range(5)
    ]
    peer, auto, paper = map(statistics.median, zip(*rounds, strict=True))
    yield "`fit` on HER2 / a 500-tree forest", ratio(auto, peer), "≤ 1"
    yield "The same with `model.method=paper`", ratio(paper, peer), "≤ 2"


def scale(options: argparse.Namespace, work: Path) -> Rows:
    def fit_simulated(count: int, points: int) -> tuple[float, float]:
        measure(sys.executable, "-c", SIMULATE, work / "sim.npz", count, points)
        return measure(*GPDA, "fit", work / "sim.npz", "-o", work / "sim.pkl", "-q")

    seconds, memory = fit_simulated(362, 25_001)
    yield "`fit` on 362 × 25,001 / that forest", ratio(seconds, forest(work / "sim.npz")), "< 1"
    yield "Its peak memory", f"{memory:.0f} MB", "< 600 MB"
    for name, count, points in (("spectra", 3620, 25_001), ("points", 362, 250_010)):
        larger = fit_simulated(count, points)
        yield f"Ten times the {name}: time", ratio(larger[0], seconds), "≤ 12"
        yield f"Ten times the {name}: memory", ratio(larger[1], memory, "MB"), "≤ 12"
        if name == "spectra":
            yield (
                "Memory at 3,620 × 25,001 / the matrix",
                ratio(larger[1], count * points * 8e-6, "MB"),
                "≤ 3",
            )


def preprocess(options: argparse.Namespace, work: Path) -> Rows:
    if not shutil.which("Rscript"):
        yield "MALDIquant / `preprocess`", "not run: R is not installed", "≥ 3"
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
        "≥ 3",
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
        yield name, f"{measure(*GPDA, 'predict', *words, '-q', times=5)[0]:.2f} s", "< 1 s"
    for flag in ("--version", "--help"):
        yield f"`{flag}`", f"{measure(*GPDA, flag, times=5)[0]:.2f} s", "< 0.3 s"


def stream(options: argparse.Namespace, work: Path) -> Rows:
    gpda("fit", ROOT / "sample_data/samples.csv", "-o", work / "sample.pkl")
    sources = sorted((ROOT / "sample_data/spectra").glob("*.csv"))
    for count in (4000, 40_000):
        (work / str(count)).mkdir()
        for i in range(count):
            (work / str(count) / f"{i}.csv").symlink_to(sources[i % len(sources)].absolute())
        (work / f"{count}.csv").write_text(
            "sample,path\n" + "".join(f"{i},{count}/{i}.csv\n" for i in range(count))
        )
    for words in (
        ["preprocess", "-o", work / "s.npz"],
        ["predict", work / "sample.pkl", "-o", work / "p.csv"],
    ):
        few, many = (measure(*GPDA, *words, work / f"{count}.csv", "-q")[1] for count in (4000, 40_000))
        yield f"`{words[0]}`: memory for 40,000 / 4,000 spectra", ratio(many, few, "MB"), "no growth"


def threads(options: argparse.Namespace, work: Path) -> Rows:
    command = [*GPDA, "cv", options.data / "breast/her2.csv", "-c", "seldi", "-q"]
    for repeats in (1, 5):
        one, two = (
            measure(*command, "--repeats", repeats, "--threads", n, "-o", work / f"cv{n}")[0] for n in (1, 2)
        )
        same = all(
            path.read_bytes() == (work / "cv2" / path.name).read_bytes() for path in (work / "cv1").iterdir()
        )
        yield (
            f"`cv`, {5 * repeats} folds: 1 thread / 2",
            f"{ratio(one, two)}, {'same' if same else 'OTHER'} bytes",
            "≥ 1.7",
        )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (fit, scale, preprocess, startup, threads, stream)}
    chosen = arguments(__doc__, parts).parse_args()
    os.environ["OMP_NUM_THREADS"] = "1"
    with tempfile.TemporaryDirectory() as scratch:
        print_table(
            ["Work", "Measured", "Target"],
            (row for name in chosen.only for row in parts[name](chosen, Path(scratch))),
        )
