"""The paper's classification phase: mean-field updates of a new spectrum's z, ζ and class."""

from dataclasses import dataclass

import numpy as np

from gpda_cli.data import Array
from gpda_cli.model.classify.calibration import softmax
from gpda_cli.model.classify.rule import Rule
from gpda_cli.model.variational.length_scale import best_offsets
from gpda_cli.model.variational.mean_field import InverseGamma, MeanField, Process, class_weights
from gpda_cli.model.variational.ou import Gaussian

_MOST_CYCLES = 50
_TOLERANCE = 1e-3


@dataclass(frozen=True, eq=False)
class PaperRule:
    """`precision`, `means` and `penalty` have one row a branch. `start` gives the first guess."""

    centre: float
    scale: float
    precision: Array
    means: Array
    penalty: Array
    magnitude: float
    log_length: Array
    log_length_variance: Array
    log_priors: Array
    start: Rule

    @classmethod
    def of(cls, fit: MeanField, centre: float, scale: float, log_priors: Array, start: Rule) -> "PaperRule":
        variance = np.array([mean.variance for mean in fit.means])
        return cls(
            centre,
            scale,
            precision=fit.usage * fit.noise.inverse,
            means=fit.mean_values,
            penalty=(fit.usage * (fit.noise.log + fit.noise.inverse * variance)).sum(axis=1),
            magnitude=float(1 / fit.latent.magnitude.inverse),
            log_length=fit.latent.log_length.mean,
            log_length_variance=fit.latent.log_length.variance,
            log_priors=log_priors,
            start=start,
        )

    def scores(self, rows: Array) -> Array:
        return np.array([parts.sum(axis=1) + constant for parts, constant in map(self.contributions, rows)])

    def contributions(self, spectrum: Array) -> tuple[Array, Array]:
        """Each class's score by location, and the constants that complete the scores."""
        row = (spectrum - self.centre) / self.scale
        log_length = Gaussian(self.log_length, self.log_length_variance, np.empty(0), np.empty(0))
        process = Process(InverseGamma(1.0, self.magnitude), log_length)
        weights, pulls = class_weights(self.precision, self.means)
        parts, constant = self.start.contributions(spectrum)
        belief = softmax(parts.sum(axis=1) + constant + self.log_priors)
        offset, constant = np.zeros(1), -self.penalty[:-1] / 2
        for _ in range(_MOST_CYCLES):
            weight = belief[None] @ weights
            latent = process.paths(weight, weight * row - belief @ pulls, offset)
            parts = -self.precision[:-1] * ((row - latent.mean - self.means[:-1]) ** 2 + latent.variance) / 2
            before = np.append(belief, offset / 10)
            offset = best_offsets(*latent.moments(), log_length, 1 / self.magnitude)
            belief = softmax(parts.sum(axis=1) + constant + self.log_priors)
            if np.abs(np.append(belief, offset / 10) - before).max() < _TOLERANCE:
                break
        return parts, constant
