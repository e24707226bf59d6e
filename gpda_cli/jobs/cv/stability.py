"""How stable a selection is: the share of the folds that chose each point, region and marker."""

from typing import NamedTuple

import numpy as np

from gpda_cli.data import Array
from gpda_cli.jobs.cv.accuracy_tables import Table
from gpda_cli.jobs.cv.results import Results
from gpda_cli.model.markers.result import Markers

#: A region is listed where at least this share of the folds selected its points.
_LEAST_RATE_OF_A_REGION = 0.25


class _FoldMarker(NamedTuple):
    """A peak that one fold named, in m/z."""

    centre: float
    start: float
    end: float
    job: int

    def overlaps(self, lower: "_FoldMarker") -> bool:
        """Whether either centre lies within the other peak. `lower` is the one of lower mass."""
        return self.centre <= lower.end or self.start <= lower.centre


def selection_rate(results: Results) -> Array:
    """The share of the folds in which gpda selected each point: shape (T,)."""
    return _rate([part.selected for part in results.parts], len(results.run.mz))


def _rate(selections: list[list[int]], points: int) -> Array:
    selected = np.array([point for selection in selections for point in selection], int)
    return np.bincount(selected, minlength=points) / len(selections)


def marker_selection_rates(results: Results, markers: Markers, grid: Array) -> Array:
    """For each of the P peaks of the whole study's model, the share of the folds that named it."""
    centre, start, end = markers.places(grid).T[:, :, None]  # Each is (P, 1).
    times_named = np.zeros(markers.centre.size)
    for part in results.parts:
        fold_centre, fold_start, fold_end = np.reshape(part.markers or [], (-1, 3)).T
        holds_theirs = (start <= fold_centre) & (fold_centre <= end)
        lies_in_theirs = (fold_start <= centre) & (centre <= fold_end)
        times_named += np.any(holds_theirs | lies_in_theirs, axis=1)
    return times_named / len(results.parts)


def selection_table(results: Results) -> Table:
    """One row a point, with a column for gpda and for each comparison method that selects."""
    columns = {"mz": np.array(results.run.mz), "selection_rate": selection_rate(results)}
    for method in results.run.methods:
        if any(method in part.selected_by_peers for part in results.parts):
            selections = [part.selected_by_peers.get(method, []) for part in results.parts]
            columns[f"selection_rate_{method}"] = _rate(selections, len(results.run.mz))
    return list(columns), np.column_stack(list(columns.values())).tolist()


def regions_table(results: Results) -> Table:
    """The stretches that at least a quarter of the folds selected: the steadiest first, then the widest."""
    mz = results.run.mz
    rate = selection_rate(results)
    stretches = results.run.axis.stretches(rate >= _LEAST_RATE_OF_A_REGION)
    mean_rates = {(start, stop): round(rate[start:stop].mean(), 4) for start, stop in stretches}
    stretches.sort(key=lambda span: (mean_rates[span], span[1] - span[0]), reverse=True)
    rows = [
        [number, mz[start], mz[stop - 1], stop - start, mean_rates[start, stop], rate[start:stop].max()]
        for number, (start, stop) in enumerate(stretches, start=1)
    ]
    return ["region", "mz_start", "mz_end", "points", "selection_rate", "selection_rate_max"], rows


def markers_table(results: Results) -> Table:
    """Every peak that a fold named, the steadiest first. It lies at the median of the folds' places."""
    decimals = 4 if results.run.axis.is_curve else 10  # A column of a table keeps its own mass.
    rows = []
    for peak in _same_peaks(results):
        centre, start, end, _ = np.median(peak, axis=0).round(decimals).tolist()
        rows.append([centre, start, end, round(len(peak) / len(results.parts), 4)])
    return ["mz", "mz_start", "mz_end", "selection_rate"], sorted(rows, key=lambda row: -row[3])


def _same_peaks(results: Results) -> list[list[_FoldMarker]]:
    """The folds' markers, gathered by peak. A fold names a peak once, at a place of its own."""
    by_mass = sorted(
        _FoldMarker(centre, start, end, part.job)
        for part in results.parts
        for centre, start, end in part.markers or []
    )
    peaks: list[list[_FoldMarker]] = []
    for marker in by_mass:
        if peaks and marker.overlaps(peaks[-1][0]) and all(other.job != marker.job for other in peaks[-1]):
            peaks[-1].append(marker)
        else:
            peaks.append([marker])
    return peaks
