"""Sensitivity at a given specificity, with an interval that allows for the cut-off being an estimate too."""

from statistics import NormalDist

import numpy as np

from gpda_cli.data import Array
from gpda_cli.evaluate import intervals
from gpda_cli.evaluate.intervals import Interval

#: Those at which sensitivity is reported, in per cent.
SPECIFICITIES = (90, 95)

_NORMAL = NormalDist()
_NEAREST_TO_AN_END = 1e-9


def sensitivity_at(scores: Array, is_case: Array, specificity: float) -> float:
    """The highest point with at least this `specificity` on the ROC curve of `scores` (repeats, n).

    It is the mean over the repeats.
    """
    controls = np.sort(scores[:, ~is_case], axis=1)[:, ::-1]
    cut_offs = controls[:, _false_positives_allowed(controls.shape[1], specificity)]
    return float(np.mean(scores[:, is_case] > cut_offs[:, None]))


def _false_positives_allowed(controls: float, specificity: float) -> int:
    return int((1 - specificity) * controls + 1e-9)


def sensitivity_interval(
    scores: Array, is_case: Array, specificity: float, cases: float, controls: float
) -> Interval:
    """`sensitivity_at` with its interval, if the rows are worth so many independent `cases` and `controls`.

    Two things are uncertain: the share of cases above the cut-off, and the share of controls that is truly
    above it. An error in the probit of the second moves the probit of the first by the ROC curve's slope on
    that scale. So the two are combined there, as in Zou and Donner (2008).
    """

    def probit_of_sensitivity(at_specificity: float) -> float:
        """Half a case on each side keeps that of a perfect score finite."""
        return _probit((sensitivity_at(scores, is_case, at_specificity) * cases + 0.5) / (cases + 1))

    # The cut-off is one of the controls. On average, a share (its rank) / (n + 1) of all controls exceed it.
    rank = _false_positives_allowed(controls, specificity) + 1
    false_positives = intervals.for_share(rank / (controls + 1), controls)
    # From here on, x is the probit of a false positive rate, and y that of a sensitivity.
    x, x_low, x_high = map(_probit, false_positives)
    y = probit_of_sensitivity(specificity)
    _, y_low, y_high = map(_probit, intervals.for_share(_NORMAL.cdf(y), cases))

    # The slope across the cut-off's interval, as far as it reaches among the controls that were seen. A few
    # subjects show it poorly, so it is never taken for less than 1, which equal variances give.
    rise = probit_of_sensitivity(1 - false_positives.high) - probit_of_sensitivity(1 - false_positives.low)
    run = x_high - max(x_low, _probit(1 / (controls + 1)))
    slope = max(1, rise / run)

    y_at_the_specificity = y + slope * (_probit(1 - specificity) - x)
    low = _NORMAL.cdf(y_at_the_specificity - np.hypot(y - y_low, slope * (x_high - x)))
    high = _NORMAL.cdf(y_at_the_specificity + np.hypot(y_high - y, slope * (x - x_low)))
    sensitivity = sensitivity_at(scores, is_case, specificity)
    return Interval(sensitivity, min(low, sensitivity), max(high, sensitivity))


def _probit(share: float) -> float:
    return _NORMAL.inv_cdf(min(max(share, _NEAREST_TO_AN_END), 1 - _NEAREST_TO_AN_END))
