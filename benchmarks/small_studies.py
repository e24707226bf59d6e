"""Print the table of docs/benchmarks.md on small studies with many replicates and a faint signal."""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

import designs
import numpy as np
import planting
from common import arguments, fitted, in_parallel, print_table
from markers import study
from sklearn.metrics import roc_auc_score

from gpda_cli.evaluate.peers.tuning import fit_and_predict

_REPLICATES, _TESTED = 12, 400
_EARLIER = """
import sys, warnings, numpy as np
from gpda_cli import GPDAClassifier
warnings.simplefilter("ignore")
known, labels, groups, new = np.load(sys.argv[1]).values()
np.save(sys.argv[2], GPDAClassifier().fit(known, labels, groups).predict_proba(new))
"""


def draw(folder: Path, subjects: int, seed: int, signal: float = 1.0) -> tuple[np.ndarray, ...]:
    """Training spectra, labels and groups, and new spectra with their labels. The classes are as 3 to 2.

    The spectra vary as those of a real study do. Each subject also has a height of its own at every peak, and
    the class moves a fifth of the peaks, or every other time the whole spectrum as real subjects differ.
    """
    rng = np.random.default_rng([17, subjects, seed])
    whole = study(folder, ("Sepsis", "Colistin")[seed // 2 % 2])[0]
    real = planting.Study.of(whole.data[:, :12000:3], whole.subjects)
    replicates = np.append(np.full(subjects, _REPLICATES), np.ones(_TESTED, int))
    data, groups = designs.like_real(real.data, real.subjects, replicates, rng)
    labels = (np.arange(len(replicates)) % 5 % 2)[groups]
    shapes = real.heights(real.data).std(axis=0)[:, None] * planting.shapes(real, np.arange(len(real.peaks)))
    own = rng.normal(0, 0.6, (len(replicates), len(shapes)))[groups] + rng.normal(
        0, 0.4, (len(data), len(shapes))
    )
    difference = 0.5 * (rng.random(len(shapes)) < 0.2) * rng.choice([-1, 1], len(shapes)) @ shapes
    if seed % 2:
        first, second = designs.like_real(real.data, real.subjects, np.array([30, 30]), rng)[0].reshape(
            2, 30, -1
        )
        difference = 0.35 * (first - second).mean(axis=0)
    data += (
        own @ shapes
        + signal * np.outer(labels, difference)
        + rng.normal(0, 0.2 * np.median(data.std(axis=0)), data.shape)
    )
    known = groups < subjects
    return data[known], labels[known], groups[known], data[~known], labels[~known]


def of_release(source: Path, *arrays: np.ndarray) -> np.ndarray:
    with tempfile.TemporaryDirectory() as scratch:
        np.savez(given := Path(scratch, "given.npz"), *arrays)
        subprocess.run(
            [sys.executable, "-c", _EARLIER, given, Path(scratch, "found.npy")], check=True, cwd=source
        )
        return np.load(Path(scratch, "found.npy"))


def once(folder: Path, release: Path | None, subjects: int, seed: int) -> list[float]:
    known, labels, groups, new, truth = draw(folder, subjects, seed)
    found = [
        fitted(known, labels, groups).predict_proba(new),
        fit_and_predict(["logistic"], known, labels, groups, new, 0)["logistic"].scores,
    ]
    found += [of_release(release, known, labels, groups, new)] if release else []
    return [
        value
        for own in found
        for value in (100 * np.mean(own.argmax(axis=1) == truth), roc_auc_score(truth, own[:, 1]))
    ]


def noise_once(folder: Path, subjects: int, seed: int) -> float:
    known, labels, groups, new, _ = draw(folder, subjects, seed, signal=0)
    return np.mean(fitted(known, labels, groups).predict_proba(new).max(axis=1) >= 0.9)


def main(options: argparse.Namespace) -> None:
    def row(subjects: int) -> list[object]:
        means = np.mean(
            in_parallel(once, [(options.data, options.release, subjects, seed) for seed in range(12)]), axis=0
        )
        sure = np.mean(in_parallel(noise_once, [(options.data, subjects, seed) for seed in range(12)]))
        return [
            subjects,
            *(f"{value:.{1 + i % 2 * 2}f}" for i, value in enumerate(means)),
            f"{100 * sure:.1f}",
        ]

    methods = ["gpda", "Logistic", *["The release"] * bool(options.release)]
    header = [f"{method}: {measure}" for method in methods for measure in ("accuracy, %", "AUC")]
    print_table(["Subjects", *header, "Noise: sure calls, %"], map(row, (16, 30, 60)))


if __name__ == "__main__":
    main(arguments(__doc__).parse_args())
