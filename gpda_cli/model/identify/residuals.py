"""What is left of a spectrum's features once the classes and the training batches have explained their part.

The features are those that the classifier learns from. The residual is whitened, so its mean square is a
Mahalanobis distance with a ridge. One spectrum with a large residual is an outlier. Many spectra whose small
residuals all point one way come from new conditions; see conditions.py.
"""

from dataclasses import dataclass, replace

import numpy as np

from gpda_cli.data import Array
from gpda_cli.model.cohort import Cohort
from gpda_cli.model.design import means_by
from gpda_cli.model.identify.limits import upper_limits
from gpda_cli.model.variational.factors import principal_axes
from gpda_cli.signal.sampling import coarse

#: A longer curve is averaged down to this many features.
_MOST_POINTS = 2000
#: The principal components within the classes that are whitened. The rest are taken as uncorrelated.
_COMPONENTS = 20
#: At most so many directions in which the classes and batches differ are projected out.
_MOST_BETWEEN = 40
#: This share of the mean variance is added to each feature's, so that a quiet one cannot make an outlier.
_VARIANCE_FLOOR = 0.1
#: The limit on a residual's mean square is at least this many times the typical one.
_ALWAYS_USUAL = 1.5
_LEAST_MEAN_SQUARE = 1e-12
#: A standard score is cut off here, far beyond any limit, so that its square is finite in single precision.
_FURTHEST = 1e12


@dataclass(frozen=True, eq=False)
class Features:
    """The form in which the classifier mostly sees a row: means of `step` points, or `fourth_roots`."""

    step: int = 1
    fourth_roots: bool = False

    @classmethod
    def of_curves(cls, points: int) -> "Features":
        return cls(step=-(-points // _MOST_POINTS))

    def of(self, rows: Array) -> Array:
        """From processed `rows` (n, T), their features (n, P)."""
        if not self.fourth_roots:
            return coarse(rows, self.step)
        heights = rows.clip(0, np.finfo(np.float32).max, out=np.empty(rows.shape, np.float32))
        return np.sqrt(np.sqrt(heights, out=heights), out=heights)


@dataclass(frozen=True, eq=False)
class Residuals:
    """From features (n, P) to whitened residuals, and how large those of held-out subjects were.

    centre, scale (P,)       standardise the features
    components (C, P)        orthonormal directions within the classes, each shrunk by its `shrinkage` (C,)
    between (B, P)           orthonormal directions in which the classes and the batches differ
    typical, limit           the usual log mean square, and how far above that a new one may lie
    """

    centre: Array
    scale: Array
    components: Array
    shrinkage: Array
    between: Array
    typical: float = 0.0
    limit: float = np.inf

    def of(self, features: Array) -> Array:
        """The residuals (n, P) of `features` (n, P)."""
        whitened = self.whitened(features)
        return whitened - (whitened @ self.between.T) @ self.between

    def whitened(self, features: Array) -> Array:
        """The `features` (n, P), standardised and shrunk along the components, in single precision."""
        standardised = (features - self.centre) / self.scale
        standardised = standardised.clip(-_FURTHEST, _FURTHEST, out=np.empty(features.shape, np.float32))
        return standardised - (standardised @ self.components.T * self.shrinkage) @ self.components

    def excess(self, residuals: Array) -> Array:
        """How large (n,) the `residuals` (n, P) are: 0 is typical, and 1 is the limit."""
        return (_log_mean_squares(residuals) - self.typical) / self.limit


def fit_residuals(features: Array, cohort: Cohort, folds: Array, rate: float) -> Residuals | None:
    """Fit to `features` (n, P), with a limit that about `rate` of new spectra exceed.

    The limit comes from the rows of each inner fold, among `folds` (n,), under a fit to the others. There is
    no fit where the classes are so many that their differences leave too little of the features.
    """
    if np.unique(cohort.labels).size > _directions_between(features):
        return None
    held_out = []
    for fold in np.unique(folds):
        kept = folds != fold
        is_tested = ~kept & np.isin(cohort.labels, cohort.labels[kept])
        if is_tested.any():
            residuals = _fit(features[kept], cohort.take(kept)).of(features[is_tested])
            held_out.append(_log_mean_squares(residuals))
    if not held_out:
        return None

    log_mean_squares = np.concatenate(held_out)
    typical = float(np.median(log_mean_squares))
    limit = upper_limits(log_mean_squares[:, None], cohort.subject_count, rate)[0]
    return replace(
        _fit(features, cohort),
        typical=typical,
        limit=float(max(limit - typical, np.log(_ALWAYS_USUAL))),
    )


def _fit(features: Array, cohort: Cohort) -> Residuals:
    """A cell is the spectra of one class in one batch. The covariance is that within the cells."""
    cells = np.unique(cohort.batches * cohort.class_count + cohort.labels, return_inverse=True)[1]
    cell_means = means_by(cells, features)
    deviations = features - cell_means[cells]
    variances = np.mean(deviations**2, axis=0, dtype=float)
    # Where each class's spectra are all the same, the differences between the classes set the floor.
    floor = _VARIANCE_FLOOR * variances.mean() + 1e-6 * features.var(dtype=float) + 1e-30
    scale = np.sqrt(variances + floor).astype(np.float32)

    standardised = deviations / scale
    components, shares = principal_axes(standardised, _COMPONENTS)
    # The ridge is the mean variance of a feature, which is the share 1 / P of the total.
    shrinkage = 1 - 1 / np.sqrt(1 + shares * features.shape[1])
    whitening = Residuals(
        centre=cell_means.mean(axis=0),
        scale=scale,
        components=components.astype(np.float32),
        shrinkage=shrinkage.astype(np.float32),
        between=components[:0],
    )
    directions = min(len(cell_means) - 1, _directions_between(features))
    between, _ = principal_axes(whitening.whitened(cell_means).astype(float), directions)
    return replace(whitening, between=between.astype(np.float32))


def _directions_between(features: Array) -> int:
    """How many may be projected out. Half the features' dimensions are always left."""
    return min(_MOST_BETWEEN, features.shape[1] // 2)


def _log_mean_squares(residuals: Array) -> Array:
    return np.log(np.vecdot(residuals, residuals).astype(float) / residuals.shape[1] + _LEAST_MEAN_SQUARE)
