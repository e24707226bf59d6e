"""Classes as mixtures of subtypes, on the few peaks whose joint spread differs between the classes.

Subtypes that differ in opposite ways leave the class means alike, so no weighted sum of a spectrum sees
them. They do change how a pair of peaks varies together, or how widely one peak varies. So a few such peaks
are chosen, and each class gets a mixture on their heights. That is mixture discriminant analysis (Hastie and
Tibshirani 1996, "Discriminant analysis by Gaussian mixtures"), with a covariance for each component.

Shapes: D peaks are modelled, by C components over all the classes.
"""

from dataclasses import dataclass

import numpy as np

from gpda_cli.data import Array
from gpda_cli.model.design import means_by
from gpda_cli.model.training import Training
from gpda_cli.signal.windows import moving_average, slice_means, window_means

#: Every pair of peaks is tested, so only this many are considered.
_MOST_PEAKS = 400
#: In points to either side: a peak's top is the highest within the first, and its foot within the second.
_TOP_REACH = 3
_FOOT_REACH = 10
#: The chance that any peak is chosen by itself, and again that any pair is, where the classes spread alike.
_FAMILYWISE_LEVEL = 0.02
#: A covariance in more dimensions than these two together would need more subjects than most studies have.
_MOST_PEAKS_BY_SPREAD = 4
_MOST_PEAKS_BY_MEAN = 2
_MOST_PAIRS_TRIED = 50
_MOST_CLASSES = 10
_MOST_SUBTYPES = 3
_FEWEST_SUBJECTS_A_SUBTYPE = 8
_EM_STEPS = 25
#: Components are fitted as Gaussians, but score as Student's t, so that a far spectrum earns no wild odds.
_DEGREES_OF_FREEDOM = 8.0


@dataclass(frozen=True, eq=False)
class Subtypes:
    """A mixture of Student-t components for each class.

    windows (2, D)               the first and last point of each peak
    owners (C,)                  the class of each component
    means (C, D)                 its mean heights
    precision_factors (C, D, D)  L, the Cholesky factor of its precision matrix
    log_weights (C,)             log(its share of its class · det L)
    slope                        what the inner folds showed that the scores should be multiplied by
    """

    windows: Array
    owners: Array
    log_weights: Array
    means: Array
    precision_factors: Array
    slope: float = 1.0

    def heights(self, standardised: Array) -> Array:
        """The heights (n, D) of the peaks in standardised spectra (n, T)."""
        return window_means(standardised, *self.windows)

    def scores(self, heights: Array, classes: int) -> Array:
        """Centred log likelihoods (n, K) of heights (n, D). A class with no component gets the least."""
        whitened = np.einsum("ncd,cde->nce", heights[:, None] - self.means, self.precision_factors)
        squared_distances = np.vecdot(whitened, whitened)
        exponent = (_DEGREES_OF_FREEDOM + heights.shape[1]) / 2
        by_component = self.log_weights - exponent * np.log1p(squared_distances / _DEGREES_OF_FREEDOM)
        by_class = np.tile(by_component.min(axis=1, keepdims=True), classes)
        for label in np.unique(self.owners):
            by_class[:, label] = np.logaddexp.reduce(by_component[:, self.owners == label], axis=1)
        return self.slope * (by_class - by_class.mean(axis=1, keepdims=True))

    def contributions(self, standardised: Array, classes: int) -> Array:
        """The scores of one standardised spectrum (T,), shared evenly among the peaks' middles: (K, T)."""
        scores = self.scores(self.heights(standardised[None]), classes)[0]
        middles = self.windows.sum(axis=0) // 2
        by_location = np.zeros((classes, standardised.size))
        by_location[:, middles] = scores[:, None] / len(middles)
        return by_location


