"""Low-rank terms: what varies together across the whole spectrum."""

import numpy as np

from gpda_cli.data import Array

_MOST_FACTORS = 3
_LEAST_SHARE = 0.15


def principal_axes(rows: Array, most: int) -> tuple[Array, Array]:
    """The leading right singular vectors as rows, and their shares of the sum of squares."""
    values, vectors = np.linalg.eigh((rows @ rows.T).astype(float))
    kept = np.flatnonzero(values > 1e-5 * max(values[-1], 1e-30))[::-1][:most]
    axes = (vectors[:, kept] / np.sqrt(values[kept])).T.astype(rows.dtype) @ rows
    return axes.astype(float), values[kept] / values.sum()


def common_factors(residuals: Array, class_means: Array) -> tuple[Array, Array]:
    """The dominant factors' loadings, and the rows that give a spectrum's scores on them.

    Scores are estimated where the classes agree. Otherwise a real difference would pass for a factor,
    and removing it would stamp its negative on every other location.
    """
    loadings, shares = principal_axes(residuals, _MOST_FACTORS)
    chance = (residuals.shape[0] ** -0.5 + residuals.shape[1] ** -0.5) ** 2
    loadings = loadings[shares > _LEAST_SHARE + chance]
    weight, reader = np.ones(residuals.shape[1]), loadings
    for _ in range(10 if len(loadings) else 0):
        reader = np.linalg.pinv((loadings * weight) @ loadings.T) @ (loadings * weight)
        misfit = ((class_means - class_means @ reader.T @ loadings) ** 2).sum(axis=0)
        weight = 1 / (1 + misfit / (6 * np.median(misfit) + 1e-12)) ** 2
    return loadings, reader
