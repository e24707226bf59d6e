"""Print what each test and rule of the marker search adds, on the work that it exists for.

A part is left out by replacing one name in gpda while the search runs. The same studies are searched with it
and without it. A test that is left out does not pass its share of the error rate on to the others.
"""

import argparse
import functools
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from unittest import mock

import designs
import markers
import numpy as np
import peaks
import planting
import robustness
from common import arguments, fitted, in_parallel, print_table
from markers import SETS, marker_places, named_peaks, search
from scipy.ndimage import gaussian_filter1d

from gpda_cli.model.axis import PeakAxis, ProfileAxis
from gpda_cli.model.cohort import Cohort
from gpda_cli.model.design import means_by

#: As a share of the error rate, this leaves a test nothing.
NO_SHARE = 1e-300

#: Each part's name in `gpda_cli.model.markers`, and what stands in for it.
WITHOUT = {
    "The height given flanks and factors": ("discovery.can_adjust", lambda design: False),
    "Its flanks": ("adjustment._trusted_flanks", lambda flanks, *rest: 0 * flanks),
    "Its factors": ("adjustment._factors", lambda controls, design: np.zeros((0, len(controls)))),
    "The height alone, beside it": ("adjustment._ADJUSTED_PART", 1 - 1e-16),
    "The whole share for that, where covariates do not help": ("adjustment._MOST_VARIANCE_LEFT", np.inf),
    "Moderated variances": ("significance.moderated", lambda variances, freedom: (variances, freedom)),
    "Levene's test": ("discovery.SPREAD_SHARE", NO_SHARE),
    "Fisher's test": ("discovery.SUBSET_SHARE", NO_SHARE),
    "The height among those who have the peak": ("discovery.PRESENT_SHARE", NO_SHARE),
    "Repeating without the peaks found": ("adjustment._MOST_ROUNDS", 1),
    "The stronger neighbour leaves first": ("adjustment._has_stronger_neighbour", lambda *given: np.False_),
    "A difference must show in the height itself": (
        "adjustment._marginal_effect_agrees",
        lambda *tests: True,
    ),
    "Trusting the height alone after ten peaks": ("discovery.SEVERAL", np.inf),
    "Dropping ripples": ("discovery.is_ripple", lambda windows: False),
    "Testing a marker's other ions": ("fit.q_values_with_partners", lambda tests, families: tests.q_value),
    "Compression by asinh": ("significance._COMPRESSED_FROM", 1e6),
    "The allowance for skew": ("significance.allow_for_skew", lambda p_value, *rest: p_value),
    "The scale of the typical peak": ("size_factors.FEWEST_PEAKS", np.inf),
    "Its reweighting": ("size_factors._REWEIGHTINGS", 0),
    "A class's own peaks": ("peaks._LEAST_EXCESS", np.inf),
    "Ignoring very narrow peaks": ("peaks._RIPPLE_WIDTH", 0),
    "Trimming regions": ("reconcile_regions.trimmed_inclusion", lambda result, training: result.inclusion),
    "A region for each marker": ("reconcile_regions.with_region_for_each", lambda result, *_, count: result),
}


@functools.cache
def subject_means(folder: Path, task: str) -> tuple[planting.Study, ProfileAxis]:
    """A real study with its replicates averaged beforehand, which saves each search that time."""
    real, axis = markers.study(folder, task)
    means = means_by(real.subjects, real.data)
    return replace(real, data=means, subjects=np.arange(len(means))), axis


def planted_in_real(folder: Path, seed: int, along_factor: bool = False) -> tuple[float, ...]:
    """The shares found and false, and then how many true and false markers name a neighbour, of how many."""
    real, axis = subject_means(folder, SETS[seed % 3])
    drawn = planting.draw(real, (6, 30)[seed % 2], np.random.default_rng([21, seed]), along_factor)
    result = search(planting.added(real, drawn), Cohort.of(drawn.labels), axis)
    count = result.count()
    is_true = real.lies_on(result.centre[:count], drawn.planted).any(axis=1)
    names_one = np.isin(result.rides_on[:count], np.arange(count))
    named = [names_one[is_true].sum(), is_true.sum(), names_one[~is_true].sum(), (~is_true).sum()]
    return *real.score(result.centre[:count], drawn.planted), *named


def among_ten_subjects(folder: Path, seed: int) -> tuple[float, float]:
    """Twelve peaks of ten real subjects differ by 3.5 standard deviations."""
    real, axis = subject_means(folder, SETS[seed % 3])
    rng = np.random.default_rng([22, seed])
    subjects, labels = rng.permutation(len(real.data))[:10], np.arange(10) % 2
    planted = rng.choice(len(real.peaks), 12, replace=False)
    gains = (
        (labels[:, None] == rng.integers(2, size=12)) * 3.5 * real.data[:, real.peaks[planted]].std(axis=0)
    )
    data = real.data[subjects] + gains @ planting.shapes(real, planted)
    return real.score(marker_places(data, labels, None, axis), planted)


