"""Each structured operation against dense algebra or enumeration."""

import itertools

import dense
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats
from scipy.special import logsumexp

from gpda_cli.model.variational import discount, inclusion, ising, length_scale, ou
from gpda_cli.model.variational.banded import Tridiagonal
from gpda_cli.model.variational.chain import forward_backward
from gpda_cli.model.variational.covariance import Covariance, fit_covariance
from gpda_cli.model.variational.whitening import Whitening


@pytest.mark.parametrize("size", [1, 2, 9])
def test_a_stack_of_tridiagonal_matrices(size, rng):
    stack = Tridiagonal(rng.uniform(2.5, 4, (3, size)), rng.uniform(-1, 1, (3, size - 1)))
    rows, factor = rng.normal(size=(3, size)), stack.factor()
    variance, covariance = factor.inverse_bands()
    for i in range(3):
        full = dense.matrix(stack.diagonal[i], stack.off[i])
        inverse = np.linalg.inv(full)
        assert_allclose(stack.times(rows)[i], full @ rows[i])
        assert_allclose(factor.solve(rows)[i], inverse @ rows[i])
        assert_allclose(factor.log_determinant()[i], np.linalg.slogdet(full)[1])
        assert_allclose(variance[i], np.diag(inverse))
        assert_allclose(covariance[i], np.diag(inverse, 1))
        assert_allclose(Tridiagonal(stack.diagonal[i], stack.off[i]).factor().solve(rows), rows @ inverse)


def test_an_indefinite_matrix_is_refused():
    with pytest.raises(np.linalg.LinAlgError):
        Tridiagonal(np.ones(2), np.array([2.0])).factor()


def test_ou_precision_and_density(rng):
    length, path, offset = rng.uniform(1, 30, 7), rng.normal(size=8), np.array([0.4])
    unit = ou.unit_precision(length, 1 / length)
    assert_allclose(dense.matrix(unit.diagonal, unit.off), dense.ou_precision(1, length), atol=1e-12)
    known = ou.Gaussian(np.log(length), np.zeros(7), np.zeros(6), 0)
    found = ou.Roughness.of(path**2, np.diff(path) ** 2, offset).log_density(known, 1 / 2.5, np.log(2.5))
    covariance = np.linalg.inv(dense.ou_precision(2.5, length * np.exp(offset)))
    assert_allclose(found, stats.multivariate_normal(cov=covariance).logpdf(path))


def test_the_closed_form_for_length_scales_matches_monte_carlo(rng):
    path, q = rng.normal(size=6).cumsum() / 3, length_scale.start_log_length(rng.uniform(1, 3, 5), paths=4)
    lengths = np.exp(rng.multivariate_normal(q.mean, dense.markov_covariance(q), 200_000))
    steps = stats.norm.logpdf(path[1:], (1 - 1 / lengths) * path[:-1], np.sqrt(2 * 1.5 / lengths)).sum(axis=1)
    found = ou.Roughness.of(path**2, np.diff(path) ** 2).log_density(q, 1 / 1.5, np.log(1.5))
    expected = steps.mean() + stats.norm.logpdf(path[0], 0, np.sqrt(1.5))
    assert abs(found - expected) < 4 * steps.std() / np.sqrt(len(steps))


def test_the_length_scale_update_reaches_the_dense_optimum(rng):
    paths = 0.4 * rng.normal(size=(6, 6)).cumsum(axis=1)
    prior, rough = length_scale.Hyperparameters(2, 1.5, 4), ou.Roughness.of(paths**2, np.diff(paths) ** 2)
    q = length_scale.start_log_length(np.ones(5), 6)
    for _ in range(50):
        q = length_scale.update_log_length(q, rough, 0.8, prior)
    precision = dense.ou_precision(1.5, np.full(4, 4.0))

    def loss(x):  # over every Gaussian, with a full covariance
        mean, root = x[:5], np.tril(x[5:].reshape(5, 5))
        covariance = root @ root.T
        fit = (
            3 * mean.sum()
            - np.trace(paths @ dense.expected_ou_precision(0.8, mean, np.diag(covariance)) @ paths.T) / 2
        )
        fit -= ((mean - 2) @ precision @ (mean - 2) + np.trace(precision @ covariance)) / 2
        return -fit - np.log(np.abs(np.diag(root))).sum()

    best = optimize.minimize(loss, np.append(np.full(5, 2), 0.5 * np.eye(5))).x
    root = np.tril(best[5:].reshape(5, 5))
    assert_allclose(q.mean, best[:5], atol=1e-3)
    assert_allclose(dense.markov_covariance(q), root @ root.T, atol=1e-3)


def test_length_scales_stay_at_one_step_or_above(rng):
    paths = (-1.0) ** np.arange(30) * rng.uniform(1, 2, (20, 30))
    q = length_scale.start_log_length(np.ones(29), 20)
    for _ in range(20):
        q = length_scale.update_log_length(
            q, ou.Roughness.of(paths**2, np.diff(paths) ** 2), 1, length_scale.Hyperparameters()
        )
    assert q.mean.min() == 0


