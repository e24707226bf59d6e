"""Merge libraries of peak lists. Every common peak of each keeps a column, which its counterparts share.

A library has no column for a peak that its lists seldom have, so a converted row lacks the others' peaks. A
list that was stored as it was measured does better to take the merged recipe itself.
A position is a log m/z, in which 1e-6 is one ppm.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from gpda_cli.data import Array
from gpda_cli.preprocess.merge.library import Library, Merger, finish_peaks, with_match
from gpda_cli.preprocess.outcome import Outcome
from gpda_cli.preprocess.peaks.common import CommonPeaks, MassError, corrected
from gpda_cli.preprocess.peaks.lists import ListMatchStep
from gpda_cli.preprocess.peaks.match import TALLEST_PEAKS, rounded_ppm
from gpda_cli.preprocess.recipe import Recipe
from gpda_cli.signal.peaks import PPM, nearest

#: Two libraries are expected to lie this many times as far apart as the lists of one do.
_DRIFTS_BETWEEN_LIBRARIES = 2


def merge_lists(libraries: list[Library]) -> Merger:
    """Add each library's peaks in turn to those of the first, with its offset of calibration taken out."""
    first, *others = libraries
    tolerance_ppm = max(_match(library).tolerance_ppm for library in libraries)
    drift_ppm = max(_match(library).drift_ppm for library in libraries)

    # Until the end, `shares` are numbers of lists.
    peaks = CommonPeaks(_match(first).positions, first.size * _match(first).shares, tolerance_ppm * PPM)
    columns = {first.path: np.arange(peaks.positions.size)}
    errors: dict[str, MassError | None] = {}
    for library in others:
        match = _match(library)
        error = peaks.error_of(_commonest(match), _DRIFTS_BETWEEN_LIBRARIES * drift_ppm * PPM)
        positions = corrected(match.positions, error)
        peaks, old_columns, new_columns = _union(peaks, positions, library.size * match.shares)
        columns = {path: old_columns[places] for path, places in columns.items()}
        columns[library.path] = new_columns
        errors[library.path] = error

    shifts_ppm = {path: error.shift / PPM for path, error in errors.items() if error}
    # New lists come with the offset of either library, on top of their own drift.
    widest_shift_ppm = max(map(abs, shifts_ppm.values()), default=0.0)
    merged = replace(
        _match(first),
        mz=np.exp(peaks.positions),
        shares=peaks.shares / sum(library.size for library in libraries),
        tolerance_ppm=tolerance_ppm,
        drift_ppm=rounded_ppm(float(np.hypot(drift_ppm, widest_shift_ppm)) * PPM),
    )
    recipe = with_match(first.recipe, merged)
    return Merger(
        recipe,
        conversions={
            one.path: partial(_convert, one, columns[one.path], shifts_ppm.get(one.path), recipe)
            for one in libraries
        },
        sentences=[
            f"They have {recipe.mz.size:,} peaks in all, matched within {tolerance_ppm:,g} ppm.",
            *(_offset_in_words(library, first, shifts_ppm.get(library.path)) for library in others),
        ],
    )


def _match(library: Library) -> ListMatchStep:
    match = library.step(ListMatchStep)
    assert match is not None
    return match


def _commonest(match: ListMatchStep) -> Array:
    """The ascending positions of the peaks that most lists have, which are the best placed."""
    commonest = np.argsort(-match.shares, kind="stable")[:TALLEST_PEAKS]
    return match.positions[np.sort(commonest)]


def _union(peaks: CommonPeaks, positions: Array, counts: Array) -> tuple[CommonPeaks, Array, Array]:
    """The `peaks` (P) with others added, at `positions` (Q,) and in `counts` (Q,) lists each.

    Two are one peak if each is the other's nearest, within the tolerance. It then lies at their weighted
    mean. Also returns the new column of each old peak (P,), and of each added one (Q,).
    """
    counterpart, distance = nearest(positions, peaks.positions)
    counterpart_back, _ = nearest(peaks.positions, positions)
    is_mutual = counterpart_back[counterpart] == np.arange(positions.size)
    is_new = ~is_mutual | (np.abs(distance) > peaks.tolerance)

    old_count = peaks.positions.size
    places = counterpart.copy()
    places[is_new] = old_count + np.arange(is_new.sum())
    places = np.concatenate([np.arange(old_count), places])
    weights = np.concatenate([peaks.shares, counts])
    totals = np.bincount(places, weights)
    centres = np.bincount(places, weights * np.concatenate([peaks.positions, positions])) / totals

    order = np.argsort(centres)
    columns = np.argsort(order)[places]
    return (
        CommonPeaks(centres[order], totals[order], peaks.tolerance),
        columns[:old_count],
        columns[old_count:],
    )


def _convert(
    library: Library, columns: Array, shift_ppm: float | None, recipe: Recipe, row: Array
) -> Outcome:
    heights = np.zeros(recipe.mz.size)
    heights[columns] = library.untransformed(row)
    outcome = finish_peaks(heights, recipe)
    outcome.notes.shift_ppm = shift_ppm
    return outcome


def _offset_in_words(library: Library, first: Library, shift_ppm: float | None) -> str:
    if shift_ppm is None:
        return (
            f"{library.path} shares too few peaks with the rest to compare their calibration, so its masses "
            "stay as they are. If it has the same organisms, check its calibration."
        )
    side = "above" if shift_ppm > 0 else "below"
    distance = f"{abs(shift_ppm):,.0f} ppm {side}"
    return f"The masses of {library.path} lay {distance} those of {first.path}, and were corrected."