def planted_in_table(folder: Path, seed: int) -> list[float]:
    return peaks.planted_once(folder, "DESI", "Heights", 1000 + seed)[:2]


def skewed_blank(folder: Path, seed: int) -> tuple[float, bool]:
    """Nothing differs, so a run with any marker is wholly false."""
    table = np.random.default_rng([23, seed]).lognormal(0, 0.8, (35, 200)) - 1
    return np.nan, marker_places(table, (np.arange(35) < 5) * 1, None, PeakAxis()).size > 0


def crowded_peaks(folder: Path, seed: int) -> tuple[float, float]:
    """Sixty peaks, 4 σ apart, rise and fall with their neighbours. Ten differ."""
    rng = np.random.default_rng([24, seed])
    labels, differing = np.arange(60) % 2, rng.choice(60, 10, replace=False)
    shared = gaussian_filter1d(rng.normal(size=(60, 60)), 1.5, axis=1)
    logs = rng.normal(1, 0.5, 60) + 0.3 * shared / shared.std() + rng.normal(0, 0.08, (60, 60))
    logs[:, differing] += np.outer(labels, rng.choice([-0.2, 0.2], 10))
    truth = planting.Study(np.empty((0, 780)), labels, peaks=36 + 12 * np.arange(60), widths=np.full(60, 3))
    data = np.exp(logs) @ planting.shapes(truth, np.arange(60)) + rng.normal(0, 0.05, (60, 780))
    return truth.score(marker_places(data, labels, None, ProfileAxis()), differing)


def many_peaks_rise(rng: np.random.Generator) -> designs.Drawn:
    study, labels = designs.PeakStudy.draw(rng), np.arange(60) % 2
    changes = rng.normal(0, 0.3, (60, 60))
    changes[:, ::3] += 0.3 * labels[:, None]
    return designs.Drawn(study, study.spectra(changes, rng), labels, set(range(0, 60, 3)))


def eight_subjects(rng: np.random.Generator) -> designs.Drawn:
    study, labels = designs.PeakStudy.draw(rng), np.arange(8) % 2
    changes = rng.normal(0, 0.3, (8, 60))
    changes[:, ::10] += labels[:, None]
    return designs.Drawn(study, study.spectra(changes, rng), labels, set(range(0, 60, 10)))


def peak_of_a_rare_class(rng: np.random.Generator) -> designs.Drawn:
    """Four subjects of a hundred have a peak that the others lack."""
    study, labels = designs.PeakStudy.draw(rng), (np.arange(100) < 4) * 1
    changes = rng.normal(0, 0.3, (100, 60))
    changes[labels == 0, 30] = -np.inf
    return designs.Drawn(study, study.spectra(changes, rng), labels, {30})


def simulated(make: Callable[..., designs.Drawn], folder: Path, seed: int) -> tuple[float, float]:
    drawn = make(np.random.default_rng([25, seed]))
    named, true = named_peaks(drawn).keys(), drawn.differing
    return len(named & true) / len(true), len(named - true) / max(len(named), 1)


def neighbouring_regions(folder: Path, seed: int) -> tuple[float, float]:
    """Two runs of four peaks differ. The shares of those in a region, and of selected points on none."""
    rng = np.random.default_rng([26, seed])
    study, labels = designs.PeakStudy.draw(rng), np.arange(100) % 2
    differing = np.r_[10:14, 40:44]
    changes = rng.normal(0, 0.3, (100, 60))
    changes[:, differing] += 0.6 * labels[:, None]
    is_selected = fitted(study.spectra(changes, rng), labels).inclusion_ > 0.5
    lies_on = np.abs(designs.MZ[is_selected, None] - study.masses[differing]) <= 3.5 * designs.WIDTH
    return lies_on.any(axis=0).mean(), 1 - lies_on.any(axis=1).mean()


def planted_regions(folder: Path, seed: int) -> tuple[float, float]:
    """The shares of planted peaks in a region, and of selected points that are on none."""
    on_one, selected, covered = robustness.regions_once(folder, "HER2", 1000 + seed)
    return covered, (selected - on_one) / max(selected, 1)


def half_studies(task: str, folder: Path, seed: int) -> list[int]:
    """How many markers half of a real study names, and how many of them the other half confirms."""
    return robustness.halves_once(folder, task, 1000 + seed)[:2]


