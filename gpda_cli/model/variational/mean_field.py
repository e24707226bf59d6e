"""The paper's model, fitted by its mean-field scheme. docs/method.md maps its symbols to these names.

Each mean function and noise variance belongs to a branch: one for each class, used where γ = 1, and a
last, common one, used where γ = 0.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import digamma, fdtrc, gammaln

from gpda_cli.data import Array
from gpda_cli.model.anova import explained_share
from gpda_cli.model.variational import ising
from gpda_cli.model.variational.length_scale import (
    Hyperparameters,
    best_offsets,
    start_log_length,
    update_log_length,
)
from gpda_cli.model.variational.ou import LOG_2PI, Gaussian, Roughness, length_and_rate, unit_precision
from gpda_cli.parallel.blocks import blocks, weighted_sums
from gpda_cli.signal.windows import moving_average


@dataclass(frozen=True, eq=False)
class InverseGamma:
    shape: Array | float
    scale: Array | float

    @property
    def inverse(self) -> Array:
        """E[1/x]."""
        return np.asarray(self.shape / self.scale)

    @property
    def log(self) -> Array:
        """E[log x]."""
        return np.log(self.scale) - digamma(self.shape)

    def given(self, count: Array | float, half_squares: Array | float) -> "InverseGamma":
        return InverseGamma(self.shape + count / 2, self.scale + half_squares)

    def divergence_from(self, prior: "InverseGamma") -> float:
        terms = (self.shape - prior.shape) * digamma(self.shape) - gammaln(self.shape) + gammaln(prior.shape)
        terms = (
            terms
            + prior.shape * np.log(self.scale / prior.scale)
            + self.shape * (prior.scale / self.scale - 1)
        )
        return float(np.sum(terms))


#: For every magnitude. The data are scaled to variance 1 first.
MAGNITUDE_PRIOR = InverseGamma(1.0, 1.0)


@dataclass(frozen=True, eq=False)
class Process:
    """The posterior of a non-stationary prior's magnitude and log length scale, given its paths."""

    magnitude: InverseGamma
    log_length: Gaussian

    def paths(self, weight: Array, weighted_data: Array, offset: Array | float = 0.0) -> Gaussian:
        """The posterior of one path a row, given noisy observations of it."""
        length, rate = length_and_rate(self.log_length)
        stretch = np.exp(offset)[..., None]
        prior = unit_precision(length * stretch, rate / stretch)
        prior.diagonal[...] *= self.magnitude.inverse
        prior.off[...] *= self.magnitude.inverse
        return Gaussian.posterior(prior, weight, weighted_data)

    def updated(self, rough: Roughness, prior: Hyperparameters, floor: float = 0.0) -> "Process":
        magnitude = MAGNITUDE_PRIOR.given(rough.points, rough.energy(*length_and_rate(self.log_length)))
        return Process(
            magnitude, update_log_length(self.log_length, rough, float(magnitude.inverse), prior, floor)
        )

    def bound(self, rough: Roughness) -> float:
        density = rough.log_density(self.log_length, float(self.magnitude.inverse), float(self.magnitude.log))
        return density + float(self.log_length.entropy) - self.magnitude.divergence_from(MAGNITUDE_PRIOR)


@dataclass(frozen=True, eq=False)
class LatentSummary:
    """What other updates need of q(z). `sums` and `squares` hold E[x - z] and E[(x - z)²] by branch."""

    sums: Array
    squares: Array
    rough: Roughness
    entropy: float


