"""The second level: the log length scale, R or ν̃, and its stationary prior of equations (3) and (5).

Section 3.1 updates a log length scale by stochastic variational Bayes. No sampling is needed, though. If it
is Gaussian, with the mean m and the variance v at some step, then n paths add

    n m / 2 - a exp(m + v/2) - b exp(-m + v/2)

to the ELBO there, where a and b come from their `Roughness`. That is concave, and Newton's method climbs it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gpda_cli.data import Array
from gpda_cli.model.variational.banded import Tridiagonal
from gpda_cli.model.variational.distributions import LOG_2PI, Gaussian, SecondMoments
from gpda_cli.model.variational.process import Magnitude, Process, Roughness, expected_lengths, unit_precision

#: Longer scales than exp(15) steps cannot be told apart, and would cost the solves their accuracy.
_LONGEST = 15.0

# The hyperpriors of section 2.2, whose values the paper's text does not give.
#: The mean and its prior are additions, since equation (5) has the mean 0.
#: It is N(3, 3²): length scales of about 20 points, or of anything from 1 to several thousand.
_MEAN, _MEAN_VARIANCE = 3.0, 9.0
#: The magnitude is InvGa(2, 1), with the mean 1: length scales vary about e-fold along the axis.
_MAGNITUDE_SHAPE, _MAGNITUDE_SCALE = 2.0, 1.0
#: The length is LogN(log 50, 0.5²): they vary over a few peaks. It is tight, since the data can hardly tell
#: a longer length from a larger magnitude.
_LENGTH, _LOG_LENGTH_VARIANCE = 50.0, 0.25
#: The MAP length is looked for among these, which are about 1% apart.
_CANDIDATE_LENGTHS = np.geomspace(1, 1e5, 1000)

#: Newton's method overshoots on exponentials, so a step changes no log length scale by more than this,
_LARGEST_STEP = 2
#: and is halved until the ELBO does not fall.
_STEP_SIZES = 0.5 ** np.arange(8)
#: A curvature that holds a value at its limit, while its neighbours move.
_RIGID = 1e12


@dataclass(frozen=True)
class LengthScalePrior:
    """The stationary process of equations (3) and (5), from which a log length scale is drawn.

    For R, the `mean`, `magnitude` and `length` are the paper's μ_ν, τ₂ and λ. For the mean functions' ν̃ they
    are μ_ν̃, η̃ and λ̃. The defaults are the centres of the hyperpriors.
    """

    mean: float = _MEAN
    magnitude: float = _MAGNITUDE_SCALE / (_MAGNITUDE_SHAPE - 1)
    length: float = _LENGTH

    def precision(self, size: int) -> Tridiagonal:
        """Q_S, the precision of equation (5). That is equation (4) with one length scale throughout."""
        unit = unit_precision(np.full(size - 1, self.length), np.full(size - 1, 1 / self.length))
        return Tridiagonal(unit.diagonal / self.magnitude, unit.off / self.magnitude)

    def objective(self, log_lengths: Sequence[Gaussian]) -> float:
        """OBJ(τ₂, λ) or OBJ(η̃, λ̃) of section 3.1, with the mean's hyperprior, and up to a constant."""
        roughness = _roughness_about(self.mean, log_lengths)
        return float(_objective(roughness, self.mean, np.array(self.magnitude), np.array(self.length)))

    def updated(self, log_lengths: Sequence[Gaussian]) -> "LengthScalePrior":
        """MAP estimates: of the mean, and then, as in section 3.1, of the magnitude and length given that."""
        size = log_lengths[0].mean.size
        # The mean's posterior is Gaussian, as in generalised least squares.
        weights = self.precision(size).times(np.ones(size))
        weighted_sum = sum(weights @ log_length.mean for log_length in log_lengths) + _MEAN / _MEAN_VARIANCE
        total_weight = len(log_lengths) * weights.sum() + 1 / _MEAN_VARIANCE
        mean = float(weighted_sum / total_weight)

        # The present length is a candidate too, so that the objective cannot fall.
        lengths = np.append(_CANDIDATE_LENGTHS, self.length)
        # At each length, the best magnitude is the mode of an inverse gamma.
        roughness = _roughness_about(mean, log_lengths)
        shape = roughness.values / 2 + _MAGNITUDE_SHAPE
        scales = _quadratic_form(roughness, lengths) / 2 + _MAGNITUDE_SCALE
        magnitudes = scales / (shape + 1)
        best = _objective(roughness, mean, magnitudes, lengths).argmax()
        return LengthScalePrior(mean, float(magnitudes[best]), float(lengths[best]))


