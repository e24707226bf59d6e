"""A study too large to fit whole: a sample of it serves, and one discriminant still learns from all of it.

With many more spectra than points, the covariance Σ within the classes is better formed whole than through a
few anchor rows, as discriminant.py does. Its sums run over the spectra once, a block at a time. With class
means M (K, D), the Gaussian scores of a standardised spectrum x are

    x W' - diag(M W') / 2,    where    W = M (Σ + ridge)⁻¹
"""

from dataclasses import dataclass

import numpy as np

from gpda_cli.data import Array
from gpda_cli.model.classify.ridge import solve_ridge
from gpda_cli.model.cohort import Cohort, by_first_appearance
from gpda_cli.model.training import Training
from gpda_cli.parallel.blocks import blocks

#: A study of more spectra is fitted on a sample of about the second number, which bounds time and memory.
LARGE_STUDY = 4000
_SAMPLE_SIZE = 3000
#: The sample has so many groups of every class, one for each inner fold.
_FEWEST_GROUPS_A_CLASS = 5
#: A subject may give the sample this many spectra, even if that leaves room for fewer subjects.
_MANY_REPLICATES = 30
#: Neighbouring points are averaged into at most this many bins, so that Σ takes at most 144 MB.
_MOST_BINS = 6000
#: In units of the mean variance of a bin.
_RIDGES = (0.01, 0.1, 1.0, 5.0)
#: Where the classes hold nearly all of a standardised bin's variance of 1, the unit is this instead.
_LEAST_RIDGE_UNIT = 1e-3


@dataclass(frozen=True, eq=False)
class LargeStudy:
    """All the caller's `spectra` and their `cohort`, and the `sampled_rows` that the `Training` holds."""

    spectra: Array
    cohort: Cohort
    sampled_rows: Array

    def discriminants(self, training: Training, tested_rows: Array) -> tuple[Array, Array]:
        """Weights (candidates, K, T) and biases (candidates, K) for standardised spectra.

        They are fitted without the groups of the `tested_rows` of `training`, whose scores are so held out.
        """
        tested_groups = self.cohort.groups[self.sampled_rows[training.order[tested_rows]]]
        rows = np.flatnonzero(~np.isin(self.cohort.groups, tested_groups))
        points = training.scale.size
        width = -(-points // _MOST_BINS)
        class_means, covariance = self._moments(training, rows, width)

        # A ridge is even on the standardised scale, or else on the spectrum's own. The second shrinks the
        # flat stretches between the peaks more.
        unit = max(covariance.diagonal().mean(), _LEAST_RIDGE_UNIT)
        relative_variance = _binned(training.relative_scale[None] ** 2, width)[0]
        ridges = [unit * ridge * shape for shape in (1, 1 / relative_variance) for ridge in _RIDGES]
        weights = np.array([solve_ridge(covariance, ridge, class_means.T)[0].T for ridge in ridges])
        biases = -np.vecdot(weights, class_means) / 2
        return np.repeat(weights, width, axis=2)[..., :points] / width, biases

    def _moments(self, training: Training, rows: Array, width: int) -> tuple[Array, Array]:
        """The class means (K, D) of these rows in bins, and the upper triangle of their covariance (D, D)."""
        from scipy.linalg import blas

        labels = training.class_order[self.cohort.labels[rows]]
        classes, points = training.cohort.class_count, training.scale.size
        bins = -(-points // width)
        class_sums = np.zeros((classes, bins))
        covariance = np.zeros((bins, bins), np.float32, order="F")

        def add_outer_products(vectors: Array, factor: float) -> None:
            """covariance += factor * vectors' vectors, with no second matrix of that size."""
            blas.ssyrk(factor, vectors.T, beta=1.0, c=covariance, overwrite_c=True)

        for block in blocks(len(rows), points, cells=1 << 22):
            standardised = (self.spectra[rows[block]] - training.centre) / training.scale
            binned = _binned(standardised.astype(np.float32), width)
            is_member = labels[block] == np.arange(classes)[:, None]
            class_sums += is_member.astype(np.float32) @ binned
            add_outer_products(binned, 1 / len(rows))
        class_sizes = np.bincount(labels, minlength=classes)
        class_means = class_sums / np.maximum(class_sizes, 1)[:, None]
        add_outer_products(np.sqrt(class_sizes)[:, None] * class_means, -1 / len(rows))
        return class_means, covariance


def _binned(rows: Array, width: int) -> Array:
    """The sum of every `width` points of `rows` (n, T), over `width`: shape (n, D)."""
    return rows if width == 1 else np.add.reduceat(rows, np.arange(0, rows.shape[1], width), axis=1) / width


def sample_if_large(
    spectra: Array, cohort: Cohort, rng: np.random.Generator
) -> tuple[Array, LargeStudy | None]:
    """The rows of `spectra` (n, T) to fit on, and the whole study if a discriminant can learn from more."""
    if len(spectra) <= LARGE_STUDY:
        return np.arange(len(spectra)), None
    order = _order_by_content(spectra)
    rows = np.sort(order[_draw_sample(cohort.take(order), rng)])
    # The discriminant learns from the groups that the sample's folds do not test, so it needs such groups.
    has_other_groups = np.unique(cohort.groups[rows]).size < np.unique(cohort.groups).size
    return rows, LargeStudy(spectra, cohort, rows) if has_other_groups else None


def _order_by_content(spectra: Array) -> Array:
    """The rows (n,) sorted along one fixed direction, which is the same order however they came."""
    direction = np.random.default_rng(0).standard_normal(spectra.shape[1])
    positions = [spectra[block] @ direction for block in blocks(*spectra.shape)]
    return np.argsort(np.concatenate(positions), kind="stable")


def _draw_sample(cohort: Cohort, rng: np.random.Generator) -> Array:
    """The rows of whole groups, drawn at random. A very large subject gives only some of its rows."""
    replicates = np.bincount(cohort.subjects)[cohort.subjects]
    most_replicates = max(_SAMPLE_SIZE // cohort.subject_count, _MANY_REPLICATES)
    rows = np.flatnonzero(rng.random(len(cohort)) < most_replicates / replicates)

    # The groups queue in a random order. The first fill the sample, and each class's first few join them.
    distinct_groups, groups = by_first_appearance(cohort.groups[rows])
    place_in_queue = rng.permutation(len(distinct_groups))[groups]
    last_place = np.sort(place_in_queue)[min(_SAMPLE_SIZE, len(rows) - 1)]
    is_drawn = place_in_queue <= last_place
    labels = cohort.labels[rows]
    for label in np.unique(labels):
        first_places = np.unique(place_in_queue[labels == label])[:_FEWEST_GROUPS_A_CLASS]
        is_drawn |= np.isin(place_in_queue, first_places)
    return rows[is_drawn]
