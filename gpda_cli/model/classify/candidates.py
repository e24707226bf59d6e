"""Cross-validate the discriminant on one view of the spectra, within the training set."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from gpda_cli.data import Array
from gpda_cli.model.anova import r_squared_from_sums
from gpda_cli.model.classify.discriminant import Discriminant
from gpda_cli.model.classify.inner_products import InnerProducts
from gpda_cli.model.training import Training
from gpda_cli.parallel.blocks import weighted_sums

#: Relative to the total variance, these run from nearly plain discriminant analysis to the nearest mean.
RIDGES = np.array([0.001, 0.01, 0.1, 1, 10, 100])
#: Each ridge takes time as the cube of the classes and of the basis rows. With more of either than this, the
#: solves would be most of a fit, and only these ridges are tried.
MANY_CLASSES = 50
_MANY_BASIS_ROWS = 1000
_FEWER_RIDGES = np.array([0.1, 1, 10])
#: Added to the share of variance that is left within the classes, so that no one feature takes all weight.
_LEAST_UNEXPLAINED = 0.05


@dataclass(frozen=True, eq=False)
class Candidates:
    """One view's candidates: their scores (2R, B, K) of the `basis` rows, and their fit to every row."""

    held_out_scores: Array
    final: Discriminant
    basis: Array

    def combine(self, training: Training, coefficients: Array) -> tuple[Array, Array]:
        """The duals (K, n) and the bias (K,) of this sum of the candidates; see `Discriminant.combine`."""
        return self.final.combine(coefficients, training.class_mean_weights[-1], self.basis)


def cross_validate(
    training: Training, basis: Array, products_by_split: Iterable[InnerProducts]
) -> Candidates:
    """Fit the discriminant to each of `training.splits`, and score the `basis` rows (B,) that it held out."""
    classes = training.cohort.class_count
    ridges = _FEWER_RIDGES if classes > MANY_CLASSES or len(basis) > _MANY_BASIS_ROWS else RIDGES
    held_out_scores = np.zeros((2 * len(ridges), len(basis), classes), np.float32)
    for kept, products in zip(training.splits, products_by_split, strict=True):
        if not kept[basis].any():
            continue
        class_sizes = np.bincount(training.labels[kept], minlength=classes)
        discriminant = Discriminant.fit(products, training.labels[basis], kept[basis], class_sizes, ridges)
        held_out = np.flatnonzero(~kept[basis])
        scores = discriminant.scores(held_out)
        # A class that was held out whole is never called.
        held_out_scores[:, held_out] = np.where(class_sizes > 0, scores, scores.min(axis=2, keepdims=True))
    return Candidates(held_out_scores, final=discriminant, basis=basis)  # The last split keeps every row.


def emphasis_by_separation(training: Training, features: Array) -> Array:
    """Weights (splits, P) that favour those of `features` (n, P) that separate the classes by themselves.

    Half the weight is spread evenly, and half goes by the ratio of the variance between the classes to that
    within them: w = 1 + f / mean(f), where f = R² / (1.05 - R²). The class means in R² are the
    discriminant's own, so with batches or unequal replicates it is only nearly the R² of the rows.

    Each split uses only its own rows, or its held-out scores would flatter the view.
    """
    squares_by_split = weighted_sums(np.array(training.splits, float), features, power=2)
    emphasis = []
    for kept, weights, squares in zip(
        training.splits, training.class_mean_weights, squares_by_split, strict=True
    ):
        class_sizes = np.bincount(training.labels[kept], minlength=len(weights))
        is_present = class_sizes > 0
        class_sums = weighted_sums((class_sizes[:, None] * weights)[is_present], features)
        explained = r_squared_from_sums(class_sums, class_sizes[is_present], squares)
        variance_ratio = explained / (1 - explained + _LEAST_UNEXPLAINED)
        emphasis.append(1 + variance_ratio / (variance_ratio.mean() + 1e-12))
    return np.array(emphasis)
