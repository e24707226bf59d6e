"""The paper's updates against dense versions of its equations."""

import copy
from types import SimpleNamespace

import dense
import numpy as np
import pytest
from helpers import curves
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import expit, softmax

from gpda_cli.model.variational import rule as paper_rule
from gpda_cli.model.variational.distributions import InverseGamma
from gpda_cli.model.variational.ising import Ising
from gpda_cli.model.variational.mean_field import MeanField


@pytest.fixture
def fit():
    """Part of the way to convergence, with every inclusion undecided."""
    rng = np.random.default_rng(1)
    labels = np.array([0, 1, 2, 0, 1, 2, 0, 1])
    fit = MeanField(0.4 * rng.normal(size=(8, 9)).cumsum(axis=1) + 0.2 * rng.normal(size=(8, 9)), labels)
    for update in fit.updates():
        update()
    fit.inclusion = rng.uniform(0.1, 0.9, 9)
    return fit


def after_latent_update(fit):
    """Runs the update, and gives the dense means and covariances of z."""
    posteriors = [
        dense.latent_posterior(fit, x, np.eye(3)[y], zeta)
        for x, y, zeta in zip(fit.spectra, fit.labels, fit.offsets, strict=True)
    ]
    fit.update_latent()
    return map(np.array, zip(*posteriors, strict=True))


def squared_errors(fit, means, covariances, branch):
    rows = (fit.labels == branch) | (branch == 3)
    mean = fit.means[branch]
    return ((fit.spectra - means - mean.mean) ** 2 + mean.variance + np.einsum("ijj->ij", covariances))[rows]


def test_latent_and_mean_updates(fit):
    means, covariances = after_latent_update(fit)
    assert_allclose(fit.latent.entropy, sum(stats.multivariate_normal(cov=c).entropy() for c in covariances))
    fit.update_means()
    for branch, usage in enumerate([fit.inclusion] * 3 + [1 - fit.inclusion]):
        rows, weight = (fit.labels == branch) | (branch == 3), usage * fit.noise.expected_inverse[branch]
        covariance = np.linalg.inv(
            np.diag(rows.sum() * weight) + dense.prior_precision(fit.mean_processes[branch])
        )
        assert_allclose(
            fit.means[branch].mean, covariance @ (weight * (fit.spectra - means)[rows].sum(axis=0))
        )
        assert_allclose(dense.markov_covariance(fit.means[branch]), covariance, atol=1e-10)


def test_the_whole_elbo_after_every_update(fit):
    # gpda leaves out the constants of the point estimates' normal priors: ζ, α, β and two of each process.
    constants = stats.norm(0, [1] * 8 + [5, 5] + [3, 0.5] * 2).logpdf(0).sum()
    for _ in range(2):
        means, covariances = after_latent_update(fit)
        for update in [lambda: None, *fit.updates()[1:]]:
            update()
            assert_allclose(fit.elbo() + constants, dense.elbo(fit, means, covariances), rtol=1e-9)


def test_noise_update(fit):
    means, covariances = after_latent_update(fit)
    fit.update_noise()
    for branch, usage in enumerate([fit.inclusion] * 3 + [1 - fit.inclusion]):
        errors = squared_errors(fit, means, covariances, branch)
        assert_allclose(fit.noise.shape[branch], fit.noise_prior.shape + usage * len(errors) / 2)
        assert_allclose(fit.noise.scale[branch], fit.noise_prior.scale + usage * errors.sum(axis=0) / 2)


