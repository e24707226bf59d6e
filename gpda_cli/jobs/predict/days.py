"""Tables from `gpda predict`, gathered by the day of measurement."""

import re
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from gpda_cli.errors import InputError
from gpda_cli.io.tables.cells import shown
from gpda_cli.io.tables.table import open_sheet
from gpda_cli.model.identify.matcher import LEAST_MATCH
from gpda_cli.model.identify.verdict import NO_SIGNAL, UNKNOWN

_NUMBERS = ("shift_ppm", "match", "usual_shift_low", "usual_shift_high")


@dataclass
class Day:
    """`usual` is the range of shifts in the training spectra of the model that made the day's calls."""

    name: str
    shifts: list[float] = field(default_factory=list)
    matches: list[float] = field(default_factory=list)
    verdicts: Counter[str] = field(default_factory=Counter)
    usual: tuple[float, float] | None = None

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
    stems = Counter(path.name.partition(".")[0] for path in paths)
    for path in paths:
        table = open_sheet(path)
        if table.header[:2] != ["sample", "predicted"] or "outlier" not in table.header:
            raise InputError(
                f"{path}: is not from `gpda predict`. Give a model, a cv folder, an .npz or predictions."
            )
        places = {name: table.header.index(name) for name in _NUMBERS if name in table.header}
        numbers = table.numbers(lambda cells, own=places: [cells[i] for i in own.values() if i < len(cells)])  # type: ignore[misc]
        stem = path.name.partition(".")[0]
        for line, cells in table.rows():
            row = dict(zip(table.header, map(shown, cells), strict=False))
            name = (
                row.get("acquired", "")[:10] or row.get("batch") or (stem if stems[stem] == 1 else str(path))
            )
            day = days.setdefault(name, Day(name))
            found = {
                key: numbers.read_one(cells[i], line, i + 1) for key, i in places.items() if row.get(key)
            }
            # A table of an earlier release has only the outlier flag.
            verdict = row.get(
                "verdict", UNKNOWN if row.get("outlier", "").lower() == "true" else "no verdict"
            )
            day.verdicts[verdict or "bad"] += 1
            day.shifts += [found["shift_ppm"]] if "shift_ppm" in found else []
            day.matches += [found["match"]] if "match" in found and verdict != NO_SIGNAL else []
            if {"usual_shift_low", "usual_shift_high"} <= set(found):
                day.usual = found["usual_shift_low"], found["usual_shift_high"]
    if not days:
        raise InputError(f"{paths[0]}: holds no predictions. Run `gpda predict` again.")
    return sorted(days.values(), key=lambda day: re.sub(r"\d+", lambda digits: digits[0].zfill(20), day.name))