def _roughness_about(mean: float, log_lengths: Sequence[Gaussian]) -> Roughness:
    """The sufficient statistics of the log length scales themselves, as paths of the stationary process."""
    squares, squared_steps = zip(*(path.second_moments(mean) for path in log_lengths), strict=True)
    return Roughness.of(SecondMoments(np.array(squares), np.array(squared_steps)))


def _quadratic_form(roughness: Roughness, lengths: Array) -> Array:
    """`Roughness.quadratic_form`, for each of many `lengths` that are the same at every step."""
    squared_steps, squares = roughness.squared_steps.sum(), roughness.squares.sum()
    return (lengths * squared_steps + squares / lengths + roughness.remainder) / 2


def _objective(roughness: Roughness, mean: float, magnitudes: Array, lengths: Array) -> Array:
    """`LengthScalePrior.objective`, for each pair of the `magnitudes` and `lengths`."""
    log_determinants = roughness.paths * roughness.steps * np.log(lengths / 2)
    log_normalisers = log_determinants - roughness.values * (LOG_2PI + np.log(magnitudes))
    log_density = (log_normalisers - _quadratic_form(roughness, lengths) / magnitudes) / 2

    log_hyperprior = -(_MAGNITUDE_SHAPE + 1) * np.log(magnitudes) - _MAGNITUDE_SCALE / magnitudes
    log_hyperprior -= (np.log(lengths) - np.log(_LENGTH)) ** 2 / (2 * _LOG_LENGTH_VARIANCE) + np.log(lengths)
    log_hyperprior -= (mean - _MEAN) ** 2 / (2 * _MEAN_VARIANCE)
    return log_density + log_hyperprior


def initial_log_length(guess: Array, paths: int) -> Gaussian:
    """A first q(R) or q(ν̃), about the `guess` (T - 1,). Each path adds about 1/2 to a step's precision."""
    precision = LengthScalePrior().precision(guess.size).plus(np.full(guess.size, paths / 2))
    return Gaussian.of(np.clip(guess, 0, _LONGEST), precision.factor())


def update_log_length(
    process: Process[Magnitude], roughness: Roughness, prior: LengthScalePrior, floor: float = 0.0
) -> Process[Magnitude]:
    """Raise ELBO(m_R, Ω_R), or ELBO(m_ν̃, Ω_ν̃), of section 3.1 by one damped Newton step.

    The best precision Ω Ω' is the objective's curvature, which is tridiagonal, as the paper's is. The mean
    stays at `floor` or above, since equation (4) is white noise at a length scale of one step.
    """
    current = process.log_length
    prior_precision = prior.precision(current.mean.size)
    a = process.magnitude.expected_inverse * roughness.squared_steps / 4
    b = process.magnitude.expected_inverse * roughness.squares / 4

    def elbo(q: Gaussian) -> float:
        """The terms that depend on q."""
        length, inverse_length = expected_lengths(q)
        from_paths = roughness.paths * q.mean.sum() / 2 - a @ length - b @ inverse_length
        centred = q.mean - prior.mean
        quadratic = centred @ prior_precision.times(centred) + prior_precision.diagonal @ q.variance
        quadratic += 2 * prior_precision.off @ q.covariance
        return float(from_paths - quadratic / 2 + q.entropy)

    length, inverse_length = expected_lengths(current)
    gradient = roughness.paths / 2 - a * length + b * inverse_length
    gradient -= prior_precision.times(current.mean - prior.mean)
    curvature = prior_precision.plus(a * length + b * inverse_length)

    presses_floor = (current.mean <= floor) & (gradient < 0)
    presses_ceiling = (current.mean >= _LONGEST) & (gradient > 0)
    step = curvature.plus(_RIGID * (presses_floor | presses_ceiling)).factor().solve(gradient)
    step = np.clip(step, -_LARGEST_STEP, _LARGEST_STEP)

    elbo_before = elbo(current)
    with_new_precision = Gaussian.of(current.mean, curvature.factor())
    for step_size in _STEP_SIZES:
        mean = np.clip(current.mean + step_size * step, floor, _LONGEST)
        for candidate in (replace(with_new_precision, mean=mean), replace(current, mean=mean)):
            if elbo(candidate) >= elbo_before:
                return Process(process.magnitude, candidate)
    return process
