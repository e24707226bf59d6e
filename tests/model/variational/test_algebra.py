"""Each structured operation against dense algebra or enumeration."""

import itertools

import dense
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats
from scipy.special import logsumexp

from gpda_cli.model.variational import discount, inclusion, ising
from gpda_cli.model.variational.banded import Tridiagonal
from gpda_cli.model.variational.chain import forward_backward
from gpda_cli.model.variational.covariance import Covariance, fit_covariance
from gpda_cli.model.variational.distributions import Gaussian, InverseGamma, PointMass, SecondMoments
from gpda_cli.model.variational.factors import principal_axes
from gpda_cli.model.variational.latent import LatentSummary, LatentUpdate, best_offsets
from gpda_cli.model.variational.length_scale import LengthScalePrior, initial_log_length, update_log_length
from gpda_cli.model.variational.process import Process, Roughness, unit_precision


def moments_of(paths):
    """The second moments of paths that are known exactly."""
    return SecondMoments(paths**2, np.diff(paths) ** 2)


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
    unit = unit_precision(length, 1 / length)
    assert_allclose(dense.matrix(unit.diagonal, unit.off), dense.ou_precision(1, length), atol=1e-12)
    known = Gaussian(np.log(length), np.zeros(7), np.zeros(6), 0)
    computed = Process(PointMass(2.5), known).log_density(Roughness.of(moments_of(path), offset))
    covariance = np.linalg.inv(dense.ou_precision(2.5, length * np.exp(offset)))
    assert_allclose(computed, stats.multivariate_normal(cov=covariance).logpdf(path))


def test_the_closed_form_for_length_scales_matches_monte_carlo(rng):
    path, q = rng.normal(size=6).cumsum() / 3, initial_log_length(rng.uniform(1, 3, 5), paths=4)
    lengths = np.exp(rng.multivariate_normal(q.mean, dense.markov_covariance(q), 200_000))
    steps = stats.norm.logpdf(path[1:], (1 - 1 / lengths) * path[:-1], np.sqrt(2 * 1.5 / lengths)).sum(axis=1)
    computed = Process(PointMass(1.5), q).log_density(Roughness.of(moments_of(path)))
    expected = steps.mean() + stats.norm.logpdf(path[0], 0, np.sqrt(1.5))
    assert abs(computed - expected) < 4 * steps.std() / np.sqrt(len(steps))


def test_the_length_scale_update_reaches_the_dense_optimum(rng):
    paths = 0.4 * rng.normal(size=(6, 6)).cumsum(axis=1)
    prior, roughness = LengthScalePrior(2, 1.5, 4), Roughness.of(moments_of(paths))
    process = Process(PointMass(1 / 0.8), initial_log_length(np.ones(5), 6))
    for _ in range(50):
        process = update_log_length(process, roughness, prior)
    q, precision = process.log_length, dense.ou_precision(1.5, np.full(4, 4.0))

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
    process = Process(PointMass(1), initial_log_length(np.ones(29), 20))
    for _ in range(20):
        process = update_log_length(process, Roughness.of(moments_of(paths)), LengthScalePrior())
    assert process.log_length.mean.min() == 0


@pytest.mark.parametrize("is_shared", [True, False], ids=["one precision", "a precision each"])
def test_the_latent_update_is_gaussian_conditioning(is_shared, rng):
    """The default's spectra share their noise and have no mean or offset. The published scheme's do not."""
    process = Process(InverseGamma(3.0, 2.0), initial_log_length(rng.uniform(1, 3, 7), paths=4))
    spectra, membership = rng.normal(size=(6, 8)), rng.integers(2, size=(3, 6))
    if is_shared:
        noise, means, offsets = np.tile(rng.uniform(0.1, 2, 8), (6, 1)), np.zeros((6, 8)), np.zeros(6)
        latent = LatentUpdate(process, 1 / noise[0]).posterior(spectra)
    else:
        noise, means, offsets = rng.uniform(0.1, 2, (6, 8)), rng.normal(size=(6, 8)), rng.uniform(-1, 1, 6)
        latent = LatentUpdate(process, 1 / noise, offsets).posterior(spectra, means / noise)
    roughness = Roughness.of(latent.second_moments(), offsets)
    summary = LatentSummary.of(spectra, latent, roughness, membership)

    # In the covariance form, which the update never uses.
    precisions = np.array([dense.prior_precision(process, offset) for offset in offsets])
    priors = np.linalg.inv(precisions)
    gains = priors @ np.linalg.inv(priors + noise[:, None] * np.eye(8))
    mean, covariance = np.einsum("ijk,ik->ij", gains, spectra - means), priors - gains @ priors
    variance = np.diagonal(covariance, 0, 1, 2)
    assert_allclose(latent.mean, mean)
    assert_allclose(np.broadcast_to(latent.variance, (6, 8)), variance)
    assert_allclose(np.broadcast_to(latent.covariance, (6, 7)), np.diagonal(covariance, 1, 1, 2))

    assert_allclose(summary.sums, membership @ (spectra - mean))
    assert_allclose(summary.squares, membership @ ((spectra - mean) ** 2 + variance))
    assert_allclose(summary.entropy, sum(stats.multivariate_normal(cov=c).entropy() for c in covariance))
    traces = (precisions * (covariance + mean[:, None] * mean[..., None])).sum()
    assert_allclose(roughness.quadratic_form(process.log_length), traces / process.magnitude.expected_inverse)


