"""The similarity of a spectrum's peaks to each class's, wherever either was measured.

Laboratories differ in their calibration, in the range that they record, and in how many peaks they list. So
each class is compared on its own terms:

1. Both sides keep to the range that they share, and to about the depth of the one with fewer peaks.
2. Each peak becomes a Gaussian on an axis of log m/z, as tall as the fourth root of its height.
3. The two curves are cross-correlated. The best shift is the error of calibration, if the class is right,
   and the mean over all the shifts is what chance gives.

The similarity is then (best - chance) / (1 - chance), as in Cohen's kappa: 1 for a copy, and near 0 for a
stranger. A position is a log m/z, in which 1e-6 is one ppm.
"""

from dataclasses import dataclass

import numpy as np

from gpda_cli.data import TINY, Array, Spectrum

#: The similarity that chance and distant relatives seldom reach.
ABOVE_CHANCE = 0.25
#: Smaller peaks than the tallest so many are mostly noise.
_MOST_PEAKS = 200
#: The longer list keeps this many times the peaks of the shorter, since the two rank them differently.
_DEPTH_RATIO = 2
#: In standard deviations of a peak's position: the largest error of calibration that is looked for, the
#: shifts that show what chance gives, and how far apart two peaks may lie and still be the same.
_LARGEST_SHIFT, _LARGEST_CHANCE_SHIFT, _SAME_PEAK = 12, 24, 2.5
#: Shifts are tried in steps of this many standard deviations.
_SHIFT_STEP = 0.25
#: A peak overlaps no more than so many of its neighbours to one side.
_OVERLAPPING_NEIGHBOURS = 3

_SHIFTS = np.arange(-_LARGEST_CHANCE_SHIFT, _LARGEST_CHANCE_SHIFT + _SHIFT_STEP, _SHIFT_STEP)


@dataclass(frozen=True, eq=False)
class Peaks:
    """Ascending `positions` (P,), and their `weights` (P,), which are the fourth roots of the heights."""

    positions: Array
    weights: Array

    @classmethod
    def of(cls, peak_list: Spectrum) -> "Peaks":
        """The tallest peaks of a list."""
        present = np.flatnonzero((peak_list.mz > 0) & (peak_list.intensity > 0))
        tallest = np.sort(present[np.argsort(-peak_list.intensity[present], kind="stable")[:_MOST_PEAKS]])
        return cls(np.log(peak_list.mz[tallest]), peak_list.intensity[tallest].astype(float) ** 0.25)

    def __len__(self) -> int:
        return len(self.positions)

    @property
    def heights(self) -> Array:
        return self.weights**4

    def take(self, kept: Array) -> "Peaks":
        return Peaks(self.positions[kept], self.weights[kept])


@dataclass(frozen=True, eq=False)
class Comparison:
    """One spectrum against K classes. Each field has shape (K,).

    similarities   from about 0, by chance, to 1
    shifts         how far the spectrum's positions lie above the class's
    depths         how many peaks the shorter list has, in the range that the two share
    """

    similarities: Array
    shifts: Array
    depths: Array


@dataclass(frozen=True, eq=False)
class Pairing:
    """A spectrum's `peaks` and one class's, in the range that they share, and which of them both have.

    `class_depth` is how many of `class_peaks` one of the class's own spectra usually has.
    """

    peaks: Peaks
    is_in_class: Array
    class_peaks: Peaks
    is_in_spectrum: Array
    class_depth: float

    @property
    def extra_peaks(self) -> Peaks:
        """The spectrum's peaks that the class lacks."""
        return self.peaks.take(~self.is_in_class)


