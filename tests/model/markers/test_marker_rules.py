"""The rules that follow the tests, each on what it must change and what it must leave alone."""

import pkgutil

import numpy as np
import pytest
from marker_parts import ROWS, WITHOUT, WORK
from markers import search

from gpda_cli.model.axis import ProfileAxis
from gpda_cli.model.cohort import Cohort
from gpda_cli.model.markers import discovery

POINTS, LABELS = np.arange(600), np.arange(60) % 2


def bell(centre, width):
    return np.exp(-0.5 * ((POINTS - centre) / width) ** 2)


@pytest.mark.parametrize(("height", "is_named"), [(1, False), (6, True)], ids=["a ripple", "a peak"])
def test_on_the_slope_of_a_larger_difference(rng, height, is_named):
    broad, top, on_slope = bell(300, 30), bell(300, 3), bell(330, 3)
    data = np.outer(rng.normal(10, 0.5, 60) + 2 * LABELS, broad) + 6 * top + height * on_slope
    markers = search(data + rng.normal(0, 0.02, data.shape), Cohort.of(LABELS), ProfileAxis())
    at_top, at_slope = (np.abs(markers.centre - centre).argmin() for centre in (300, 330))
    assert abs(markers.centre[at_slope] - 330) < 1
    assert markers.rides_on[[at_top, at_slope]].tolist() == [-1, at_top]
    assert (markers.q_value[[at_top, at_slope]] < 0.05).tolist() == [True, is_named]


@pytest.mark.parametrize(("differing", "expected"), [(9, 0), (10, 10)])
def test_the_height_alone_is_trusted_from_ten_peaks(differing, expected):
    p_values = np.append(np.full(differing, 0.004), np.linspace(0.3, 1, 100 - differing))
    assert np.sum(discovery._q_values_by_itself(p_values) <= 0.05) == expected


def test_the_benchmark_leaves_out_parts_that_exist():
    for name, _ in WITHOUT.values():
        pkgutil.resolve_name(f"gpda_cli.model.markers.{name}")
    assert all(part in WITHOUT and work in WORK for part, work in ROWS)
