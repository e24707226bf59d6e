"""Print the tables of docs/benchmarks.md that ask whether markers and regions hold up under hard designs."""

import argparse
from pathlib import Path

import designs
import numpy as np
import planting
from common import arguments, fitted, in_parallel, moderated_t, print_table, processed
from markers import SETS, marker_places, named_peaks, study
from scipy import stats

from gpda_cli import Preprocessor
from gpda_cli.model.design import Design, means_by
from gpda_cli.model.markers.fold_change import fold_changes


def unequal_once(folder: Path, subjects: int, seed: int) -> bool:
    """No difference, but one class has one replicate a subject and the other four."""
    rng = np.random.default_rng([12, seed])
    real = study(folder, "Sepsis")[0]
    drawn = designs.like_real(
        real.data[:, 2000:8000:2], real.subjects, 1 + 3 * (np.arange(subjects) % 2), rng
    )
    model = fitted(drawn[0], drawn[1] % 2, drawn[1])
    return len(model.markers_) + len(model.regions_) > 0


def unequal(options: argparse.Namespace) -> None:
    def row(subjects: int, runs: int) -> list[object]:
        found = in_parallel(unequal_once, [(options.data, subjects, seed) for seed in range(runs)])
        return [subjects, runs, sum(found)]

    print_table(["Subjects", "Runs", "With any marker or region"], (row(20, 60), row(100, 40), row(400, 20)))


def covariate_once(kind: str, seed: int) -> list[float]:
    drawn, covariate = designs.leaning_covariate(np.random.default_rng([13, seed]), kind)
    shares = []
    for given in (None, covariate):
        named = named_peaks(drawn, given).keys()
        shares.append(len(named & drawn.differing) / len(drawn.differing))
        shares.append(len(named - drawn.differing) / max(len(named), 1))
    return shares


def covariates(options: argparse.Namespace) -> None:
    def row(kind: str) -> list[str]:
        means = np.mean(in_parallel(covariate_once, [(kind, seed) for seed in range(30)]), axis=0)
        return [kind, *(f"{100 * value:.0f}" for value in means)]

    header = ["Covariate", "Ignored: found, %", "Ignored: false, %", "Given: found, %", "Given: false, %"]
    print_table(header, map(row, ("Sex", "Run order")))


def halves_once(folder: Path, task: str, seed: int) -> list[int]:
    """For gpda and then a moderated t-test: the markers of one half, and how many the other half confirms.

    A marker is confirmed if a t-test there has p < 0.05, in the same direction.
    """
    real, axis = study(folder, task)
    rng = np.random.default_rng([14, seed])
    labels = np.unique(processed(folder, task)[1]["label"], return_inverse=True)[1]
    means = means_by(real.subjects, real.data)
    subject_labels = labels[np.unique(real.subjects, return_index=True)[1]]
    in_first = np.zeros(len(means), bool)
    for k in (0, 1):
        in_first[rng.permutation(np.flatnonzero(subject_labels == k))[::2]] = True

    rows = in_first[real.subjects]
    ours = marker_places(real.data[rows], labels[rows], real.subjects[rows], axis).round().astype(int)
    peaks = planting.Study.of(real.data[rows], real.subjects[rows], 400).peaks
    p_values = moderated_t(means[in_first][:, peaks], subject_labels[in_first])
    theirs = peaks[stats.false_discovery_control(p_values) <= 0.05]

    first, second = (
        stats.ttest_ind(means[half & (subject_labels == 0)], means[half & (subject_labels == 1)])
        for half in (in_first, ~in_first)
    )
    is_confirmed = (second.pvalue < 0.05) & (first.statistic * second.statistic > 0)
    return [len(ours), is_confirmed[ours].sum(), len(theirs), is_confirmed[theirs].sum()]


def halves(options: argparse.Namespace) -> None:
    def row(task: str) -> list[str]:
        means = np.mean(in_parallel(halves_once, [(options.data, task, seed) for seed in range(20)]), axis=0)
        return [task, *(f"{value:.1f}" for value in means)]

    header = ["Task", "Markers", "Confirmed", "Moderated t: markers", "Moderated t: confirmed"]
    print_table(header, map(row, (*SETS, "ER/PR", "Ovarian April")))


def doubling_once(preset: str, seed: int) -> list[float]:
    spectra, labels, mass = designs.raw_doubling(np.random.default_rng([15, seed]))
    table = fitted(Preprocessor(preset).fit_transform(spectra), labels).markers_
    row = table.loc[(table["mz"] - mass).abs().idxmin()]
    return [row["fold_change"], row["fold_change_low"] <= 2 <= row["fold_change_high"]]


def doubling(options: argparse.Namespace) -> None:
    def row(preset: str) -> list[str]:
        fold, covered = np.mean(in_parallel(doubling_once, [(preset, seed) for seed in range(10)]), axis=0)
        return [f"`{preset}`", f"{fold:.2f}", f"{100 * covered:.0f}"]

    print_table(
        ["Preset", "Fold change", "Intervals that hold 2, %"],
        map(row, ("maldi", "seldi", "driams", "none", "peaks")),
    )


def fold_intervals(options: argparse.Namespace) -> None:
    """A peak varies by a quarter within each class, and is three times as high in one."""

    def row(high: int, low: int) -> list[str]:
        labels, peaks = np.repeat([1, 0], [high, low]), 10_000
        heights = np.random.default_rng([17, high, low]).normal(1, 0.25, (high + low, peaks))
        tested_means = np.outer([0, 1], np.ones(peaks))
        folds = fold_changes(heights * (1 + 2 * labels[:, None]), Design.plain(labels), labels, tested_means)
        is_missed = (folds[:, 1] > 3) | (folds[:, 2] < 3)
        return [f"{high} against {low}", f"{100 * (1 - is_missed.mean()):.1f}"]

    sizes = ((2, 60), (4, 60), (60, 4), (4, 4), (30, 30))
    print_table(["Subjects, higher class first", "Intervals that hold 3, %"], (row(*pair) for pair in sizes))


def regions_once(folder: Path, task: str, seed: int) -> list[float]:
    """How many selected points are on a planted peak, of how many, and the share of those peaks with one."""
    real = study(folder, task)[0]
    drawn = planting.draw(real, 6, np.random.default_rng([16, seed]))
    selected = np.flatnonzero(
        fitted(planting.added(real, drawn), drawn.labels[real.subjects], real.subjects).inclusion_ > 0.5
    )
    on_one = np.abs(selected[:, None] - real.peaks[drawn.planted]) <= np.maximum(
        3 * real.widths[drawn.planted], 2
    )
    return [on_one.any(axis=1).sum(), len(selected), on_one.any(axis=0).mean()]


def regions(options: argparse.Namespace) -> None:
    def row(task: str) -> list[str]:
        on_one, selected, _ = np.sum(
            in_parallel(regions_once, [(options.data, task, seed) for seed in range(6)]), axis=0
        )
        return [task, f"{100 * on_one / selected:.0f}"]

    print_table(["Spectra", "Selected points on a planted peak, %"], map(row, SETS))


if __name__ == "__main__":
    parts = {part.__name__: part for part in (halves, doubling, fold_intervals, covariates, regions, unequal)}
    chosen = arguments(__doc__, parts).parse_args()
    for name in chosen.only:
        parts[name](chosen)
