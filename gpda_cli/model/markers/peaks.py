"""Find the peaks to test, shoulders included, by their curvature at several widths.

This is blob detection in scale space. `signal.peaks` finds the local maxima of one spectrum above its noise.
Here a peak need be no maximum, has a width of its own, and must stand above the variation between subjects.
"""

from dataclasses import dataclass

import numpy as np

from gpda_cli.data import Array
from gpda_cli.model.anova import shrunken_class_means
from gpda_cli.parallel.blocks import weighted_sums
from gpda_cli.signal.windows import moving_average

#: This bounds the time and memory of the tests.
_MOST_PEAKS = 2000
#: In standard errors over subjects, which come from this many random flips of the subjects' signs.
_LEAST_CURVATURE = 3.0
_SIGN_FLIPS = 8
_SCALES_AN_OCTAVE = 3
#: A class's own peak must raise that class above the mean of all by this share of the peak's strength.
_LEAST_EXCESS = 0.2
#: A blob holds the narrower ones within this many σ. They are ripples if they have less than this share of
#: its strength.
_REACH = 1.5
_RIPPLE_STRENGTH = 0.35
#: An instrument cannot make a peak this much narrower than its neighbours.
_RIPPLE_WIDTH = 0.25


@dataclass(frozen=True, eq=False)
class Peaks:
    """Centres (P,) and each peak's Gaussian σ, in grid points. `strength` is in proportion to its height."""

    centre: Array
    width: Array
    strength: Array

    @classmethod
    def of_columns(cls, columns: Array) -> "Peaks":
        """The peaks of a table, which have no width."""
        return cls(columns.astype(float), width=np.zeros(columns.size), strength=np.ones(columns.size))

    def __len__(self) -> int:
        return len(self.centre)

    def take(self, peaks: Array) -> "Peaks":
        return Peaks(self.centre[peaks], self.width[peaks], self.strength[peaks])

    def strongest(self, count: int) -> "Peaks":
        return self.take(np.argsort(-self.strength, kind="stable")[:count])

    def joined(self, other: "Peaks") -> "Peaks":
        return Peaks(
            centre=np.append(self.centre, other.centre),
            width=np.append(self.width, other.width),
            strength=np.append(self.strength, other.strength),
        )


def peaks_by_curvature(spectra: Array, labels: Array, rng: np.random.Generator) -> Peaks:
    """The peaks of N subjects' `spectra` (N, T), in ascending order.

    They come from the mean of all subjects, so that chance differences between the classes cannot choose
    them. A class adds peaks of its own only where it differs beyond doubt.
    """
    count, size = spectra.shape
    widest = max(size / 60, 8)
    scales = 2 ** np.arange(-0.5, np.log2(widest), 1 / _SCALES_AN_OCTAVE)
    mean = weighted_sums(np.full((1, count), 1 / count), spectra)[0]
    highest_class = shrunken_class_means(spectra, labels).max(axis=0)
    rounding_error = 1e-6 * np.ptp(mean)
    threshold = _LEAST_CURVATURE * _curvature_errors(spectra, scales, rng) + rounding_error

    of_mean, of_highest_class = _curvatures(np.vstack([mean, highest_class]), scales)
    shared = _without_overlaps(_blobs(of_mean, threshold, scales))
    in_a_class = _without_overlaps(_blobs(of_highest_class, threshold, scales))

    distance_to_shared = np.abs(in_a_class.centre[:, None] - shared.centre).min(axis=1, initial=np.inf)
    excess = (highest_class - mean)[in_a_class.centre.round().astype(int)]
    is_new = (distance_to_shared > in_a_class.width) & (excess > _LEAST_EXCESS * in_a_class.strength)
    peaks = shared.joined(in_a_class.take(is_new)).strongest(_MOST_PEAKS)
    peaks = peaks.take(np.argsort(peaks.centre, kind="stable"))
    return peaks.take(peaks.width > _RIPPLE_WIDTH * _usual_widths(peaks))


