"""From inclusion probabilities to contiguous regions."""

from dataclasses import dataclass

import numpy as np

from gpda_cli.data import Array
from gpda_cli.model.axis import Axis
from gpda_cli.model.fitted import Locations
from gpda_cli.model.variational.discount import best_stretch
from gpda_cli.signal.windows import is_local_maximum

#: By chance, the best log Bayes factor among w points is about log w. A real one exceeds that by this much.
_MARGIN_OVER_CHANCE = 2


@dataclass(frozen=True)
class Region:
    """Grid points `start` up to but not including `stop`. Classes are codes.

    `apex` is where the classes differ most, and `effect` that difference in standard deviations.
    `differs` is "mean", "variance" or "both".
    """

    start: int
    stop: int
    apex: int
    inclusion: float
    effect: float
    higher_in: int
    differs: str
    more_variable_in: int | None


def select_locations(inclusion: Array, threshold: float = 0.5, fdr: float | None = None) -> Array:
    """A mask (T,) of the points whose `inclusion` probability is above the threshold.

    With `fdr`, it is instead the most points whose expected share of false ones is within that rate. However
    much room the rate leaves, a point that is more likely false than true stays out.
    """
    if fdr is None:
        return inclusion > threshold
    # Points of equal probability go in or stay out together.
    levels, counts = np.unique(inclusion[inclusion > 0.5], return_counts=True)
    levels, counts = levels[::-1], counts[::-1]
    expected_false = np.cumsum(counts * (1 - levels))
    is_within_rate = expected_false <= fdr * np.cumsum(counts)
    return inclusion >= levels[is_within_rate].min(initial=np.inf)


def find_regions(locations: Locations, selected: Array, axis: Axis) -> list[Region]:
    """The regions that the `selected` (T,) points form, strongest first: by inclusion, and then by effect."""
    regions = [_describe(locations, start, stop) for start, stop in axis.stretches(selected)]
    return sorted(regions, key=lambda region: (-region.inclusion, -region.effect))


def largest_differences(locations: Locations, count: int = 15, half_width: int = 10) -> list[Region]:
    """Short stretches about the `count` best apexes among the selected points."""
    difference = np.ptp(locations.means, axis=0)
    score = difference**2 / locations.pooled_spread * (locations.inclusion > 0.5)
    apexes = np.flatnonzero(is_local_maximum(score, half_width) & (score > 0))
    best = apexes[np.argsort(-score[apexes], kind="stable")[:count]]
    return [
        _describe(locations, start=max(apex - half_width, 0), stop=min(apex + half_width + 1, score.size))
        for apex in best.tolist()
    ]


def _describe(locations: Locations, start: int, stop: int) -> Region:
    span = slice(start, stop)
    difference = np.ptp(locations.means[:, span], axis=0)
    effect = difference / locations.pooled_spread[span]
    # The effect alone can be largest on a peak's quiet foot, and the difference alone where noise is.
    apex = int(np.argmax(difference * effect))

    differs = _what_differs(locations, span)
    more_variable_in = None
    if differs != "mean" and locations.spreads is not None:
        relative_spreads = locations.spreads[:, span] / locations.pooled_spread[span]
        more_variable_in = int(relative_spreads.mean(axis=1).argmax())
    return Region(
        start=start,
        stop=stop,
        apex=start + apex,
        inclusion=round(float(locations.inclusion[span].max()), 3),
        effect=float(effect[apex]),
        higher_in=int(locations.means[:, start + apex].argmax()),
        differs=differs,
        more_variable_in=more_variable_in,
    )


def _what_differs(locations: Locations, span: slice) -> str:
    """The kind of difference with more evidence, and the other too if chance would rarely give its own."""
    in_mean = max(best_stretch(evidence[span]) for evidence in locations.mean_evidence)
    in_variance = best_stretch(locations.variance_evidence[span])
    beyond_chance = np.log(span.stop - span.start) + _MARGIN_OVER_CHANCE
    enough = min(beyond_chance, max(in_mean, in_variance))
    if in_variance == 0 or in_variance < enough:
        return "mean"
    return "both" if in_mean >= enough else "variance"
