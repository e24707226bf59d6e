"""What a cross-validation records: its design, and the outcome of each fold."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from gpda_cli.evaluate.case import Case, choose_case
from gpda_cli.model.axis import Axis, PeakAxis, ProfileAxis
from gpda_cli.model.taxonomy import Rank

#: The further tests: with whole batches held out, with apparent replicates kept together, of an image's map
#: under the spatial prior, and of the covariates alone. Each has a table of metrics.
TESTS = NEW_BATCH, REPLICATES, SPATIAL, COVARIATES = "new_batch", "replicates", "spatial", "covariates"
#: The test in which classes are left out of training.
ABSENT = "unknown"
#: The test in which whole genera, or the taxa of another rank, are.
ABSENT_TAXA = "unknown_taxa"
#: The numbers of peaks that `cv --panel` tries.
PANEL_SIZES = (1, 2, 3, 5, 10, 20)


@dataclass(frozen=True)
class Run:
    """All that merging and reporting need to know. `folds[repeat][row]` names the fold that tests a row.

    `labels` and `subjects` are codes. The latter are those of the groups, which are held out whole.
    `digest` tells one set of spectra from another. `joined` is
    the subjects with apparent replicates put together, if there are any. `no_new_batch` says why no batch
    was held out. `ranks` has, by each rank's heading, the classes' broader names.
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
    groups: list[str]
    joined: list[int]
    no_new_batch: str
    ranks: dict[str, list[str]]
    # These name files, which the jobs of one run may see in different places.
    paths: list[str] = field(compare=False)
    notes: list[str] = field(compare=False)
    flagged: list[list[str]] = field(compare=False)

    @property
    def broader_ranks(self) -> list[Rank]:
        """From narrow to broad."""
        return [Rank(heading, taxa) for heading, taxa in self.ranks.items()]

    @property
    def case(self) -> Case | None:
        """The class that the user named as the case, or else a guess."""
        return choose_case(self.classes, self.settings["case"])

    def with_case(self, name: str | None) -> "Run":
        """The same run, to be reported for this class, if one is named."""
        case = choose_case(self.classes, name) if name is not None else None
        return replace(self, settings=self.settings | {"case": case.name}) if case else self

    @property
    def axis(self) -> Axis:
        mz = np.array(self.mz)
        return PeakAxis(mz) if self.settings["peaks"] else ProfileAxis(mz)


@dataclass(frozen=True)
class Further:
    """One fold of a further `test`. `verdicts` are gpda's, as places in `VERDICTS`.

    `named_ranks` has the rank at which gpda named each row, as in `predict`'s table, if the run has ranks.
    """

    test: str
    rows: list[int]
    probabilities: list[list[list[float]]]
    verdicts: list[int] | None
    named_ranks: list[str] | None = None


@dataclass(frozen=True)
class Part:
    """Fold `job` of `jobs`. `selected` is grid points, and `probabilities` (methods, rows, classes).

    Each of `markers` is a centre, start and end in m/z. Release 1.0 recorded none. `shares` are the
    class shares that gpda's probabilities assume. `verdicts` and `named_ranks` are as in `Further`.
    `panels` are the probabilities (panels, rows, classes) for those of `PANEL_SIZES` that were tried.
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
    further: list[Further]
    shares: list[float]
    verdicts: list[int] | None
    named_ranks: list[str] | None
    panels: list[list[list[float]]]
