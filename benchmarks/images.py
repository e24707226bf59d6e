"""Print the tables of docs/benchmarks.md that are about images."""

import argparse
import shutil
import sys
import tempfile
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from common import GPDA, arguments, fitted, gpda, in_parallel, print_table
from timing import Usage, in_turns, measure, ratio, usage_of

from gpda_cli import Preprocessor, read_spectra

_READ = """
import pyopenms, sys
image = pyopenms.OnDiscImzMLExperiment()
image.open(sys.argv[1])
for pixel in range(image.getNrSpectra()):
    image.getSpectrum(pixel).get_peaks()
"""


def bladder(options: argparse.Namespace) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        found = []
        for seed in range(3):
            words = ("--compare", "logistic", "--seed", seed, "-o", scratch)
            gpda("cv", options.data / "bladder/pixels.csv", *words)
            tables = [
                pd.read_csv(Path(scratch, f"metrics{test}.csv"))["accuracy"] for test in ("", "_spatial")
            ]
            found.append([tables[0][0], tables[1][0], tables[0][1]])
    print_table(
        ["gpda, %", "With --spatial, %", "Logistic, %"],
        [[f"{100 * own:.1f}" for own in np.mean(found, axis=0)]],
    )


def shuffled_once(folder: Path, seed: int) -> list[float]:
    """Each core's two labels are swapped or not, by lot."""
    (spectra, sheet), rng = read_spectra(folder / "bladder/pixels.csv"), np.random.default_rng([11, seed])
    frame, cores = Preprocessor().fit_transform(spectra), np.unique(sheet["group"], return_inverse=True)[1]
    labels = ((sheet["label"] == "Tumor").to_numpy() ^ (rng.permutation(cores.max() + 1) % 2 > 0)[cores]) * 1
    held = rng.permutation(cores.max() + 1)[cores] % 5 == 0
    model = fitted(frame[~held], labels[~held], cores[~held])
    return [model.score(frame[held], labels[held]), len(model.markers_) > 0]


def shuffled(options: argparse.Namespace) -> None:
    shares = np.mean(in_parallel(shuffled_once, [(options.data, seed) for seed in range(60)]), axis=0)
    print_table(["Accuracy, %", "Runs with a marker, %"], [[f"{100 * share:.0f}" for share in shares]])


def large(options: argparse.Namespace) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        small, big, model = (Path(scratch, name) for name in ("small.imzML", "big.imzML", "model.pkl"))
        for count, path in ((10_000, small), (100_000, big)):
            measure(sys.executable, Path(__file__).with_name("large_inputs.py"), "image", count, path, 0)
        _, fitting = measure(*GPDA, "fit", big.with_suffix(".csv"), "-o", model, "-q", "--threads=1")
        predict = [*GPDA, "predict", model, "-q"]
        few, one_thread, two_threads, reading = in_turns(
            3,
            partial(usage_of, *predict, small, "--threads=1"),
            partial(usage_of, *predict, big, "--threads=1"),
            partial(usage_of, *predict, big, "--threads=2"),
            partial(usage_of, sys.executable, "-c", _READ, big),
        )

    def times(first: Sequence[Usage], second: Sequence[Usage]) -> str:
        return ratio([usage.seconds for usage in first], [usage.seconds for usage in second])

    rows = [
        ("Memory of `fit` on an image of 100,000 pixels, MB", f"{fitting:,.0f}"),
        ("Memory of `predict` on it, MB", f"{one_thread[0].megabytes:.0f}"),
        ("Time of `predict` on it / on 10,000 pixels", times(one_thread, few)),
        ("Time of `predict` on it / reading it alone", times(one_thread, reading)),
        ("The same with two threads for `predict`", times(two_threads, reading)),
    ]
    print_table(["Work", "Measured"], rows)


def not_plain(options: argparse.Namespace) -> None:
    """The same image, and the same less an attribute without which pyOpenMS will not open it whole."""
    with tempfile.TemporaryDirectory() as scratch:
        plain, flawed, model = (Path(scratch, name) for name in ("plain.imzML", "flawed.imzML", "model.pkl"))
        measure(sys.executable, Path(__file__).with_name("large_inputs.py"), "image", 10_000, plain, 0)
        flawed.write_text(plain.read_text().replace(' defaultDataProcessingRef="d"', ""))
        shutil.copy(plain.with_suffix(".ibd"), flawed.with_suffix(".ibd"))
        measure(*GPDA, "fit", plain.with_suffix(".csv"), "-o", model, "-q")
        seconds = [
            [measure(*GPDA, "predict", model, path, "-q")[0] for path in (plain, flawed)] for _ in range(3)
        ]
    of_plain, of_flawed = np.min(seconds, axis=0)
    print_table(["predict / on a plain image"], [[f"{of_flawed / of_plain:.1f}"]])


if __name__ == "__main__":
    parts = {part.__name__: part for part in (bladder, shuffled, large, not_plain)}
    chosen = arguments(__doc__, parts).parse_args()
    for name in chosen.only:
        parts[name](chosen)
