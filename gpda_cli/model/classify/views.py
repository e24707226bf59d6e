"""The structural choices that the default method weighs against each other."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from gpda_cli.data import Array
from gpda_cli.model.classify.features import FeatureMap
from gpda_cli.model.training import Training
from gpda_cli.model.variational.whitening import Whitening
from gpda_cli.parallel.blocks import blocks, evenly, fill
from gpda_cli.signal.bands import band_sizes, octaves

#: The features' centres and scales are learnt from a sample of this many rows.
_MOST_ROWS = 400
#: A library of more classes differs everywhere and at every scale, so the other views would only cost time.
MANY_CLASSES = 50
#: In robust standard deviations: where asinh starts to draw values in.
_MILDLY = 10.0


@dataclass(frozen=True, eq=False)
class View:
    """`emphasis` has one row of feature weights for each split, or is None if all weigh the same.

    With `by_evidence`, each split weighs a feature by how well it alone separates the classes there.
    `known` are the features of all the rows, in a study so small that the sample was all of it.
    """

    name: str
    features: FeatureMap
    known: Array | None = None
    emphasis: Array | None = None
    by_evidence: bool = False

    def values(self, training: Training) -> Array:
        if self.known is not None:
            return self.known
        features = self.features.in_single_precision()
        source = training.in_bands(features.bands) if features.bands else training.standardised
        work = features.rescale if features.bands else features.apply
        cells = 1 << (20 if features.whitening else 17)
        return fill(np.empty(source.shape, np.float32), lambda block: work(source[block]), cells)


def intensity_view(training: Training) -> View:
    """The spectrum as it is, from which `paper` starts."""
    return View("intensity", FeatureMap(weight=training.scale / np.sqrt(np.mean(training.scale**2))))


def plain_views(training: Training) -> list[Callable[[], View]]:
    """The views that need no covariance, each yet to be made. Their features make no use of the labels."""
    every, halvings = octaves(training.scale.size), round(np.log2(training.step))
    bands = range(every.start, every.stop - halvings)
    # Two octaves at a time, so that the held-out spectra choose the length scale of the difference.
    pairs = {
        f"bands of {2**first} to {2 ** (first + 2)} points": range(
            max(first - halvings, bands.start), min(first - halvings + 2, bands.stop)
        )
        for first in (2, 4)
    }
    return [
        lambda: replace(_bands(training, "all bands, where the classes differ", bands), by_evidence=True),
        partial(_single_points, training),
        *(
            partial(_bands, training, name, pair, _MILDLY)
            for name, pair in pairs.items()
            if pair and len(training.classes) <= MANY_CLASSES
        ),
    ]


def region_views(
    training: Training, whitening: Whitening, inclusion: Array, variance_inclusion: Array
) -> list[View]:
    """Inclusions have one row a split."""
    if len(training.classes) > MANY_CLASSES:
        return []
    features, tamed = _tamed(whitening.apply(_sample(training.standardised)), FeatureMap(whitening))
    found = []
    if np.any(variance_inclusion[-1] > 0.5):
        sizes = _finished(
            training, "size of innovations, in regions", replace(features, absolute=True), tamed
        )
        found.append(replace(sizes, emphasis=_floored(variance_inclusion)))
    innovations = _finished(training, "innovations, in regions", _standardised(features, tamed), tamed)
    return [replace(innovations, emphasis=_floored(inclusion)), *found]


def _single_points(training: Training) -> View:
    features, tamed = _tamed(_sample(training.standardised), FeatureMap(unit_length=True))
    return _finished(training, "single points", _standardised(features, tamed), tamed)


def _bands(training: Training, name: str, bands: range, taming: float = 1.0) -> View:
    """Each band weighs the same. Within it, a value weighs by the root of its spread, so large peaks count
    for more than small ones but do not drown them."""
    values = _sample(training.in_bands(bands))
    (median, deviation), spread = _median_and_deviation(values), _spread(values)
    deviation = np.maximum(deviation, 0.1 * spread + 1e-3 * spread.mean() + 1e-9)
    features = FeatureMap(
        scale=training.relative_scale, bands=bands, median=median, deviation=taming * deviation
    )
    tamed = features.rescale(values)
    own = np.split(np.sqrt(deviation), np.cumsum(band_sizes(training.scale.size, bands))[:-1])
    weight = np.concatenate([band / np.linalg.norm(band) for band in own])
    weight /= np.maximum(_spread(tamed), 0.3 / taming)
    features = replace(features, centre=tamed.mean(axis=0), weight=weight, unit_length=True)
    return _finished(training, name, features, tamed)


def _sample(values: Array) -> Array:
    return values if len(values) <= _MOST_ROWS else values[evenly(len(values), _MOST_ROWS)]


def _tamed(values: Array, features: FeatureMap) -> tuple[FeatureMap, Array]:
    """The features with their asinh stage, and the values after it."""
    median, deviation = _median_and_deviation(values)
    # The floor is for locations where most spectra have one value, such as zero.
    deviation = np.maximum(deviation, 0.1 * _spread(values) + 0.01)
    tamed = FeatureMap(median=median, deviation=deviation).rescale(values)
    return replace(features, median=median, deviation=deviation), tamed


def _standardised(features: FeatureMap, tamed: Array) -> FeatureMap:
    return replace(features, centre=tamed.mean(axis=0), weight=1 / np.maximum(_spread(tamed), 0.5))


def _finished(training: Training, name: str, features: FeatureMap, tamed: Array) -> View:
    is_whole = len(tamed) == len(training.labels)
    return View(name, features, replace(features, median=None).rescale(tamed) if is_whole else None)


def _spread(rows: Array) -> Array:
    """Each column's standard deviation. Its mean must be near 0."""
    return np.sqrt(np.maximum(np.einsum("ij,ij->j", rows, rows) / len(rows) - rows.mean(axis=0) ** 2, 0))


def _median_and_deviation(rows: Array) -> tuple[Array, Array]:
    """Each column's median, and its robust standard deviation. Several times as fast as `np.median`."""
    median, distance = np.empty((2, rows.shape[1]), rows.dtype)
    low, high = (len(rows) - 1) // 2, len(rows) // 2
    for block in blocks(rows.shape[1], len(rows), cells=1 << 16):
        columns = rows[:, block].T.copy()
        columns.sort()
        median[block] = (columns[:, low] + columns[:, high]) / 2
        columns -= median[block, None]
        np.abs(columns, out=columns).sort()
        distance[block] = (columns[:, low] + columns[:, high]) / 2
    return median, 1.4826 * distance


def _floored(inclusion: Array) -> Array:
    return (inclusion + 1e-12) / (inclusion.mean(axis=1, keepdims=True) + 1e-12) + 0.05
