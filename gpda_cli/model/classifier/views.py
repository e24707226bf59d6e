"""The structural choices that the default method weighs against each other."""

from dataclasses import dataclass, replace

import numpy as np

from gpda_cli.data import Array
from gpda_cli.model.blocks import blocks, evenly
from gpda_cli.model.classifier.rule import Features
from gpda_cli.model.process.whitening import Whitening
from gpda_cli.model.training import Training

_MOST_ROWS = 400


@dataclass(frozen=True, eq=False)
class View:
    """`emphasis` has one row of location weights for each split, or is None if all weigh the same."""

    name: str
    features: Features
    emphasis: Array | None = None

    def values(self, training: Training) -> Array:
        features, values = self.features.in_single_precision(), np.empty_like(training.standard)
        for block in blocks(len(values), values.shape[1], cells=1 << (20 if features.whitening else 17)):
            values[block] = features.apply(training.standard[block])
        return values


def intensity_view(training: Training) -> View:
    return View("intensity", Features(weight=training.scale / np.sqrt(np.mean(training.scale**2))))


def views(
    training: Training, whitening: Whitening, inclusion: Array, variance_inclusion: Array
) -> list[View]:
    """Inclusions have one row a split. Apart from them, the features make next to no use of the labels."""
    sample = training.standard[evenly(len(training.labels), _MOST_ROWS)]
    intensity = intensity_view(training)
    robust, whitened = _tamed(sample, Features()), _tamed(sample, Features(whitening))
    assert robust.deviation is not None
    found = [
        intensity,
        View("intensity, unit length", replace(intensity.features, unit_length=True)),
        View(
            "robust, unit length",
            replace(robust, weight=robust.deviation * intensity.features.weight, unit_length=True),
        ),
        View("robust standardised, unit length", replace(robust, unit_length=True)),
        View("robust standardised, selected", robust, _floored(inclusion)),
        View("whitened, selected", whitened, _floored(inclusion)),
    ]
    if np.any(variance_inclusion[-1] > 0.5):
        sizes = replace(whitened, absolute=True, centre=None, weight=None)
        found.append(View("variance, selected", sizes, _floored(variance_inclusion)))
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


def _median(rows: Array) -> Array:
    ordered = np.sort(np.ascontiguousarray(rows.T), axis=1)  # Several times as fast as np.median.
    return (ordered[:, len(rows) // 2] + ordered[:, (len(rows) - 1) // 2]) / 2


def _floored(inclusion: Array) -> Array:
    return (inclusion + 1e-12) / (inclusion.mean(axis=1, keepdims=True) + 1e-12) + 0.05
