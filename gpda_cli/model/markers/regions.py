"""From inclusion probabilities to contiguous regions."""

from dataclasses import dataclass

import numpy as np

from gpda_cli.data import Array
from gpda_cli.model.axis import Axis
from gpda_cli.model.fitted import Locations
from gpda_cli.model.variational.discount import best_stretch


@dataclass(frozen=True)
class Region:
    """Grid points `start` up to but not including `stop`. Classes are codes."""

    start: int
    stop: int
    apex: int
    inclusion: float
    effect: float
    higher_in: int
    differs: str
    more_variable_in: int | None


def select_locations(inclusion: Array, threshold: float = 0.5, fdr: float | None = None) -> Array:
    """Above the threshold, or as many as keep the expected share of false locations within `fdr`."""
    if fdr is None:
        return inclusion > threshold
    # However much room the rate leaves, a location that is more likely false than true stays out.
    levels, counts = np.unique(-inclusion[inclusion > 0.5], return_counts=True)
    allowed = np.cumsum(counts * (1 + levels)) <= fdr * np.cumsum(counts)
    return inclusion >= -levels[allowed].max(initial=-2)


def find_regions(locations: Locations, selected: Array, axis: Axis) -> list[Region]:
    """Strongest first: by inclusion, and then by effect."""
    regions = [_describe(locations, start, stop) for start, stop in axis.stretches(selected)]
    return sorted(regions, key=lambda region: (-region.inclusion, -region.effect))


def largest_differences(locations: Locations, count: int = 15, half_width: int = 10) -> list[Region]:
    """Short stretches about the best apexes among the selected locations."""
    score = np.ptp(locations.means, axis=0) ** 2 / locations.pooled_spread * (locations.inclusion > 0.5)
    padded = np.lib.stride_tricks.sliding_window_view(np.pad(score, half_width), 2 * half_width + 1)
    tops = np.flatnonzero((score == padded.max(axis=1)) & (score > 0))
    tops = tops[np.argsort(-score[tops], kind="stable")[:count]].tolist()
    return [
        _describe(locations, max(top - half_width, 0), min(top + half_width + 1, score.size)) for top in tops
    ]


def _describe(locations: Locations, start: int, stop: int) -> Region:
    span = slice(start, stop)
    difference = np.ptp(locations.means[:, span], axis=0)
    effect = difference / locations.pooled_spread[span]
    apex = int(np.argmax(difference * effect))
    in_mean = max(best_stretch(evidence[span]) for evidence in locations.mean_evidence)
    in_variance = best_stretch(locations.variance_evidence[span])
    # The weaker kind of difference is named too, if chance would rarely give its evidence at this width.
    enough = min(np.log(stop - start) + 2, max(in_mean, in_variance))
    differs = (
        "mean" if in_variance < enough or not in_variance else "both" if in_mean >= enough else "variance"
    )
    more_variable_in = None
    if differs != "mean" and locations.spreads is not None:
        more_variable_in = int(
            (locations.spreads[:, span] / locations.pooled_spread[span]).mean(axis=1).argmax()
        )
    return Region(
        start,
        stop,
        start + apex,
        inclusion=round(float(locations.inclusion[span].max()), 3),
        effect=float(effect[apex]),
        higher_in=int(locations.means[:, start + apex].argmax()),
        differs=differs,
        more_variable_in=more_variable_in,
    )