def _usual_widths(peaks: Peaks) -> Array:
    """About each peak, the median width of the five strongest among its 21 neighbours."""
    if not len(peaks):
        return np.empty(0)
    count = min(21, len(peaks))
    first = np.clip(np.arange(len(peaks)) - count // 2, 0, len(peaks) - count)
    neighbours = first[:, None] + np.arange(count)
    strongest = np.take_along_axis(neighbours, np.argsort(-peaks.strength[neighbours], axis=1)[:, :5], axis=1)
    return np.median(peaks.width[strongest], axis=1)


def _curvature_errors(spectra: Array, scales: Array, rng: np.random.Generator) -> Array:
    """The standard error (scales, T) of the mean spectrum's curvature.

    A mean of the centred spectra with random signs holds no peak, and varies as much as the true mean does.
    """
    signs = rng.choice([-1, 1], (_SIGN_FLIPS, len(spectra))) / len(spectra)
    flipped_means = weighted_sums(signs - signs.mean(axis=1, keepdims=True), spectra)
    variances = (_curvatures(flipped_means.astype(np.float32), scales) ** 2).mean(axis=0)
    smoothed = [moving_average(row, int(2 * scale)) for row, scale in zip(variances, scales, strict=True)]
    return np.sqrt(np.abs(smoothed))


def _curvatures(curves: Array, scales: Array) -> Array:
    """-s^1.5 times the second derivative after smoothing with a Gaussian of width s: (curves, scales, T).

    For a Gaussian peak this is largest at s = σ, where times √s it is in proportion to the height.
    """
    size, margin = curves.shape[1], int(4 * scales[-1]) + 1
    # The Fourier transform is quick for a length with small factors.
    length = min(odd * 2 ** int(np.ceil(np.log2((size + 2 * margin) / odd))) for odd in (1, 3, 5, 9))
    transformed = np.fft.rfft(np.pad(curves, ((0, 0), (margin, length - size - margin)), "edge"))

    curvatures = np.empty((len(curves), len(scales), size), np.float32)
    for level, scale in enumerate(scales):
        kernel = _ricker_wavelet(scale).astype(curves.dtype)
        convolved = np.fft.irfft(transformed * np.fft.rfft(kernel, length), length)
        start = margin + len(kernel) // 2
        curvatures[:, level] = convolved[:, start : start + size] / float(np.sqrt(scale))
    return curvatures


def _ricker_wavelet(scale: float) -> Array:
    """-s² times the second derivative of a Gaussian of width s, made to sum to 0 on the grid."""
    reach = int(4 * scale) + 1
    squares = (np.arange(-reach, reach + 1) / scale) ** 2
    gaussian = np.exp(-squares / 2) / np.exp(-squares / 2).sum()
    return gaussian * (gaussian @ squares - squares)


def _blobs(curvature: Array, threshold: Array, scales: Array) -> Peaks:
    """The maxima of `curvature` (scales, T) over both place and scale, where above the `threshold`."""
    inner = curvature[:-1, 1:-1]
    is_top = (inner > curvature[:-1, :-2]) & (inner >= curvature[:-1, 2:]) & (inner > threshold[:-1, 1:-1])
    level, place = np.nonzero(is_top)
    place += 1
    before, top, after = (curvature[level, place + step].astype(float) for step in (-1, 0, 1))
    vertex_of_parabola = place + (after - before) / (2 * (2 * top - before - after))
    width = scales[level]

    # A top wanders from one scale to the next, so it is sought within half a width.
    offsets = np.round(np.linspace(-0.5, 0.5, 5) * np.maximum(width, 2)[:, None]).astype(int)
    nearby = np.clip(place[:, None] + offsets, 0, curvature.shape[1] - 1)
    at_narrower_scale = curvature[np.maximum(level - 1, 0)[:, None], nearby].max(axis=1)
    at_wider_scale = curvature[(level + 1)[:, None], nearby].max(axis=1)
    is_at_best_scale = ((top >= at_narrower_scale) | (level == 0)) & (top > at_wider_scale)

    blobs = Peaks(centre=vertex_of_parabola, width=width, strength=top * np.sqrt(width))
    return blobs.take(is_at_best_scale).strongest(2 * _MOST_PEAKS)


def _without_overlaps(blobs: Peaks) -> Peaks:
    """Where a broad blob holds narrower ones, keep these if they are peaks, and it if they are ripples."""
    blobs = blobs.take(np.argsort(blobs.width, kind="stable"))
    kept = np.ones(len(blobs), bool)
    for broad in range(len(blobs)):
        narrower = slice(0, broad)
        distance = np.abs(blobs.centre[narrower] - blobs.centre[broad])
        reach = _REACH * blobs.width[broad]
        is_inside = kept[narrower] & (distance < reach + 0.5)  # Half a point, for the grid's rounding.
        if blobs.strength[narrower][is_inside].max(initial=0) > _RIPPLE_STRENGTH * blobs.strength[broad]:
            kept[broad] = False
        else:
            kept[narrower] &= distance > reach
    return blobs.take(kept)
