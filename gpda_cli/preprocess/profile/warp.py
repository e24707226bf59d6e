"""Alignment of the m/z axis by matched peaks. Distances are in log m/z, where 1e-6 is one ppm."""

from dataclasses import dataclass

import numpy as np

from gpda_cli import kernels
from gpda_cli.data import Array
from gpda_cli.settings import Align
from gpda_cli.signal.peaks import PeakList, resolves_isotopes
from gpda_cli.signal.windows import median

WIDEST_TOLERANCE_PPM = 2000
_STRONGEST = 60
_ABOUT_A_PEAK = np.linspace(-1e-6, 1e-6, 21)
_DEGREES = {"shift": 0, "linear": 1, "quadratic": 2}
_PEAKS_FOR_EACH_DEGREE = 5


@dataclass(frozen=True, eq=False)
class Warp:
    """A spectrum's error in log m/z: a polynomial between its matched peaks, and constant beyond them."""

    matched: int
    coefficients: Array | None = None
    centre: float = 0.0
    low: float = 0.0
    high: float = 0.0
    shift_ppm: float = np.nan

    def correct(self, mz: Array) -> Array:
        if self.coefficients is None:
            return mz
        position = np.clip(np.log(mz), self.low, self.high)
        position -= self.centre
        factor = np.full_like(position, -self.coefficients[0])
        for coefficient in self.coefficients[1:]:
            factor *= position
            factor -= coefficient
        return mz * np.exp(factor, out=factor)


def strongest(peaks: PeakList) -> Array:
    return np.sort(peaks.mz[np.argsort(peaks.snr, kind="stable")[-_STRONGEST:]])


def tolerance_for(settings: Align, width_mz: float, width_ppm: float) -> float:
    """In ppm: five peak widths, but never from one resolved isotope to the next, nor above 2,000."""
    if settings.tolerance_ppm != "auto":
        return settings.tolerance_ppm
    to_next_isotope = 0.4 * width_ppm / width_mz if resolves_isotopes(width_mz) else np.inf
    return float(max(1, round(min(WIDEST_TOLERANCE_PPM, 5 * width_ppm, to_next_isotope))))


def template_places(reference: Array, tolerance_ppm: float) -> Array:
    """The m/z values about the reference peaks at which spectra are compared."""
    return np.sort(np.outer(reference, 1 + _ABOUT_A_PEAK * tolerance_ppm), axis=None, kind="stable")


def shape_at(places: Array, mz: Array, intensity: Array) -> Array:
    """Centred and of unit length, so that the product of two is their correlation."""
    values = np.interp(places, mz, intensity)
    values -= values.mean()
    return values / (np.linalg.norm(values) or 1)


def shared_peaks(peak_lists: list[Array], tolerance: float) -> Array:
    """The masses of the peaks that many spectra share."""
    position = np.log(np.sort(np.concatenate(peak_lists)))
    # A quarter is low enough for peaks that belong to one class of several.
    needed = max(min(2, len(peak_lists)), len(peak_lists) / 4)
    # For each peak, how many lie within the tolerance above it and are not yet taken.
    counts = np.searchsorted(position, position + tolerance, "right") - np.arange(position.size)
    centres = []
    while counts.max(initial=0) >= needed:
        start = int(counts.argmax())
        centres.append(position[start : start + counts[start]].mean())
        first, last = np.flatnonzero(np.abs(position - centres[-1]) <= tolerance)[[0, -1]]
        counts[:first] = np.minimum(counts[:first], np.arange(first, 0, -1))
        counts[first : last + 1] = 0
    return np.exp(np.sort(centres))


def fit_warp(
    peaks: Array, reference: Array, settings: Align, tolerance_ppm: float, width_ppm: float = np.inf
) -> Warp:
    """Match peaks to the reference and fit their error robustly. Too few matches leave the axis as it is.

    So do chance matches, as a blank has: a true drift brings most peaks within half of `width_ppm`.
    """
    tolerance = tolerance_ppm * 1e-6
    if not peaks.size or not reference.size:
        return Warp(0)
    errors = np.log(peaks)[None, :] - np.log(reference)[:, None]
    error = errors[np.arange(reference.size), np.abs(errors).argmin(axis=1)]
    close = np.abs(error) <= tolerance
    error, position = error[close], np.log(reference[close]) + error[close]
    if error.size < (2 if settings.calibrants_mz else 3):
        return Warp(error.size)

    for_each_degree = 2 if settings.calibrants_mz else _PEAKS_FOR_EACH_DEGREE
    degree = min(_DEGREES[settings.warp], (error.size - 1) // for_each_degree)
    centre = float(position.mean())
    design = np.vander(position - centre, degree + 1)
    fitted = np.full(error.size, median(error))
    for _ in range(5):
        root_weight, coefficients = biweight_round(design, error, fitted, tolerance / 50)
        fitted = design @ coefficients
    if 2 * (on_top := np.count_nonzero(np.abs(error - fitted) <= 0.5e-6 * width_ppm)) <= error.size:
        return Warp(int(on_top))
    kept = root_weight > 0
    low, high = position[kept].min(), position[kept].max()
    return Warp(int(kept.sum()), coefficients, centre, low, high, median(fitted[kept]) * 1e6)


def biweight_round(design: Array, values: Array, fitted: Array, least_scale: float) -> tuple[Array, Array]:
    """The roots of Tukey's weights about `fitted`, and the least squares coefficients under them."""
    roots, found = np.empty(values.size), np.empty(design.shape[1])
    if kernels.compiled and kernels.compiled.biweight_round(
        design, values, fitted, least_scale, roots, found
    ):
        return roots, found
    scale = max(6 * median(np.abs(values - fitted)), least_scale)
    roots = np.maximum(1 - ((values - fitted) / scale) ** 2, 0)
    return roots, np.linalg.lstsq(design * roots[:, None], values * roots)[0]
