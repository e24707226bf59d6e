"""The updates of a spectrum's own latent process z and of its offset ζ: section 3.1, "Latent process".

They serve the published scheme's fit (mean_field.py), its classification (rule.py) and the default method's
fit (covariance.py). Those differ only in the noise and the means that they take a spectrum to have.
"""

from dataclasses import dataclass, replace

import numpy as np

from gpda_cli.data import Array
from gpda_cli.model.variational.distributions import Gaussian, SecondMoments
from gpda_cli.model.variational.process import Process, Roughness, expected_lengths

#: Newton's method for ζ starts near the optimum, and needs far fewer steps than this unless it is damped.
_NEWTON_STEPS = 20
#: It overshoots on exponentials, so no step is larger than this.
_LARGEST_STEP = 1


def mix_branches(precisions: Array, means: Array) -> tuple[Array, Array]:
    """The sums over a class's own branch and the common one in equations (8) and (9).

    `precisions` and `means` (K + 1, T) have a row for each class and a last, common one. The precisions are
    W E D_k⁻¹ and (I - W) E D_∅⁻¹. Gives each class's noise precision and its precision-weighted mean (K, T).
    """
    weighted_means = precisions * means
    return precisions[:-1] + precisions[-1], weighted_means[:-1] + weighted_means[-1]


class LatentUpdate:
    """The update of q(z), for spectra x = μ + z + noise in which z is drawn from `process`.

    `noise_precision` (n, T) and `offsets` (n,) have a row for each spectrum. If they are (T,) and 0 instead,
    any number of spectra share one precision matrix, which is factored once. `centred` is q(z) less its mean.
    """

    def __init__(self, process: Process, noise_precision: Array, offsets: Array | float = 0.0) -> None:
        """Equation (8): the precision of z is that of the noise plus that of its prior."""
        self._noise_precision = noise_precision
        self._precision = process.precision(offsets).plus(noise_precision).factor()
        self.centred = Gaussian.of(np.zeros(noise_precision.shape[-1]), self._precision)

    def posterior(self, spectra: Array, weighted_means: Array | None = None) -> Gaussian:
        """Equation (9): q(z) for `spectra` (n, T).

        `weighted_means` (n, T) are their means μ times the noise precision, or None if μ is 0.
        """
        weighted_residuals = self._noise_precision * spectra
        if weighted_means is not None:
            weighted_residuals -= weighted_means
        return replace(self.centred, mean=self._precision.solve(weighted_residuals))


def best_offsets(moments: SecondMoments, process: Process) -> Array:
    """The maximisers (n,) of OBJ(ζ) in sections 3.1 and 3.2, from the `moments` of n spectra's z.

    With the prior ζ ~ N(0, 1) of section 2.2, OBJ(ζ) = (T - 1) ζ / 2 - a exp(ζ) - b exp(-ζ) - ζ² / 2 up to a
    constant. No offset may take a length scale below one step.
    """
    length, inverse_length = expected_lengths(process.log_length)
    a = process.magnitude.expected_inverse * (moments.squared_steps @ length) / 4
    b = process.magnitude.expected_inverse * (moments.squares[:, :-1] @ inverse_length) / 4
    half_steps = length.size / 2

    # Without the prior, exp(ζ) would be the root of a quadratic.
    offsets = np.log((half_steps + np.sqrt(half_steps**2 + 4 * a * b)) / (2 * a))
    for _ in range(_NEWTON_STEPS):
        rising, falling = a * np.exp(offsets), b * np.exp(-offsets)
        gradient = half_steps - rising + falling - offsets
        curvature = rising + falling + 1
        offsets = offsets + np.clip(gradient / curvature, -_LARGEST_STEP, _LARGEST_STEP)
    return np.maximum(offsets, -process.log_length.mean.min())


@dataclass(frozen=True, eq=False)
class LatentSummary:
    """All that the other updates need of the spectra's q(z), which would itself be thrice the data's size.

    sums, squares (B, T)   Σ E (x - z) and Σ E (x - z)², over the spectra of each of B branches
    roughness              the sufficient statistics for τ and R
    entropy                -Σ E log q(z)
    """

    sums: Array
    squares: Array
    roughness: Roughness
    entropy: float

    @classmethod
    def of(cls, spectra: Array, latent: Gaussian, roughness: Roughness, membership: Array) -> "LatentSummary":
        """For `spectra` (n, T) with q(z) `latent`. `membership` (B, n) is 1 where a branch holds one."""
        residuals = spectra - latent.mean
        sums = membership @ residuals
        squares = np.square(residuals, out=residuals)
        squares += latent.variance
        return cls(
            sums=sums,
            squares=membership @ squares,
            roughness=roughness,
            entropy=np.broadcast_to(latent.entropy, len(spectra)).sum(),
        )

    def __add__(self, other: "LatentSummary") -> "LatentSummary":
        return LatentSummary(
            sums=self.sums + other.sums,
            squares=self.squares + other.squares,
            roughness=self.roughness + other.roughness,
            entropy=self.entropy + other.entropy,
        )
