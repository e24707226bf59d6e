"""The published scheme's classification of a new spectrum: section 3.2."""

from dataclasses import dataclass

import numpy as np

from gpda_cli.data import Array
from gpda_cli.model.classify.calibration import softmax
from gpda_cli.model.fitted import Classifier
from gpda_cli.model.variational.distributions import Gaussian, PointMass
from gpda_cli.model.variational.latent import LatentUpdate, best_offsets, mix_branches
from gpda_cli.model.variational.mean_field import MeanField
from gpda_cli.model.variational.process import Process

#: The cycles stop once no class's probability, and the offset ζ, change by this much,
_PROBABILITY_TOLERANCE = 1e-3
_OFFSET_TOLERANCE = 1e-2
#: or after this many, so that every spectrum gets an answer.
_MOST_CYCLES = 50


@dataclass(frozen=True, eq=False)
class PaperRule:
    """What section 3.2 needs of the fitted posterior. Its branches are those of `MeanField`.

    centre, scale                 a spectrum is fitted as (x - centre) / scale
    precisions (K + 1, T)         W E D_k⁻¹ for each class, and (I - W) E D_∅⁻¹
    means (K + 1, T)              E μ̃
    penalties (K + 1,)            w' E log σ̃² + tr(W E[D_k⁻¹] Q_μ̃⁻¹): the terms of ξ with no spectrum in them
    magnitude                     1 / E(1/τ)
    log_length, log_length_variance (T - 1,)
                                  the mean and variance of q(R)
    log_priors (K,)               their differences are the paper's log(n₁ / n₀)
    start                         the classifier that gives the first ξ
    """

    centre: float
    scale: float
    precisions: Array
    means: Array
    penalties: Array
    magnitude: float
    log_length: Array
    log_length_variance: Array
    log_priors: Array
    start: Classifier

    @classmethod
    def of(
        cls, posterior: MeanField, centre: float, scale: float, log_priors: Array, start: Classifier
    ) -> "PaperRule":
        """The rule of a `posterior` that was fitted to (x - centre) / scale."""
        noise, process = posterior.noise, posterior.latent_process
        mean_variances = np.array([mean.variance for mean in posterior.means])
        penalties = posterior.branch_weights * (noise.expected_log + noise.expected_inverse * mean_variances)
        return cls(
            centre=centre,
            scale=scale,
            precisions=posterior.branch_precisions,
            means=posterior.expected_means,
            penalties=penalties.sum(axis=1),
            magnitude=float(1 / process.magnitude.expected_inverse),
            log_length=process.log_length.mean,
            log_length_variance=process.log_length.variance,
            log_priors=log_priors,
            start=start,
        )

    def scores(self, rows: Array) -> Array:
        """From spectra (n, T), their scores (n, K): log ξ less the log priors, up to a constant."""
        contributions = map(self.contributions, rows)
        return np.array([by_point.sum(axis=1) + constants for by_point, constants in contributions])

    def contributions(self, spectrum: Array) -> tuple[Array, Array]:
        """Section 3.2: update the q(z), ζ and ξ of a `spectrum` (T,) in turn, until they settle.

        Gives each class's score by point (K, T), and the constants (K,) that complete the scores.
        """
        scaled = (spectrum[None] - self.centre) / self.scale
        process, constants = self._process(), -self.penalties[:-1] / 2
        noise_precisions, weighted_means = mix_branches(self.precisions, self.means)

        probabilities = self._class_probabilities(*self.start.contributions(spectrum))
        offset = np.zeros(1)
        for _ in range(_MOST_CYCLES):
            previous_probabilities, previous_offset = probabilities, offset
            # The class is unknown, so the noise and the mean in equations (8) and (9) are averaged over ξ.
            given_noise = LatentUpdate(process, probabilities[None] @ noise_precisions, offset)
            latent = given_noise.posterior(scaled, probabilities @ weighted_means)
            offset = best_offsets(latent.second_moments(), process)
            by_point = self._discriminant(scaled, latent)
            probabilities = self._class_probabilities(by_point, constants)

            class_is_settled = np.abs(probabilities - previous_probabilities).max() < _PROBABILITY_TOLERANCE
            if class_is_settled and np.abs(offset - previous_offset).max() < _OFFSET_TOLERANCE:
                break
        return by_point, constants

    def _discriminant(self, scaled: Array, latent: Gaussian) -> Array:
        """Each class's part (K, T) of -QDA(x) / 2 in section 3.2, with the trace that holds z's variance."""
        squared_errors = (scaled - latent.mean - self.means[:-1]) ** 2 + latent.variance
        return -self.precisions[:-1] * squared_errors / 2

    def _class_probabilities(self, by_point: Array, constants: Array) -> Array:
        """The update of ξ (K,) in section 3.2. With two classes, the softmax is the paper's expit."""
        return softmax(by_point.sum(axis=1) + constants + self.log_priors)

    def _process(self) -> Process[PointMass]:
        """q(τ) and q(R), as far as the updates of z and ζ read them."""
        unused = np.empty(0)
        log_length = Gaussian(self.log_length, self.log_length_variance, covariance=unused, entropy=unused)
        return Process(PointMass(self.magnitude), log_length)
