"""How much each peak differs between the classes, and in what way. None of this decides which do."""

from typing import NamedTuple

import numpy as np

from gpda_cli.data import TINY, Array
from gpda_cli.model.design import Design, means_by
from gpda_cli.model.markers.discovery import Discovery
from gpda_cli.model.markers.result import KINDS
from gpda_cli.model.markers.significance import f_test, spread_test

#: A test with a p-value below this names the kind of difference.
_CLEAR = 0.01
#: A peak differs in spread alone if that test's p-value is this many times smaller than its mean's.
_SPREAD_AHEAD = 100
#: More of a class than this is no subset of it.
_LARGEST_SUBSET = 0.6


class Kinds(NamedTuple):
    """For each peak: a place in `KINDS`, the class that varies most or has the subset, and its share."""

    kind: Array
    varied_class: Array
    subset_share: Array


def effect_sizes(heights: Array, labels: Array, means: Array, df: int) -> Array:
    """Cohen's d (P,) between the highest and lowest of the class `means` (K, P) of `heights` (N, P)."""
    within_classes = np.sqrt(((heights - means[labels]) ** 2).sum(axis=0) / df)
    # It stays finite where each class is constant.
    return np.ptp(means, axis=0) / np.maximum(within_classes, 1e-4 * heights.std(axis=0) + TINY)


def aucs(heights: Array, labels: Array, means: Array) -> Array:
    """How often (P,) a subject of the highest class is above one of the lowest. Ties count half."""
    areas = []
    for values, highest, lowest in zip(heights.T, means.argmax(axis=0), means.argmin(axis=0), strict=True):
        high, low = values[labels == highest], np.sort(values[labels == lowest])
        below, below_or_equal = np.searchsorted(low, high, "left"), np.searchsorted(low, high, "right")
        areas.append(np.mean([below, below_or_equal]) / len(low))
    return np.array(areas)


def with_full_variance(adjusted: Array, fitted: Array, design: Design) -> Array:
    """The `adjusted` heights (N, P), spread about their `fitted` class means (N, P) as the errors truly are.

    Each nuisance term that is fitted takes some of the error with it. The means of pairs take half, and
    without this an AUC of 0.76 would read 0.84.
    """
    return fitted + (adjusted - fitted) * np.sqrt(design.df_ratio)


def kinds_of_difference(residuals: Array, discovery: Discovery, labels: Array) -> Kinds:
    """Whether each peak of the design's `residuals` (N, P) differs in its mean, its spread or a subset."""
    subset = discovery.subset
    has_subset = subset.p_value < _CLEAR
    distances = np.abs(residuals - means_by(labels, residuals)[labels])
    most_variable = means_by(labels, distances).argmax(axis=0)
    varied_class = np.where(has_subset, subset.leading_class, most_variable)
    is_of_varied_class = labels[:, None] == varied_class
    subset_share = (subset.is_far & is_of_varied_class).sum(axis=0) / is_of_varied_class.sum(axis=0)

    spread_is_ahead = discovery.spread.p_value < discovery.unadjusted.p_value / _SPREAD_AHEAD
    is_spread_alone = spread_is_ahead & (discovery.mean_p_value > _CLEAR)
    kind = np.where(is_spread_alone, KINDS.index("spread"), KINDS.index("mean"))
    for peak in np.flatnonzero(has_subset & (subset_share <= _LARGEST_SUBSET)):
        rest = ~subset.is_far[:, peak]
        if _classes_agree(residuals[rest, peak, None], labels[rest]):
            kind[peak] = KINDS.index("subset")
    return Kinds(kind, varied_class, subset_share)


def _classes_agree(values: Array, labels: Array) -> bool:
    """Whether one peak's `values` (N, 1) can be compared, and differ in neither mean nor spread."""
    design = Design.plain(labels)
    if not design.contrasts.size or design.residual_df <= 0:
        return False
    in_mean = f_test(design.residuals(values), design)
    in_spread = spread_test(values, design)
    return bool(min(in_mean.p_value[0], in_spread.p_value[0]) > _CLEAR)
