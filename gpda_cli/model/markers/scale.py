"""Put all subjects on the scale of their typical peak.

Under total ion current, one large peak that rises pushes every other peak down. Only a change against most
of the other peaks can be told from that.
"""

import numpy as np

from gpda_cli.data import Array
from gpda_cli.model.design import Design
from gpda_cli.model.markers.significance import f_test
from gpda_cli.settings import Transform

_FEWEST_PEAKS = 10


def to_intensity(values: Array, transform: Transform | None) -> Array:
    """Undo the recipe's transform."""
    if transform is None:
        return values
    return np.maximum(values, 0) ** 2 if transform.method == "sqrt" else np.exp(values) - transform.log_offset


def rescale(windows: Array, design: Design, transform: Transform | None) -> Array:
    """Divide each subject's windows (N, P, W) by a robust mean ratio of its peaks to the usual ones."""
    offset = transform.log_offset if transform and transform.method == "log" else None
    floor = min(0, windows.mean(axis=0).min())
    linear = windows - floor if offset is None else np.exp(windows) - offset
    heights = linear[:, :, 0]
    usual = np.median(heights, axis=0)
    steady = np.quantile(heights, 0.1, axis=0) > 0.1 * np.abs(usual)
    if steady.sum() < _FEWEST_PEAKS:
        return windows
    # The taller half, since small peaks are mostly background.
    steady &= usual >= np.sort(usual[steady])[-max(_FEWEST_PEAKS, steady.sum() // 2)]
    logs = design.residuals(np.log(np.maximum(heights[:, steady], 0.05 * usual[steady])))
    size = np.median(logs, axis=1, keepdims=True)
    for _ in range(4):  # Student-t weights, and little say for peaks that vary much or that differ
        spread = np.median(np.abs(logs - size), axis=0)
        spread = 1.4826 * np.maximum(spread, 0.7 * np.median(spread)) + 1e-9
        weights = 1 / (spread**2 + (logs - size) ** 2 / 2)
        weights /= 1 + (f_test(design.residuals(logs - size), design).z / 2) ** 4
        size = np.average(logs, axis=1, weights=weights, keepdims=True)
    linear = linear / np.exp(size)[:, :, None]
    return linear + floor if offset is None else np.log(np.maximum(linear + offset, offset / 10))
