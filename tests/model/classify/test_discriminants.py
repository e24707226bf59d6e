"""Discriminants and their calibration against dense algebra."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

from gpda_cli.model.classify import subtypes
from gpda_cli.model.classify.calibration import fit_intercepts, fit_slopes, log_softmax
from gpda_cli.model.classify.discriminant import RIDGES, Discriminants, Split, _solve_shifted, by_means, gram


@pytest.mark.parametrize("basis", [np.arange(24), np.arange(0, 24, 2)], ids=["all rows", "some rows"])
def test_discriminants_against_the_full_covariance(basis, rng):
    labels, kept = np.arange(24) % 3, np.arange(24) < 17
    features, emphasis = rng.normal(size=(24, 30)) + labels[:, None], rng.uniform(0.1, 2, 30)
    means = np.array([features[kept & (labels == k)].mean(axis=0) for k in range(3)])
    products = gram(features, basis, emphasis)
    (with_means,) = by_means(features, basis, means[None], emphasis[None])
    fit = Discriminants(Split(labels, kept, means, emphasis, basis, products, with_means))

    root, centre = np.sqrt(emphasis), features[kept].mean(axis=0)
    anchors, held = basis[kept[basis]], basis[~kept[basis]]
    residuals, centred = (features - means[labels])[anchors] * root, (means - centre) * root
    unit = (residuals**2).sum() / len(anchors) + (centred[labels[kept]] ** 2).sum() / 17
    for r in (0, 2, 5):
        directions = np.linalg.solve(
            residuals.T @ residuals / len(anchors) + RIDGES[r] * unit / 17 * np.eye(30), centred.T
        )
        expected = (features[held] - centre) * root @ directions
        assert_allclose(fit.held_out_slopes()[r], expected, rtol=1e-6)
        assert_allclose(fit.separation[r], centred @ directions, rtol=1e-6)
        mixture = np.zeros((len(RIDGES), 3, 3))
        mixture[r] = rng.normal(size=(3, 3))
        weights, bias = fit.weights(features, mixture)
        assert_allclose(features[held] @ weights.T + bias, expected @ mixture[r], rtol=1e-6)
        if len(basis) == 24:
            x = (features - centre) * root
            ridge = np.linalg.solve(
                x[kept].T @ x[kept] + RIDGES[r] * unit * np.eye(30), x[kept].T @ np.eye(3)[labels[kept]]
            )
            assert_allclose(expected @ fit.regression_readout()[r], x[held] @ ridge, atol=1e-6)


@pytest.mark.parametrize("seed", range(20))
def test_rows_that_differ_only_by_rounding_give_a_bounded_readout(seed):
    rng, labels, every = np.random.default_rng(seed), np.arange(30) % 2, np.arange(30)
    features = (rng.normal(size=200) + 1e-7 * rng.normal(size=(2, 200)))[labels].astype(np.float32)
    means, emphasis = features[:2].astype(float), rng.uniform(0.1, 20, 200)
    (with_means,) = by_means(features, every, means[None], emphasis[None])
    split = Split(labels, every >= 0, means, emphasis, every, gram(features, every, emphasis), with_means)
    values = np.linalg.eigvalsh(Discriminants(split).regression_readout())
    assert np.all((values > 0) & (values < 0.5 + 1e-9))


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


def test_subtype_scores_are_a_mixture_of_student_densities(rng):
    labels = np.arange(120) % 2
    heights = rng.normal(size=(120, 2)) + 6 * labels[:, None] * rng.choice([-1, 1], (120, 1))
    found = subtypes.fit_subtypes(heights, labels, np.ones(120), np.zeros((2, 2), int))
    assert found.owners.tolist() == [0, 1, 1]
    assert_allclose(np.sort(found.means[1:, 0]), [-6, 6], atol=0.5)
    densities = [
        np.exp(weight)
        / np.linalg.det(root)
        * stats.multivariate_t(mean, np.linalg.inv(root @ root.T), 8).pdf(heights)
        for weight, mean, root in zip(found.log_weights, found.means, found.roots, strict=True)
    ]
    assert_allclose(found.scores(heights, 2) @ [-1, 1], np.log(sum(densities[1:]) / densities[0]))


@pytest.mark.parametrize("size", [1, 2, 3, 40])
@pytest.mark.parametrize("rounding", [0, 1e-3])
def test_shifted_solves_against_dense_ones_with_the_rounding_taken_out(size, rounding):
    rng = np.random.default_rng(size)
    rows, right = rng.normal(size=(size, size - 1)), rng.normal(size=(size, 5))
    singular, shifts = rows @ rows.T, np.array([[1e-4], [1.0], [100.0]])
    found = _solve_shifted(singular - rounding * np.eye(size), shifts, right)
    expected = [np.linalg.solve(singular + shift * np.eye(size), right) for shift in shifts]
    assert np.allclose(found, expected, rtol=1e-7)
