"""Print what each part of the classifier adds: its results with and without it, on the work it exists for.

Each study is fitted once, as gpda fits it. The members of the average are caught on their way to it, and are
then averaged again without one part. So the product needs no switches, and a row costs next to nothing.
"""

import argparse
import functools
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any
from unittest import mock

import designs
import numpy as np
import pandas as pd
import small_studies
from common import REPEATS, TABLES, TASKS, arguments, in_parallel, peak_table, print_table, processed
from markers import SETS

from gpda_cli import Preprocessor, read_spectra
from gpda_cli.evaluate.simulate import simulate
from gpda_cli.model.axis import PeakAxis, ProfileAxis
from gpda_cli.model.classify import averaging, profiles, tables
from gpda_cli.model.classify.calibration import rule_of_succession
from gpda_cli.model.cohort import Cohort
from gpda_cli.model.fit import fit_model
from gpda_cli.settings import ModelSettings


@dataclass(frozen=True, eq=False)
class Study:
    """Spectra and class codes to train on, and others to test on."""

    known: np.ndarray
    labels: np.ndarray
    new: np.ndarray
    truth: np.ndarray
    groups: np.ndarray | None = None

    @classmethod
    def split(cls, data: np.ndarray, labels: np.ndarray, known: int) -> "Study":
        return cls(data[:known], labels[:known], data[known:], labels[known:])


@dataclass(frozen=True, eq=False)
class Part:
    """How to do without a part.

    views         leave out the views whose names hold this text
    readout       leave out this read-out: 0 for the Gaussian one, and 1 for the regression
    stand_ins     for functions of averaging.py, by name
    bounds_odds   whether the probabilities are contaminated
    """

    views: str | None = None
    readout: int | None = None
    stand_ins: dict[str, Callable[..., Any]] = field(default_factory=dict)
    bounds_odds: bool = True

    def kept_candidates(self, view: str, count: int) -> np.ndarray:
        if self.views is not None and self.views in view:
            return np.arange(0)
        has_readouts = view != "subtypes" and "large study" not in view
        if self.readout is None or not has_readouts:
            return np.arange(count)
        return np.split(np.arange(count), 2)[1 - self.readout]


def _by_succession(scores: np.ndarray, labels: np.ndarray, weights: np.ndarray) -> float:
    return rule_of_succession(weights.sum())


WHOLE = "Nothing"
PARTS = {
    WHOLE: Part(),
    "Fine bands": Part(views="bands of 4"),
    "Broad bands": Part(views="bands of 16"),
    "All bands": Part(views="all bands"),
    "Single points": Part(views="single points"),
    "The innovations": Part(views="innovations"),
    "Their size": Part(views="size of innovations"),
    "Subtypes": Part(views="subtypes"),
    "The large study's discriminant": Part(views="large study"),
    "Fourth roots": Part(views="fourth roots of"),
    "Standardised fourth roots": Part(views="standardised"),
    "Logarithms": Part(views="logarithms"),
    "The curved kernel": Part(views="curved"),
    "The Gaussian read-out": Part(readout=0),
    "The regression read-out": Part(readout=1),
    "The intercepts": Part(stand_ins={"fit_intercepts": lambda scores, *_: np.zeros(scores.shape[1])}),
    "The shrinking of the slope": Part(stand_ins={"_slope_shrinkage": lambda gain: 1.0}),
    "The bound on the odds": Part(stand_ins={"_contamination": _by_succession}, bounds_odds=False),
    "Its easing by wide margins": Part(stand_ins={"_contamination": _by_succession}),
}


@contextmanager
def without(part: Part) -> Iterator[None]:
    """Within this, the candidates are averaged as if there were no such part."""

    def average_the_rest(training: Any, basis: np.ndarray, scores: dict[str, np.ndarray]) -> Any:
        kept = {name: part.kept_candidates(name, len(view)) for name, view in scores.items()}
        rest = {name: scores[name][candidates] for name, candidates in kept.items() if candidates.size}
        average = averaging.average_candidates(training, basis, rest)
        coefficients = {name: np.zeros(len(scores[name])) for name in average.coefficients}
        for name, values in average.coefficients.items():
            coefficients[name][kept[name]] = values
        return replace(average, coefficients=coefficients)

    with ExitStack() as stack:
        for module in (profiles, tables):
            stack.enter_context(mock.patch.object(module, "average_candidates", average_the_rest))
        for name, stand_in in part.stand_ins.items():
            stack.enter_context(mock.patch.object(averaging, name, stand_in))
        yield


