"""Print the marker tables of docs/benchmarks.md."""

import argparse
import functools
from collections.abc import Callable
from pathlib import Path

import designs
import numpy as np
import planting
from common import TASKS, arguments, fitted, in_parallel, print_table, processed
from scipy import stats
from scipy.ndimage import grey_opening

from gpda_cli import Preprocessor, read_spectra
from gpda_cli.io.config import load_config
from gpda_cli.model.axis import Axis, PeakAxis, ProfileAxis
from gpda_cli.model.cohort import Cohort
from gpda_cli.model.markers.fit import find_profile_markers, find_table_markers
from gpda_cli.model.markers.regions import select_locations
from gpda_cli.model.markers.result import KINDS, Markers
from gpda_cli.model.training import Training

SETS = ("HER2", "Sepsis", "Colistin")


@functools.cache
def study(folder: Path, task: str) -> tuple[planting.Study, ProfileAxis]:
    frame, sheet = processed(folder, task)
    axis = ProfileAxis(frame.columns.to_numpy(), load_config(TASKS[task][1]).preprocess.transform)
    return planting.Study.of(frame.to_numpy(), sheet["group"]), axis


def search(data: np.ndarray, cohort: Cohort, axis: Axis) -> Markers:
    """The markers as `fit` finds them, without the time that the classifier takes."""
    rng = np.random.default_rng(0)
    training = Training.of(data, cohort, rng)
    if isinstance(axis, PeakAxis):
        return find_table_markers(training, data[training.order], axis, rng)
    return find_profile_markers(training, axis, rng)


def marker_places(
    data: np.ndarray, labels: np.ndarray, subjects: np.ndarray | None, axis: Axis
) -> np.ndarray:
    """The markers' centres, in grid points."""
    markers = search(data, Cohort.of(labels, subjects), axis)
    return markers.centre[: markers.count()]


def named_peaks(drawn: designs.Drawn, covariate: np.ndarray | None = None) -> dict[int, str]:
    """The peaks of a simulated study that are markers, and how each differs. -1 stands for none of them."""
    covariates = None if covariate is None else stats.zscore(covariate)[:, None]
    cohort = Cohort.of(drawn.labels, drawn.groups, drawn.batches, covariates)
    markers = search(drawn.data, cohort, ProfileAxis(designs.MZ))
    named: dict[int, str] = {}
    for mz, kind in zip(markers.places(designs.MZ)[: markers.count(), 0], markers.kind, strict=False):
        [peak] = drawn.peaks.peaks_at([mz])
        named.setdefault(peak, KINDS[kind])
    return named


def multiplied(folder: Path, task: str, drawn: planting.Planting) -> np.ndarray:
    """The raw spectra with the peaks multiplied, and then processed from the start."""
    real, axis = study(folder, task)
    spectra = read_spectra(folder / TASKS[task][0])[0]
    usual = real.heights(real.data)[:, drawn.planted].mean(axis=0)
    # The factor that moves the processed height by about the planted gain.
    logs = drawn.gains if axis.transform.method == "log" else 2 * np.log1p(drawn.gains / usual)
    shapes, changed = planting.shapes(real, drawn.planted), []
    for spectrum, subject in zip(spectra, real.subjects, strict=True):
        above = spectrum.intensity - grey_opening(spectrum.intensity, 201)
        factor = np.interp(spectrum.mz, axis.mz, np.expm1(logs[subject]) @ shapes)
        changed.append((spectrum.mz, spectrum.intensity + factor * above))
    frame = Preprocessor(TASKS[task][1]).fit_transform(changed)
    return np.array([np.interp(axis.mz, frame.columns, row) for row in frame.to_numpy()])


def planted_once(folder: Path, task: str, kind: str, count: int, seed: int) -> list[float]:
    real, axis = study(folder, task)
    rng = np.random.default_rng([1, seed, count])
    drawn = planting.draw(real, count, rng, along_factor=kind == "Along a factor")
    data = multiplied(folder, task, drawn) if kind == "Multiplied, raw" else planting.added(real, drawn)
    found = marker_places(data, drawn.labels[real.subjects], real.subjects, axis)
    return [*real.score(found, drawn.planted), *real.score(real.t_tests(data, drawn.labels), drawn.planted)]


def planted(options: argparse.Namespace) -> None:
    def rows():
        for kind, draws in (("Added", 20), ("Along a factor", 20), ("Multiplied, raw", 6)):
            means = []
            for task, count in ((task, count) for task in SETS for count in (6, 30)):
                jobs = [(options.data, task, kind, count, seed) for seed in range(draws)]
                means.append(np.mean(in_parallel(planted_once, jobs), axis=0))
                yield [kind, f"{task}, {count}", *(f"{value:.0%}" for value in means[-1])]
            yield [kind, "**Mean**", *(f"**{value:.1%}**" for value in np.mean(means, axis=0))]

    print_table(["Planting", "Spectra, peaks", "Found", "False", "t-tests: found", "t-tests: false"], rows())


