"""Columns such as age, sex or run order, as numbers that a linear model can take."""

from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime

import numpy as np

from gpda_cli.data import Array, Sheet, encode
from gpda_cli.errors import ConfigError, InputError, some, suggest
from gpda_cli.io.tables.cells import is_absent
from gpda_cli.io.tables.columns import find_column
from gpda_cli.model.design import indicators

#: Stands for the time of acquisition that the files give, unless the sheet has such a column.
ACQUIRED = "acquired"


def with_times(sheet: Sheet, times: dict[str, str]) -> dict[str, list[str]]:
    """The sheet's columns, and the times of acquisition as one more."""
    known = [times.get(name, "") for name in sheet.samples]
    return ({ACQUIRED: known} if any(known) else {}) | sheet.columns


def as_numbers(cells: Sequence[str]) -> Array | None:
    """Numbers, or dates and times as their order. None if the cells are categories."""
    with suppress(ValueError):
        values = np.array([float(cell.replace(",", ".")) for cell in cells])
        return values if np.isfinite(values).all() else None
    with suppress(ValueError, OverflowError):
        moments = [datetime.fromisoformat(cell) for cell in cells]
        seconds = [moment.replace(tzinfo=moment.tzinfo or UTC).timestamp() for moment in moments]
        return np.unique(seconds, return_inverse=True)[1].astype(float)
    return None


def covariate_matrix(columns: dict[str, list[str]], samples: list[str], names: Sequence[str]) -> Array | None:
    """One standardised column for a number, and one for each category but the first."""
    parts = []
    for name in names:
        if (heading := find_column(name, list(columns))) is None:
            raise ConfigError(f"--covariate: the inputs have no column {name!r}. {suggest(name, columns)}")
        if heading in ("label", "group"):
            raise ConfigError(f"--covariate: {name!r} is the {heading}, and cannot be a covariate too.")
        cells = columns[heading]
        if blank := [
            sample for sample, cell in zip(samples, cells, strict=True) if not cell or is_absent(cell)
        ]:
            raise InputError(
                f"the covariate {name!r} has no value for {some(blank)}. Fill it in, or leave them out."
            )
        if (values := as_numbers(cells)) is not None:
            parts.append((values[:, None] - values.mean()) / (values.std() or 1))
            continue
        levels, codes = encode(cells)
        words = [level for level in levels if as_numbers([level]) is None]
        if len(levels) > max(len(cells) // 3, 2) or len(levels) - len(words) > max(len(words), 5):
            raise InputError(
                f"the covariate {name!r} has {len(levels)} different values, too many for categories, and "
                f"{some(words, 3)} is not a number. Correct it, or use fewer categories."
            )
        parts.append(indicators(codes)[:, 1:])
    return np.hstack(parts) if parts else None
