"""Mixtures of subtypes against scipy's densities."""

import numpy as np
from numpy.testing import assert_allclose
from scipy import stats

from gpda_cli.model.classify import subtypes


def test_subtype_scores_are_a_mixture_of_student_densities(rng):
    labels = np.arange(120) % 2
    heights = rng.normal(size=(120, 2)) + 6 * labels[:, None] * rng.choice([-1, 1], (120, 1))
    mixture = subtypes.fit_subtypes(heights, labels, np.ones(120), np.zeros((2, 2), int))
    assert mixture.owners.tolist() == [0, 1, 1]
    assert_allclose(np.sort(mixture.means[1:, 0]), [-6, 6], atol=0.5)
    densities = [
        np.exp(weight)
        / np.linalg.det(root)
        * stats.multivariate_t(mean, np.linalg.inv(root @ root.T), 8).pdf(heights)
        for weight, mean, root in zip(
            mixture.log_weights, mixture.means, mixture.precision_factors, strict=True
        )
    ]
    assert_allclose(mixture.scores(heights, 2) @ [-1, 1], np.log(sum(densities[1:]) / densities[0]))
