"""A study before any model: what varies most, how replicates agree, and which spectra stand apart."""

from dataclasses import dataclass

import numpy as np

from gpda_cli.data import Array, Sheet, encode
from gpda_cli.model.cohort import Cohort
from gpda_cli.model.design import means_by
from gpda_cli.model.variational.factors import principal_axes
from gpda_cli.parallel.blocks import blocks, evenly
from gpda_cli.signal.curves import row_correlations
from gpda_cli.signal.noise import DEVIATION_PER_MEDIAN

_COLUMNS = 2000
_MOST_ROWS = 1000
_COMPONENTS = 5


def coarse_edges(size: int) -> Array:
    return np.arange(0, size, -(-size // _COLUMNS))


def coarsened(rows: Array, of_peaks: bool) -> Array:
    """Means over at most 2,000 stretches. Of peaks the square roots, or the tallest alone would count."""
    edges, found = coarse_edges(rows.shape[1]), []
    for block in blocks(*rows.shape):
        values = np.sign(rows[block]) * np.sqrt(np.abs(rows[block])) if of_peaks else rows[block]
        found.append(
            (np.add.reduceat(values, edges, axis=1) / np.diff(edges, append=rows.shape[1])).astype(np.float32)
        )
    return np.vstack(found)


@dataclass(frozen=True, eq=False)
class Overview:
    """One row a spectrum. `coarse` are the spectra at a lower resolution, and `components` their scores.

    `agreement` is the correlation with the spectrum's own replicates, or NaN if it has none, and
    `typicality` that with the mean of its class.
    """

    coarse: Array
    components: Array
    shares: Array
    agreement: Array
    typicality: Array

    @classmethod
    def of(cls, coarse: Array, sheet: Sheet) -> "Overview":
        """`coarse` is from `coarsened`."""
        labels = encode(sheet.columns.get("label", [""] * len(coarse)))[1]
        subjects = Cohort.of(labels, encode(sheet.groups)[1]).subjects
        centred = coarse - coarse.mean(axis=0)
        axes, shares = principal_axes(centred[evenly(len(coarse), _MOST_ROWS)], _COMPONENTS)
        replicates = np.bincount(subjects)[subjects]
        others = means_by(subjects, coarse)[subjects] * replicates[:, None] - coarse
        agreement = np.where(replicates > 1, row_correlations(coarse, others), np.nan)
        return cls(
            coarse,
            centred @ axes.T,
            shares,
            agreement,
            row_correlations(coarse, means_by(labels, coarse)[labels]),
        )

    def explained_by(self, codes: Array) -> float:
        """The share of the leading components' variance that these codes explain, beyond chance."""
        count, kinds = len(codes), codes.max() + 1
        if kinds >= count or not self.components.size:
            return 0.0
        within = ((self.components - means_by(codes, self.components)[codes]) ** 2).sum() / (count - kinds)
        return max(0.0, float(1 - within / self.components.var(axis=0, ddof=1).sum()))

    def doubtful(self) -> dict[int, str]:
        """The rows to measure again, each with the reason."""
        found = {}
        for values, what in ((self.typicality, "its class"), (self.agreement, "its replicates")):
            if np.isfinite(values).sum() >= 6:
                z = np.arctanh(np.clip(values, -0.999, 0.9999))
                middle = np.nanmedian(z)
                spread = max(DEVIATION_PER_MEDIAN * np.nanmedian(np.abs(z - middle)), 0.1)
                # Far below the rest; or below 0.7 where they agree several times as closely.
                limit = max(min(middle - 3 * spread, np.arctanh(0.9)), min(middle - 0.8, np.arctanh(0.7)))
                for row in np.flatnonzero(z < limit):
                    found[int(row)] = (
                        f"It correlates with {what} at only {values[row]:.2f}; "
                        f"{np.tanh(middle):.2f} is usual."
                    )
        return found
