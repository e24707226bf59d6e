"""Split a call's log odds over the spectrum."""

from collections.abc import Callable, Iterable

import numpy as np

from gpda_cli.data import Array, decimals
from gpda_cli.jobs.select.regions import regions_of
from gpda_cli.trained import Model

EXPLAIN_COLUMNS = [
    *("sample", "region", "mz_start", "mz_end", "predicted", "versus", "score", "share"),
    *("markers", "marker_mz", "marker_scores"),
]
_MOST_NAMED = 5
#: The bands see a peak against its flanks, so its part of the score lies this many half widths about it.
_REACH = 3
#: A table's marker has no width. With this one, it reaches over its own column and no other.
_LEAST_HALF_WIDTH = 0.5 / _REACH


def _mass_text(centre: float, start: float, end: float) -> str:
    """A column's mass in full, and that of a profile's peak to a tenth of its width or better."""
    if start == end:
        return f"{centre:.10g}"
    return f"{centre:.{max(decimals(end - start), 1)}f}"


class Explainer:
    """Writes the log odds of a call against its runner-up: for each region, the other points and a constant.

    Each row also names the markers within it that weigh most.
    """

    def __init__(self, model: Model, write: Callable[[Iterable[object]], None]) -> None:
        self._write, self._classes, mz, regions = write, model.classes, model.recipe.mz, regions_of(model)
        self._places: list[list[object]] = [
            [i, mz[r.start], mz[r.stop - 1]] for i, r in enumerate(regions, start=1)
        ]
        self._places += [["other", None, None], ["constant", None, None]]
        self._region = np.full(mz.size, len(regions))
        for i, region in enumerate(regions):
            self._region[region.start : region.stop] = i

        found = model.fitted.markers
        count = found.count() if found else 0
        self._marker, self._marker_mz, self._marker_row = np.full(mz.size, count), [], np.empty(0, int)
        if found and count:
            nearest = np.full(mz.size, float(_REACH))
            for i in range(count):
                half_width = max((found.stop[i] - found.start[i]) / 2, _LEAST_HALF_WIDTH)
                distance = np.abs(np.arange(mz.size) - found.centre[i]) / half_width
                self._marker[distance < nearest], nearest = i, np.minimum(nearest, distance)
            self._marker_mz = [_mass_text(*place) for place in found.places(mz)[:count].tolist()]
            self._marker_row = self._region[found.centre[:count].round().astype(int)]

    def write(self, sample: str, parts: Array, scores: Array) -> None:
        best, second = np.argsort(-scores, kind="stable")[:2]
        odds = parts[best] - parts[second]
        pieces = np.append(
            np.bincount(self._region, odds, len(self._places) - 1), scores[best] - scores[second] - odds.sum()
        )
        by_marker = np.bincount(self._marker, odds, len(self._marker_mz) + 1)[:-1]
        order = np.argsort(-np.abs(by_marker), kind="stable")
        for row, (place, piece) in enumerate(zip(self._places, pieces, strict=True)):
            named = order[self._marker_row[order] == row][:_MOST_NAMED]
            columns = (
                [i + 1 for i in named],
                [self._marker_mz[i] for i in named],
                [f"{by_marker[i]:.3f}" for i in named],
            )
            share = piece / (np.abs(pieces).sum() or 1)
            call = [self._classes[best], self._classes[second], round(piece, 6), round(share, 6)]
            self._write([sample, *place, *call, *("|".join(map(str, column)) for column in columns)])
