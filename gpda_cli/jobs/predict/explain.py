"""`--explain`: split the log odds of a call against its runner-up over the spectrum."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gpda_cli.data import Array, decimals
from gpda_cli.jobs.select.regions import regions_of
from gpda_cli.model.classify.calibration import log_softmax
from gpda_cli.model.identify.verdict import Judgement
from gpda_cli.model.markers.result import Markers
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


class Explainer:
    """Gives a row for each region, one for the other points, and one for the constant that completes them.

    Each row also names the markers within it that weigh most.
    """

    def __init__(self, model: Model, log_priors: Array) -> None:
        mz, regions = model.recipe.mz, regions_of(model)
        self._classes, self._log_priors = model.classes, log_priors
        self._markers = _MarkerReach.of(model.fitted.markers, mz)
        self._row_headings: list[list[object]] = [
            [number, mz[region.start], mz[region.stop - 1]] for number, region in enumerate(regions, start=1)
        ]
        self._row_headings += [["other", None, None], ["constant", None, None]]
        self._row_of_point = np.full(mz.size, len(regions))
        for row, region in enumerate(regions):
            self._row_of_point[region.start : region.stop] = row

    def rows(self, sample: str, judgement: Judgement) -> Iterator[list[object]]:
        """The cells under `EXPLAIN_COLUMNS`, for a judgement that has its contributions."""
        assert judgement.contributions is not None
        log_posterior = log_softmax(judgement.log_likelihoods + self._log_priors)
        best, second = np.argsort(-log_posterior, kind="stable")[:2]
        by_point = judgement.contributions[best] - judgement.contributions[second]
        by_region = np.bincount(self._row_of_point, by_point, minlength=len(self._row_headings) - 1)
        constant = log_posterior[best] - log_posterior[second] - by_point.sum()
        scores = np.append(by_region, constant)
        shares = scores / (np.abs(scores).sum() or 1)

        by_marker = self._markers.sums(by_point)
        by_weight = np.argsort(-np.abs(by_marker), kind="stable")
        marker_rows = self._row_of_point[self._markers.centres[by_weight]]
        for row, heading in enumerate(self._row_headings):
            named = by_weight[marker_rows == row][:_MOST_NAMED]
            yield [
                sample,
                *heading,
                self._classes[best],
                self._classes[second],
                round(scores[row], 6),
                round(shares[row], 6),
                "|".join(str(marker + 1) for marker in named),
                "|".join(self._markers.masses[marker] for marker in named),
                "|".join(f"{by_marker[marker]:.3f}" for marker in named),
            ]


@dataclass(frozen=True, eq=False)
class _MarkerReach:
    """The M markers' `centres` (M,) as points, their `masses` as text, and each point's marker (T,) or M."""

    centres: Array
    masses: list[str]
    marker_of_point: Array

    @classmethod
    def of(cls, markers: Markers | None, mz: Array) -> "_MarkerReach":
        """A point belongs to the marker that is nearest in half widths, if any is within `_REACH`."""
        if markers is None or not (count := markers.count()):
            return cls(np.empty(0, int), [], np.zeros(mz.size, int))
        marker_of_point = np.full(mz.size, count)
        least_distance = np.full(mz.size, float(_REACH))
        for marker in range(count):
            half_width = max((markers.stop[marker] - markers.start[marker]) / 2, _LEAST_HALF_WIDTH)
            distance = np.abs(np.arange(mz.size) - markers.centre[marker]) / half_width
            marker_of_point[distance < least_distance] = marker
            least_distance = np.minimum(least_distance, distance)
        masses = [_mass_text(*place) for place in markers.places(mz)[:count].tolist()]
        return cls(markers.centre[:count].round().astype(int), masses, marker_of_point)

    def sums(self, by_point: Array) -> Array:
        """Each marker's sum (M,) of the values (T,) at its points."""
        count = len(self.masses)
        return np.bincount(self.marker_of_point, by_point, minlength=count + 1)[:count]


def _mass_text(centre: float, start: float, end: float) -> str:
    """A column's mass in full, and that of a profile's peak to a tenth of its width or better."""
    if start == end:
        return f"{centre:.10g}"
    return f"{centre:.{max(decimals(end - start), 1)}f}"