def cross_validate_subtypes(training: Training, tested_rows: Array) -> tuple[Subtypes, Array] | None:
    """The mixture on all the rows, and the held-out scores (tested rows, K). Each split picks its own peaks.

    None if the classes spread alike, as they do in most studies.
    """
    cohort = training.cohort
    windows = varying_windows(training.scale)
    if not windows.size:
        return None
    heights = slice_means(training.standardised, starts=windows[0], stops=windows[1] + 1)
    subject_heights = training.by_subject(heights)

    def fit_on(kept: Array) -> tuple[Subtypes, Array] | None:
        subjects = kept[cohort.first_rows]
        peaks = choose_peaks(subject_heights[subjects], cohort.subject_labels[subjects])
        if not peaks.size:
            return None
        kept_heights = heights[kept][:, peaks]
        return fit_subtypes(kept_heights, cohort.labels[kept], cohort.weights[kept], windows[:, peaks]), peaks

    *inner_splits, all_rows = training.splits
    final = fit_on(all_rows)
    if final is None:
        return None
    scores = np.zeros((len(tested_rows), cohort.class_count))
    for kept in inner_splits:
        if inner := fit_on(kept):
            subtypes, peaks = inner
            is_held_out = ~kept[tested_rows]
            held_out_heights = heights[tested_rows[is_held_out]][:, peaks]
            scores[is_held_out] = subtypes.scores(held_out_heights, cohort.class_count)
    return final[0], scores


def varying_windows(spread: Array) -> Array:
    """The first and last points (2, peaks) of the most prominent peaks in the standard deviation (T,).

    A window is centred on its peak's top, and covers what is above half the peak's height.
    """
    smooth = moving_average(spread, 1)
    padded = np.pad(smooth, _FOOT_REACH, "edge")
    surroundings = np.lib.stride_tricks.sliding_window_view(padded, 2 * _FOOT_REACH + 1)
    nearby = surroundings[:, _FOOT_REACH - _TOP_REACH : _FOOT_REACH + _TOP_REACH + 1]
    tops = np.flatnonzero(nearby.argmax(axis=1) == _TOP_REACH)
    feet = surroundings[tops].min(axis=1)
    most_prominent = np.sort(np.argsort(feet - smooth[tops], kind="stable")[:_MOST_PEAKS])
    tops, feet = tops[most_prominent], feet[most_prominent]

    is_high = surroundings[tops] > ((feet + smooth[tops]) / 2)[:, None]
    high_before = np.cumprod(is_high[:, _FOOT_REACH - 1 :: -1], axis=1).sum(axis=1)
    high_after = np.cumprod(is_high[:, _FOOT_REACH + 1 :], axis=1).sum(axis=1)
    half_widths = np.min([high_before, high_after, tops, spread.size - 1 - tops], axis=0)
    return np.array([tops - half_widths, tops + half_widths])


def choose_peaks(heights: Array, labels: Array) -> Array:
    """The columns of the subjects' `heights` (N, peaks) to model, or none if the classes spread alike.

    They are those whose variances or covariances differ most between the classes, and with them any whose
    means clearly differ.
    """
    from scipy.special import chdtri

    labels = np.unique(labels, return_inverse=True)[1]
    class_sizes = np.bincount(labels)
    classes, peaks = len(class_sizes), heights.shape[1]
    if not 1 < classes <= _MOST_CLASSES or class_sizes.min() < _FEWEST_SUBJECTS_A_SUBTYPE or not peaks:
        return np.empty(0, int)
    values = np.arcsinh((heights - np.median(heights, axis=0)) / (heights.std(axis=0) + 1e-9))
    class_means = means_by(labels, values)
    residuals = values - class_means[labels]

    # Critical values of χ², under Bonferroni's correction for the single peaks and for the pairs.
    critical_alone = chdtri(classes - 1, _FAMILYWISE_LEVEL / peaks)
    critical_in_pairs = chdtri(classes - 1, _FAMILYWISE_LEVEL / (peaks**2 / 2))
    critical = np.where(np.eye(peaks), critical_alone, critical_in_pairs)
    excess = np.triu(_covariance_statistics(residuals, labels) - critical)
    clearest_first = np.argsort(-excess[excess > 0], kind="stable")[:_MOST_PAIRS_TRIED]
    chosen: set[int] = set()
    for pair in np.argwhere(excess > 0)[clearest_first].tolist():
        if len(chosen.union(pair)) <= _MOST_PEAKS_BY_SPREAD:
            chosen.update(pair)
    if not chosen:
        return np.empty(0, int)

    between_squares = class_sizes @ (class_means - values.mean(axis=0)) ** 2
    mean_statistics = between_squares / ((residuals**2).mean(axis=0) + 1e-9)
    most_shifted = np.argsort(-mean_statistics)[:_MOST_PEAKS_BY_MEAN]
    chosen.update(most_shifted[mean_statistics[most_shifted] > critical_alone].tolist())
    return np.array(sorted(chosen))


