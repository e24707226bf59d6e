"""The published scheme: the mean-field posterior of section 3.1, its updates and its ELBO.

The paper has a mean function and a noise variance for each k in {0, 1, ∅}. Here each k is a *branch*: there
is one for each of the K classes, in force where γ = 1, and a last, common one, in force where γ = 0.
"""

import operator
from collections.abc import Callable
from functools import reduce

import numpy as np
from scipy.special import fdtrc

from gpda_cli.data import Array
from gpda_cli.model.anova import r_squared
from gpda_cli.model.variational.distributions import LOG_2PI, Gaussian, InverseGamma
from gpda_cli.model.variational.ising import Ising, inclusion_entropy
from gpda_cli.model.variational.latent import LatentSummary, LatentUpdate, best_offsets, mix_branches
from gpda_cli.model.variational.length_scale import LengthScalePrior, initial_log_length, update_log_length
from gpda_cli.model.variational.process import Process, Roughness
from gpda_cli.parallel.blocks import CACHED_CELLS, blocks, weighted_sums
from gpda_cli.signal.windows import moving_average

#: The prior of τ and of each τ̃ in section 2.2. It is weak, and about the variance 1 that the data are given.
MAGNITUDE_PRIOR = InverseGamma(1.0, 1.0)
#: The noise variances' prior has this shape, and so weighs as much as two spectra.
_NOISE_PRIOR_SHAPE = 1.0

#: A point with this p-value starts with an inclusion of 1/2.
_UNDECIDED_P_VALUE = 0.05
#: The start averages squared steps with this many on either side: for the spectra, and for a mean function,
#: which is a single path and so needs more.
_SPECTRA_SMOOTHING = 3
_MEAN_SMOOTHING = 10
#: Where the data are flat, these keep every starting variance above 0: a share of the mean squared step, a
#: least squared step if all are 0, and a least variance of z or of a mean function's steps.
_LEAST_SHARE_OF_STEP = 1e-3
_LEAST_SQUARED_STEP = 1e-8
_LEAST_VARIANCE = 1e-6


