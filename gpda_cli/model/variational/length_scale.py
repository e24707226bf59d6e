"""The second level: log length scales, their stationary prior, and each spectrum's offset.

For a Gaussian log length scale with site means m and variances v, the paths contribute
n m/2 - a exp(m + v/2) - b exp(-m + v/2) to the ELBO. That is concave, so nothing needs sampling.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gpda_cli.data import Array
from gpda_cli.model.variational.banded import Tridiagonal
from gpda_cli.model.variational.ou import LOG_2PI, Gaussian, Roughness, length_and_rate, unit_precision

#: Longer scales than exp(15) steps cannot be told apart, and would cost the solves their accuracy.
LONGEST = 15.0

# Hyperpriors: mean ~ N(3, 3²), magnitude ~ InvGa(2, 1), log length ~ N(log 50, 0.5²).
_MEAN, _MEAN_VARIANCE = 3.0, 9.0
_SHAPE, _SCALE = 2.0, 1.0
_LOG_LENGTH, _LOG_LENGTH_VARIANCE = float(np.log(50)), 0.25


@dataclass(frozen=True)
class Hyperparameters:
    """The stationary process that a log length scale is drawn from."""

    mean: float = _MEAN
    magnitude: float = 1.0
    length: float = 50.0

    def precision(self, size: int) -> Tridiagonal:
        unit = unit_precision(np.full(size - 1, self.length), np.full(size - 1, 1 / self.length))
        return Tridiagonal(unit.diagonal / self.magnitude, unit.off / self.magnitude)

    def log_density(self, processes: Sequence[Gaussian]) -> float:
        """The expected log density of the processes, plus the log hyperprior."""
        return float(
            self._objective(self._roughness(processes), np.array(self.length), np.array(self.magnitude))
        )

    def updated(self, processes: Sequence[Gaussian]) -> "Hyperparameters":
        """The MAP mean, and then the MAP magnitude and length."""
        pull = self.precision(processes[0].mean.size).times(np.ones(processes[0].mean.size))
        total = sum(pull @ process.mean for process in processes) + _MEAN / _MEAN_VARIANCE
        centred = Hyperparameters(float(total / (len(processes) * pull.sum() + 1 / _MEAN_VARIANCE)))
        rough = centred._roughness(processes)
        lengths = np.append(np.geomspace(1, 1e5, 1000), self.length)
        magnitudes = (_energy(rough, lengths) + _SCALE) / (rough.points / 2 + _SHAPE + 1)
        best = centred._objective(rough, lengths, magnitudes).argmax()
        return Hyperparameters(centred.mean, float(magnitudes[best]), float(lengths[best]))

    def _roughness(self, processes: Sequence[Gaussian]) -> Roughness:
        squares, steps = zip(*(process.moments(self.mean) for process in processes), strict=True)
        return Roughness.of(np.array(squares), np.array(steps))

    def _objective(self, rough: Roughness, length: Array, magnitude: Array) -> Array:
        logs = rough.count * rough.steps.size * np.log(length / 2)
        logs = logs - rough.points * (LOG_2PI + np.log(magnitude))
        hyperprior = -(_SHAPE + 1) * np.log(magnitude) - _SCALE / magnitude
        hyperprior -= (np.log(length) - _LOG_LENGTH) ** 2 / (2 * _LOG_LENGTH_VARIANCE) + np.log(length)
        hyperprior -= (self.mean - _MEAN) ** 2 / (2 * _MEAN_VARIANCE)
        return logs / 2 - _energy(rough, length) / magnitude + hyperprior


def _energy(rough: Roughness, length: Array) -> Array:
    return (length * rough.steps.sum() + rough.squares.sum() / length + rough.rest) / 4


def start_log_length(mean: Array, paths: int) -> Gaussian:
    precision = Hyperparameters().precision(mean.size).plus(np.full(mean.size, paths / 2))
    return Gaussian.of(np.clip(mean, 0, LONGEST), precision.factor())


def update_log_length(
    current: Gaussian, rough: Roughness, inverse_magnitude: float, prior: Hyperparameters, floor: float = 0.0
) -> Gaussian:
    """One damped Newton step on the mean with the matching precision. It never lowers the ELBO.

    The mean stays at `floor` or above, because the process is white noise at a length scale of one step.
    """
    precision = prior.precision(current.mean.size)
    a, b = inverse_magnitude * rough.steps / 4, inverse_magnitude * rough.squares / 4

    def objective(q: Gaussian) -> float:
        length, rate = length_and_rate(q)
        centred = q.mean - prior.mean
        quadratic = centred @ precision.times(centred) + precision.diagonal @ q.variance
        quadratic += 2 * precision.off @ q.covariance
        return float(rough.count * q.mean.sum() / 2 - a @ length - b @ rate - quadratic / 2 + q.entropy)

    length, rate = length_and_rate(current)
    gradient = rough.count / 2 - a * length + b * rate - precision.times(current.mean - prior.mean)
    curvature = precision.plus(a * length + b * rate)
    pinned = ((current.mean <= floor) & (gradient < 0)) | ((current.mean >= LONGEST) & (gradient > 0))
    step = np.clip(curvature.plus(1e12 * pinned).factor().solve(gradient), -2, 2)
    refreshed, before = Gaussian.of(current.mean, curvature.factor()), objective(current)
    for size in 0.5 ** np.arange(8):
        mean = np.clip(current.mean + size * step, floor, LONGEST)
        for spread in (refreshed, current):
            candidate = Gaussian(mean, spread.variance, spread.covariance, spread.entropy)
            if objective(candidate) >= before:
                return candidate
    return current


def best_offsets(square: Array, step: Array, log_length: Gaussian, inverse_magnitude: float) -> Array:
    """Each path's MAP offset ζ under its N(0, 1) prior, such that no length scale falls below one step."""
    length, rate = length_and_rate(log_length)
    a, b = inverse_magnitude * (step @ length) / 4, inverse_magnitude * (square[:, :-1] @ rate) / 4
    half = length.size / 2
    offset = np.log((half + np.sqrt(half**2 + 4 * a * b)) / (2 * a))  # the optimum without the prior
    for _ in range(20):
        up, down = a * np.exp(offset), b * np.exp(-offset)
        offset = offset + np.clip((half - up + down - offset) / (up + down + 1), -1, 1)
    return np.maximum(offset, -log_length.mean.min())