@dataclass(frozen=True, eq=False)
class PeakTemplates:
    """The mean peak list of each of K classes.

    positions, weights (K, P)   as in `Peaks`. A short list repeats its last position, with a weight of 0.
    depths (K,)                 how many peaks a single spectrum of the class usually has
    deviation                   the standard deviation of a peak's position
    """

    positions: Array
    weights: Array
    depths: Array
    deviation: float

    @classmethod
    def of(cls, lists: list[Peaks], depths: Array, deviation: float) -> "PeakTemplates":
        """From each class's mean list. One that is empty matches nothing."""
        shape = (len(lists), max(1, *map(len, lists)))
        positions, weights = np.zeros(shape, np.float32), np.zeros(shape, np.float32)
        for k, peaks in enumerate(lists):
            positions[k] = peaks.positions.max(initial=0)
            positions[k, : len(peaks)] = peaks.positions
            weights[k, : len(peaks)] = peaks.weights
        return cls(positions, weights, np.asarray(depths, np.float32), deviation)

    def of_class(self, k: int) -> "PeakTemplates":
        """With class `k` alone."""
        return PeakTemplates(self.positions[[k]], self.weights[[k]], self.depths[[k]], self.deviation)

    def peaks_of(self, k: int) -> Peaks:
        """The mean list of class `k`."""
        return Peaks(self.positions[k].astype(float), self.weights[k]).take(self.weights[k] > 0)

    def compare(self, peaks: Peaks) -> Comparison:
        """Compare a spectrum's `peaks` with every class."""
        if not len(peaks):
            nothing = np.zeros(len(self.positions))
            return Comparison(nothing, nothing, nothing)
        weights, class_weights = self._in_shared_range(peaks)
        depths = np.minimum(np.count_nonzero(weights, axis=1), self._depths_within(class_weights))
        weights = _tallest(weights, _DEPTH_RATIO * depths)
        class_weights = _tallest(class_weights, _DEPTH_RATIO * depths)

        lengths = self._lengths(peaks.positions[None], weights) * self._lengths(self.positions, class_weights)
        cosines = self._cross_correlation(peaks.positions, weights, class_weights) / (lengths[:, None] + TINY)
        chance = cosines.mean(axis=1)
        best = np.where(np.abs(_SHIFTS) <= _LARGEST_SHIFT, cosines, -1).argmax(axis=1)
        best_cosines = np.minimum(cosines[np.arange(len(best)), best], 1)
        return Comparison(
            similarities=(best_cosines - chance) / (1 - chance),
            shifts=_SHIFTS[best] * self.deviation,
            depths=depths,
        )

    def pair(self, peaks: Peaks, k: int, shift: float) -> Pairing:
        """Pair a spectrum's `peaks`, of which there must be some, with those of class `k` at this `shift`."""
        weights, class_weights = self._in_shared_range(peaks)
        own = peaks.take(weights[k] > 0)
        of_class = Peaks(self.positions[k], self.weights[k]).take(class_weights[k] > 0)
        distances = np.abs(own.positions[:, None] - shift - of_class.positions)
        are_same = distances <= _SAME_PEAK * self.deviation
        return Pairing(
            peaks=own,
            is_in_class=np.count_nonzero(are_same, axis=1) > 0,
            class_peaks=of_class,
            is_in_spectrum=np.count_nonzero(are_same, axis=0) > 0,
            class_depth=float(self._depths_within(class_weights)[k]),
        )

    def _in_shared_range(self, peaks: Peaks) -> tuple[Array, Array]:
        """The spectrum's weights (K, p) and the classes' (K, P), with 0 beyond the ends of the other list."""
        margin = _LARGEST_SHIFT * self.deviation

        def is_within(positions: Array, others: Array) -> Array:
            return (positions >= others[:, :1] - margin) & (positions <= others[:, -1:] + margin)

        positions = peaks.positions[None]
        return (
            peaks.weights * is_within(positions, self.positions),
            self.weights * is_within(self.positions, positions),
        )

    def _depths_within(self, kept_weights: Array) -> Array:
        """`depths` (K,), scaled down by the share of each class's weights that was kept."""
        return self.depths * kept_weights.sum(axis=1) / (self.weights.sum(axis=1) + TINY)

    def _cross_correlation(self, positions: Array, weights: Array, class_weights: Array) -> Array:
        """The inner product (K, shifts) of the spectrum's curve with each class's, at each of `_SHIFTS`.

        Few pairs of peaks lie within reach of each other, so only those are listed, and no curve is drawn.
        """
        classes, columns = np.nonzero(class_weights)
        class_positions = self.positions[classes, columns].astype(float)
        reach = _LARGEST_CHANCE_SHIFT * self.deviation
        first_partner = np.searchsorted(positions, class_positions - reach)
        partners = np.searchsorted(positions, class_positions + reach) - first_partner

        # One entry for each pair: the class's peak, and the spectrum's.
        class_peak = np.repeat(np.arange(len(partners)), partners)
        first_pair = np.cumsum(partners) - partners
        own_peak = first_partner[class_peak] + np.arange(len(class_peak)) - first_pair[class_peak]
        pair_classes = classes[class_peak]
        products = weights[pair_classes, own_peak] * class_weights[pair_classes, columns[class_peak]]

        offsets = (positions[own_peak] - class_positions[class_peak]) / self.deviation
        steps = np.round((offsets - _SHIFTS[0]) / _SHIFT_STEP).astype(int)
        cells = len(weights) * len(_SHIFTS)
        by_offset = np.bincount(pair_classes * len(_SHIFTS) + steps, products, cells)
        return by_offset.reshape(len(weights), -1) @ _OVERLAP_BY_SHIFT

    def _lengths(self, positions: Array, weights: Array) -> Array:
        """The Euclidean length (K,) of each curve with these `weights` (K, P), whose neighbours overlap."""
        squares = np.vecdot(weights, weights)
        for lag in range(1, _OVERLAPPING_NEIGHBOURS + 1):
            overlaps = _overlap((positions[:, lag:] - positions[:, :-lag]) / self.deviation)
            squares += 2 * np.sum(weights[:, lag:] * weights[:, :-lag] * overlaps, axis=1)
        return np.sqrt(squares)


def _overlap(distance: Array) -> Array:
    """The cosine of two Gaussians that lie so many standard deviations apart."""
    return np.exp(-np.minimum(distance**2 / 4, 50))  # Far smaller numbers are slow to multiply.


_OVERLAP_BY_SHIFT = _overlap(_SHIFTS[:, None] - _SHIFTS)


def _tallest(weights: Array, counts: Array) -> Array:
    """The `weights` (K, P), with 0 for all but the largest `counts` (K,) of each row."""
    descending = -np.sort(-weights, axis=1)
    last = np.clip(np.round(counts).astype(int), 1, weights.shape[1]) - 1
    least = descending[np.arange(len(weights)), last]
    return np.where(weights >= least[:, None], weights, 0)