class MeanField:
    """The factors q of section 3.1, for `spectra` (n, T) of variance 1 in the classes `labels` (n,).

    inclusion (T,)        w, the probability of γ = 1
    ising                 α and β
    means                 q(μ̃) of each branch
    mean_processes        q(τ̃) and q(ν̃) of each branch
    mean_length_prior     μ_ν̃, η̃ and λ̃
    noise (K + 1, T)      q(σ̃²)
    latent                a summary of the spectra's q(z), once `update_latent` has run
    offsets (n,)          ζ
    latent_process        q(τ) and q(R)
    latent_length_prior   μ_ν, τ₂ and λ

    Each `update_` method sets some of them, by equation (7) where that has a closed form, and none lowers
    the ELBO. The titles in quotes are those of the paper's paragraphs.
    """

    latent: LatentSummary

    def __init__(self, spectra: Array, labels: Array) -> None:
        """Start from sample moments. The paper's text gives no start."""
        self.spectra, self.labels = spectra, labels
        count, points = spectra.shape
        in_class = labels == np.arange(labels.max() + 1)[:, None]
        self.membership = np.vstack([in_class, np.ones(count)])
        self.counts = self.membership.sum(axis=1, keepdims=True)
        sample_means = weighted_sums(self.membership, spectra) / self.counts

        self.inclusion = _initial_inclusion(spectra, labels)
        self.ising = Ising.initial(points)

        # A step's variance is 2σ² + 2τ/ℓ. The noise and the latent process each start with half of it.
        step_variance = _step_variance(spectra, sample_means, labels)
        noise = np.append(step_variance, step_variance[-1]) / 4
        self.noise_prior = InverseGamma(_NOISE_PRIOR_SHAPE, float(np.median(step_variance)) / 4)
        self.noise = self.noise_prior.given(self.counts, self.counts * noise)

        squares = weighted_sums(self.membership, spectra, power=2) - self.counts * sample_means**2
        magnitude = max(float(squares[:-1].sum()) / spectra.size, _LEAST_VARIANCE)
        log_length = initial_log_length(np.log(4 * magnitude / step_variance), paths=count)
        self.latent_process = Process(InverseGamma(1.0, magnitude), log_length)
        self.latent_length_prior = LengthScalePrior()
        self.offsets = np.zeros(count)

        # A mean function has no noise and starts with τ̃ = 1, so its steps have the variance 2/ℓ.
        mean_steps = moving_average(np.diff(sample_means) ** 2, _MEAN_SMOOTHING) + _LEAST_VARIANCE
        self.mean_processes = [
            Process(MAGNITUDE_PRIOR, initial_log_length(np.log(2 / steps), paths=1)) for steps in mean_steps
        ]
        self.mean_length_prior = LengthScalePrior()
        self.means = self._mean_posteriors(sums=sample_means * self.counts)

    @property
    def branch_weights(self) -> Array:
        """Section 3.1's W for each class, and I - W: the probability (K + 1, T) that a branch is in force."""
        classes = len(self.counts) - 1
        return np.vstack([np.tile(self.inclusion, (classes, 1)), 1 - self.inclusion])

    @property
    def branch_precisions(self) -> Array:
        """W E D_k⁻¹ for each class, and (I - W) E D_∅⁻¹: shape (K + 1, T)."""
        return self.branch_weights * self.noise.expected_inverse

    @property
    def expected_means(self) -> Array:
        """E μ̃ of each branch: shape (K + 1, T)."""
        return np.array([mean.mean for mean in self.means])

    def updates(self) -> list[Callable[[], None]]:
        """One cycle of coordinate ascent, equation (7)."""
        return [
            self.update_latent,
            self.update_latent_process,
            self.update_means,
            self.update_mean_processes,
            self.update_length_priors,
            self.update_noise,
            self.update_inclusion,
            self.update_ising,
        ]

    def update_latent(self) -> None:
        """Each spectrum's q(z) by equations (8) and (9), and then its ζ by OBJ(ζ) of section 3.1."""
        noise_precisions, weighted_means = mix_branches(self.branch_precisions, self.expected_means)

        def update(block: slice) -> LatentSummary:
            spectra, labels = self.spectra[block], self.labels[block]
            given_noise = LatentUpdate(self.latent_process, noise_precisions[labels], self.offsets[block])
            latent = given_noise.posterior(spectra, weighted_means[labels])
            moments = latent.second_moments()
            self.offsets[block] = best_offsets(moments, self.latent_process)
            roughness = Roughness.of(moments, self.offsets[block])
            return LatentSummary.of(spectra, latent, roughness, self.membership[:, block])

        count, points = self.spectra.shape
        self.latent = reduce(operator.add, map(update, blocks(count, points, cells=CACHED_CELLS // 2)))

    def update_latent_process(self) -> None:
        """q(τ) and then q(R): section 3.1, "Covariance parameters"."""
        roughness = self.latent.roughness
        process = update_magnitude(self.latent_process, roughness)
        floor = -self.offsets.min()  # No spectrum's own length scale may fall below one step.
        self.latent_process = update_log_length(process, roughness, self.latent_length_prior, floor)

    def update_means(self) -> None:
        """q(μ̃) of each branch: section 3.1, "Mean function parameters"."""
        self.means = self._mean_posteriors(self.latent.sums)

    def _mean_posteriors(self, sums: Array) -> list[Gaussian]:
        """Each branch's q(μ̃), given the `sums` (K + 1, T) of x - z over its spectra."""
        posteriors = []
        for branch, noise_precision in enumerate(self.branch_precisions):
            prior_precision = self.mean_processes[branch].precision()
            precision = prior_precision.plus(self.counts[branch] * noise_precision).factor()
            mean = precision.solve(sums[branch] * noise_precision)
            posteriors.append(Gaussian.of(mean, precision))
        return posteriors

    def update_mean_processes(self) -> None:
        """q(τ̃) and then q(ν̃) of each branch: section 3.1, "Mean function parameters"."""
        for branch, mean in enumerate(self.means):
            roughness = Roughness.of(mean.second_moments())
            process = update_magnitude(self.mean_processes[branch], roughness)
            self.mean_processes[branch] = update_log_length(process, roughness, self.mean_length_prior)

    def update_length_priors(self) -> None:
        """The maximisers of OBJ(τ₂, λ) and of OBJ(η̃, λ̃) in section 3.1."""
        self.latent_length_prior = self.latent_length_prior.updated([self.latent_process.log_length])
        self.mean_length_prior = self.mean_length_prior.updated(self._mean_log_lengths())

    def update_noise(self) -> None:
        """q(σ̃²) = InvGa(r, s) of each branch at each point: section 3.1, "Noise variance parameters"."""
        weights = self.branch_weights
        self.noise = self.noise_prior.given(self.counts * weights, weights * self._squared_errors())

    def update_inclusion(self) -> None:
        """w: section 3.1, "Feature selection parameter".

        The log likelihood ratio is -u - 1'g / 2, by equation (7). The text prints -u / 2, and has E(σ̃²) in g
        for E(1 / σ̃²); see docs/paper.md.
        """
        log_likelihoods = self._log_likelihoods()
        log_likelihood_ratio = log_likelihoods[:-1].sum(axis=0) - log_likelihoods[-1]
        self.inclusion = self.ising.updated_inclusion(self.inclusion, log_likelihood_ratio)

    def update_ising(self) -> None:
        """The maximiser of OBJ(α, β): section 3.1, "Feature selection parameter"."""
        self.ising = self.ising.updated(self.inclusion)

    def elbo(self) -> float:
        """Equation (6), with the log priors of the MAP estimates added, up to those priors' constants."""
        likelihood = float((self.branch_weights * self._log_likelihoods()).sum())
        total = likelihood - self.noise.divergence_from(self.noise_prior)
        total += self.ising.objective(self.inclusion) + inclusion_entropy(self.inclusion)

        total += _process_terms(self.latent_process, self.latent.roughness) + self.latent.entropy
        log_prior_of_offsets = -float(self.offsets @ self.offsets) / 2
        total += self.latent_length_prior.objective([self.latent_process.log_length]) + log_prior_of_offsets

        for process, mean in zip(self.mean_processes, self.means, strict=True):
            total += _process_terms(process, Roughness.of(mean.second_moments())) + float(mean.entropy)
        return total + self.mean_length_prior.objective(self._mean_log_lengths())

    def _squared_errors(self) -> Array:
        """Σ E (x - μ̃ - z)² over the spectra of each branch: shape (K + 1, T)."""
        squared_means = np.array([mean.mean**2 + mean.variance for mean in self.means])
        return self.latent.squares - 2 * self.expected_means * self.latent.sums + self.counts * squared_means

    def _log_likelihoods(self) -> Array:
        """Σ E log p(x | μ̃, z, σ̃²) over the spectra of each branch (K + 1, T): equation (1), given z."""
        log_normalisers = self.counts * (LOG_2PI + self.noise.expected_log)
        return -(log_normalisers + self.noise.expected_inverse * self._squared_errors()) / 2

    def _mean_log_lengths(self) -> list[Gaussian]:
        return [process.log_length for process in self.mean_processes]


def update_magnitude(process: Process[InverseGamma], roughness: Roughness) -> Process[InverseGamma]:
    """Section 3.1's q(τ) = InvGa(r_τ, s_τ) if the paths are the spectra's z, or its q(τ̃) for a mean."""
    magnitude = MAGNITUDE_PRIOR.given(roughness.values, roughness.quadratic_form(process.log_length))
    return Process(magnitude, process.log_length)


def _process_terms(process: Process[InverseGamma], roughness: Roughness) -> float:
    """The ELBO's terms in a process and its paths, but for the paths' entropy and the second level."""
    divergence = process.magnitude.divergence_from(MAGNITUDE_PRIOR)
    return process.log_density(roughness) + float(process.log_length.entropy) - divergence


def _initial_inclusion(spectra: Array, labels: Array) -> Array:
    """A first w (T,), from the p-value of each point's F test. At 0, a class's branch would see no data."""
    classes = labels.max() + 1
    between_freedom, within_freedom = classes - 1, len(labels) - classes
    share = r_squared(spectra, labels)
    f_statistic = share / (1 - share) * within_freedom / between_freedom
    p_values = fdtrc(between_freedom, within_freedom, f_statistic)
    return _UNDECIDED_P_VALUE / (_UNDECIDED_P_VALUE + p_values)


def _step_variance(spectra: Array, class_means: Array, labels: Array) -> Array:
    """The variance (T - 1,) within the classes of the step from each point to the next, smoothed."""
    count, points = spectra.shape
    variance = np.zeros(points - 1)
    for block in blocks(count, points):
        residuals = spectra[block] - class_means[labels[block]]
        variance += (np.diff(residuals) ** 2).sum(axis=0) / count
    smoothed = moving_average(variance, _SPECTRA_SMOOTHING)
    return smoothed + _LEAST_SHARE_OF_STEP * variance.mean() + _LEAST_SQUARED_STEP