class MeanField:
    """The variational posterior. Each `update_` method raises the ELBO or leaves it as it is."""

    summary: LatentSummary

    def __init__(self, data: Array, labels: Array) -> None:
        self.data, self.labels = data, labels
        count, size = data.shape
        self.member = np.vstack([labels == np.arange(labels.max() + 1)[:, None], np.ones(count)])
        self.counts = self.member.sum(axis=1, keepdims=True)
        means = weighted_sums(self.member, data) / self.counts

        classes = len(means) - 1
        share = np.minimum(explained_share(data, labels), 1 - 1e-9)
        p_values = fdtrc(
            classes - 1, count - classes, share / (1 - share) * (count - classes) / (classes - 1)
        )
        self.inclusion = 0.05 / (0.05 + p_values)
        self.ising = ising.Ising.initial(size)

        # At the start, noise and the latent process share the change from one point to the next.
        change = np.zeros(size - 1)
        for block in blocks(count, size):
            change += (np.diff(data[block] - means[labels[block]]) ** 2).sum(axis=0) / count
        change = moving_average(change, 3) + 1e-3 * change.mean() + 1e-8
        self.noise_prior = InverseGamma(1.0, float(np.median(change)) / 4)
        self.noise = self.noise_prior.given(self.counts, self.counts * np.append(change, change[-1]) / 8)
        variance = max(
            float((weighted_sums(self.member, data, 2) - self.counts * means**2)[:-1].sum()) / data.size, 1e-6
        )
        self.latent = Process(
            InverseGamma(1.0, variance), start_log_length(np.log(4 * variance / change), count)
        )
        self.offsets = np.zeros(count)
        self.latent_prior = self.mean_prior = Hyperparameters()

        steps = moving_average(np.diff(means) ** 2, 10) + 1e-6
        self.mean_processes = [
            Process(MAGNITUDE_PRIOR, start_log_length(np.log(2 / step), 1)) for step in steps
        ]
        self._set_means(means * self.counts)

    @property
    def usage(self) -> Array:
        """The probability that each branch is in force at each location."""
        return np.vstack([np.tile(self.inclusion, (len(self.counts) - 1, 1)), 1 - self.inclusion])

    @property
    def mean_values(self) -> Array:
        return np.array([mean.mean for mean in self.means])

    def update_latent(self) -> None:
        """Each spectrum's q(z), and then its offset ζ. Only their sums are kept."""
        weight, pull = class_weights(self.usage * self.noise.inverse, self.mean_values)
        sums, squares, entropy = np.zeros_like(self.usage), np.zeros_like(self.usage), 0.0
        nothing = np.zeros(self.inclusion.size - 1)
        rough = Roughness(0, nothing, nothing, 0.0, 0.0)
        for block in blocks(len(self.data), self.data.shape[1], cells=1 << 15):
            rows, labels = self.data[block], self.labels[block]
            latent = self.latent.paths(
                weight[labels], weight[labels] * rows - pull[labels], self.offsets[block]
            )
            square, step = latent.moments()
            self.offsets[block] = best_offsets(
                square, step, self.latent.log_length, float(self.latent.magnitude.inverse)
            )
            rough += Roughness.of(square, step, self.offsets[block])
            rest = rows - latent.mean
            sums += self.member[:, block] @ rest
            squares += self.member[:, block] @ (rest * rest + latent.variance)
            entropy += latent.entropy.sum()
        self.summary = LatentSummary(sums, squares, rough, entropy)

    def update_latent_process(self) -> None:
        self.latent = self.latent.updated(self.summary.rough, self.latent_prior, -self.offsets.min())

    def update_means(self) -> None:
        self._set_means(self.summary.sums)

    def _set_means(self, sums: Array) -> None:
        weight = self.usage * self.noise.inverse
        branches = zip(self.mean_processes, self.counts * weight, sums * weight, strict=True)
        self.means = [process.paths(precision, pull) for process, precision, pull in branches]

    def update_mean_processes(self) -> None:
        pairs = zip(self.mean_processes, self.means, strict=True)
        self.mean_processes = [
            process.updated(Roughness.of(*mean.moments()), self.mean_prior) for process, mean in pairs
        ]

    def update_hyperparameters(self) -> None:
        self.latent_prior = self.latent_prior.updated([self.latent.log_length])
        self.mean_prior = self.mean_prior.updated([process.log_length for process in self.mean_processes])

    def update_noise(self) -> None:
        self.noise = self.noise_prior.given(self.counts * self.usage, self.usage * self._errors() / 2)

    def update_inclusion(self) -> None:
        fit = self._fit()
        self.inclusion = self.ising.updated_inclusion(self.inclusion, fit[:-1].sum(axis=0) - fit[-1])

    def update_ising(self) -> None:
        self.ising = self.ising.updated(self.inclusion)

    def updates(self) -> list[Callable[[], None]]:
        """One cycle."""
        return [
            self.update_latent,
            self.update_latent_process,
            self.update_means,
            self.update_mean_processes,
            self.update_hyperparameters,
            self.update_noise,
            self.update_inclusion,
            self.update_ising,
        ]

    def _errors(self) -> Array:
        """Each branch's sum over its spectra of E[(x - z - μ)²]."""
        second = np.array([mean.mean**2 + mean.variance for mean in self.means])
        return self.summary.squares - 2 * self.mean_values * self.summary.sums + self.counts * second

    def _fit(self) -> Array:
        """Each branch's expected log likelihood at each location."""
        return -(self.counts * (LOG_2PI + self.noise.log) + self.noise.inverse * self._errors()) / 2

    def elbo(self) -> float:
        total = float((self.usage * self._fit()).sum()) - self.noise.divergence_from(self.noise_prior)
        total += self.ising.objective(self.inclusion) + ising.inclusion_entropy(self.inclusion)
        total += self.latent.bound(self.summary.rough) + self.summary.entropy
        total += (
            self.latent_prior.log_density([self.latent.log_length]) - float(self.offsets @ self.offsets) / 2
        )
        for process, mean in zip(self.mean_processes, self.means, strict=True):
            total += process.bound(Roughness.of(*mean.moments())) + float(mean.entropy)
        return total + self.mean_prior.log_density([process.log_length for process in self.mean_processes])


def class_weights(precision: Array, means: Array) -> tuple[Array, Array]:
    """For each class, the noise precision and precision-weighted mean, over its own and the common branch."""
    return precision[:-1] + precision[-1], (precision * means)[:-1] + (precision * means)[-1]
