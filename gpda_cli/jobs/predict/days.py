"""Tables from `gpda predict`, gathered by the day of measurement."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from gpda_cli.errors import InputError
from gpda_cli.io.legacy.predictions import with_verdict
from gpda_cli.io.tables.cells import shown
from gpda_cli.jobs.predict.table import USUAL_SHIFT_COLUMNS, open_predictions
from gpda_cli.model.identify.matcher import LEAST_MATCH
from gpda_cli.model.identify.verdict import NO_SIGNAL

#: What is counted in place of a verdict for a spectrum that could not be read.
BAD = "bad"
_NUMBERS = ("shift_ppm", "match", *USUAL_SHIFT_COLUMNS)


@dataclass
class Day:
    """One day's mass `shifts` in ppm, `matches` and `verdicts`.

    `usual` is the range of shifts in the training spectra of the model that made the day's calls.
    """

    name: str
    shifts: list[float] = field(default_factory=list)
    matches: list[float] = field(default_factory=list)
    verdicts: Counter[str] = field(default_factory=Counter)
    usual: tuple[float, float] | None = None

    def add(self, verdict: str, numbers: dict[str, float]) -> None:
        self.verdicts[verdict or BAD] += 1
        if "shift_ppm" in numbers:
            self.shifts.append(numbers["shift_ppm"])
        if "match" in numbers and verdict != NO_SIGNAL:
            self.matches.append(numbers["match"])
        low, high = map(numbers.get, USUAL_SHIFT_COLUMNS)
        if low is not None and high is not None:
            self.usual = low, high

    @property
    def has_drifted(self) -> bool:
        if not (self.shifts and self.usual):
            return False
        return not self.usual[0] <= np.median(self.shifts) <= self.usual[1]

    @property
    def matches_poorly(self) -> bool:
        return bool(self.matches) and bool(np.median(self.matches) < LEAST_MATCH)


def load_days(paths: list[Path]) -> list[Day]:
    """A spectrum's day is that of its acquisition, or else its batch, or else its table's name."""
    days: dict[str, Day] = {}
    stems = [path.name.partition(".")[0] for path in paths]
    for path, stem in zip(paths, stems, strict=True):
        table_name = stem if stems.count(stem) == 1 else str(path)
        for row, numbers in _rows(path):
            name = row.get("acquired", "")[: len("YYYY-MM-DD")] or row.get("batch") or table_name
            days.setdefault(name, Day(name)).add(row["verdict"], numbers)
    if not days:
        raise InputError(f"{paths[0]}: holds no predictions. Run `gpda predict` again.")
    return sorted(days.values(), key=lambda day: _natural_order(day.name))


def _rows(path: Path) -> Iterator[tuple[dict[str, str], dict[str, float]]]:
    """Each row as text, and those of its `_NUMBERS` that are not blank."""
    table = open_predictions(path)
    places = {column: table.header.index(column) for column in _NUMBERS if column in table.header}
    reader = table.numbers(lambda cells: [cells[place] for place in places.values() if place < len(cells)])
    for line, cells in table.rows():
        row = dict(zip(table.header, map(shown, cells), strict=False))
        numbers = {
            column: reader.read_one(cells[place], line, place + 1)
            for column, place in places.items()
            if row.get(column)
        }
        yield with_verdict(row), numbers


def _natural_order(name: str) -> str:
    """A key under which `day9` comes before `day10`."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), name)