def test_offsets_are_the_dense_optimum(rng):
    path, q = 0.3 * rng.normal(size=12).cumsum(), initial_log_length(rng.uniform(3, 4, 11), 5)

    def loss(offset):
        return (
            path @ dense.expected_ou_precision(0.7, q.mean + offset, q.variance) @ path / 2
            - 5.5 * offset
            + offset**2 / 2
        )

    computed = best_offsets(moments_of(path[None]), Process(PointMass(1 / 0.7), q))
    assert_allclose(computed, optimize.minimize_scalar(loss).x, atol=1e-5)


def test_hyperparameters_are_the_dense_optimum(rng):
    q = initial_log_length(4 + 0.3 * rng.normal(size=15).cumsum(), 50)
    covariance = dense.markov_covariance(q)

    def loss(x):
        mean, (magnitude, length) = x[0], np.exp(x[1:])
        precision = dense.ou_precision(magnitude, np.full(14, length))
        fit = stats.multivariate_normal(np.full(15, mean), np.linalg.inv(precision)).logpdf(q.mean)
        fit += stats.invgamma.logpdf(magnitude, 2) + stats.lognorm.logpdf(length, 0.5, scale=50)
        return np.trace(precision @ covariance) / 2 - fit - stats.norm.logpdf(mean, 3, 3)

    computed = LengthScalePrior()
    for _ in range(20):
        computed = computed.updated([q])
    best = optimize.minimize(loss, [3, 0, 3]).x
    assert_allclose([computed.mean, np.log(computed.magnitude), np.log(computed.length)], best, atol=0.02)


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
    computed = forward_backward(start, np.moveaxis(potentials, 0, 2))
    assert_allclose(computed.states, states / total)
    assert_allclose(computed.transition_counts, moves / total)


def test_the_two_forms_of_the_ising_prior_agree():
    opening, closing = 0.05, 0.2
    chain = ising.RegionChain(opening, closing, switching=0.1, kind_shares=np.array([0.3, 0.7]))
    alpha, beta = np.log(np.array([1 - opening, 1 - closing]) * (1 - opening) / (opening * closing))

    # Every path of five points between two that are outside, which takes away the terms at the ends.
    paths = np.pad(list(itertools.product(range(3), repeat=5)), [(0, 0), (1, 1)])
    probabilities = chain.transitions()[paths[:, :-1], paths[:, 1:]].prod(axis=1)
    gammas, codes = np.unique(paths[:, 1:-1] > 0, axis=0, return_inverse=True)
    by_chain = np.bincount(codes.ravel(), probabilities) / probabilities.sum()

    energies = -alpha * gammas.sum(axis=1) + beta * (gammas[:, 1:] & gammas[:, :-1]).sum(axis=1)
    assert_allclose(np.log(by_chain), energies - ising.Ising(alpha, beta).log_partition(5))
    assert_allclose(chain.stationary() @ chain.transitions(), chain.stationary())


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
    loadings, weights, scale = rng.normal(size=(2, size)), rng.normal(size=(2, size)), rng.uniform(1, 2, size)
    rows = rng.normal(size=(3, size))
    expected = np.linalg.solve(np.linalg.cholesky(full), ((rows - rows @ weights.T @ loadings) / scale).T).T
    whitening = covariance.whitening(loadings, weights, scale)
    assert_allclose(whitening.apply(rows), expected, atol=1e-9)
    assert_allclose(whitening.apply(rows.astype(np.float32)), expected, atol=1e-3)


def test_the_covariance_fit_climbs_and_recovers_the_truth(rng):
    length = np.repeat([5.0, 60.0], [150, 149])
    full = np.linalg.inv(dense.ou_precision(0.9, length)) + 0.1 * np.eye(300)
    fitted, elbo, converged = fit_covariance(rng.multivariate_normal(np.zeros(300), full, 200), 500, 1e-5)
    assert converged and np.all(np.diff(elbo) > 0)
    assert_allclose([np.median(fitted.length[:140]), np.median(fitted.length[160:])], [5, 60], rtol=0.25)
    assert_allclose(np.median(fitted.noise), 0.1, rtol=0.2)


def test_the_covariance_fits_first_cycle_against_dense_em(rng, monkeypatch):
    rows, noise, length = rng.normal(size=(7, 6)), rng.uniform(0.2, 1, 6), rng.uniform(2, 9, 5)
    monkeypatch.setattr("gpda_cli.model.variational.covariance._from_variogram", lambda _: (length, noise))
    start = initial_log_length(np.log(length), paths=7)
    unit = dense.expected_ou_precision(1, start.mean, start.variance)
    covariance = np.linalg.inv(unit + np.diag(1 / noise))
    means = rows / noise @ covariance

    fitted, _, converged = fit_covariance(rows, max_cycles=1, tolerance=1e-3)
    assert not converged
    assert_allclose(fitted.noise, ((rows - means) ** 2).mean(axis=0) + np.diag(covariance))
    assert_allclose(fitted.magnitude, np.trace(unit @ (means.T @ means / 7 + covariance)) / 6)


def test_redundancy_counts_repeated_locations(rng):
    white = rng.normal(size=(300, 100))
    assert_allclose(np.median(discount.redundancy(white)), 1, atol=0.05)
    assert_allclose(np.median(discount.redundancy(np.repeat(white, 8, axis=1))), 8, rtol=0.25)


@pytest.mark.parametrize("most", [1, 3, 20])
def test_principal_axes_of_rows_whose_eigenvalues_are_all_tied(most):
    for count in range(22, 60):
        rows = np.eye(count, count + 5) - np.eye(count, count + 5).mean(axis=0)
        axes, shares = principal_axes(rows, most)
        assert_allclose(axes @ axes.T, np.eye(most), atol=1e-9)
        assert_allclose(shares, np.full(most, 1 / (count - 1)))
