"""The discriminant: linear discriminant analysis with a ridge, for profiles and for tables alike.

See Hastie, Tibshirani and Friedman (2009), The Elements of Statistical Learning, sections 4.3 and 18.3.

One split trains on n rows of P features, in K classes. A of those rows, the *anchors*, give the covariance:

    M (K, P)  the class means                 π (K,)    the class shares
    μ (P,)    π'M, the overall mean           m (K, P)  the class effects, M - μ
    E (A, P)  the residuals: each anchor less its class's mean

    Σ = E'E / A + λ I                         the covariance within classes, with a ridge λ

The *projections* of a spectrum x on the K discriminant directions are

    p(x) = (x - μ) Σ⁻¹ m'

and the *separation* S = m Σ⁻¹ m' (K, K) holds those of the class means. P may be 100,000, so Σ is never
formed. By Woodbury's identity, everything follows from inner products and a solve of size A:

    Σ⁻¹ m' = (m' - E' D) / λ,    where    D = (E E' + A λ I)⁻¹ E m'

There are two *read-outs*, which turn projections into class scores:

    Gaussian      p(x) - diag(S) / 2                  the log likelihood of each class
    regression    p(x) (I + diag(π) S)⁻¹ diag(π)      ridge regression of the class indicators on x

Regression masks a class that lies between two others. The Gaussian scores do not, but they trust S, which
the training rows overstate, and so give worse probabilities where there are many classes. Each read-out at
each of R ridges is a *candidate*, and the inner folds weigh them.
"""

from dataclasses import dataclass

import numpy as np

from gpda_cli.data import Array
from gpda_cli.model.classify.inner_products import InnerProducts
from gpda_cli.model.classify.ridge import solve_ridge

#: The relative error of a long inner product in single precision, with room to spare.
_ROUNDING = 1e-4


