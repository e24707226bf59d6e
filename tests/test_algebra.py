"""Each structured operation against dense algebra or enumeration."""

import itertools

import dense
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import ndimage, optimize, stats
from scipy.special import logsumexp

from gpda_cli.model import anova, design
from gpda_cli.model.classify import subtypes
from gpda_cli.model.classify.calibration import fit_intercepts, fit_slopes, log_softmax
from gpda_cli.model.classify.discriminant import RIDGES, Discriminants, Split, _solve_shifted, by_means, gram
from gpda_cli.model.variational import evidence, ising, length_scale, ou
from gpda_cli.model.variational.banded import Tridiagonal
from gpda_cli.model.variational.chain import forward_backward
from gpda_cli.model.variational.covariance import Covariance, fit_covariance
from gpda_cli.model.variational.inclusion import RegionPrior
from gpda_cli.model.variational.whitening import Whitening
from gpda_cli.signal import bands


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
    assert_allclose(ising.log_partition(alpha, beta, size), logsumexp(energies), atol=1e-8)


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
    assert_allclose(found.moves, moves / total)


def test_the_region_chain_is_an_ising_chain_and_survives_any_evidence(rng):
    prior = RegionPrior(0.01, 0.1, 0.05, np.array([0.1, 0.2, 0.3, 0.4]))
    assert_allclose(prior.transitions().sum(axis=1), 1)
    assert_allclose(prior.transitions()[:, 0], [0.99, 0.1, 0.1, 0.1, 0.1])
    assert_allclose(prior.posterior(np.zeros((50, 6))).states[:, 0], 0.1 / 0.11)
    assert_allclose(prior.posterior(1e4 * rng.normal(size=(3000, 6))).states.sum(axis=1), 1)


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
    share = anova.explained_share(values[:, None], labels)
    assert_allclose(anova.log_bayes_factors(share, 15, 3, (anova.CLEAR,)), [[expected]], atol=1e-3)


def test_redundancy_counts_repeated_locations(rng):
    white = rng.normal(size=(300, 100))
    assert_allclose(np.median(evidence.redundancy(white)), 1, atol=0.05)
    assert_allclose(np.median(evidence.redundancy(np.repeat(white, 8, axis=1))), 8, rtol=0.25)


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


def test_bands_against_scipys_filters(rng):
    rows, expected = rng.normal(size=(3, 101)), []
    level = rows
    for _ in range(4):
        smooth = ndimage.correlate1d(level, np.array([1, 4, 6, 4, 1]) / 16, mode="nearest")
        expected, level = [*expected, level - smooth], smooth[:, ::2]
    assert_allclose(bands.band_pass(rows, range(1, 4)), np.hstack(expected[1:]), atol=1e-12)
    assert bands.band_sizes(101, range(4)) == [band.shape[1] for band in expected]


def test_class_means_in_an_average_batch_against_penalised_least_squares(rng):
    labels, batches, weights = np.arange(30) % 3, rng.integers(4, size=30), rng.uniform(0.2, 1, 30)
    values, columns = rng.normal(size=30), np.hstack([np.eye(3)[labels], np.eye(4)[batches]])
    found = np.linalg.solve(
        columns.T * weights @ columns + np.diag([0] * 3 + [1] * 4), columns.T * weights @ values
    )
    expected = found[:3] + np.average(found[3:][batches], weights=weights)
    assert_allclose(design.class_mean_weights(labels, batches, weights) @ values, expected)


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
