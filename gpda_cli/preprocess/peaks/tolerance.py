"""Learn how far the mass of one peak scatters from list to list.

A position is a log m/z, in which 1e-6 is one ppm. A list is an ascending array of positions.
"""

from typing import NamedTuple

import numpy as np

from gpda_cli.data import Array
from gpda_cli.signal.peaks import nearest
from gpda_cli.signal.sampling import systematic_sample

#: A tolerance is this many standard deviations of a peak's position, which loses one peak in 2,000.
DEVIATIONS_PER_TOLERANCE = 3.5
#: Moved by any of these, a list matches another only by chance: they lie far beyond any tolerance.
DECOY_SHIFTS = np.array([-0.0231, -0.0127, 0.0113, 0.0197])

#: The distances at which pairs of peaks are counted: from 0.5 to 4,000 ppm, in steps of 9%.
_DISTANCES = np.geomspace(0.5e-6, 4000e-6, 105)
#: These bound the time: up to 200 lists are compared, each with as many others as makes about 400 pairs.
_MOST_LISTS = 200
_PAIRS_OF_LISTS = 400
#: Beyond the true matches, the excess over chance only wanders. So a wider distance must gain more than
#: 3 Poisson deviations of the chance count, and a quarter of that count, since the decoys only estimate it.
_WANDER_DEVIATIONS = 3
_WANDER_SHARE = 0.25
#: An excess of fewer Poisson deviations does not show that the lists share any peaks.
_LEAST_EXCESS_DEVIATIONS = 4
#: Two positions differ by √2 standard deviations, and nine pairs in ten by at most 1.64 times that.
_NINE_IN_TEN = 0.9
_DEVIATIONS_FOR_NINE_IN_TEN = 1.64 * np.sqrt(2)

#: Proteins have a median mass above 2,000. Their isotopes are not resolved if at most 2% of the steps from
#: one peak to the next are as short as the 1 Da between isotopes.
_PROTEIN_MZ = 2000
_ISOTOPE_STEP_MZ = 1.1
_MOST_ISOTOPE_SHARE = 0.02


class UsualTolerance(NamedTuple):
    """The `least` tolerance that an instrument allows, and the `default` for lists that show none."""

    least: float
    default: float


_LINEAR = UsualTolerance(least=500e-6, default=1000e-6)
_HIGH_RESOLUTION = UsualTolerance(least=2e-6, default=100e-6)


def usual_tolerance(lists: list[Array]) -> UsualTolerance:
    """What such masses say of the instrument.

    Proteins whose isotopes are not resolved come from a linear instrument, whatever a few lists agree on.
    """
    masses = [np.exp(positions) for positions in lists[:_MOST_LISTS]]
    steps = np.concatenate([np.diff(mz) for mz in masses])
    are_proteins = np.median(np.concatenate(masses)) > _PROTEIN_MZ
    are_unresolved = np.sum(steps < _ISOTOPE_STEP_MZ) <= _MOST_ISOTOPE_SHARE * steps.size
    return _LINEAR if are_proteins and are_unresolved else _HIGH_RESOLUTION


def learn_tolerance(lists: list[Array]) -> float:
    """The tolerance, from how much more often than by chance two lists have peaks within each distance."""
    usual = usual_tolerance(lists)
    observed, by_chance = _count_close_pairs(systematic_sample(lists, _MOST_LISTS))
    excess = observed - by_chance
    poisson_deviation = np.sqrt(by_chance + 1)

    # The distance that takes in all the true matches.
    widest = int(np.argmax(excess - _WANDER_DEVIATIONS * poisson_deviation - _WANDER_SHARE * by_chance))
    if excess[widest] < _LEAST_EXCESS_DEVIATIONS * poisson_deviation[widest]:
        return usual.default
    distance_of_most = _DISTANCES[np.argmax(excess >= _NINE_IN_TEN * excess[widest])]
    deviation = distance_of_most / _DEVIATIONS_FOR_NINE_IN_TEN
    return float(max(DEVIATIONS_PER_TOLERANCE * deviation, usual.least))


def _count_close_pairs(lists: list[Array]) -> tuple[Array, Array]:
    """How many peaks have one of another list within each of `_DISTANCES`, and how many would by chance."""
    shifts = np.append(0, DECOY_SHIFTS)[:, None]
    counts = np.zeros((len(shifts), _DISTANCES.size))
    most_lag = min(len(lists) - 1, 1 + _PAIRS_OF_LISTS // len(lists))
    for lag in range(1, most_lag + 1):
        for positions, others in zip(lists, lists[lag:], strict=False):
            _, error = nearest(positions + shifts, others)
            counts += [np.searchsorted(np.sort(distances), _DISTANCES) for distances in np.abs(error)]
    return counts[0], counts[1:].mean(axis=0)
