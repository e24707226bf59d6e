"""The classifier of a peak table against dense algebra."""

import numpy as np
from numpy.testing import assert_allclose

from gpda_cli.model.classify.table_regression import Regression
from gpda_cli.model.classify.table_rule import Form, TableRule, TableTerm, radial_kernel


def test_the_regression_is_the_dense_gaussian_process(rng):
    values, labels, weights = rng.normal(size=(30, 8)), np.arange(30) % 3, rng.uniform(0.5, 2, 30)
    fit, new = Regression.of(values.copy(), labels, weights, 3, False), rng.normal(size=(5, 8))
    features = (np.vstack([values, new]) - np.average(values, axis=0, weights=weights)) * fit.emphasis
    kernel = np.exp(-0.5 * ((features[:, None] - features[:30]) ** 2).sum(axis=2))
    targets = np.eye(3)[labels] - np.average(np.eye(3)[labels], axis=0, weights=weights)
    dense = kernel[30:] @ np.linalg.solve(kernel[:30] + np.diag(0.3 * weights.mean() / weights), targets)
    assert_allclose(radial_kernel(features[30:], fit.features) @ fit.duals(True, 0.3), dense, atol=1e-9)


def test_a_curved_score_is_nearly_the_sum_of_its_peaks_parts(rng):
    anchors, form = rng.lognormal(size=(20, 8)), Form(0.25, np.empty(0), np.empty(0))
    term = TableTerm(
        form,
        form.apply(anchors).mean(axis=0),
        np.full(8, 4.0),
        rng.normal(size=(2, 8)),
        rng.normal(size=(20, 2)),
    )
    rule = TableRule([term], anchors, np.zeros(2))
    constants = [rule.contributions(row)[1] for row in rng.lognormal(size=(5, 8))]
    assert_allclose(
        constants,
        np.tile(radial_kernel(np.zeros((1, 8)), term.features(anchors)) @ term.duals, (5, 1)),
        rtol=0.02,
    )
