"""Predictions for spectra whose labels are known: an external validation."""

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np

from gpda_cli.data import Array, encode
from gpda_cli.errors import InputError, some
from gpda_cli.evaluate.scores import Scores
from gpda_cli.io.tables.table import open_sheet
from gpda_cli.model.identify.verdict import IDENTIFIED


@dataclass
class Validation:
    """One entry for each spectrum whose label is a class of the model.

    `unknown` are the other labels, and `strangers` the verdicts on their spectra.
    """

    classes: list[str]
    samples: list[str] = field(default_factory=list)
    labels: list[int] = field(default_factory=list)
    groups: list[str] = field(default_factory=list)
    batches: list[str] = field(default_factory=list)
    probabilities: list[Array] = field(default_factory=list)
    unknown: set[str] = field(default_factory=set)
    seen: int = 0
    verdicts: list[str] = field(default_factory=list)
    strangers: list[str] = field(default_factory=list)

    def add(
        self, name: str, columns: dict[str, str], probabilities: Array, trained_on: bool, verdict: str
    ) -> None:
        if (label := columns.get("label", "")) not in self.classes:
            self.unknown |= {label} - {""}
            self.strangers += [verdict] * bool(label)
            return
        self.samples.append(name)
        self.labels.append(self.classes.index(label))
        self.groups.append(columns.get("group") or name)
        self.batches.append(columns.get("batch", ""))
        self.probabilities.append(probabilities)
        self.verdicts.append(verdict)
        self.seen += trained_on

    @cached_property
    def scores(self) -> Scores:
        return Scores(np.array([self.probabilities]), np.array(self.labels), encode(self.groups)[1])

    @property
    def warnings(self) -> list[str]:
        unknown = (
            f"The model has no class {some(sorted(self.unknown))}, so those spectra are not scored. "
            f"{self.strangers.count(IDENTIFIED)} of the {len(self.strangers)} were wrongly identified "
            "as a class."
        )
        return [unknown] * bool(self.unknown)

    @classmethod
    def load(cls, path: Path) -> "Validation":
        """From the table that `gpda predict` wrote."""
        table = open_sheet(path)
        header = table.header
        if header[:2] != ["sample", "predicted"] or "outlier" not in header:
            raise InputError(
                f"{path}: is not from `gpda predict`. Give a model, a cv folder, an .npz or predictions."
            )
        numeric = slice(2, header.index("outlier"))
        found = cls([name[2:] for name in header[numeric]])
        numbers = table.numbers(lambda cells: cells[numeric])
        for line, cells in table.rows():
            if (row := dict(zip(header, cells, strict=False))).get("predicted"):
                cells += [""] * (len(header) - len(cells))
                found.add(
                    row["sample"],
                    row,
                    numbers.read(cells[numeric], line, 3),
                    row.get("trained_on", "").lower() == "true",
                    row.get("verdict", ""),
                )
        return found
