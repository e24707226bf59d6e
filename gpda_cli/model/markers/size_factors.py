"""Put all subjects on the scale of their typical peak.

Under total ion current, one large peak that rises pushes every other peak down. Only a change against most
of the other peaks can be told from that.
"""

import numpy as np

from gpda_cli.data import TINY, Array
from gpda_cli.model.design import Design
from gpda_cli.model.markers.significance import f_test
from gpda_cli.settings import Transform
from gpda_cli.signal.noise import DEVIATION_PER_MEDIAN

#: Among fewer peaks, none is typical.
FEWEST_PEAKS = 10
#: A peak tells of a subject's size only if nine subjects in ten have this share of its median height.
_STEADY_SHARE = 0.1
#: Heights are raised to this share of the median, so that each has a logarithm.
_LEAST_SHARE = 0.05
#: No peak's spread counts as less than this share of the median one, or it could take all the weight.
_LEAST_SPREAD = 0.7
_REWEIGHTINGS = 4


def rescale_profiles(windows: Array, design: Design, transform: Transform | None) -> Array | None:
    """Divide each subject's `windows` (N, P, W), of which the first is the peak's top, by its size factor.

    None if too few peaks are in nearly every subject.
    """
    if transform is not None and transform.method == "log":
        offset = transform.log_offset
        rescaled = _rescaled(np.exp(windows) - offset, design)
        return None if rescaled is None else np.log(np.maximum(rescaled + offset, offset / 10))
    # A factor on the intensities is a factor on their roots too. Ratios need heights above 0.
    floor = min(0, windows.mean(axis=0).min())
    rescaled = _rescaled(windows - floor, design)
    return None if rescaled is None else rescaled + floor


def _rescaled(windows: Array, design: Design) -> Array | None:
    heights = windows[:, :, 0]
    median = np.median(heights, axis=0)
    is_steady = np.quantile(heights, 0.1, axis=0) > _STEADY_SHARE * np.abs(median)
    if is_steady.sum() < FEWEST_PEAKS:
        return None
    logs = np.log(np.maximum(heights[:, is_steady], _LEAST_SHARE * median[is_steady]))
    log_ratios = design.residuals(logs)
    sizes = size_factors(log_ratios, np.ones(logs.shape, bool), design)
    return windows / sizes[:, :, None]


def size_factors(log_ratios: Array, is_present: Array, design: Design) -> Array:
    """Each subject's factor (N, 1): a robust mean of the ratios (N, P) of its peaks to their usual heights.

    It starts at the median, and is refined by iteratively reweighted least squares. Values that lie far out
    have little say, as under Student's t, and so have peaks that vary much or differ between the classes.
    """

    def median(values: Array, axis: int) -> Array:
        return np.ma.median(np.ma.array(values, mask=~is_present), axis, keepdims=True).filled(0)

    log_sizes = median(log_ratios, axis=1)
    for _ in range(_REWEIGHTINGS):
        errors = log_ratios - log_sizes
        mad = median(np.abs(errors), axis=0)
        robust_sd = DEVIATION_PER_MEDIAN * np.maximum(mad, _LEAST_SPREAD * np.median(mad)) + 1e-9
        weights = is_present / (robust_sd**2 + errors**2 / 2)
        # A class difference of two standard errors halves a peak's weight, and one of four leaves a 17th.
        class_difference = f_test(design.residuals(is_present * errors), design).z
        weights /= 1 + (class_difference / 2) ** 4
        log_sizes = (np.vecdot(log_ratios, weights) / (weights.sum(axis=1) + TINY))[:, None]
    return np.exp(log_sizes)
