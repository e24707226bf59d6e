"""Calibration against a general optimiser."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

from gpda_cli.model.classify.calibration import fit_intercepts, fit_slopes, log_softmax


def test_slopes_minimise_the_log_loss_and_are_never_negative(rng):
    targets, weights = np.eye(3)[rng.integers(3, size=80)], rng.uniform(size=80)
    offset = np.log([0.2, 0.3, 0.5])
    scores = 7 * (targets + rng.normal(size=(80, 3)))
    best = optimize.minimize_scalar(
        lambda s: -weights @ (targets * log_softmax(s * scores + offset)).sum(axis=1)
    )
    slopes, losses = fit_slopes(np.array([scores, -scores, 0 * scores]), targets, weights, offset)
    assert_allclose(slopes, [best.x, 0, 0], rtol=1e-3)
    assert_allclose(losses[0], best.fun, rtol=1e-6)


@pytest.mark.parametrize("classes", [2, 6])
def test_intercepts_minimise_the_penalised_log_loss(classes, rng):
    targets, weights = np.eye(classes)[rng.integers(classes, size=300)], rng.uniform(size=300)
    scores = 3 * targets + rng.normal(size=(300, classes)) + 2 * rng.normal(size=classes)

    def loss(intercepts):
        return 2 * intercepts @ intercepts - weights @ (targets * log_softmax(scores + intercepts)).sum(
            axis=1
        )

    best = optimize.minimize(loss, np.zeros(classes)).x
    found = fit_intercepts(scores, targets, weights)
    assert_allclose(found - found.mean(), best, atol=1e-3)
