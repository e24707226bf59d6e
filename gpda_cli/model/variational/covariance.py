"""The default method's covariance within classes: common factors, the paper's process z, and noise.

This is the scheme of section 3.1 with fewer unknowns. The means are estimated beforehand and subtracted. All
the spectra share one noise variance at each point and have no offsets ζ, so they share one precision matrix
in equation (8). The noise variances and τ are estimated by maximum likelihood, and have no priors.
"""

from dataclasses import dataclass, replace

import numpy as np

from gpda_cli.data import Array
from gpda_cli.model.anova import shrunken_class_means
from gpda_cli.model.training import Training
from gpda_cli.model.variational.banded import Tridiagonal
from gpda_cli.model.variational.distributions import LOG_2PI, PointMass, SecondMoments
from gpda_cli.model.variational.factors import common_factors
from gpda_cli.model.variational.latent import LatentSummary, LatentUpdate
from gpda_cli.model.variational.length_scale import LengthScalePrior, initial_log_length, update_log_length
from gpda_cli.model.variational.process import Process, Roughness
from gpda_cli.model.variational.whitening import Whitening, without_factors
from gpda_cli.parallel.blocks import blocks, evenly
from gpda_cli.signal.windows import moving_average

#: The covariance has a few parameters a point, and more rows than this hardly improve them.
_MOST_ROWS = 200
#: The compiled solver takes this many rows abreast, and so few stay in the processor's cache.
_ROWS_AT_A_TIME = 4
#: Added to each variance within the classes, where 1 is the variance of all the spectra. A point that
#: separates the classes perfectly is then magnified 100 times at most.
_VARIANCE_FLOOR = 1e-4
#: A smaller variance than this counts as none. No noise variance falls below it, so the filter stays finite.
_LEAST_VARIANCE = 1e-6

#: The start compares changes over one step with changes over this many, which is still within a peak.
_FAR_LAG = 3
#: It averages each with this many on either side.
_SMOOTHING = 6
#: It gives the noise and the process each this share of a step at least, since EM is slow to leave 0.
_LEAST_SHARE = 0.02


@dataclass(frozen=True, eq=False)
class Covariance:
    """Q_NS⁻¹ + D of section 2.1, from τ, the `length` scales (T - 1,) and the `noise` variances (T,)."""

    magnitude: float
    length: Array
    noise: Array

    def reversed(self) -> "Covariance":
        """The process with the same parameters, run down the axis."""
        return Covariance(self.magnitude, self.length[::-1], self.noise[::-1])

    def whitening(self, loadings: Array, score_weights: Array, scale: Array) -> Whitening:
        """The Kalman filter of this covariance, for spectra with those factors and that `scale`.

        By equation (4), the differences x[j+1] - (1 - 1/ℓ[j]) x[j] have a tridiagonal covariance matrix. Its
        Cholesky factor holds the filter's coefficients and the variances of its innovations.
        """
        ar_coefficients = 1 - 1 / self.length
        variance = self.noise + self.magnitude * np.append(1, 2 / self.length)
        variance[1:] += ar_coefficients**2 * self.noise[:-1]
        cholesky = Tridiagonal(variance, off=-ar_coefficients * self.noise[:-1]).factor()
        return Whitening(
            loadings=loadings,
            score_weights=score_weights,
            scale=scale,
            ar_coefficients=ar_coefficients,
            ma_coefficients=-cholesky.multipliers,
            innovation_sd=np.sqrt(cholesky.pivots),
        )


@dataclass(frozen=True, eq=False)
class WithinClass:
    """The fitted covariance.

    forward, backward   its filters, for spectra that are read up the axis and for ones that are reversed
    length (T - 1,)     the length scale exp(E R), in points
    elbo                after each cycle of the fit, which `converged` or ran out of cycles
    """

    forward: Whitening
    backward: Whitening
    length: Array
    elbo: list[float]
    converged: bool


def fit_within_class(training: Training, max_cycles: int, tolerance: float) -> WithinClass:
    """Take the means and the common factors out of the training spectra, and fit the process to the rest."""
    rows = evenly(len(training.labels), _MOST_ROWS)
    sample, labels = training.standardised[rows], training.labels[rows]
    subjects, subject_labels = training.subject_means, training.cohort.subject_labels

    residuals = sample - shrunken_class_means(subjects, subject_labels)[labels]
    loadings, score_weights = common_factors(residuals, training.class_means_of(training.standardised))
    if len(loadings):
        # A factor can hide a difference, which is certain once the factor is gone.
        means = shrunken_class_means(without_factors(subjects, loadings, score_weights), subject_labels)
        residuals = without_factors(sample, loadings, score_weights) - means[labels]

    variance = _column_squares(residuals) / len(rows)
    scale = np.sqrt(variance + _VARIANCE_FLOOR)
    residuals /= scale.astype(residuals.dtype)
    # At a constant point the likelihood has no maximum, so white noise stands in for the fit.
    is_constant = variance < _LEAST_VARIANCE
    residuals[:, is_constant] = np.random.default_rng(0).standard_normal((len(rows), is_constant.sum()))

    covariance, elbo, converged = fit_covariance(residuals, max_cycles, tolerance)
    forward = covariance.whitening(loadings, score_weights, scale)
    backward = covariance.reversed().whitening(
        loadings[:, ::-1].copy(), score_weights[:, ::-1].copy(), scale[::-1]
    )
    return WithinClass(forward, backward, covariance.length, elbo, converged)


