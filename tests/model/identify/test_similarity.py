"""The similarity of peak lists, against curves that are drawn in full."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from gpda_cli.data import Spectrum
from gpda_cli.model.identify.similarity import Peaks, PeakTemplates

DEVIATION = 500e-6


def peaks(mz, heights):
    order = np.argsort(mz)
    return Peaks.of(Spectrum(np.asarray(mz, float)[order], np.asarray(heights, float)[order]))


def templates(*lists):
    return PeakTemplates.of(list(lists), np.array([len(one) for one in lists]), DEVIATION)


def species(rng, count=40):
    """All have the same ends, so that they share their whole range."""
    return np.r_[3000, rng.uniform(3000, 9000, count - 2), 9000], rng.lognormal(0, 1, count)


def dense_similarity(first, second):
    axis = np.arange(np.log(2800), np.log(9600), DEVIATION / 4)

    def curve(one):
        drawn = one.weights @ np.exp(-0.5 * ((axis - one.positions[:, None]) / DEVIATION) ** 2)
        return drawn / np.linalg.norm(drawn)

    steps, moved, fixed = np.arange(-96, 97), curve(first), curve(second)
    cosines = np.array([np.roll(moved, -step) @ fixed for step in steps])
    best = np.where(np.abs(steps) <= 48, cosines, -1).argmax()
    return (cosines[best] - cosines.mean()) / (1 - cosines.mean()), steps[best] * DEVIATION / 4


@pytest.mark.parametrize("seed", range(5))
def test_it_is_the_dense_cross_correlation_beyond_chance(seed):
    rng = np.random.default_rng(seed)
    (mz, heights), stranger = species(rng), peaks(*species(rng))
    own = peaks(mz, heights)
    new = peaks(mz * rng.normal(1.0015, 2e-4, mz.size), heights * rng.lognormal(0, 0.5, mz.size))
    found = templates(own, stranger).compare(new)
    (of_own, shift), (of_stranger, _) = dense_similarity(new, own), dense_similarity(new, stranger)
    assert_allclose(found.similarities, [of_own, of_stranger], atol=0.02)
    assert_allclose(found.shifts[0], shift, atol=DEVIATION / 2)
    assert of_own > 0.85 and of_stranger < 0.25


def test_each_class_has_its_own_shift(rng):
    mz, heights = species(rng)
    found = templates(peaks(mz * 1.002, heights), peaks(mz * 0.999, heights)).compare(peaks(mz, heights))
    assert_allclose(found.shifts, [-0.002, 0.001], atol=DEVIATION / 4)


def test_only_the_shared_range_and_depth_count(rng):
    mz, heights = species(rng, 160)
    library = templates(peaks(mz, heights))
    lower_half, tallest = mz < 5500, np.argsort(-heights)[:20]
    assert library.compare(peaks(mz[lower_half], heights[lower_half])).similarities[0] > 0.97
    assert library.compare(peaks(mz[tallest], heights[tallest])).similarities[0] > 0.7


def test_units_do_not_count(rng):
    (mz, heights), library = species(rng), templates(peaks(*species(rng)), peaks(*species(rng)))
    plain, scaled = (library.compare(peaks(mz, heights * factor)).similarities for factor in (1, 1e6))
    assert_allclose(plain, scaled, atol=1e-6)


def test_nothing_is_like_an_empty_list_or_one_from_another_range(rng):
    mz, heights = species(rng)
    library = templates(peaks(mz, heights), peaks([], []))
    assert library.compare(peaks(mz, heights)).similarities[1] == 0
    assert not library.compare(peaks([], [])).similarities.any()
    assert not library.compare(peaks(mz / 10, heights)).similarities.any()
