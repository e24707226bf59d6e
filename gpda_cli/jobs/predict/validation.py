"""Predictions for spectra whose labels are known: an external validation."""

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gpda_cli.data import Array, encode
from gpda_cli.errors import some
from gpda_cli.evaluate.case import Case, choose_case
from gpda_cli.evaluate.scores import Scores
from gpda_cli.jobs.predict.table import FIRST_COLUMNS, open_predictions
from gpda_cli.model.identify.verdict import IDENTIFIED, UNCERTAIN


class LabelledCall(NamedTuple):
    """A labelled spectrum's verdict, likeliest class and broader name. Each is "" if it has none."""

    label: str
    verdict: str
    predicted: str
    broader_name: str


@dataclass
class Validation:
    """The calls on labelled spectra.

    `calls` has every one, and `seen` counts those that the model was trained on. The lists from `samples`
    to `probabilities` have only those that can be scored: they have probabilities, and a label in `classes`.
    `named_case` is the class that the user named as the case, if any.
    """

    classes: list[str]
    named_case: str | None = None
    calls: list[LabelledCall] = field(default_factory=list)
    seen: int = 0
    samples: list[str] = field(default_factory=list)
    labels: list[int] = field(default_factory=list)
    groups: list[str] = field(default_factory=list)
    batches: list[str] = field(default_factory=list)
    probabilities: list[Array] = field(default_factory=list)

    def add(
        self,
        name: str,
        columns: dict[str, str],
        probabilities: Array | None,
        trained_on: bool,
        verdict: str,
        broader_name: str = "",
    ) -> None:
        """Count one call. `columns` are its row of the sheet. An empty or bad one has no `probabilities`."""
        label = columns.get("label", "")
        if not label:
            return
        predicted = "" if probabilities is None else self.classes[probabilities.argmax()]
        self.calls.append(LabelledCall(label, verdict, predicted, broader_name))
        self.seen += trained_on
        if probabilities is not None and label in self.classes:
            self.samples.append(name)
            self.labels.append(self.classes.index(label))
            self.groups.append(columns.get("group") or name)
            self.batches.append(columns.get("batch", ""))
            self.probabilities.append(probabilities)

    @cached_property
    def scores(self) -> Scores:
        return Scores(np.array([self.probabilities]), np.array(self.labels), encode(self.groups)[1])

    @property
    def case(self) -> Case | None:
        return choose_case(self.classes, self.named_case)

    @property
    def scores_every_call(self) -> bool:
        return len(self.samples) == len(self.calls)

    @property
    def has_verdicts(self) -> bool:
        """The tables of releases 1.0 and 1.1 have none."""
        return any(call.verdict for call in self.calls)

    @property
    def identified(self) -> list[LabelledCall]:
        return [call for call in self.calls if call.verdict == IDENTIFIED]

    @property
    def rightly_identified(self) -> int:
        """A spectrum of a class that the model lacks is wrong whatever it is identified as."""
        return sum(call.predicted == call.label for call in self.identified)

    @property
    def of_absent_classes(self) -> list[LabelledCall]:
        """The calls on spectra whose label is no class of the model."""
        classes = set(self.classes)
        return [call for call in self.calls if call.label not in classes]

    @property
    def warnings(self) -> list[str]:
        absent = self.of_absent_classes
        if not absent:
            return []
        warning = f"The model has no class {some(sorted({call.label for call in absent}))}."
        if self.has_verdicts:
            wrong = count_verdict(absent, IDENTIFIED)
            warning += f" Of those spectra, it wrongly identified {wrong:,} of {len(absent):,}."
        return [f"{warning} Add such a class to the training set, or correct a label that is misspelt."]

    @classmethod
    def load(cls, path: Path, named_case: str | None = None) -> "Validation":
        """From the table that `gpda predict` wrote."""
        table = open_predictions(path)
        header = table.header
        probability_columns = slice(len(FIRST_COLUMNS), header.index("outlier"))
        validation = cls(
            classes=[heading[len("p_") :] for heading in header[probability_columns]], named_case=named_case
        )
        numbers = table.numbers(lambda cells: cells[probability_columns])
        for line, cells in table.rows():
            row = dict(zip(header, cells, strict=False))
            probabilities = None
            if row.get("predicted"):
                cells += [""] * (len(header) - len(cells))
                probabilities = numbers.read(cells[probability_columns], line, probability_columns.start + 1)
            validation.add(
                name=row["sample"],
                columns=row,
                probabilities=probabilities,
                trained_on=row.get("trained_on", "").lower() == "true",
                verdict=row.get("verdict", ""),
                broader_name=row.get("taxon", "") if row.get("verdict") == UNCERTAIN else "",
            )
        return validation


def count_verdict(calls: list[LabelledCall], verdict: str) -> int:
    return sum(call.verdict == verdict for call in calls)