def fit_covariance(
    residuals: Array, max_cycles: int, tolerance: float
) -> tuple[Covariance, list[float], bool]:
    """Variational EM on `residuals` (n, T) of mean 0 and variance 1: section 3.1 with no μ̃, γ or ζ.

    Also gives the ELBO, equation (6), after each cycle, and whether it converged.
    """
    count = len(residuals)
    length, noise = _from_variogram(residuals)
    process = Process(PointMass(1.0), initial_log_length(np.log(length), paths=count))
    length_prior = LengthScalePrior()

    elbo: list[float] = []
    converged = False
    while len(elbo) < max_cycles and not converged:
        latent = _expectation_step(residuals, process, noise)
        roughness = latent.roughness

        mean_squared_error = latent.squares[0] / count
        noise = np.maximum(mean_squared_error, _LEAST_VARIANCE)
        magnitude = PointMass(roughness.quadratic_form(process.log_length) / roughness.values)
        process = update_log_length(Process(magnitude, process.log_length), roughness, length_prior)
        length_prior = length_prior.updated([process.log_length])

        log_likelihood = -count * (LOG_2PI + np.log(noise) + mean_squared_error / noise).sum() / 2
        first_level = process.log_density(roughness) + latent.entropy
        second_level = length_prior.objective([process.log_length]) + process.log_length.entropy
        elbo.append(float(log_likelihood + first_level + second_level))
        converged = has_converged(elbo, tolerance, residuals.size)
    return Covariance(process.magnitude.value, np.exp(process.log_length.mean), noise), elbo, converged


def has_converged(elbo: list[float], tolerance: float, values: int) -> bool:
    """Whether the last cycle raised the ELBO by less than `tolerance` nats for each of so many `values`."""
    return len(elbo) > 1 and elbo[-1] - elbo[-2] < tolerance * values


def _expectation_step(residuals: Array, process: Process[PointMass], noise: Array) -> LatentSummary:
    """Every row's q(z), by equations (8) and (9), summed as a single branch.

    The rows share one covariance, so its part in each expected square is added once for all of them.
    """
    count, points = residuals.shape
    given_noise = LatentUpdate(process, noise_precision=1 / noise)
    centred = given_noise.centred
    from_covariance = centred.second_moments()
    squares, squared_steps = count * from_covariance.squares, count * from_covariance.squared_steps
    errors, squared_errors = np.zeros(points), count * centred.variance
    for block in blocks(count, 1, cells=_ROWS_AT_A_TIME):
        rows = residuals[block].astype(float)
        means = given_noise.posterior(rows).mean
        squares += _column_squares(means)
        squared_steps += _column_squares(np.diff(means))
        rows -= means
        errors += rows.sum(axis=0)
        squared_errors += _column_squares(rows)
    roughness = replace(Roughness.of(SecondMoments(squares, squared_steps)), paths=count)
    return LatentSummary(errors[None], squared_errors[None], roughness, float(count * centred.entropy))


def _from_variogram(residuals: Array) -> tuple[Array, Array]:
    """Length scales (T - 1,) and noise variances (T,) near the optimum, which EM alone approaches slowly.

    The semivariogram, half the mean squared change over h steps, is about noise + h / length.
    """
    count, points = residuals.shape

    def semivariogram(lag: int) -> Array:
        half_squares = _column_squares(residuals[:, lag:] - residuals[:, :-lag]) / (2 * count)
        at_each_point = np.pad(half_squares, (lag // 2, lag - lag // 2), "edge")
        return moving_average(at_each_point, _SMOOTHING)

    near, far = semivariogram(1), semivariogram(min(_FAR_LAG, points - 1))
    slope = np.clip((far - near) / (_FAR_LAG - 1), _LEAST_SHARE * near, near) + _LEAST_VARIANCE
    noise = np.maximum(near - slope, _LEAST_SHARE * near) + _LEAST_VARIANCE
    return 1 / slope[:-1], noise


def _column_squares(rows: Array) -> Array:
    """The sum of squares of each column, with no temporary as large as the rows."""
    return np.einsum("ij,ij->j", rows, rows).astype(float, copy=False)