#: Each kind of work: what does it once, and how many times.
WORK = {
    "Planted in real spectra": (planted_in_real, 36),
    "Planted along a factor": (functools.partial(planted_in_real, along_factor=True), 36),
    "Planted in ten real subjects": (among_ten_subjects, 30),
    "Planted in DESI's heights": (planted_in_table, 20),
    "Skewed blanks, 5 against 30": (skewed_blank, 300),
    "Crowded peaks": (crowded_peaks, 100),
    "One dominant peak": (functools.partial(simulated, designs.dominant_peak), 20),
    "One more variable peak": (functools.partial(simulated, designs.wider_spread), 20),
    "A quarter of a class": (functools.partial(simulated, designs.quarter_of_a_class), 20),
    "20 pairs": (functools.partial(simulated, functools.partial(designs.pairs, effect=0.15)), 80),
    "A third of the peaks rise": (functools.partial(simulated, many_peaks_rise), 20),
    "A peak of 4 subjects in 100": (functools.partial(simulated, peak_of_a_rare_class), 80),
    "Eight subjects": (functools.partial(simulated, eight_subjects), 80),
    "Regions of neighbouring peaks": (neighbouring_regions, 10),
    "Regions planted in HER2": (planted_regions, 6),
    "Halves of HER2": (functools.partial(half_studies, "HER2"), 30),
    "Halves of Ovarian April": (functools.partial(half_studies, "Ovarian April"), 12),
}

#: Each part, and the work that it exists for.
ROWS = [
    ("The height given flanks and factors", "Planted in real spectra"),
    ("Its flanks", "Planted in real spectra"),
    ("Its factors", "Planted in real spectra"),
    ("The height alone, beside it", "Planted along a factor"),
    ("The whole share for that, where covariates do not help", "20 pairs"),
    ("Moderated variances", "Planted in ten real subjects"),
    ("Levene's test", "One more variable peak"),
    ("Fisher's test", "A quarter of a class"),
    ("The height among those who have the peak", "Planted in DESI's heights"),
    ("Repeating without the peaks found", "Planted along a factor"),
    ("The stronger neighbour leaves first", "Crowded peaks"),
    ("A difference must show in the height itself", "Crowded peaks"),
    ("Dropping ripples", "Planted along a factor"),
    ("Compression by asinh", "Planted in real spectra"),
    ("The allowance for skew", "Skewed blanks, 5 against 30"),
    ("The scale of the typical peak", "One dominant peak"),
    ("Its reweighting", "A third of the peaks rise"),
    ("A class's own peaks", "A peak of 4 subjects in 100"),
    ("Ignoring very narrow peaks", "Eight subjects"),
    ("Trimming regions", "Regions of neighbouring peaks"),
    ("A region for each marker", "Regions planted in HER2"),
]


def once(folder: Path, work: str, without: str | None, seed: int) -> list[float]:
    left_out = nullcontext()
    if without is not None:
        name, stand_in = WITHOUT[without]
        left_out = mock.patch(f"gpda_cli.model.markers.{name}", stand_in)
    with left_out:
        return WORK[work][0](folder, seed)


@functools.cache
def outcomes(folder: Path, work: str, without: str | None = None) -> np.ndarray:
    """One row for each run of the work."""
    jobs = [(folder, work, without, seed) for seed in range(WORK[work][1])]
    return np.array(in_parallel(once, jobs), float)


def row(folder: Path, part: str, work: str, factor: float) -> list[str]:
    """For each of the work's two measures: its mean with the part, without it, and the difference's error."""
    cells = [part, f"{work}, {WORK[work][1]}"]
    with_part, without = (factor * outcomes(folder, work, left_out)[:, :2].T for left_out in (None, part))
    for ours, theirs in zip(with_part, without, strict=True):
        error = np.std(ours - theirs, ddof=1) / np.sqrt(len(ours))
        cells += ["", ""] if np.isnan(error) else [f"{ours.mean():.1f}", f"{theirs.mean():.1f} ± {error:.1f}"]
    return cells


def parts(options: argparse.Namespace) -> None:
    header = ["Part", "Work, runs", "Found, %", "Without", "False, %", "Without"]
    print_table(header, (row(options.data, part, work, factor=100) for part, work in ROWS))


def halves(options: argparse.Namespace) -> None:
    """These rules are for what planted peaks lack: other ions, and a difference that is a strong factor."""
    rules = [
        ("Trusting the height alone after ten peaks", "Halves of HER2"),
        ("Testing a marker's other ions", "Halves of Ovarian April"),
    ]
    header = ["Part", "Work, runs", "Markers", "Without", "Confirmed", "Without"]
    print_table(header, (row(options.data, part, work, factor=1) for part, work in rules))


def neighbours(options: argparse.Namespace) -> None:
    """Naming a neighbour changes no q-value. It is of use if it points to the false markers."""
    runs = [outcomes(options.data, work) for work in ("Planted in real spectra", "Planted along a factor")]
    true_naming, true, false_naming, false = np.vstack(runs)[:, 2:].sum(axis=0).astype(int)
    rows = [["On a planted peak", true, true_naming], ["On none", false, false_naming]]
    print_table(["Markers", "Number", "That name a neighbour"], rows)


if __name__ == "__main__":
    tables = {table.__name__: table for table in (parts, halves, neighbours)}
    chosen = arguments(__doc__, tables).parse_args()
    for name in chosen.only:
        tables[name](chosen)