def _covariance_statistics(residuals: Array, labels: Array) -> Array:
    """For each pair of columns of `residuals` (N, P), a χ² that their covariance differs by class: (P, P).

    It is the analysis of variance of the two columns' product, which on the diagonal is Levene's test.
    """
    pooled_covariance = residuals.T @ residuals / len(residuals)
    between_squares = np.zeros_like(pooled_covariance)
    for label in np.unique(labels):
        rows = residuals[labels == label]
        between_squares += len(rows) * (rows.T @ rows / len(rows) - pooled_covariance) ** 2
    variance_of_products = (residuals**2).T @ residuals**2 / len(residuals) - pooled_covariance**2
    return between_squares / (variance_of_products + 1e-9)


def fit_subtypes(heights: Array, labels: Array, weights: Array, windows: Array) -> Subtypes:
    """Give each class the number of components that the BIC prefers, on its rows of `heights` (n, D)."""
    # Each covariance is drawn towards this, as if by one more subject, so that none can collapse.
    prior_covariance = np.diag(heights.var(axis=0)) / 4 + 1e-9 * np.eye(heights.shape[1])
    mixtures, owners = [], []
    for label in np.unique(labels):
        rows = labels == label
        most = int(np.clip(weights[rows].sum() // _FEWEST_SUBJECTS_A_SUBTYPE, 1, _MOST_SUBTYPES))
        tried = [
            _GaussianMixture.fit(heights[rows], weights[rows], components, prior_covariance)
            for components in range(1, most + 1)
        ]
        best = min(tried, key=lambda mixture: mixture.bic)
        mixtures.append(best)
        owners += [label] * len(best.means)
    return Subtypes(
        windows=windows,
        owners=np.array(owners),
        log_weights=np.concatenate([mixture.log_weights for mixture in mixtures]),
        means=np.concatenate([mixture.means for mixture in mixtures]),
        precision_factors=np.concatenate([mixture.precision_factors for mixture in mixtures]),
    )


@dataclass(frozen=True, eq=False)
class _GaussianMixture:
    """One class's components, as in `Subtypes`, and their Bayesian information criterion."""

    log_weights: Array
    means: Array
    precision_factors: Array
    bic: float

    @classmethod
    def fit(cls, rows: Array, weights: Array, components: int, prior_covariance: Array) -> "_GaussianMixture":
        """By the EM algorithm, from even slices of `rows` (n, D) along their first principal component."""
        centred = rows - rows.mean(axis=0)
        principal_axis = np.linalg.eigh(centred.T @ centred)[1][:, -1]
        ranks = np.argsort(np.argsort(centred @ principal_axis))
        responsibilities = np.eye(components)[ranks * components // len(rows)]

        for _ in range(_EM_STEPS if components > 1 else 1):
            memberships = responsibilities * weights[:, None] + 1e-9  # (n, C)
            sizes = memberships.sum(axis=0)
            means = memberships.T @ rows / sizes[:, None]
            residuals = rows - means[:, None]  # (C, n, D)
            scatter = (residuals.mT * memberships.T[:, None]) @ residuals
            covariances = (scatter + prior_covariance) / (sizes + 1)[:, None, None]
            precision_factors = np.linalg.cholesky(np.linalg.inv(covariances))
            log_determinants = np.log(np.diagonal(precision_factors, axis1=1, axis2=2)).sum(axis=1)
            log_weights = np.log(sizes / sizes.sum()) + log_determinants

            log_joint = log_weights - ((residuals @ precision_factors) ** 2).sum(axis=2).T / 2
            log_likelihoods = np.logaddexp.reduce(log_joint, axis=1)
            responsibilities = np.exp(log_joint - log_likelihoods[:, None])

        dimensions = rows.shape[1]
        parameters = components * (dimensions + 1) * (dimensions + 2) / 2
        bic = parameters * np.log(weights.sum()) - 2 * weights @ log_likelihoods
        return cls(log_weights, means, precision_factors, float(bic))