def totals_by_part(study: Study, parts: list[str], is_table: bool) -> np.ndarray:
    """Without each part in turn: the test spectra, those called rightly, and their summed log loss."""
    module, name = (tables, "average_views") if is_table else (profiles, "average_members")
    axis = PeakAxis(np.arange(study.known.shape[1]) + 1.0) if is_table else ProfileAxis()
    groups = None if study.groups is None else np.unique(study.groups, return_inverse=True)[1]
    with mock.patch.object(module, name, wraps=getattr(module, name)) as caught:
        model = fit_model(
            study.known, Cohort.of(study.labels, groups), axis, ModelSettings(), with_markers=False
        )

    totals = []
    for part in (PARTS[title] for title in parts):
        with without(part):
            rule, average = getattr(module, name)(*caught.call_args.args)
        contamination = average.contamination if part.bounds_odds else 1e-15
        probabilities = replace(model, classifier=rule, contamination=contamination).probabilities(study.new)
        of_truth = probabilities[np.arange(len(study.truth)), study.truth]
        totals.append(
            [len(of_truth), np.sum(probabilities.argmax(axis=1) == study.truth), -np.log(of_truth).sum()]
        )
    return np.array(totals)


def real(folder: Path, task: str, index: int) -> Study:
    return _fold(*(peak_table if task in TABLES else processed)(folder, task), index)


def real_as_peaks(folder: Path, task: str, index: int) -> Study:
    return _fold(*_picked_peaks(folder, task), index)


