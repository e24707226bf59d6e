"""Dense versions of the model's algebra, written from the definitions and sharing no code with it."""

import itertools

import numpy as np
from scipy import special, stats

_NODES, _NODE_WEIGHTS = np.polynomial.hermite_e.hermegauss(30)


def matrix(diagonal, off):
    return np.diag(diagonal) + np.diag(off, 1) + np.diag(off, -1)


def ou_precision(magnitude, length):
    """Equation (4): z[0] ~ N(0, τ) and z[j+1] ~ N((1 - 1/ℓ) z[j], 2τ/ℓ). One matrix for each row of ℓ."""
    points = length.shape[-1] + 1
    coefficients = np.insert(1 - 1 / length, 0, 0, axis=-1)
    variances = magnitude * np.insert(2 / length, 0, 1, axis=-1)
    to_shocks = np.eye(points) - coefficients[..., None] * np.eye(points, k=-1)
    return to_shocks.swapaxes(-1, -2) @ (to_shocks / variances[..., None])


def expected_ou_precision(inverse_magnitude, mean, variance):
    """Averaged over a Gaussian log length scale, by quadrature: each entry is a sum of one-site terms."""
    at_nodes = ou_precision(1, np.exp(mean + np.outer(_NODES, np.sqrt(variance))))
    return inverse_magnitude * np.average(at_nodes, axis=0, weights=_NODE_WEIGHTS)


def markov_covariance(gaussian):
    """The full covariance of a Gaussian with tridiagonal precision, from its two bands."""
    full = np.diag(gaussian.variance)
    for j in range(1, len(full)):
        full[:j, j] = full[j, :j] = full[:j, j - 1] * gaussian.covariance[j - 1] / gaussian.variance[j - 1]
    return full


def prior_precision(process, offset=0.0):
    """E Q_NS."""
    return expected_ou_precision(
        process.magnitude.expected_inverse, process.log_length.mean + offset, process.log_length.variance
    )


def latent_posterior(fit, row, probabilities, offset):
    """The mean and covariance of z: equations (8) and (9), averaged over the classes as in section 3.2."""
    w, inverse, means = fit.inclusion, fit.noise.expected_inverse, fit.expected_means
    weight = w * (probabilities @ inverse[:-1]) + (1 - w) * inverse[-1]
    covariance = np.linalg.inv(np.diag(weight) + prior_precision(fit.latent_process, offset))
    pull = w * (probabilities @ (inverse[:-1] * (row - means[:-1]))) + (1 - w) * inverse[-1] * (
        row - means[-1]
    )
    return covariance @ pull, covariance


def _expected_path_density(mean, covariance, process, offset=0.0):
    """E log p(path | τ, ℓ) for a Gaussian path, an inverse gamma τ and a Gaussian log ℓ."""
    magnitude, log_length = process.magnitude, process.log_length
    inverse, log, _ = _inverse_gamma_terms(magnitude.shape, magnitude.scale, 1, 1)
    precision = expected_ou_precision(inverse, log_length.mean + offset, log_length.variance)
    # The log determinant is linear in log τ and log ℓ, so their means give its own.
    typical = ou_precision(np.exp(log), np.exp(log_length.mean + offset))
    quadratic = np.trace(precision @ (np.outer(mean, mean) + covariance))
    return (np.linalg.slogdet(typical)[1] - quadratic - len(mean) * np.log(2 * np.pi)) / 2


def _entropy(covariance):
    return np.linalg.slogdet(2 * np.pi * np.e * covariance)[1] / 2


def _inverse_gamma_terms(shape, scale, prior_shape, prior_scale):
    """E[1/x], E[log x], and the expected log prior plus the entropy."""
    inverse, log = shape / scale, np.log(scale) - special.digamma(shape)
    prior = prior_shape * np.log(prior_scale) - special.gammaln(prior_shape)
    prior = prior - (prior_shape + 1) * log - prior_scale * inverse
    return inverse, log, np.sum(prior + stats.invgamma.entropy(shape, scale=scale))


def _second_level(processes, hyper):
    """The terms of the magnitudes, the log length scales and their hyperparameters."""
    total = stats.invgamma.logpdf(hyper.magnitude, 2) + stats.norm.logpdf(hyper.mean, 3, 3)
    total += stats.lognorm.logpdf(hyper.length, 0.5, scale=50)
    for process in processes:
        q, covariance = process.log_length, markov_covariance(process.log_length)
        precision = ou_precision(hyper.magnitude, np.full(q.mean.size - 1, hyper.length))
        prior = stats.multivariate_normal(np.full(q.mean.size, hyper.mean), np.linalg.inv(precision))
        total += prior.logpdf(q.mean) - np.trace(precision @ covariance) / 2 + _entropy(covariance)
        total += _inverse_gamma_terms(process.magnitude.shape, process.magnitude.scale, 1, 1)[2]
    return total


def _selection(inclusion, alpha, beta):
    """The terms of γ, α and β, by enumeration."""
    states = np.array(list(itertools.product((0, 1), repeat=len(inclusion))))
    energy = -alpha * states.sum(axis=1) + beta * (states[:, 1:] * states[:, :-1]).sum(axis=1)
    q = np.where(states, inclusion, 1 - inclusion).prod(axis=1)
    hyperprior = stats.norm.logpdf([alpha, beta], [np.log(len(inclusion)), 3], 5).sum()
    return q @ (energy - special.logsumexp(energy)) + stats.entropy(q) + hyperprior


def elbo(fit, latent_means, latent_covariances):
    """Equation (6): E log p(x, everything) - E log q of the paper's model, term by term."""
    inverse, log, total = _inverse_gamma_terms(
        fit.noise.shape, fit.noise.scale, fit.noise_prior.shape, fit.noise_prior.scale
    )
    spectra = zip(fit.spectra, fit.labels, latent_means, latent_covariances, fit.offsets, strict=True)
    for row, label, z, covariance, offset in spectra:
        for branch, share in ((label, fit.inclusion), (-1, 1 - fit.inclusion)):
            mean = fit.means[branch]
            error = (row - z - mean.mean) ** 2 + np.diag(covariance) + mean.variance
            total -= share @ (np.log(2 * np.pi) + log[branch] + inverse[branch] * error) / 2
        total += _expected_path_density(z, covariance, fit.latent_process, offset)
        total += _entropy(covariance) + stats.norm.logpdf(offset)
    for mean, process in zip(fit.means, fit.mean_processes, strict=True):
        covariance = markov_covariance(mean)
        total += _expected_path_density(mean.mean, covariance, process)
        total += _entropy(covariance)
    total += _second_level([fit.latent_process], fit.latent_length_prior)
    total += _second_level(fit.mean_processes, fit.mean_length_prior)
    return total + _selection(fit.inclusion, fit.ising.alpha, fit.ising.beta)