@dataclass(frozen=True, eq=False)
class Discriminant:
    """One split's discriminant at every ridge, in the terms of this module's docstring.

    products                   the inner products of the B basis rows and the class means
    anchors (A,)               which of the basis rows the split trains on
    anchor_labels (A,)         their classes
    class_priors (K,)          π. A class that the split lacks has 0, and its effect is taken to be 0.
    ridges (R,)                λ
    solutions (R, A, K)        D
    half_distances (R, K)      diag(S) / 2, half of each class mean's squared Mahalanobis distance from μ
    regressions (R, K, K)      (I + diag(π) S)⁻¹ diag(π)
    """

    products: InnerProducts
    anchors: Array
    anchor_labels: Array
    class_priors: Array
    ridges: Array
    solutions: Array
    half_distances: Array
    regressions: Array

    @classmethod
    def fit(
        cls,
        products: InnerProducts,
        labels: Array,
        is_anchor: Array,
        class_sizes: Array,
        relative_ridges: Array,
    ) -> "Discriminant":
        """Fit to the basis rows of which `is_anchor` (B,) is true. `labels` (B,) are of all the basis rows.

        `class_sizes` (K,) count all the n rows that the split trains on. Each of `relative_ridges` (R,) gives
        λ = relative ridge · trace(total covariance) / n.
        """
        class_priors = class_sizes / class_sizes.sum()
        anchors = np.flatnonzero(is_anchor)
        anchor_labels = labels[anchors]

        # E E' (A, A), from (x - a)·(y - b) = (x - a)·y - (x - a)·b.
        rows_by_means = products.rows_by_means[anchors]
        residuals_by_means = rows_by_means - products.means_by_means[anchor_labels]
        rows_by_rows = products.rows_by_rows[anchors].take(anchors, axis=1)
        residuals_by_rows = rows_by_rows - rows_by_means.T[anchor_labels]
        residuals_by_residuals = residuals_by_rows - residuals_by_means[:, anchor_labels]
        # E m' (A, K) and m m' (K, K).
        residuals_by_effects = _to_effects(residuals_by_means, class_priors)
        effects_by_effects = _to_effects(_to_effects(products.means_by_means, class_priors).T, class_priors)

        variance_within = residuals_by_residuals.diagonal().mean()
        variance_between = class_priors @ effects_by_effects.diagonal()
        # Where the rows are all alike, their variance is rounding error, which must not pass for a signal.
        least_variance = max(_ROUNDING * products.rows_by_rows.diagonal().mean(), 1e-12)
        total_variance = max(variance_within + variance_between, least_variance)
        wanted_ridges = relative_ridges * total_variance / class_sizes.sum()

        solved = [
            solve_ridge(residuals_by_residuals, len(anchors) * wanted, residuals_by_effects)
            for wanted in wanted_ridges
        ]
        solutions, raised_by = map(np.array, zip(*solved, strict=True))
        ridges = wanted_ridges * raised_by
        separations = (effects_by_effects - residuals_by_effects.T @ solutions) / ridges[:, None, None]
        return cls(
            products=products,
            anchors=anchors,
            anchor_labels=anchor_labels,
            class_priors=class_priors,
            ridges=ridges,
            solutions=solutions,
            half_distances=separations.diagonal(axis1=1, axis2=2) / 2,
            regressions=_regression_readouts(separations, class_priors),
        )

    def scores(self, rows: Array) -> Array:
        """The scores (2R, rows, K) of these basis rows: the Gaussian read-outs, then the regressions."""
        products = self.products
        by_anchors = products.rows_by_rows[rows].take(self.anchors, axis=1)
        uncentred = self._along_directions(by_anchors, products.rows_by_means[rows])
        projections = uncentred - self._projection_of_overall_mean()
        return np.concatenate([projections - self.half_distances[:, None], projections @ self.regressions])

    def combine(self, coefficients: Array, mean_weights: Array, basis: Array) -> tuple[Array, Array]:
        """The sum of the candidates' scores, each times its one of `coefficients` (2R,), as a single rule:

            score of class k = bias[k] + sum over the n rows i of  duals[k, i] (x · row i)

        Returns `duals` (K, n) and `bias` (K,). `mean_weights` (K, n) are the rows' weights in the class
        means, and `basis` (B,) says which rows the basis rows are.
        """
        on_gaussian, on_regression = np.split(coefficients, 2)
        identity = np.eye(len(self.class_priors))
        readouts = on_gaussian[:, None, None] * identity + on_regression[:, None, None] * self.regressions
        scores_of_overall_mean = (self._projection_of_overall_mean() @ readouts).sum(axis=0)[0]
        bias = -scores_of_overall_mean - on_gaussian @ self.half_distances

        # The weights of the features are the sum over the ridges of readout' (m - D' E) / λ. Both m and E
        # are weighted sums of the rows, and so that is too.
        readouts /= self.ridges[:, None, None]
        on_effects = readouts.sum(axis=0).T
        on_residuals = -(self.solutions @ readouts).sum(axis=0).T
        effects_from_means = _to_effects(identity, self.class_priors).T
        on_means = on_effects @ effects_from_means - on_residuals @ identity[self.anchor_labels]
        duals = on_means @ mean_weights
        duals[:, basis[self.anchors]] += on_residuals
        return duals, bias

    def _along_directions(self, by_anchors: Array, by_means: Array) -> Array:
        """x Σ⁻¹ m' (R, rows, K), from the products of some x with the anchors and with the class means."""
        by_effects = _to_effects(by_means, self.class_priors)
        by_residuals = by_anchors - by_means[:, self.anchor_labels]
        return (by_effects - by_residuals @ self.solutions) / self.ridges[:, None, None]

    def _projection_of_overall_mean(self) -> Array:
        """μ Σ⁻¹ m', of shape (R, 1, K)."""
        by_anchors = self.products.rows_by_means[self.anchors] @ self.class_priors
        by_means = self.class_priors @ self.products.means_by_means
        return self._along_directions(by_anchors[None], by_means[None])


def _to_effects(by_means: Array, class_priors: Array) -> Array:
    """From products x M' (rows, K) with the class means, the products x m' with the class effects."""
    by_overall_mean = by_means @ class_priors
    return (by_means - by_overall_mean[:, None]) * (class_priors > 0)


def _regression_readouts(separations: Array, class_priors: Array) -> Array:
    """(I + diag(π) S)⁻¹ diag(π) for each S (R, K, K), in the symmetric form √π (I + √π S √π)⁻¹ √π.

    No eigenvalue of √π S √π can truly be negative. Those that rounding has made so are set to 0, so that the
    inverse always exists.
    """
    root = np.sqrt(class_priors)
    eigenvalues, eigenvectors = np.linalg.eigh(root[:, None] * separations * root)
    factor = root[:, None] * eigenvectors / np.sqrt(1 + np.maximum(eigenvalues, 0))[:, None]
    return factor @ factor.mT
