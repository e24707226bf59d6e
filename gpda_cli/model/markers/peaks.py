"""Find the peaks to report on, shoulders included, by their curvature at several widths."""

from dataclasses import dataclass

import numpy as np

from gpda_cli.data import Array
from gpda_cli.model.anova import certain_means
from gpda_cli.parallel.blocks import weighted_sums
from gpda_cli.signal.windows import moving_average

_MOST_PEAKS = 2000
#: In standard errors over subjects.
_LEAST_CURVATURE = 3.0
#: An instrument cannot make a peak this much narrower than its neighbours.
_RIPPLE = 0.25
_SIGN_FLIPS = 8
_STEPS_AN_OCTAVE = 3


@dataclass(frozen=True, eq=False)
class Peaks:
    """Centres in ascending order, and each peak's Gaussian σ, in grid points."""

    centre: Array
    width: Array


def find_peaks(spectra: Array, labels: Array, rng: np.random.Generator) -> Peaks:
    """`spectra` has one row a subject.

    Peaks come from the mean of all subjects, so that chance differences between the classes cannot choose
    them. A class adds peaks of its own only where it differs beyond doubt.
    """
    count, size = spectra.shape
    scales = 2 ** np.arange(-0.5, np.log2(max(size / 60, 8)), 1 / _STEPS_AN_OCTAVE)
    mean = weighted_sums(np.full((1, count), 1 / count), spectra)[0]
    signs = rng.choice([-1, 1], (_SIGN_FLIPS, count)) / count
    chance = weighted_sums(signs - signs.mean(axis=1, keepdims=True), spectra)
    highest = certain_means(spectra, labels).max(axis=0)
    curvature = _curvatures(np.vstack([mean, highest]), scales)
    variances = zip((_curvatures(chance.astype(np.float32), scales) ** 2).mean(axis=0), scales, strict=True)
    error = np.sqrt([np.abs(moving_average(variance, int(2 * scale))) for variance, scale in variances])
    least = _LEAST_CURVATURE * error + 1e-6 * np.ptp(mean)

    shared, own = (_resolve(_blobs(found, least, scales)) for found in curvature)
    distance = np.abs(own[:, :1] - shared[:, 0]).min(axis=1, initial=np.inf)
    stands_out = (highest - mean)[own[:, 0].round().astype(int)] > 0.2 * own[:, 2]
    found = np.vstack([shared, own[(distance > own[:, 1]) & stands_out]])
    found = found[np.argsort(-found[:, 2], kind="stable")[:_MOST_PEAKS]]
    found = found[np.argsort(found[:, 0], kind="stable")]
    found = found[found[:, 1] > _RIPPLE * _usual_widths(found)]
    return Peaks(found[:, 0], found[:, 1])


def _usual_widths(blobs: Array) -> Array:
    """About each blob, the median width of the five strongest among its 21 neighbours."""
    count = min(21, len(blobs))
    near = np.clip(np.arange(len(blobs)) - count // 2, 0, len(blobs) - count)[:, None] + np.arange(count)
    strongest = np.take_along_axis(near, np.argsort(-blobs[near, 2], axis=1)[:, :5], axis=1)
    return np.median(blobs[strongest, 1], axis=1) if count else np.empty(0)


def _curvatures(curves: Array, scales: Array) -> Array:
    """-s^1.5 times the second derivative after smoothing with a Gaussian of width s: (curves, scales, T).

    For a Gaussian peak this is largest at s = σ, where times √s it is in proportion to the height.
    """
    size, margin = curves.shape[1], int(4 * scales[-1]) + 1
    # The transform is quick for a length with small factors.
    length = min(odd << int(np.ceil(np.log2((size + 2 * margin) / odd))) for odd in (1, 3, 5, 9))
    spectrum = np.fft.rfft(np.pad(curves, ((0, 0), (margin, length - size - margin)), "edge"))
    found = np.empty((len(curves), len(scales), size), np.float32)
    for i, scale in enumerate(scales):
        reach = int(4 * scale) + 1
        squares = (np.arange(-reach, reach + 1) / scale) ** 2
        bell = np.exp(-squares / 2) / np.exp(-squares / 2).sum()
        response = np.fft.rfft((bell * (bell @ squares - squares)).astype(curves.dtype), length)
        smoothed = np.fft.irfft(spectrum * response, length)
        found[:, i] = smoothed[:, margin + reach : margin + reach + size] / float(np.sqrt(scale))
    return found


def _blobs(curvature: Array, least: Array, scales: Array) -> Array:
    """The tops of the curvature over place and scale, as rows of centre, σ and strength."""
    inner = curvature[:-1, 1:-1]
    tops = (inner > curvature[:-1, :-2]) & (inner >= curvature[:-1, 2:]) & (inner > least[:-1, 1:-1])
    level, place = np.nonzero(tops)
    place += 1
    before, strength, after = (curvature[level, place + step].astype(float) for step in (-1, 0, 1))
    # A top wanders a little from one scale to the next.
    wander = np.round(np.linspace(-0.5, 0.5, 5) * np.maximum(scales[level], 2)[:, None]).astype(int)
    near = np.clip(place[:, None] + wander, 0, curvature.shape[1] - 1)
    narrower, wider = (curvature[np.maximum(level + step, 0)[:, None], near].max(axis=1) for step in (-1, 1))
    centre = place + (after - before) / (2 * (2 * strength - before - after))
    blobs = np.column_stack([centre, scales[level], strength * np.sqrt(scales[level])])
    blobs = blobs[((strength >= narrower) | (level == 0)) & (strength > wider)]
    return blobs[np.argsort(-blobs[:, 2], kind="stable")[: 2 * _MOST_PEAKS]]


def _resolve(blobs: Array) -> Array:
    """Where a broad blob holds narrower ones, keep these if they are peaks, and it if they are ripples."""
    blobs = blobs[np.argsort(blobs[:, 1], kind="stable")]
    kept = np.ones(len(blobs), bool)
    for i, (centre, width, strength) in enumerate(blobs):
        distance = np.abs(blobs[:i, 0] - centre)
        if blobs[:i, 2][kept[:i] & (distance < 1.5 * width + 0.5)].max(initial=0) > 0.35 * strength:
            kept[i] = False
        else:
            kept[:i] &= distance > 1.5 * width
    return blobs[kept]