def test_offsets_are_the_dense_optimum(rng):
    path, q = 0.3 * rng.normal(size=12).cumsum(), length_scale.start_log_length(rng.uniform(3, 4, 11), 5)

    def loss(offset):
        return (
            path @ dense.expected_ou_precision(0.7, q.mean + offset, q.variance) @ path / 2
            - 5.5 * offset
            + offset**2 / 2
        )

    found = length_scale.best_offsets(path[None] ** 2, np.diff(path)[None] ** 2, q, 0.7)
    assert_allclose(found, optimize.minimize_scalar(loss).x, atol=1e-5)


def test_hyperparameters_are_the_dense_optimum(rng):
    q = length_scale.start_log_length(4 + 0.3 * rng.normal(size=15).cumsum(), 50)
    covariance = dense.markov_covariance(q)

    def loss(x):
        mean, (magnitude, length) = x[0], np.exp(x[1:])
        precision = dense.ou_precision(magnitude, np.full(14, length))
        fit = stats.multivariate_normal(np.full(15, mean), np.linalg.inv(precision)).logpdf(q.mean)
        fit += stats.invgamma(2).logpdf(magnitude) + stats.lognorm(0.5, scale=50).logpdf(length)
        return np.trace(precision @ covariance) / 2 - fit - stats.norm(3, 3).logpdf(mean)

    found = length_scale.Hyperparameters()
    for _ in range(20):
        found = found.updated([q])
    best = optimize.minimize(loss, [3, 0, 3]).x
    assert_allclose([found.mean, np.log(found.magnitude), np.log(found.length)], best, atol=0.02)


@pytest.mark.parametrize(("alpha", "beta"), [(0, 0), (2, 1), (6, 6.2), (-3, 0.5), (30, 50), (50, 0.1)])
@pytest.mark.parametrize("size", [1, 2, 9])
def test_the_partition_function_against_enumeration(alpha, beta, size):
    states = np.array(list(itertools.product((0, 1), repeat=size)))
    energies = -alpha * states.sum(axis=1) + beta * (states[:, 1:] * states[:, :-1]).sum(axis=1)
    assert_allclose(ising.Ising(alpha, beta).log_partition(size), logsumexp(energies), atol=1e-8)


@pytest.mark.parametrize(("size", "kinds"), [(1, 3), (2, 3), (5, 3), (7, 3), (1, 5), (4, 5)])
def test_forward_backward_against_enumeration(size, kinds, rng):
    start, potentials = rng.dirichlet(np.ones(kinds)), np.exp(5 * rng.normal(size=(size, kinds, kinds)))
    states, moves, total = np.zeros((size, kinds)), np.zeros((kinds, kinds)), 0
    for path in itertools.product(range(kinds), repeat=size + 1):
        weight = start[path[0]] * potentials[range(size), path[:-1], path[1:]].prod()
        states[range(size), path[1:]] += weight
        np.add.at(moves, (path[:-1], path[1:]), weight)
        total += weight
    found = forward_backward(start, np.moveaxis(potentials, 0, 2))
    assert_allclose(found.states, states / total)
    assert_allclose(found.transition_counts, moves / total)


def test_the_region_chain_is_an_ising_chain_and_survives_any_evidence(rng):
    prior = ising.RegionChain(0.01, 0.1, 0.05, np.array([0.1, 0.2, 0.3, 0.4]))
    assert_allclose(prior.transitions().sum(axis=1), 1)
    assert_allclose(prior.transitions()[:, 0], [0.99, 0.1, 0.1, 0.1, 0.1])
    assert_allclose(inclusion.posterior(prior, np.zeros((50, 6))).states[:, 0], 0.1 / 0.11)
    assert_allclose(inclusion.posterior(prior, 1e4 * rng.normal(size=(3000, 6))).states.sum(axis=1), 1)


def test_whitening_is_the_inverse_cholesky_factor(rng):
    size = 40
    covariance = Covariance(1.7, rng.uniform(1, 500, size - 1), rng.uniform(0.1, 2, size))
    full = np.linalg.inv(dense.ou_precision(1.7, covariance.length)) + np.diag(covariance.noise)
    loadings, reader, scale = rng.normal(size=(2, size)), rng.normal(size=(2, size)), rng.uniform(1, 2, size)
    rows = rng.normal(size=(3, size))
    expected = np.linalg.solve(np.linalg.cholesky(full), ((rows - rows @ reader.T @ loadings) / scale).T).T
    whitening = Whitening(loadings, reader, scale, *covariance.kalman_filter())
    assert_allclose(whitening.apply(rows), expected, atol=1e-9)
    assert_allclose(whitening.apply(rows.astype(np.float32)), expected, atol=1e-3)


def test_the_covariance_fit_climbs_and_recovers_the_truth(rng):
    length = np.repeat([5.0, 60.0], [150, 149])
    full = np.linalg.inv(dense.ou_precision(0.9, length)) + 0.1 * np.eye(300)
    fitted, elbo, converged = fit_covariance(rng.multivariate_normal(np.zeros(300), full, 200), 500, 1e-5)
    assert converged and np.all(np.diff(elbo) > 0)
    assert_allclose([np.median(fitted.length[:140]), np.median(fitted.length[160:])], [5, 60], rtol=0.25)
    assert_allclose(np.median(fitted.noise), 0.1, rtol=0.2)


def test_redundancy_counts_repeated_locations(rng):
    white = rng.normal(size=(300, 100))
    assert_allclose(np.median(discount.redundancy(white)), 1, atol=0.05)
    assert_allclose(np.median(discount.redundancy(np.repeat(white, 8, axis=1))), 8, rtol=0.25)
