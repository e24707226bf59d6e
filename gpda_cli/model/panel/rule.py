"""The fitted classifier of a panel. This runs at prediction, so it keeps to numpy."""

from dataclasses import dataclass

import numpy as np

from gpda_cli.data import Array
from gpda_cli.model.classify.table_rule import HeightTransform, TableRule
from gpda_cli.signal.windows import slice_means


@dataclass(frozen=True, eq=False)
class PanelRule:
    """A `Classifier` that measures N peaks, and scores them as a table of N columns.

    The peaks are in the order in which they were chosen.

    centre (N,)          each peak's top, in grid points
    start, stop (N,)     its height is the mean of the points from `start` up to, but without, `stop`
    logarithm            what takes the heights' logarithms, unless they are transformed already
    """

    centre: Array
    start: Array
    stop: Array
    logarithm: HeightTransform | None
    table_rule: TableRule

    def masses(self, grid: Array) -> Array:
        """The peaks' m/z (N,)."""
        return np.interp(self.centre, np.arange(grid.size), grid)

    def _table(self, rows: Array) -> Array:
        """From spectra (n, T), their heights (n, N)."""
        heights = slice_means(rows, self.start, self.stop)
        return self.logarithm.apply(heights) if self.logarithm else heights

    def scores(self, rows: Array) -> Array:
        return self.table_rule.scores(self._table(rows))

    def contributions(self, spectrum: Array) -> tuple[Array, Array]:
        """Each peak's part of the scores is spread evenly over its points."""
        by_peak, constants = self.table_rule.contributions(self._table(spectrum[None])[0])
        by_point = np.zeros((len(constants), spectrum.size))
        for parts, start, stop in zip(by_peak.T, self.start, self.stop, strict=True):
            by_point[:, start:stop] += parts[:, None] / (stop - start)
        return by_point, constants
