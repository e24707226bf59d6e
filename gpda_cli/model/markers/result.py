"""What a model keeps of its peaks."""

from dataclasses import dataclass, fields
from typing import Any, Literal, TypeAlias

import numpy as np

from gpda_cli.data import Array

#: How a peak can differ: in its mean, in its spread alone, or in a subset of one class alone.
KINDS = ("mean", "spread", "subset")
#: The tests that can name a marker: of its height, of that given its flanks and the factors, of its height
#: among those who have it, of a subset, and of its spread. A marker is credited to the first that names it.
TESTS = HEIGHT, ADJUSTED, PRESENT, SUBSET, SPREAD = "height", "adjusted", "present", "subset", "spread"
#: A peak that none of them names may still be a marker, as another ion of one.
FAMILY = "family"
#: The false discovery rate at which a peak is a marker, unless the user asks for another.
DEFAULT_RATE = 0.05

#: How the classes were compared.
Comparison: TypeAlias = Literal[
    "subjects",
    "within batches",
    "within pairs",
    "some classes",  # Batches hide part of the differences.
    "between batches",  # Batches hold one class each, so each counted as one subject.
    "confounded",  # The same, but they were too few.
    "covariates",  # Covariates hide differences.
]
#: What was tested: the processed heights as they are, their logarithms, or who has the peak.
HeightScale: TypeAlias = Literal["processed", "logarithms", "presence"]


@dataclass(frozen=True)
class Procedure:
    """What the search did where studies differ, so that it can be described truly.

    has_size_factors   whether each subject was put on the scale of its typical peak
    has_absences       whether some subjects lack some peaks of a table
    drops_replicates   whether some replicates were left out, to have equally many in each class
    is_of_a_sample     whether only some of the subjects were compared
    factors            how many factors the adjusted test had
    """

    scale: HeightScale
    has_size_factors: bool
    has_absences: bool
    drops_replicates: bool
    is_of_a_sample: bool
    within_batches: bool
    within_pairs: bool
    factors: int

    @property
    def blocks(self) -> list[str]:
        """What the subjects were compared within: "pairs", "batches", both or neither."""
        is_used = {"pairs": self.within_pairs, "batches": self.within_batches}
        return [name for name in is_used if is_used[name]]


@dataclass(frozen=True, eq=False)
class Evidence:
    """What each test made of the P peaks.

    q_by_test                for each of `TESTS` that ran, the least rates (P,) at which it names the peaks
    p_plain, q_plain (P,)    of the test that a reviewer would run; see plain.py
    plain_agrees (P,)        whether that test's difference goes the same way as gpda's
    """

    q_by_test: dict[str, Array]
    p_plain: Array
    q_plain: Array
    plain_agrees: Array

    def take(self, peaks: Array) -> "Evidence":
        q_by_test = {test: q_values[peaks] for test, q_values in self.q_by_test.items()}
        return Evidence(q_by_test, self.p_plain[peaks], self.q_plain[peaks], self.plain_agrees[peaks])

    def named_by(self, marker: int, rate: float) -> str:
        """The test that names a marker at this false discovery `rate`, or else `FAMILY`."""
        ran = (test for test in TESTS if test in self.q_by_test)
        return next((test for test in ran if self.q_by_test[test][marker] <= rate), FAMILY)

    def confirmed(self, rate: float) -> Array:
        """Whether (P,) the plain test finds the same difference at this `rate`."""
        return (self.q_plain <= rate) & self.plain_agrees

    def needs_adjustment(self, marker: int, rate: float) -> bool:
        """Whether a marker shows only after adjustment: for other peaks, or for size factors and outliers.

        The second does not hold where the plain test misses it only by its correction for many peaks.
        """
        test = self.named_by(marker, rate)
        if test == HEIGHT:
            return not (self.p_plain[marker] <= rate and self.plain_agrees[marker])
        return test == ADJUSTED and not self.confirmed(rate)[marker]


@dataclass(frozen=True, eq=False)
class AdjustedHeights:
    """The heights of N subjects at the strongest M of the markers that show only after adjustment.

    peaks (M,)        those markers' places among all the peaks
    before (M, N)     as the plain test saw them
    after (M, N)      as the test that named the marker saw them

    Both are in standard deviations about the mean, with batches, pairs and covariates evened out.
    """

    peaks: Array
    before: Array
    after: Array


@dataclass(frozen=True, eq=False)
class Markers:
    """All P peaks that were tested, strongest first. Classes are the caller's codes.

    Where each peak is, in grid points:

    centre, start, stop (P,)   its top, and the ends of its width at half height

    How it differs:

    q_value (P,)               the least false discovery rate at which it is a marker
    heights (P, K)             the class means, on the scale on which it was tested
    effect (P,)                the highest of those less the lowest, in standard deviations within classes
    auc (P,)                   how often a subject of the highest class is above one of the lowest
    fold (P, 3)                the fold change between those two, and its 95% interval; NaN if unknown
    intensities (P, K)         the class means on the instrument's scale, if that is known
    kind (P,)                  a place in `KINDS`
    varied, share (P,)         the class with the wider spread or the subset, and that subset's share of it
    presence (P, K)            in a peak table, the share of each class that has the peak
    selection_rate (P,)        after a cross-validation, the share of the folds that named it

    How it is related to other peaks:

    family, charge, mass (P,)  as in `Families`
    rides_on (P,)              the neighbour whose larger difference could explain this one's, or -1

    For the report's figures of N subjects:

    subject_labels (N,)        each one's class
    subject_heights (≤12, N)   its height at the strongest peaks
    subject_rows (N,)          one of its training rows, or None where whole batches were compared
    adjusted                   its heights at the markers that show only after adjustment, if there are any

    `evidence` and `procedure` are None if no peak was tested, or a stored model lacks them.
    """

    centre: Array
    start: Array
    stop: Array
    q_value: Array
    effect: Array
    auc: Array
    heights: Array
    kind: Array
    varied: Array
    share: Array
    family: Array
    charge: Array
    mass: Array
    subject_labels: Array
    subject_heights: Array
    comparison: Comparison
    fold: Array
    rides_on: Array
    subject_rows: Array | None = None
    presence: Array | None = None
    selection_rate: Array | None = None
    intensities: Array | None = None
    evidence: Evidence | None = None
    adjusted: AdjustedHeights | None = None
    procedure: Procedure | None = None

    @classmethod
    def none(cls, classes: int, comparison: Comparison) -> "Markers":
        """The result for a study in which no peak could be tested."""
        required = [field.name for field in fields(cls) if field.default is not None]
        empty: dict[str, Any] = dict.fromkeys(required, np.empty(0))
        empty.update(heights=np.empty((0, classes)), comparison=comparison)
        return cls(**empty)

    def count(self, rate: float = DEFAULT_RATE) -> int:
        """How many peaks are markers at this false discovery rate."""
        return int(np.sum(self.q_value <= rate))

    def plain_alone(self, rate: float = DEFAULT_RATE) -> Array:
        """Whether (P,) each peak is no marker, but is found by the plain test."""
        assert self.evidence is not None
        return (self.q_value > rate) & (self.evidence.q_plain <= rate)

    def places(self, grid: Array) -> Array:
        """Each peak's centre, start and end (P, 3) in the m/z of `grid`. A table's column keeps its own."""
        points = np.column_stack([self.centre, self.start, self.stop])
        mz = np.interp(points, np.arange(grid.size), grid)
        is_column = self.start == self.stop
        return np.where(is_column[:, None], mz, mz.round(4))