def test_magnitude_updates(fit):
    means, covariances = after_latent_update(fit)
    before = copy.deepcopy(fit)
    fit.update_latent_process()
    fit.update_mean_processes()

    def energy(process, mean, covariance, offset=0.0):
        return (
            np.trace((np.outer(mean, mean) + covariance) @ dense.prior_precision(process, offset))
            / process.magnitude.expected_inverse
            / 2
        )

    total = sum(
        energy(before.latent_process, *parts) for parts in zip(means, covariances, fit.offsets, strict=True)
    )
    assert_allclose(
        [fit.latent_process.magnitude.shape, fit.latent_process.magnitude.scale], [1 + 72 / 2, 1 + total]
    )
    for old, new, mean in zip(before.mean_processes, fit.mean_processes, fit.means, strict=True):
        assert_allclose(new.magnitude.scale, 1 + energy(old, mean.mean, dense.markov_covariance(mean)))


def test_inclusion_update(fit):
    means, covariances = after_latent_update(fit)
    fit.update_noise()
    terms = [
        -(
            fit.noise.expected_log[b]
            + fit.noise.expected_inverse[b] * squared_errors(fit, means, covariances, b)
        ).sum(axis=0)
        / 2
        for b in range(4)
    ]
    expected = np.pad(fit.inclusion, 1)
    for j in [0, 2, 4, 6, 8, 1, 3, 5, 7]:
        expected[j + 1] = expit(
            sum(terms[:3])[j]
            - terms[3][j]
            - fit.ising.alpha
            + fit.ising.beta * (expected[j] + expected[j + 2])
        )
    fit.update_inclusion()
    assert_allclose(fit.inclusion, expected[1:-1])


def test_the_ising_update_recovers_a_chain():
    # Runs that open at the rate p and close at q have β = log((1-p)(1-q)/(pq)), α = log((1-p)²/(pq)).
    lengths = np.random.default_rng(0).geometric([0.02, 0.1], (3000, 2)).ravel()
    fitted = Ising(5, 3).updated(np.repeat(np.arange(lengths.size) % 2, lengths).astype(float))
    assert_allclose([fitted.alpha, fitted.beta], np.log([0.98**2 / 0.002, 0.98 * 0.9 / 0.002]), atol=0.06)


def test_inverse_gamma_against_quadrature():
    q, prior, reference = InverseGamma(4.0, 3.0), InverseGamma(1.5, 0.5), stats.invgamma(4, scale=3)
    assert_allclose(
        [q.expected_inverse, q.expected_log],
        [reference.expect(lambda x: 1 / x), reference.expect(np.log)],
        atol=1e-8,
    )
    assert_allclose(
        q.divergence_from(prior),
        -reference.entropy() - reference.expect(stats.invgamma(1.5, scale=0.5).logpdf),
    )


def test_a_classification_cycle(fit, monkeypatch):
    monkeypatch.setattr(paper_rule, "_MOST_CYCLES", 1)
    row, start = fit.spectra[0] + 0.1, np.array([0.3, -0.2, 0.1])
    first_guess = SimpleNamespace(contributions=lambda spectrum: (np.zeros((3, 9)), start))
    rule = paper_rule.PaperRule.of(fit, 0.0, 1.0, np.zeros(3), first_guess)
    mean, covariance = dense.latent_posterior(fit, row, softmax(start), 0.0)
    errors = [(row - mean - m.mean) ** 2 + m.variance + np.diag(covariance) for m in fit.means[:3]]
    parts, constant = rule.contributions(row)
    assert_allclose(
        parts.sum(axis=1) + constant,
        -(fit.noise.expected_log[:3] + fit.noise.expected_inverse[:3] * errors) @ fit.inclusion / 2,
    )


@pytest.mark.parametrize("seed", range(4))
def test_no_update_lowers_the_elbo(seed):
    data, labels = curves((6, 5, 4), points=90, effect=seed / 2, seed=seed)
    if seed == 3:
        data = np.random.default_rng(0).normal(size=data.shape)  # presses length scales against their floor
    fit = MeanField(data / data.std(), labels)
    fit.update_latent()
    history = [fit.elbo()]
    for update in fit.updates() * 12:
        update()
        history.append(fit.elbo())
        assert history[-1] >= history[-2] - 1e-7, update.__name__
    assert history[-1] > history[0] + 1
