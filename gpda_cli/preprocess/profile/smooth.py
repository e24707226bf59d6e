"""Savitzky-Golay and moving-average smoothing."""

import functools

import numpy as np

from gpda_cli.data import Array

DEGREES = {"savitzky-golay": 3, "moving-average": 0}


@functools.cache
def _projection(half_window: int, degree: int) -> Array:
    basis = np.linalg.qr(np.vander(np.linspace(-1, 1, 2 * half_window + 1), degree + 1))[0]
    return basis @ basis.T


def smooth(intensity: Array, half_window: int, degree: int) -> Array:
    """Fit a polynomial in each window. The first and last windows also serve the ends."""
    half_window = min(half_window, (intensity.size - 1) // 2)
    if half_window < 1:
        return intensity
    fit, width = _projection(half_window, degree), 2 * half_window + 1
    middle = np.correlate(intensity, fit[half_window], "valid")
    return np.concatenate(
        [fit[:half_window] @ intensity[:width], middle, fit[-half_window:] @ intensity[-width:]]
    )
