"""Put all subjects on the scale of their typical peak.

Under total ion current, one large peak that rises pushes every other peak down. Only a change against most
of the other peaks can be told from that.
"""

import numpy as np

from gpda_cli.data import Array
from gpda_cli.model.design import Design
from gpda_cli.model.markers.significance import f_test
from gpda_cli.settings import Transform

FEWEST_PEAKS = 10


def sizes(logs: Array, design: Design, present: Array | None = None) -> Array:
    """Each subject's factor (N, 1), from its peaks' log heights (N, P) less their usual ones."""
    known = np.ones(logs.shape, bool) if present is None else present
    if present is None:
        logs = design.residuals(logs)

    def middle(values: Array, axis: int) -> Array:
        return np.ma.median(np.ma.array(values, mask=~known), axis, keepdims=True).filled(0)

    size = middle(logs, 1)
    for _ in range(4):  # Student-t weights, and little say for peaks that vary much or that differ
        spread = middle(np.abs(logs - size), 0)
        spread = 1.4826 * np.maximum(spread, 0.7 * np.median(spread)) + 1e-9
        weights = known / (spread**2 + (logs - size) ** 2 / 2)
        weights /= 1 + (f_test(design.residuals(known * (logs - size)), design).z / 2) ** 4
        size = (np.vecdot(logs, weights) / (weights.sum(axis=1) + 1e-300))[:, None]
    return np.exp(size)


def rescale(windows: Array, design: Design, transform: Transform | None) -> Array:
    """Divide each subject's windows (N, P, W) by a robust mean ratio of its peaks to the usual ones."""
    offset = transform.log_offset if transform and transform.method == "log" else None
    floor = min(0, windows.mean(axis=0).min())
    linear = windows - floor if offset is None else np.exp(windows) - offset
    heights = linear[:, :, 0]
    usual = np.median(heights, axis=0)
    steady = np.quantile(heights, 0.1, axis=0) > 0.1 * np.abs(usual)
    if steady.sum() < FEWEST_PEAKS:
        return windows
    linear = linear / sizes(np.log(np.maximum(heights[:, steady], 0.05 * usual[steady])), design)[:, :, None]
    return linear + floor if offset is None else np.log(np.maximum(linear + offset, offset / 10))
