"""A study too large to fit whole: a sample of it serves, and one discriminant still learns from all of it.

With many more spectra than points, the covariance is better estimated whole than through a few rows:

    weights (K, D) = (M - centre) (Σ + ridge I)⁻¹

on the standard spectrum, summed into at most 6,000 bins. The ridge is even on that scale, or else on the
spectrum's own, which shrinks the flat stretches between peaks more.
"""

from dataclasses import dataclass

import numpy as np

from gpda_cli.data import Array
from gpda_cli.model.cohort import Cohort
from gpda_cli.model.training import Training
from gpda_cli.parallel.blocks import blocks

LARGE_STUDY = 4000
_SAMPLE = 3000
_LEAST_A_CLASS = 5
_MANY_REPLICATES = 30
_MOST_BINS = 6000
_RIDGES = (0.01, 0.1, 1.0, 5.0)


def _sample_rows(cohort: Cohort, rng: np.random.Generator) -> Array:
    """Whole groups, drawn at random, with a few of every class. Very large groups give some of their rows."""
    labels, groups, subjects = cohort.labels, cohort.groups, cohort.subjects
    sizes = np.bincount(subjects)
    rows = np.arange(len(labels))
    if sizes.max() > (most := max(_SAMPLE // len(sizes), _MANY_REPLICATES)):
        rows = np.flatnonzero(rng.random(len(labels)) * sizes[subjects] < most)
    labels, rank = labels[rows], rng.permutation(groups.max() + 1)[groups[rows]]
    kept = rank <= np.sort(rank)[min(_SAMPLE, len(rows) - 1)]
    for k in np.unique(labels):
        kept |= np.isin(rank, np.unique(rank[labels == k])[:_LEAST_A_CLASS])
    return rows[kept]


@dataclass(frozen=True, eq=False)
class LargeStudy:
    """All the caller's spectra, and the `sampled` rows from which the `Training` was made."""

    data: Array
    cohort: Cohort
    sampled: Array

    def discriminants(self, training: Training, basis: Array) -> tuple[Array, Array]:
        """Weights (ridges, K, T) and biases (ridges, K), fitted without the groups of the `basis` rows."""
        from scipy.linalg import blas, cho_factor, cho_solve

        tested = self.cohort.groups[self.sampled[training.order[basis]]]
        rows, size = np.flatnonzero(~np.isin(self.cohort.groups, tested)), training.scale.size
        labels, width = np.argsort(training.classes)[self.cohort.labels[rows]], -(-size // _MOST_BINS)
        edges, classes = np.arange(0, size, width), len(training.classes)
        products, sums = np.zeros((edges.size, edges.size), np.float32, "F"), np.zeros((classes, edges.size))
        for block in blocks(len(rows), size, cells=1 << 22):
            standard = ((self.data[rows[block]] - training.centre) / training.scale).astype(np.float32)
            binned = np.add.reduceat(standard, edges, axis=1) / width if width > 1 else standard
            blas.ssyrk(1 / len(rows), binned.T, 1.0, products, overwrite_c=True)
            sums += (labels[block] == np.arange(classes)[:, None]).astype(np.float32) @ binned
        sizes = np.bincount(labels, minlength=classes)
        means = sums / np.maximum(sizes, 1)[:, None]
        blas.ssyrk(-1 / len(rows), (np.sqrt(sizes)[:, None] * means).T, 1.0, products, overwrite_c=True)

        own_scale = np.add.reduceat(training.relative_scale**2, edges) / np.diff(edges, append=size)
        weights = []
        for ridge in (amount * form for form in (1, 1 / own_scale) for amount in _RIDGES):
            shifted = products.copy("F")
            shifted[np.diag_indices_from(shifted)] += ridge * max(np.trace(products) / edges.size, 1e-3)
            try:
                shifted, lower = cho_factor(shifted, overwrite_a=True, check_finite=False)
                weights.append(cho_solve((shifted, lower), means.T.astype(np.float32), check_finite=False).T)
            except np.linalg.LinAlgError:  # So small a ridge is lost in the rounding.
                weights.append(np.zeros_like(means))
            del shifted
        return np.repeat(weights, width, axis=2)[..., :size] / width, -np.vecdot(np.array(weights), means) / 2


def sample_if_large(
    spectra: Array, cohort: Cohort, rng: np.random.Generator
) -> tuple[Array, LargeStudy | None]:
    """The rows to fit on, and the whole study if a discriminant can learn from more than those."""
    if len(spectra) <= LARGE_STUDY:
        return np.arange(len(spectra)), None
    rows = _sample_rows(cohort, rng)
    # The discriminant learns from the groups that the sample's folds do not test, so it needs such groups.
    has_other_groups = np.unique(cohort.groups[rows]).size < np.unique(cohort.groups).size
    return rows, LargeStudy(spectra, cohort, rows) if has_other_groups else None
