"""The discriminant, under both kernels, against dense algebra."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist

from gpda_cli.model.classify.candidates import RIDGES
from gpda_cli.model.classify.discriminant import Discriminant
from gpda_cli.model.classify.inner_products import linear_products, radial_products
from gpda_cli.model.classify.ridge import solve_ridge
from gpda_cli.model.classify.table_rule import radial_kernel
from gpda_cli.model.design import class_mean_weights

LABELS, KEPT = np.arange(24) % 3, np.arange(24) < 17
bases = pytest.mark.parametrize("basis", [np.arange(24), np.arange(0, 24, 2)], ids=["all rows", "some rows"])


def fit(products_of, features, emphasis, basis, labels=LABELS, kept=KEPT):
    weights = class_mean_weights(labels, 0 * labels, 1.0 * kept)
    (products,) = products_of(features, basis, [weights], emphasis[None])
    sizes = np.bincount(labels[kept], minlength=len(weights))
    return Discriminant.fit(products, labels[basis], kept[basis], sizes, RIDGES), weights


def dense_scores(features, basis):
    """Every candidate's scores of every row, through the whole covariance matrix."""
    x, shares = features - features[KEPT].mean(axis=0), np.bincount(LABELS[KEPT]) / KEPT.sum()
    means = np.array([x[KEPT & (k == LABELS)].mean(axis=0) for k in range(3)])
    residuals = (x - means[LABELS])[basis[KEPT[basis]]]
    covariance, identity = residuals.T @ residuals / len(residuals), np.eye(x.shape[1])
    unit = (np.trace(covariance) + shares @ (means**2).sum(axis=1)) / KEPT.sum()
    gaussian, regression = [], []
    for ridge in RIDGES:
        within = covariance + ridge * unit * identity
        directions = np.linalg.solve(within, means.T)
        gaussian.append(x @ directions - np.diag(means @ directions) / 2)
        regression.append(x @ np.linalg.solve(within + means.T * shares @ means, means.T * shares))
    return np.array(gaussian + regression)


@bases
@pytest.mark.parametrize("radial", [False, True], ids=["linear", "radial"])
def test_scores_against_the_whole_covariance(radial, basis, rng):
    features, emphasis = rng.normal(size=(24, 30)) + LABELS[:, None], rng.uniform(0.1, 2, 30) / 30
    scaled = features * np.sqrt(emphasis)
    kernel = np.exp(-cdist(scaled, scaled, "sqeuclidean") / 2) if radial else scaled @ scaled.T
    expected = dense_scores(np.linalg.cholesky(kernel), basis)  # Features that have this kernel.

    discriminant, weights = fit(radial_products if radial else linear_products, features, emphasis, basis)
    assert_allclose(discriminant.scores(np.arange(len(basis))), expected[:, basis], rtol=1e-6, atol=1e-8)
    for coefficients in (*np.eye(len(expected)), rng.uniform(size=len(expected))):
        duals, bias = discriminant.combine(coefficients, weights, basis)
        assert_allclose(
            kernel @ duals.T + bias, np.tensordot(coefficients, expected, 1), rtol=1e-6, atol=1e-8
        )


def test_the_regression_readout_is_ridge_regression_of_the_indicators(rng):
    features, every = rng.normal(size=(24, 30)) + LABELS[:, None], np.arange(24)
    scores = fit(linear_products, features, np.ones(30), every)[0].scores(every)
    x = features - features[KEPT].mean(axis=0)
    unit = (x[KEPT] ** 2).sum(axis=1).mean()
    for ridge, regression in zip(RIDGES, scores[len(RIDGES) :], strict=True):
        normal_matrix = x[KEPT].T @ x[KEPT] + ridge * unit * np.eye(30)
        coefficients = np.linalg.solve(normal_matrix, x[KEPT].T @ np.eye(3)[LABELS[KEPT]])
        assert_allclose(regression, x @ coefficients, atol=1e-6)


def test_a_class_that_a_split_lacks_leaves_the_others_as_they_are(rng):
    features, every, kept = rng.normal(size=(24, 30)), np.arange(24), LABELS < 2
    with_absent = fit(linear_products, features, np.ones(30), every, kept=kept)[0].scores(every)
    without = fit(linear_products, features, np.ones(30), every, LABELS % 2, kept)[0].scores(every)
    assert_allclose(with_absent[..., :2], without, rtol=1e-6)


def test_no_emphasis_is_an_even_one(rng):
    features, weights = rng.normal(size=(10, 7)), list(rng.uniform(size=(2, 3, 10)))
    plain, even = (linear_products(features, np.arange(5), weights, e) for e in (None, np.ones((2, 7))))
    for first, second in zip(plain, even, strict=True):
        for name, values in vars(first).items():
            assert_allclose(values, getattr(second, name))


def test_the_radial_kernel_between_two_sets_of_rows(rng):
    first, second = rng.normal(size=(5, 3)), rng.normal(size=(4, 3))
    assert_allclose(radial_kernel(first, second), np.exp(-cdist(first, second, "sqeuclidean") / 2))


@pytest.mark.parametrize("seed", range(20))
def test_rows_that_differ_only_by_rounding_give_a_bounded_readout(seed):
    rng, labels, every = np.random.default_rng(seed), np.arange(30) % 2, np.arange(30)
    features = (rng.normal(size=200) + 1e-7 * rng.normal(size=(2, 200)))[labels].astype(np.float32)
    discriminant = fit(linear_products, features, rng.uniform(0.1, 20, 200), every, labels, every >= 0)[0]
    values = np.linalg.eigvalsh(discriminant.regressions)
    assert np.all((values > 0) & (values < 0.5 + 1e-9))


@pytest.mark.parametrize("size", [1, 2, 3, 40])
def test_a_ridge_is_raised_only_where_rounding_swamps_it(size, rng):
    rows, right = rng.normal(size=(size, size - 1)), rng.normal(size=(size, 5))
    singular, identity, ridges = rows @ rows.T, np.eye(size), rng.uniform(1, 2, size)
    rounded = singular - 5e-3 * identity
    for matrix, ridge, used in [(singular, 1e-4, 1e-4), (rounded, ridges, ridges), (rounded, 1e-4, 1e-2)]:
        expected = np.linalg.solve(matrix + used * identity, right)
        solution, raised_by = solve_ridge(np.triu(matrix), ridge, right)
        assert_allclose(solution, expected, rtol=1e-6)
        assert_allclose(ridge * raised_by, used)


def test_a_matrix_that_no_ridge_mends_is_refused():
    with pytest.raises(np.linalg.LinAlgError):
        solve_ridge(-np.eye(2), 0.0, np.ones((2, 1)))