def shuffled_once(folder: Path, task: str, design: str, seed: int) -> bool:
    real, axis = study(folder, task)
    rng = np.random.default_rng([2, seed])
    place = rng.permutation(real.subjects.max() + 1)[real.subjects]
    labels, kept = (place % 2, place >= 0) if design == "Halves" else ((place < 5) * 1, place < 35)
    if design == "5 measured once against 30":
        kept &= (labels == 0) | np.isin(np.arange(len(place)), np.unique(place, return_index=True)[1])
    return marker_places(real.data[kept], labels[kept], place[kept], axis).size > 0


def shuffled(options: argparse.Namespace) -> None:
    kinds = ("Halves", "5 against 30", "5 measured once against 30")

    def share(task: str, design: str) -> str:
        if task == "HER2" and design == kinds[2]:
            return "no replicates"
        jobs = [(options.data, task, design, seed) for seed in range(100)]
        return f"{np.mean(in_parallel(shuffled_once, jobs)):.0%}"

    print_table(["Runs with any marker", *kinds], ([task, *(share(task, d) for d in kinds)] for task in SETS))


DESIGNS: dict[str, tuple[Callable[[np.random.Generator], designs.Drawn], str]] = {
    "One dominant peak is e² times as high": (designs.dominant_peak, "mean"),
    "A batch agrees with the label for 75%": (designs.leaning_batch, "mean"),
    "The same at 62%, 400 spectra": (
        functools.partial(designs.leaning_batch, count=400, agreement=0.62),
        "mean",
    ),
    "One peak is four times as variable": (designs.wider_spread, "spread"),
    "One peak is raised in a quarter of a class": (designs.quarter_of_a_class, "subset"),
    "20 pairs, three peaks differ by 0.4": (designs.pairs, "mean"),
    "The same by 0.15": (functools.partial(designs.pairs, effect=0.15), "mean"),
}


def design_once(name: str, seed: int) -> list[float]:
    make, kind = DESIGNS[name]
    drawn = make(np.random.default_rng([3, seed]))
    heights = drawn.data[:, np.searchsorted(designs.MZ, drawn.peaks.masses)]
    test = stats.ttest_ind if drawn.groups is None else stats.ttest_rel
    p_values = test(heights[drawn.labels == 0], heights[drawn.labels == 1]).pvalue
    theirs = set(np.flatnonzero(stats.false_discovery_control(p_values) <= 0.05).tolist())
    ours, true = named_peaks(drawn), drawn.differing
    return [
        len(ours.keys() & true) / len(true),
        sum(ours.get(peak) == kind for peak in true) / len(true),
        len(ours.keys() - true),
        len(theirs & true) / len(true),
        len(theirs - true),
    ]


def misleading(options: argparse.Namespace) -> None:
    def row(name: str) -> list[str]:
        means = np.mean(in_parallel(design_once, [(name, seed) for seed in range(40)]), axis=0)
        return [
            name,
            *(format(v, f) for v, f in zip(means, (".0%", ".0%", ".2f", ".0%", ".2f"), strict=True)),
        ]

    header = [
        "Design",
        "Found",
        "And rightly described",
        "False a run",
        "t-tests: found",
        "t-tests: false a run",
    ]
    print_table(header, map(row, DESIGNS))


def regions_once(width: float, seed: int) -> list[float]:
    data, labels, apexes, differs = designs.crowded_peaks(np.random.default_rng([4, seed]), width)
    selected = select_locations(fitted(data, labels).inclusion_, fdr=0.05)
    distance = np.abs(np.flatnonzero(selected)[:, None] - apexes[differs]).min(axis=1)
    return [
        selected[apexes[differs]].mean(),
        selected[apexes[~differs]].mean(),
        np.mean(distance > 3.5 * width),
    ]


def regions(options: argparse.Namespace) -> None:
    def row(width: float) -> list[str]:
        means = np.mean(in_parallel(regions_once, [(width, seed) for seed in range(20)]), axis=0)
        return [f"{width:g}", *(f"{value:.1%}" for value in means)]

    header = [
        "Peak σ, points",
        "Changed peaks in a region",
        "Unchanged peaks in one",
        "Selected points false",
    ]
    print_table(header, map(row, (2, 4, 10)))


def real(options: argparse.Namespace) -> None:
    def row(task: str) -> list[object]:
        frame, sheet = processed(options.data, task)
        model = fitted(frame, sheet["label"], sheet["group"], sheet.get("batch"))
        table, regions = model.markers_, model.regions_
        width = ((table["mz_end"] - table["mz_start"]) / table["mz"]).median()
        covered = regions["points"].sum() / frame.shape[1]
        return [task, len(table), f"{width:.2%}", table["family"].nunique(), len(regions), f"{covered:.0%}"]

    header = ["Task", "Markers", "Median width, of m/z", "Families", "Regions", "Covering"]
    print_table(header, map(row, (*SETS, "Species", "Isolates")))


if __name__ == "__main__":
    parts = {part.__name__: part for part in (planted, shuffled, misleading, regions, real)}
    chosen = arguments(__doc__, parts).parse_args()
    for name in chosen.only:
        parts[name](chosen)
