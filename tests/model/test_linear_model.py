"""Bayes factors and class means against dense algebra."""

import numpy as np
from numpy.testing import assert_allclose
from scipy.special import logsumexp

from gpda_cli.model import anova, design


def test_bayes_factors_against_gaussian_marginals(rng):
    labels = np.repeat([0, 1, 2], 5)
    values = rng.normal(size=15) + labels
    centre, member = np.eye(15) - 1 / 15, np.eye(3)[labels]
    between = member @ np.linalg.pinv(member) - 1 / 15

    def marginal(g):  # with a flat prior on the overall mean, and Jeffreys' on the variance
        covariance = np.eye(15) + g * between
        squares = values @ centre @ np.linalg.solve(covariance, centre @ values)
        return -np.linalg.slogdet(covariance)[1] / 2 - 7 * np.log(squares)

    expected = logsumexp([marginal(g) - marginal(0) for g in anova.CLEAR], b=1 / len(anova.CLEAR))
    share = anova.r_squared(values[:, None], labels)
    assert_allclose(anova.log_bayes_factors(share, 15, 3, (anova.CLEAR,)), [[expected]], atol=1e-3)


def test_class_means_in_an_average_batch_against_penalised_least_squares(rng):
    labels, batches, weights = np.arange(30) % 3, rng.integers(4, size=30), rng.uniform(0.2, 1, 30)
    values, columns = rng.normal(size=30), np.hstack([np.eye(3)[labels], np.eye(4)[batches]])
    found = np.linalg.solve(
        columns.T * weights @ columns + np.diag([0] * 3 + [1] * 4), columns.T * weights @ values
    )
    expected = found[:3] + np.average(found[3:][batches], weights=weights)
    assert_allclose(design.class_mean_weights(labels, batches, weights) @ values, expected)
