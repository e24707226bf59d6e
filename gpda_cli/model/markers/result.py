"""What a model keeps of its peaks."""

from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np

from gpda_cli.data import Array

KINDS = ("mean", "spread", "subset")
DEFAULT_RATE = 0.05

#: How the classes were compared. With "some classes", batches hide part of the differences; with
#: "between batches", each batch counted as one subject; and with "confounded", those were too few. With
#: "covariates", those hide differences.
Comparison: TypeAlias = Literal[
    "subjects",
    "within batches",
    "within pairs",
    "some classes",
    "between batches",
    "confounded",
    "covariates",
]


@dataclass(frozen=True, eq=False)
class Markers:
    """One entry a peak, strongest first. Places are in grid points, and classes are the caller's codes.

    `heights` (P, K) are class means. `kind` is a place in `KINDS`; `varied` is the class with the wider
    spread or the subset, and `share` that subset's size. `subject_heights` (at most 12, N) are the first
    peaks' heights in each subject, and `subject_rows` a training row of each, for the report. `fold` (P, 3)
    is the fold change and its 95% interval. `rides_on` is the entry whose difference could explain this
    one's, or -1. `presence` (P, K) is the share of each class that has the peak, in a peak table.
    `selection_rate` is known only from a cross-validation.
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
        empty: dict[str, Any] = dict.fromkeys(cls.__annotations__, np.empty(0))
        empty.update(
            heights=np.empty((0, classes)),
            comparison=comparison,
            subject_rows=None,
            presence=None,
            selection_rate=None,
        )
        return cls(**empty)

    def count(self, rate: float = DEFAULT_RATE) -> int:
        """How many peaks are markers at this false discovery rate."""
        return int(np.sum(self.q_value <= rate))

    def places(self, grid: Array) -> Array:
        """Each peak's centre, start and end in m/z: shape (P, 3)."""
        found = np.interp(np.column_stack([self.centre, self.start, self.stop]), np.arange(grid.size), grid)
        return np.where((self.start == self.stop)[:, None], found, found.round(4))  # A column keeps its mass.
