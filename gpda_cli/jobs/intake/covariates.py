"""Columns such as age, sex or run order, as numbers that a linear model can take."""

from collections.abc import Sequence

import numpy as np

from gpda_cli.data import Array, Sheet, encode
from gpda_cli.errors import ConfigError, InputError, some, suggest
from gpda_cli.io.tables.cells import is_absent
from gpda_cli.io.tables.columns import find_column
from gpda_cli.io.tables.values import Ambiguous, as_categories, as_numbers
from gpda_cli.model.design import indicators

#: Stands for the time of acquisition that the files give, unless the sheet has such a column.
ACQUIRED = "acquired"
#: A category needs about this many samples, or else its indicator would absorb their differences.
_SAMPLES_PER_CATEGORY = 3
#: More distinct numbers than this, among fewer words, are a column of numbers with slips in it.
_MOST_NUMBERED_CATEGORIES = 5


def with_times(sheet: Sheet, times: dict[str, str]) -> dict[str, list[str]]:
    """The sheet's columns, and the times of acquisition as one more."""
    cells = [times.get(name, "") for name in sheet.samples]
    return ({ACQUIRED: cells} if any(cells) else {}) | sheet.columns


def covariate_matrix(columns: dict[str, list[str]], samples: list[str], names: Sequence[str]) -> Array | None:
    """The design (n, C) for the columns of these `names`, or None if there are none.

    A number gives one standardised column. Categories give an indicator for each but the first.
    """
    parts = [_regressors(name, _cells_of(name, columns, samples)) for name in names]
    return np.hstack(parts) if parts else None


def _cells_of(name: str, columns: dict[str, list[str]], samples: list[str]) -> list[str]:
    heading = find_column(name, list(columns))
    if heading is None and name == "acquired":
        raise ConfigError(
            "--covariate: these files do not say when they were acquired. Add a column of dates."
        )
    if heading is None:
        raise ConfigError(f"--covariate: the inputs have no column {name!r}. {suggest(name, columns)}")
    if heading in ("label", "group"):
        raise ConfigError(f"--covariate: {name!r} is the {heading}, and cannot be a covariate too.")
    cells = columns[heading]
    values = {"-"} if "+" in cells else set()  # Beside a plus, a dash means negative.
    blank = [one for one, cell in zip(samples, cells, strict=True) if is_absent(cell) and cell not in values]
    if blank:
        raise InputError(
            f"the covariate {name!r} has no value for {some(blank)}. Fill it in, or leave them out."
        )
    return cells


def _regressors(name: str, cells: list[str]) -> Array:
    spellings = as_categories(cells)
    categories, codes = encode(spellings)
    are_too_many = len(categories) > max(len(cells) // _SAMPLES_PER_CATEGORY, 2)
    try:
        values = as_numbers(cells)
    except Ambiguous as error:
        if are_too_many:
            raise InputError(f"the covariate {name!r}: {error}") from None
        return indicators(codes)[:, 1:]  # A few values are right as categories, however they are read.
    if values is not None:
        return (values[:, None] - values.mean()) / (values.std() or 1)
    words = [category for category in categories if as_numbers([category]) is None]
    are_mostly_numbers = len(categories) - len(words) > max(len(words), _MOST_NUMBERED_CATEGORIES)
    if are_too_many or are_mostly_numbers:
        cause = f"{some(words, 3)} is not a number or a date" if words else "they are not all written alike"
        raise InputError(
            f"the covariate {name!r} has {len(categories)} different values, too many for categories, and "
            f"{cause}. Correct it, or use fewer categories."
        )
    return indicators(codes)[:, 1:]
