"""Peaks that seem to differ because they stand on the slope of a larger difference."""

import numpy as np

from gpda_cli.data import Array
from gpda_cli.model.design import Design
from gpda_cli.model.markers.heights import LEFT, RIGHT, TOP

#: A difference goes on beside a peak for as long as it keeps this share of its size at that peak.
_GOES_ON = 0.5


def is_ripple(windows: Array) -> Array:
    """Whether each peak of `windows` (N, P, W) is, on average, no higher than one of its near flanks."""
    mean = windows.mean(axis=0)
    return mean[:, TOP] <= np.maximum(mean[:, LEFT], mean[:, RIGHT])


def larger_neighbours(windows: Array, design: Design, is_suspect: Array) -> Array:
    """For each suspect peak that mostly rides on a larger difference, the peak at its top; otherwise -1."""
    differences = np.tensordot(design.contrasts.T, windows[:, :, : RIGHT + 1], 1)  # (K - 1, P, 3)
    rides_on = np.full(len(is_suspect), -1)
    for peak in np.flatnonzero(is_suspect & differences[:, :, TOP].any(axis=0)).tolist():
        at_peak = differences[:, peak, TOP]
        # Every window's difference (P, 3), as a multiple of this peak's.
        relative = np.tensordot(at_peak, differences, 1) / (at_peak @ at_peak)
        if relative[peak, [LEFT, RIGHT]].mean() <= _GOES_ON:
            continue
        reached = [*_reached(relative, peak, LEFT), *_reached(relative, peak, RIGHT)]
        larger = [other for other in reached if relative[other, TOP] > 1]
        if larger:
            rides_on[peak] = larger[relative[larger, TOP].argmax()]
    return rides_on


def _reached(relative: Array, start: int, side: int) -> list[int]:
    """The peaks to one side of `start` over which its difference goes on without a gap."""
    step = -1 if side == LEFT else 1
    reached = []
    peak = start + step
    while 0 <= peak < len(relative):
        on_the_way, at_top = relative[peak - step, side], relative[peak, TOP]
        if min(on_the_way, at_top) <= _GOES_ON:
            break
        reached.append(peak)
        peak += step
    return reached
