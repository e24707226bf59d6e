"""Common factors: what varies together across the whole spectrum, such as its brightness.

They are not in the paper. No Markov process can express them, so the default method takes them out first.
"""

import numpy as np

from gpda_cli.data import Array

#: Only dominant factors are taken out: at most this many, each with this share of the variance beyond what
#: chance would give it. Lesser ones are left to the latent process.
_MOST_FACTORS = 3
_LEAST_SHARE = 0.15
#: An eigenvalue is rounding error below this share of the largest, or where all the rows are about 0.
_RANK_TOLERANCE = {np.float32: 1e-5, np.float64: 1e-8}
_LEAST_EIGENVALUE = 1e-30
#: Rounds of iteratively reweighted least squares, for the scores.
_ROUNDS = 10
#: A point keeps a quarter of its weight where the classes differ this many times as much as at the median.
_OUTLYING_MISFIT = 6
#: Keeps the weights finite where the classes agree exactly at most points.
_TINY = 1e-12


def principal_axes(rows: Array, most: int) -> tuple[Array, Array]:
    """Up to `most` principal axes (F, T) of centred `rows` (n, T), and their shares (F,) of the variance."""
    from scipy.linalg import eigh

    # They come from the n by n matrix of inner products, since the rows are far fewer than the points.
    gram = (rows @ rows.T).astype(float)
    wanted = int(np.clip(most, 1, len(gram)))
    eigenvalues, eigenvectors = eigh(gram, subset_by_index=[len(gram) - wanted, len(gram) - 1])
    if len(eigenvalues) < wanted:  # LAPACK can lose part of a subset where eigenvalues are tied.
        eigenvalues, eigenvectors = np.linalg.eigh(gram)
    rounding_error = _RANK_TOLERANCE[rows.dtype.type] * eigenvalues[-1] + _LEAST_EIGENVALUE
    leading = np.flatnonzero(eigenvalues > rounding_error)[::-1][:most]
    combinations = eigenvectors[:, leading] / np.sqrt(eigenvalues[leading])
    axes = combinations.T.astype(rows.dtype) @ rows
    return axes.astype(float), eigenvalues[leading] / gram.trace()


def common_factors(residuals: Array, class_means: Array) -> tuple[Array, Array]:
    """The loadings (F, T) of the dominant factors of `residuals` (n, T), and their score weights (F, T).

    A spectrum's scores are its regression on the loadings, weighted towards the points where the
    `class_means` (K, T) agree. Otherwise a real difference would pass for a factor, and removing it would
    stamp its negative on every other point.
    """
    rows, points = residuals.shape
    axes, shares = principal_axes(residuals, _MOST_FACTORS)
    # The largest share that white noise gives, by the Marchenko-Pastur law.
    chance_share = (rows**-0.5 + points**-0.5) ** 2
    loadings = axes[shares > _LEAST_SHARE + chance_share]
    if not len(loadings):
        return loadings, loadings

    weight = np.ones(points)
    for _ in range(_ROUNDS):
        weighted_loadings = loadings * weight
        score_weights = np.linalg.pinv(weighted_loadings @ loadings.T) @ weighted_loadings
        unexplained = class_means - class_means @ score_weights.T @ loadings
        misfit = (unexplained**2).sum(axis=0)
        # The weights of Geman and McClure's robust loss.
        weight = 1 / (1 + misfit / (_OUTLYING_MISFIT * np.median(misfit) + _TINY)) ** 2
    return loadings, score_weights
