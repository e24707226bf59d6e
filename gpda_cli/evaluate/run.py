"""What a cross-validation records: its design, and the outcome of each fold."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Run:
    """All that merging and reporting need to know. `folds[repeat][row]` names the fold that tests a row.

    `labels` and `subjects` are codes, and `digest` tells one set of spectra from another.
    """

    version: str
    settings: dict[str, Any]
    recipe: list[str]
    methods: list[str]
    classes: list[str]
    samples: list[str]
    labels: list[int]
    subjects: list[int]
    batches: list[str]
    folds: list[list[str]]
    mz: list[float]
    warnings: list[str]
    digest: str


@dataclass(frozen=True)
class Part:
    """Fold `job` of `jobs`. `selected` is grid points, and `probabilities` (methods, rows, classes).

    Each of `markers` is a centre, start and end in m/z. Release 1.0 recorded none.
    """

    job: int
    jobs: int
    repeat: int
    rows: list[int]
    probabilities: list[list[list[float]]]
    selected: list[int]
    warnings: list[str]
    markers: list[list[float]] | None
    selected_by_peers: dict[str, list[int]]
