"""What a model keeps of its peaks."""

from dataclasses import dataclass, fields
from typing import Any, Literal, TypeAlias

import numpy as np

from gpda_cli.data import Array

#: How a peak can differ: in its mean, in its spread alone, or in a subset of one class alone.
KINDS = ("mean", "spread", "subset")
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

    def places(self, grid: Array) -> Array:
        """Each peak's centre, start and end (P, 3) in the m/z of `grid`. A table's column keeps its own."""
        points = np.column_stack([self.centre, self.start, self.stop])
        mz = np.interp(points, np.arange(grid.size), grid)
        is_column = self.start == self.stop
        return np.where(is_column[:, None], mz, mz.round(4))
