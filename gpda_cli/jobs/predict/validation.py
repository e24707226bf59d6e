"""Predictions for spectra whose labels are known: an external validation."""

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np

from gpda_cli.data import Array, encode
from gpda_cli.errors import some
from gpda_cli.evaluate.scores import Scores
from gpda_cli.jobs.predict.table import FIRST_COLUMNS, open_predictions
from gpda_cli.model.identify.verdict import IDENTIFIED


@dataclass
class Validation:
    """The lists from `samples` to `verdicts` have an entry for each spectrum whose label is in `classes`.

    seen                how many of those the model was trained on
    foreign_labels      the labels that are no class of the model
    foreign_verdicts    the verdicts on the spectra that have such a label
    """

    classes: list[str]
    samples: list[str] = field(default_factory=list)
    labels: list[int] = field(default_factory=list)
    groups: list[str] = field(default_factory=list)
    batches: list[str] = field(default_factory=list)
    probabilities: list[Array] = field(default_factory=list)
    verdicts: list[str] = field(default_factory=list)
    seen: int = 0
    foreign_labels: set[str] = field(default_factory=set)
    foreign_verdicts: list[str] = field(default_factory=list)

    def add(
        self, name: str, columns: dict[str, str], probabilities: Array, trained_on: bool, verdict: str
    ) -> None:
        """Count one call. `columns` are the sample's row of the sheet."""
        label = columns.get("label", "")
        if label in self.classes:
            self.samples.append(name)
            self.labels.append(self.classes.index(label))
            self.groups.append(columns.get("group") or name)
            self.batches.append(columns.get("batch", ""))
            self.probabilities.append(probabilities)
            self.verdicts.append(verdict)
            self.seen += trained_on
        elif label:
            self.foreign_labels.add(label)
            self.foreign_verdicts.append(verdict)

    @cached_property
    def scores(self) -> Scores:
        return Scores(np.array([self.probabilities]), np.array(self.labels), encode(self.groups)[1])

    @property
    def warnings(self) -> list[str]:
        if not self.foreign_labels:
            return []
        return [
            f"The model has no class {some(sorted(self.foreign_labels))}, so those spectra are not scored. "
            f"{self.foreign_verdicts.count(IDENTIFIED)} of the {len(self.foreign_verdicts)} were wrongly "
            "identified as a class."
        ]

    @classmethod
    def load(cls, path: Path) -> "Validation":
        """From the table that `gpda predict` wrote."""
        table = open_predictions(path)
        header = table.header
        probability_columns = slice(len(FIRST_COLUMNS), header.index("outlier"))
        validation = cls(classes=[heading[len("p_") :] for heading in header[probability_columns]])
        numbers = table.numbers(lambda cells: cells[probability_columns])
        for line, cells in table.rows():
            row = dict(zip(header, cells, strict=False))
            if not row.get("predicted"):
                continue
            cells += [""] * (len(header) - len(cells))
            validation.add(
                name=row["sample"],
                columns=row,
                probabilities=numbers.read(cells[probability_columns], line, probability_columns.start + 1),
                trained_on=row.get("trained_on", "").lower() == "true",
                verdict=row.get("verdict", ""),
            )
        return validation
