"""Tell peaks from a profile: a detector samples at even steps, and peaks lie wherever the molecules do."""

import numpy as np

from gpda_cli.data import Array, Kind, Spectrum, runs
from gpda_cli.signal.windows import opening

_FEWEST_PEAKS = 5
#: With fewer columns, a pattern of zeros says nothing.
_FEWEST_BINS = 20


def against_finest(steps: Array) -> Array:
    """Each step as a multiple of the finest about it."""
    return steps / opening(steps, 25)


def has_uneven_steps(mz: Array) -> bool:
    """Whether these ascending masses are spaced as peaks are.

    A profile whose zeros were left out, or whose axis was rounded, is uneven too. But its steps are
    mostly alike from one to the next, or are multiples of one step.
    """
    steps = np.diff(mz)
    if (steps := steps[steps > 0]).size < _FEWEST_PEAKS - 1:
        return False
    ratio = against_finest(steps)
    gaps, alike = ratio > 1.5, np.abs(np.diff(np.log(steps))) < 0.1
    if steps.size >= 199 and np.mean(np.abs(ratio - np.round(ratio)) < 0.1) > 0.6 and gaps.mean() < 0.85:
        return _isotope_list(steps, gaps)
    scattered = np.mean(ratio > 2.5) > 0.3 and alike.mean() < 0.35
    return bool(scattered or (gaps.mean() > 0.75 and steps.size >= 9)) or _isotope_list(steps, gaps)


def _isotope_list(steps: Array, gaps: Array) -> bool:
    """A list of isotopes has even steps too, but they are a neutron apart and come in short runs."""
    close = steps[~gaps]
    if steps.size < 9 or gaps.mean() < 0.1 or not close.size:
        return False
    isotopic = np.mean((np.abs(close - 1.003) < 0.04) | (np.abs(close - 0.5015) < 0.02))
    lengths = np.diff(np.flatnonzero(np.concatenate([[True], gaps, [True]])))
    return bool(
        np.quantile(lengths, 0.9) <= (8 if isotopic > 0.5 else 3)
        and np.median(close) > 0.2
        and np.mean(steps > 5 * np.median(close)) > 0.05
    )


def is_list(spectrum: Spectrum) -> bool:
    """Whether a spectrum says that it is a peak list or a row of a peak table, or looks like a list."""
    if spectrum.centroided or spectrum.kind is Kind.DRIAMS_BINS:
        return spectrum.centroided
    return bool(np.isfinite(spectrum.mz).all()) and has_uneven_steps(spectrum.mz[spectrum.mz > 0])


def is_table(mz: Array, rows: Array) -> bool:
    """Whether some rows of a matrix, with NaN for an empty cell, are those of a peak table."""
    if has_uneven_steps(mz):
        return True
    if mz.size < _FEWEST_BINS or not rows.size:
        return False
    empty = np.isnan(rows)
    present = ~empty & (rows != 0)
    # A profile that is too short has empty cells too, but in one stretch.
    if empty.any(axis=1).mean() > 0.5 and _mean_run(empty) < 2 * max(2, 1 / max(1 - empty.mean(), 0.01)):
        return True
    if present.any() and not present.all() and np.all(rows[present] == 1):
        return True
    # Where a profile is mostly zero, each of its peaks still covers several points.
    are_numbered = np.array_equal(mz, mz[0] + np.arange(mz.size)) and mz[0] in (0, 1)
    return bool(0 < present.mean() < 0.5 and (are_numbered or _mean_run(present) < 2))


def _mean_run(mask: Array) -> float:
    return float(mask.sum() / sum(len(runs(row)) for row in mask))
