"""The step `smooth`: a Savitzky-Golay filter or a moving average."""

import functools
from dataclasses import dataclass

import numpy as np

from gpda_cli.data import Array, Spectrum
from gpda_cli.preprocess.outcome import Notes
from gpda_cli.preprocess.profile.mend import require_points
from gpda_cli.preprocess.step import Step
from gpda_cli.preprocess.training import TrainingSpectra
from gpda_cli.settings import Smooth
from gpda_cli.signal.peaks import peak_width
from gpda_cli.signal.windows import median

#: A cubic keeps the height of a peak that is as wide as its window. A constant is the moving average.
_CUBIC = 3
_DEGREES = {"savitzky-golay": _CUBIC, "moving-average": 0}
#: A cubic smooths nothing in fewer than 5 points. The widest window is the customary one for MALDI spectra.
_LEAST_HALF_WINDOW = 2
_MOST_HALF_WINDOW = 10


@dataclass(frozen=True)
class SmoothStep(Step):
    """Smooths in windows of `half_window` points to either side."""

    settings: Smooth
    half_window: int

    name = "smooth"

    def apply(self, spectrum: Spectrum, notes: Notes) -> Spectrum:
        require_points(spectrum)
        smoothed = savitzky_golay(spectrum.intensity, self.half_window, _DEGREES[self.settings.method])
        if self.settings.zero_negatives:
            smoothed = np.maximum(smoothed, 0)
        return Spectrum(spectrum.mz, smoothed)

    def summary(self) -> dict[str, float | Array]:
        return {"half_window_points": self.half_window}


def learn_smoothing(spectra: TrainingSpectra, settings: Smooth) -> SmoothStep:
    """Unless the settings give the window, fit it to the median width of the peaks."""
    if settings.half_window_points != "auto":
        return SmoothStep(settings, settings.half_window_points)
    widths = np.array([width.points for width in spectra.typical().each(peak_width)])
    return SmoothStep(settings, smoothing_half_window(median(widths)))


def smoothing_half_window(width_points: float) -> int:
    """The half window that makes a whole window about as wide as the peaks are at half height."""
    return int(np.clip(width_points // 2, _LEAST_HALF_WINDOW, _MOST_HALF_WINDOW))


def savitzky_golay(intensity: Array, half_window: int, degree: int = _CUBIC) -> Array:
    """Replace each of `intensity` (T,) by a polynomial fitted to its window (Savitzky and Golay 1964).

    The polynomials of the first and last windows also serve the ends.
    """
    half_window = min(half_window, (intensity.size - 1) // 2)
    if half_window < 1:
        return intensity
    hat, width = _hat_matrix(half_window, degree), 2 * half_window + 1
    start = hat[:half_window] @ intensity[:width]
    middle = np.correlate(intensity, hat[half_window], "valid")
    end = hat[-half_window:] @ intensity[-width:]
    return np.concatenate([start, middle, end])


@functools.cache
def _hat_matrix(half_window: int, degree: int) -> Array:
    """What takes the values in one window to their least squares polynomial."""
    powers = np.vander(np.linspace(-1, 1, 2 * half_window + 1), degree + 1)
    basis = np.linalg.qr(powers)[0]
    return basis @ basis.T