@functools.cache
def _picked_peaks(folder: Path, task: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    spectra, sheet = read_spectra(folder / TASKS[task][0])
    return Preprocessor("peaks").fit_transform(spectra), sheet


def _fold(frame: pd.DataFrame, sheet: pd.DataFrame, index: int) -> Study:
    """One of the five folds of one of the repeats."""
    data, labels = frame.to_numpy(), np.unique(sheet["label"], return_inverse=True)[1]
    held = sheet[REPEATS[index // 5]].to_numpy() == str(index % 5 + 1)
    return Study(data[~held], labels[~held], data[held], labels[held], sheet["group"].to_numpy()[~held])


def rare_class(folder: Path, task: str, index: int) -> Study:
    """Ten real spectra of one class and sixty of each other, tested on the rest in the same proportions."""
    (frame, sheet), rng = processed(folder, task), np.random.default_rng([8, index])
    data, labels = frame.to_numpy(), np.unique(sheet["label"], return_inverse=True)[1]
    known, new = [], []
    for label in np.unique(labels):
        rows, count = rng.permutation(np.flatnonzero(labels == label)), 10 if label == index % 2 else 60
        known += list(rows[:count])
        new += list(rows[count:][: (len(rows) - 60) * count // 60])
    return Study(data[known], labels[known], data[new], labels[new])


def shuffled(folder: Path, task: str, index: int) -> Study:
    (frame, sheet), rng = processed(folder, task), np.random.default_rng([6, index])
    labels = np.unique(sheet["label"], return_inverse=True)[1]
    return Study.split(rng.permutation(frame.to_numpy()), rng.permutation(labels), known=20)


def small(folder: Path, subjects: int, index: int) -> Study:
    known, labels, groups, new, truth = small_studies.draw(folder, subjects, index)
    return Study(known, labels, new, truth, groups)


def simulated(folder: Path, setting: int, index: int) -> Study:
    drawn = simulate(setting, index)
    return Study.split(drawn.intensity, drawn.labels, known=100)


def designed(folder: Path, design: str, index: int) -> Study:
    drawn = getattr(designs, design)(np.random.default_rng([5, index]))
    return Study.split(drawn.data, drawn.labels, known=len(drawn.labels) - drawn.tested)


def designed_as_peaks(folder: Path, design: str, index: int) -> Study:
    """The same study, as a table of the heights at its true peaks."""
    drawn = getattr(designs, design)(np.random.default_rng([5, index]))
    heights = drawn.data[:, np.searchsorted(designs.MZ, drawn.peaks.masses)]
    return Study.split(heights, drawn.labels, known=len(drawn.labels) - drawn.tested)


def once(folder: Path, make: Callable[..., Study], which: Any, index: int, parts: list[str]) -> np.ndarray:
    is_table = which in TABLES or make in (real_as_peaks, designed_as_peaks)
    return totals_by_part(make(folder, which, index), parts, is_table)


def measure(folder: Path, make: Callable[..., Study], which: Any, count: int, parts: list[str]) -> np.ndarray:
    """The accuracy in percent and the log loss (parts, 2), over `count` studies."""
    tested, right, loss = sum(in_parallel(once, [(folder, make, which, i, parts) for i in range(count)])).T
    return np.column_stack([100 * right / tested, loss / tested])


def _cell(accuracy: float, loss: float) -> str:
    return f"{accuracy:.1f}, {loss:.3f}"


_SHARED_PARTS = [
    "The Gaussian read-out",
    "The regression read-out",
    "The intercepts",
    "The shrinking of the slope",
    "The bound on the odds",
    "Its easing by wide margins",
]


def real_profiles(options: argparse.Namespace) -> None:
    views = [
        "Fine bands",
        "Broad bands",
        "All bands",
        "Single points",
        "The innovations",
        "Their size",
        "Subtypes",
    ]
    parts = [WHOLE, *views, *_SHARED_PARTS]
    results = np.array([measure(options.data, real, task, 5 * options.repeats, parts) for task in TASKS])

    def row(part: int) -> list[str]:
        with_it, without_it = results[:, 0], results[:, part]
        rise = without_it[:, 1] - with_it[:, 1]
        worst = rise.argmax()
        most = [list(TASKS)[worst], _cell(*with_it[worst]), _cell(*without_it[worst])]
        return [
            parts[part],
            _cell(*without_it.mean(axis=0)),
            *(most if rise.max() >= 0.001 else ["", "", ""]),
        ]

    header = ["Left out", "Mean accuracy %, log loss", "Log loss rises most on", "With", "Without"]
    print_table(header, map(row, range(len(parts))))


def real_tables(options: argparse.Namespace) -> None:
    views = ["Fourth roots", "Standardised fourth roots", "Logarithms", "The curved kernel"]
    parts = [WHOLE, *views, *_SHARED_PARTS[:3]]
    results = [measure(options.data, real, task, 5 * options.repeats, parts) for task in TABLES]
    results += [measure(options.data, real_as_peaks, task, 5 * options.repeats, parts) for task in SETS]
    rows = ([part, *(_cell(*task[i]) for task in results)] for i, part in enumerate(parts))
    print_table(["Left out: accuracy %, log loss", *TABLES, *(f"{task}, as peaks" for task in SETS)], rows)


#: The work, how its studies are made, how many there are, and the parts that exist for it.
SPECIAL_WORK = [
    ("The paper's simulation 3", simulated, 3, 4, ["The innovations"]),
    ("A stretch that is noisier in one class", designed, "noisier_stretch", 6, ["Their size"]),
    ("Two opposite subtypes", designed, "opposite_subtypes", 4, ["Subtypes"]),
    ("Cases far above or below", designed, "far_either_way", 4, ["Subtypes"]),
    ("Two opposite subtypes, as a table", designed_as_peaks, "opposite_subtypes", 4, ["The curved kernel"]),
    ("Cases far above or below, as a table", designed_as_peaks, "far_either_way", 4, ["The curved kernel"]),
    ("A class between two others", designed, "ordered_classes", 6, ["The Gaussian read-out", "All bands"]),
    ("Phoneme, 10 against 60", rare_class, "Phoneme", 20, ["The intercepts", "The Gaussian read-out"]),
    (
        "16 subjects, a faint difference",
        small,
        16,
        12,
        ["Fine bands", "The shrinking of the slope", "The bound on the odds"],
    ),
    (
        "20 spectra of HER2, shuffled labels",
        shuffled,
        "HER2",
        40,
        ["The shrinking of the slope", "The bound on the odds"],
    ),
    ("20,000 spectra, a faint difference", designed, "large_study", 1, ["The large study's discriminant"]),
]


def special_work(options: argparse.Namespace) -> None:
    def rows() -> Iterator[list[str]]:
        for title, make, which, count, parts in SPECIAL_WORK:
            whole, *others = measure(options.data, make, which, count, [WHOLE, *parts])
            for part, result in zip(parts, others, strict=True):
                yield [part, title, _cell(*whole), _cell(*result)]

    print_table(["Part", "Work", "With: accuracy %, log loss", "Without"], rows())


if __name__ == "__main__":
    sections = {section.__name__: section for section in (real_profiles, real_tables, special_work)}
    parser = arguments(__doc__, sections)
    parser.add_argument("--repeats", type=int, choices=(1, 2, 3), default=3, help="how many fold columns")
    chosen = parser.parse_args()
    for section_name in chosen.only:
        sections[section_name](chosen)
