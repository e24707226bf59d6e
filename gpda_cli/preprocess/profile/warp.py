"""Fit a profile's error of mass to its matched peaks. A position is a log m/z, in which 1e-6 is one ppm."""

from dataclasses import dataclass

import numpy as np

from gpda_cli import kernels
from gpda_cli.data import Array
from gpda_cli.settings import Align
from gpda_cli.signal.peaks import PPM
from gpda_cli.signal.windows import median

_DEGREES = {"shift": 0, "linear": 1, "quadratic": 2}
#: A learnt reference peak may be matched by chance, so a fit needs more of those than of calibrants:
#: to be made at all, and for each degree of its polynomial.
_FEWEST_PEAKS, _PEAKS_PER_DEGREE = 3, 5
_FEWEST_CALIBRANTS, _CALIBRANTS_PER_DEGREE = 2, 2

#: Tukey's biweight gives no weight beyond 6 median absolute residuals (Cleveland 1979), and soon settles.
_BIWEIGHT_CUTOFF = 6
_BIWEIGHT_ROUNDS = 5
#: The cutoff is at least a fiftieth of the tolerance, lest a few peaks that fit exactly shut out the rest.
_CUTOFFS_PER_TOLERANCE = 50


@dataclass(frozen=True, eq=False)
class Warp:
    """A spectrum's error in log m/z: a polynomial between its matched peaks, and constant beyond them.

    The `coefficients`, highest power first, are those of the position less `centre`. They are None if too
    few peaks were `matched`. `shift_ppm` is the median error at those peaks, which lie from `low` to `high`.
    """

    matched: int
    coefficients: Array | None = None
    centre: float = 0.0
    low: float = 0.0
    high: float = 0.0
    shift_ppm: float = np.nan

    def correct(self, mz: Array) -> Array:
        """The masses (T,) with the error taken out."""
        if self.coefficients is None:
            return mz
        position = np.clip(np.log(mz), self.low, self.high)
        position -= self.centre
        # Horner's rule, in place, since this runs over every point of every spectrum.
        correction = np.full_like(position, -self.coefficients[0])
        for coefficient in self.coefficients[1:]:
            correction *= position
            correction -= coefficient
        return mz * np.exp(correction, out=correction)


def fit_warp(
    peaks: Array, reference: Array, settings: Align, tolerance_ppm: float, width_ppm: float | None = None
) -> Warp:
    """Match the masses of `peaks` (P,) to those of the `reference` (R,), and fit their error robustly.

    Too few matches leave the axis as it is. So do chance matches, such as a blank has: a true drift brings
    most peaks within half a width of their places. That is tested if the peaks' `width_ppm` is given.
    """
    tolerance = tolerance_ppm * PPM
    position, error = _match(peaks, reference, tolerance)
    if settings.calibrants_mz:
        fewest, per_degree = _FEWEST_CALIBRANTS, _CALIBRANTS_PER_DEGREE
    else:
        fewest, per_degree = _FEWEST_PEAKS, _PEAKS_PER_DEGREE
    if error.size < fewest:
        return Warp(matched=error.size)

    degree = min(_DEGREES[settings.warp], (error.size - 1) // per_degree)
    centre = float(position.mean())
    design = np.vander(position - centre, degree + 1)
    fitted = np.full(error.size, median(error))
    for _ in range(_BIWEIGHT_ROUNDS):
        root_weight, coefficients = biweight_round(design, error, fitted, tolerance / _CUTOFFS_PER_TOLERANCE)
        fitted = design @ coefficients

    if width_ppm is not None:
        in_place = int(np.count_nonzero(np.abs(error - fitted) <= PPM / 2 * width_ppm))
        if 2 * in_place <= error.size:
            return Warp(matched=in_place)
    is_inlier = root_weight > 0
    return Warp(
        matched=int(is_inlier.sum()),
        coefficients=coefficients,
        centre=centre,
        low=position[is_inlier].min(),
        high=position[is_inlier].max(),
        shift_ppm=1e6 * median(fitted[is_inlier]),
    )


def _match(peaks: Array, reference: Array, tolerance: float) -> tuple[Array, Array]:
    """The position and the error of the peak nearest to each reference peak, if that is within tolerance."""
    if not peaks.size or not reference.size:
        return np.empty(0), np.empty(0)
    reference_position = np.log(reference)
    errors = np.log(peaks)[None, :] - reference_position[:, None]
    error = errors[np.arange(reference.size), np.abs(errors).argmin(axis=1)]
    is_close = np.abs(error) <= tolerance
    return reference_position[is_close] + error[is_close], error[is_close]


def biweight_round(design: Array, values: Array, fitted: Array, least_cutoff: float) -> tuple[Array, Array]:
    """One round of iteratively reweighted least squares of `values` (n,) on `design` (n, k).

    Returns the square roots (n,) of Tukey's biweights about `fitted` (n,), and the coefficients (k,).
    """
    root_weight, coefficients = np.empty(values.size), np.empty(design.shape[1])
    if kernels.compiled and kernels.compiled.biweight_round(
        design, values, fitted, least_cutoff, root_weight, coefficients
    ):
        return root_weight, coefficients
    residual = values - fitted
    cutoff = max(_BIWEIGHT_CUTOFF * median(np.abs(residual)), least_cutoff)
    root_weight = np.maximum(1 - (residual / cutoff) ** 2, 0)
    return root_weight, np.linalg.lstsq(design * root_weight[:, None], values * root_weight)[0]
