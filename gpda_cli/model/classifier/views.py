"""The structural choices that the default method weighs against each other."""

from dataclasses import dataclass, replace

import numpy as np

from gpda_cli.data import Array
from gpda_cli.model.bands import band_sizes, octaves
from gpda_cli.model.blocks import blocks, evenly
from gpda_cli.model.classifier.rule import Features
from gpda_cli.model.process.whitening import Whitening
from gpda_cli.model.training import Training

_MOST_ROWS = 400
#: A library of more classes differs everywhere and at every scale, so the other views would only cost time.
_MANY_CLASSES = 50
#: In robust standard deviations: where asinh starts to draw values in.
_MILDLY = 10.0


@dataclass(frozen=True, eq=False)
class View:
    """`emphasis` has one row of feature weights for each split, or is None if all weigh the same.

    With `by_evidence`, each split weighs a feature by how well it alone separates the classes there.
    """

    name: str
    features: Features
    emphasis: Array | None = None
    by_evidence: bool = False

    def values(self, training: Training) -> Array:
        features = self.features.in_single_precision()
        source = training.in_bands(features.bands) if features.bands else training.standard
        work, values = (
            features.finish if features.bands else features.apply,
            np.empty(source.shape, np.float32),
        )
        for block in blocks(len(source), source.shape[1], cells=1 << (20 if features.whitening else 17)):
            values[block] = work(source[block])
        return values


def intensity_view(training: Training) -> View:
    """The spectrum as it is, from which `paper` starts."""
    return View("intensity", Features(weight=training.scale / np.sqrt(np.mean(training.scale**2))))


def views(
    training: Training, whitening: Whitening, inclusion: Array, variance_inclusion: Array
) -> list[View]:
    """Inclusions have one row a split. Apart from them, the features make next to no use of the labels."""
    rows, bands = evenly(len(training.labels), _MOST_ROWS), octaves(training.scale.size)
    sample, every = training.standard[rows], _bands(training, rows, bands)
    found = [
        View("all bands, where the classes differ", every, by_evidence=True),
        View("single points", replace(_tamed(sample, Features()), unit_length=True)),
    ]
    if len(training.classes) > _MANY_CLASSES:
        return found
    # Two octaves at a time, so that the held-out spectra choose the length scale of the difference.
    pairs = [range(first, min(first + 2, bands.stop)) for first in range(2, bands.stop, 2)]
    innovations = _tamed(sample, Features(whitening))
    found += [
        *(
            View(f"bands of {2**pair.start} to {2**pair.stop} points", _bands(training, rows, pair, _MILDLY))
            for pair in pairs
        ),
        View("innovations, in regions", innovations, _floored(inclusion)),
    ]
    if np.any(variance_inclusion[-1] > 0.5):
        sizes = replace(innovations, absolute=True, centre=None, weight=None)
        found.append(View("size of innovations, in regions", sizes, _floored(variance_inclusion)))
    return found


def _tamed(sample: Array, features: Features) -> Features:
    """The features after asinh, with mean 0 and variance about 1."""
    values = features.apply(sample)
    median = _median(values)
    # The floor is for locations where most spectra have one value, such as zero.
    deviation = np.maximum(1.4826 * _median(np.abs(values - median)), 0.1 * values.std(axis=0) + 0.01)
    tamed = np.arcsinh((values - median) / deviation)
    centre, weight = tamed.mean(axis=0), 1 / np.maximum(tamed.std(axis=0), 0.5)
    return replace(features, median=median, deviation=deviation, centre=centre, weight=weight)


def _bands(training: Training, rows: Array, bands: range, taming: float = 1.0) -> Features:
    """Each band weighs the same. Within it, a value weighs by the root of its spread, so large peaks count
    for more than small ones but do not drown them."""
    features = Features(scale=training.relative_scale, bands=bands)
    values = training.in_bands(bands)[rows]
    median, spread = _median(values), values.std(axis=0)
    deviation = np.maximum(
        1.4826 * _median(np.abs(values - median)), 0.1 * spread + 1e-3 * spread.mean() + 1e-9
    )
    tamed = np.arcsinh((values - median) / (taming * deviation))
    own = np.split(np.sqrt(deviation), np.cumsum(band_sizes(training.scale.size, bands))[:-1])
    weight = np.concatenate([band / np.linalg.norm(band) for band in own]) / np.maximum(
        tamed.std(axis=0), 0.3 / taming
    )
    return replace(
        features,
        median=median,
        deviation=taming * deviation,
        centre=tamed.mean(axis=0),
        weight=weight,
        unit_length=True,
    )


def _median(rows: Array) -> Array:
    ordered = np.sort(np.ascontiguousarray(rows.T), axis=1)  # Several times as fast as np.median.
    return (ordered[:, len(rows) // 2] + ordered[:, (len(rows) - 1) // 2]) / 2


def _floored(inclusion: Array) -> Array:
    return (inclusion + 1e-12) / (inclusion.mean(axis=1, keepdims=True) + 1e-12) + 0.05
