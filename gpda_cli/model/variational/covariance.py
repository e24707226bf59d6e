"""The covariance within classes: common factors, a non-stationary latent process, and noise."""

from dataclasses import dataclass

import numpy as np

from gpda_cli.data import Array
from gpda_cli.model.anova import certain_means
from gpda_cli.model.training import Training
from gpda_cli.model.variational.banded import Factor, Tridiagonal
from gpda_cli.model.variational.factors import common_factors
from gpda_cli.model.variational.length_scale import Hyperparameters, start_log_length, update_log_length
from gpda_cli.model.variational.ou import LOG_2PI, Gaussian, Roughness, length_and_rate, unit_precision
from gpda_cli.model.variational.whitening import Whitening, without_factors
from gpda_cli.parallel.blocks import blocks, evenly
from gpda_cli.signal.windows import moving_average

_LEAST_NOISE = 1e-6
#: The covariance has a few parameters a location, and more rows than this hardly improve them.
_MOST_ROWS = 200


@dataclass(frozen=True, eq=False)
class Covariance:
    """`length` has one length scale for each of the T - 1 steps, and `noise` one variance a location."""

    magnitude: float
    length: Array
    noise: Array

    def kalman_filter(self) -> tuple[Array, Array, Array]:
        """The memory, carry and deviation of `Whitening`."""
        # The steps x[j+1] - memory[j] x[j] have a tridiagonal covariance, whose factor is the filter.
        memory = 1 - 1 / self.length
        diagonal = self.noise + self.magnitude * np.append(1, 2 / self.length)
        diagonal[1:] += memory**2 * self.noise[:-1]
        factor = Tridiagonal(diagonal, -memory * self.noise[:-1]).factor()
        return memory, -factor.multipliers, np.sqrt(factor.pivots)


@dataclass(frozen=True, eq=False)
class WithinClass:
    """The covariance as filters that read up and down the axis, with the ELBO of each cycle of its fit."""

    forward: Whitening
    backward: Whitening
    length: Array
    elbo: list[float]
    converged: bool


def fit_within_class(training: Training, max_cycles: int, tolerance: float) -> WithinClass:
    rows, labels = evenly(len(training.labels), _MOST_ROWS), training.cohort.subject_labels
    subjects, sample = training.subject_means, training.standardised[rows]
    residuals = sample - certain_means(subjects, labels)[training.labels[rows]]
    loadings, reader = common_factors(residuals, training.class_means_of(training.standardised))
    if len(loadings):
        # A factor can hide a difference, which is certain once the factor is gone.
        means = certain_means(without_factors(subjects, loadings, reader), labels)
        residuals = without_factors(sample, loadings, reader) - means[training.labels[rows]]
    variance = _column_squares(residuals) / len(rows)
    scale = np.sqrt(variance + 1e-4)
    residuals /= scale.astype(residuals.dtype)
    # At a constant location the likelihood has no maximum, so white noise stands in for the fit.
    constant = variance < 1e-6
    residuals[:, constant] = np.random.default_rng(0).standard_normal((len(rows), constant.sum()))
    up, elbo, converged = fit_covariance(residuals, max_cycles, tolerance)
    down = Covariance(up.magnitude, up.length[::-1], up.noise[::-1])
    forward = Whitening(loadings, reader, scale, *up.kalman_filter())
    backward = Whitening(loadings[:, ::-1].copy(), reader[:, ::-1].copy(), scale[::-1], *down.kalman_filter())
    return WithinClass(forward, backward, up.length, elbo, converged)


def fit_covariance(
    residuals: Array, max_cycles: int, tolerance: float
) -> tuple[Covariance, list[float], bool]:
    """Variational EM on standardised residuals. Also gives the ELBO of each cycle, and whether it settled."""
    count = len(residuals)
    length, noise = _from_variogram(residuals)
    magnitude, prior, log_length = 1.0, Hyperparameters(), start_log_length(np.log(length), count)
    history: list[float] = []
    converged = False
    while len(history) < max_cycles and not converged:
        unit = unit_precision(*length_and_rate(log_length))
        precision = Tridiagonal(unit.diagonal / magnitude + 1 / noise, unit.off / magnitude).factor()
        shared = Gaussian.of(np.zeros(noise.size), precision)
        square, step, error = _latent_moments(residuals, noise, precision)
        own_square, own_step = shared.moments()
        square, step, error = square + own_square, step + own_step, error + shared.variance
        one = Roughness.of(square, step)
        rough = Roughness(count, count * one.steps, count * one.squares, count * one.rest, 0.0)

        noise = np.maximum(error, _LEAST_NOISE)
        magnitude = 2 * rough.energy(*length_and_rate(log_length)) / rough.points
        log_length = update_log_length(log_length, rough, 1 / magnitude, prior)
        prior = prior.updated([log_length])

        bound = count * (shared.entropy - (LOG_2PI + np.log(noise) + error / noise).sum() / 2)
        bound += rough.log_density(log_length, 1 / magnitude, np.log(magnitude))
        history.append(float(bound + prior.log_density([log_length]) + log_length.entropy))
        converged = len(history) > 1 and history[-1] - history[-2] < tolerance * residuals.size
    return Covariance(magnitude, np.exp(log_length.mean), noise), history, converged


def _column_squares(rows: Array) -> Array:
    return np.einsum("ij,ij->j", rows, rows).astype(float, copy=False)


def _latent_moments(residuals: Array, noise: Array, precision: Factor) -> tuple[Array, Array, Array]:
    """Means over the rows of z², Δz² and (x - z)², at the posterior mean of z."""
    square, step, error = np.zeros(noise.size), np.zeros(noise.size - 1), np.zeros(noise.size)
    weight = 1 / noise
    for block in blocks(len(residuals), 1, cells=4):
        rows = residuals[block].astype(float)
        latent = precision.solve(rows * weight)
        rows -= latent
        for total, values in ((square, latent), (step, np.diff(latent)), (error, rows)):
            total += _column_squares(values)
    return square / len(residuals), step / len(residuals), error / len(residuals)


def _from_variogram(residuals: Array) -> tuple[Array, Array]:
    """A start near the optimum, which EM alone approaches slowly.

    Half the mean square change over h steps is about noise + h / length.
    """
    size = residuals.shape[1]

    def variogram(lag: int) -> Array:
        half = _column_squares(residuals[:, lag:] - residuals[:, :-lag]) / (2 * len(residuals))
        return moving_average(np.pad(half, (lag // 2, lag - lag // 2), "edge"), 6)

    near, far = variogram(1), variogram(min(3, size - 1))
    slope = np.clip((far - near) / 2, 0.02 * near, near) + 1e-6
    noise = np.maximum(near - slope, 0.02 * near) + _LEAST_NOISE
    return np.maximum(1 / slope[:-1], 1), noise
