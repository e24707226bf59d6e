"""The views of a profile: the sets of features that the discriminant is tried on.

A view's emphasis uses the labels, so each inner split has its own. Its features do not, except that the
filter behind the innovations is fitted to all the subjects' residuals; see `evidence.gather_evidence`.
"""

from dataclasses import dataclass, replace

import numpy as np

from gpda_cli.data import Array
from gpda_cli.model.classify.candidates import emphasis_by_separation
from gpda_cli.model.classify.features import FeatureMap
from gpda_cli.model.training import Training
from gpda_cli.model.variational.inclusion import Inclusions
from gpda_cli.model.variational.whitening import Whitening
from gpda_cli.parallel.blocks import blocks, evenly, fill
from gpda_cli.signal.bands import octaves, split_bands
from gpda_cli.signal.noise import DEVIATION_PER_MEDIAN

#: The features' centres and scales are learnt from a sample of this many rows.
_MOST_ROWS = 400
#: In robust deviations. Where a view should stay nearly linear, asinh draws in only what lies beyond this.
_MILD_ASINH_WIDTH = 10.0
#: A robust deviation is at least this share of the standard one. It would be 0 where most spectra are.
_LEAST_ROBUST_SHARE = 0.1
#: A constant feature has neither. In a band view, its floor is this share of the mean standard deviation.
_LEAST_SHARE_OF_MEAN_SD = 1e-3
#: In the other views, whose variance is about 1, it is this.
_LEAST_STANDARDISED_DEVIATION = 0.01
#: Features are divided by their standard deviation after asinh, which is about 1 / width. These floors, as
#: shares of that, keep a nearly constant one small: the first in band views, and the second in the others.
_LEAST_BAND_SD = 0.3
_LEAST_POINT_SD = 0.5
#: The emphasis that every point has outside the regions, where the mean emphasis is about 1.
_EMPHASIS_OUTSIDE_REGIONS = 0.05


@dataclass(frozen=True, eq=False)
class View:
    """A transform of the spectra into P features, and how much each feature counts.

    emphasis (splits, P)     the features' weights in the inner product, or None if all weigh the same
    kept_features (n, P)     those of the training rows, where they are few enough to keep in memory
    """

    name: str
    feature_map: FeatureMap
    emphasis: Array | None = None
    kept_features: Array | None = None

    def features(self, training: Training) -> Array:
        """The features (n, P) of the training rows, in single precision."""
        if self.kept_features is not None:
            return self.kept_features
        feature_map = self.feature_map.in_single_precision()
        # The training set has its bands already.
        source = training.in_bands(feature_map.bands) if feature_map.bands else training.standardised
        transform = feature_map.rescale if feature_map.bands else feature_map.apply
        # The whitening steps along the axis, so it is quickest on many rows at once.
        cells = 1 << 20 if feature_map.whitening else 1 << 17
        return fill(np.empty(source.shape, np.float32), lambda rows: transform(source[rows]), cells)


def intensities(training: Training) -> View:
    """The spectrum as it is, from which the published scheme starts."""
    root_mean_square = np.sqrt(np.mean(training.scale**2))
    return View("intensity", FeatureMap(weight=training.scale / root_mean_square))


def single_points(training: Training) -> View:
    """Each point by itself, for spectra whose peaks are one point wide."""
    sample = _sample(training.standardised)
    feature_map, compressed = _with_asinh(FeatureMap(unit_length=True), sample)
    return _view(training, "single points", _standardising(feature_map, compressed), compressed)


def all_bands(training: Training) -> View:
    """Every length scale, with emphasis where the classes differ: for a few markers among many peaks."""
    view = _band_view(training, "all bands, where the classes differ", _octaves(training), asinh_width=1.0)
    return replace(view, emphasis=emphasis_by_separation(training, view.features(training)))


def fine_bands(training: Training) -> View | None:
    """For a faint difference in many narrow peaks."""
    return _two_octaves(training, finest=2)


def broad_bands(training: Training) -> View | None:
    """For a faint difference in many wide peaks, or clusters of peaks."""
    return _two_octaves(training, finest=4)


def innovations(training: Training, whitening: Whitening, inclusions: Inclusions) -> list[View]:
    """The innovations of the paper's process, with emphasis in the regions.

    If some region differs in spread, their absolute values are a second view.
    """
    sample = whitening.apply(_sample(training.standardised))
    feature_map, compressed = _with_asinh(FeatureMap(whitening), sample)
    signed = _view(training, "innovations, in regions", _standardising(feature_map, compressed), compressed)
    signed = replace(signed, emphasis=_emphasis_in_regions(inclusions.by_split))
    if not np.any(inclusions.spread_by_split[-1] > 0.5):
        return [signed]
    sizes = _view(
        training, "size of innovations, in regions", replace(feature_map, absolute=True), compressed
    )
    return [signed, replace(sizes, emphasis=_emphasis_in_regions(inclusions.spread_by_split))]


def _octaves(training: Training) -> range:
    """The bands of the training axis. Averaged points widen each band, so the broadest are left out."""
    bands = octaves(training.scale.size)
    return range(bands.start, bands.stop - round(np.log2(training.step)))


def _two_octaves(training: Training, finest: int) -> View | None:
    """The bands from 2^finest of the caller's points to four times that. None if the axis has no such band.

    A ridge on such bands is a Gaussian process prior on the class difference, of that length scale.
    """
    available = _octaves(training)
    start = finest - round(np.log2(training.step))
    bands = range(max(start, available.start), min(start + 2, available.stop))
    if not bands:
        return None
    name = f"bands of {2**finest} to {2 ** (finest + 2)} points"
    return _band_view(training, name, bands, asinh_width=_MILD_ASINH_WIDTH)


def _band_view(training: Training, name: str, bands: range, asinh_width: float) -> View:
    """Each band weighs the same. Within one, a value weighs by the root of its robust deviation.

    So large peaks count for more than small ones, but do not drown them.
    """
    sample = _sample(training.in_bands(bands))
    median, deviation = _median_and_deviation(sample)
    sd = _column_sd(sample)
    deviation = np.maximum(deviation, _LEAST_ROBUST_SHARE * sd + _LEAST_SHARE_OF_MEAN_SD * sd.mean() + 1e-9)
    feature_map = FeatureMap(
        scale=training.relative_scale, bands=bands, median=median, deviation=asinh_width * deviation
    )
    compressed = feature_map.rescale(sample)

    by_band = split_bands(np.sqrt(deviation), training.scale.size, bands)
    importance = np.concatenate([band / np.linalg.norm(band) for band in by_band])
    weight = importance / np.maximum(_column_sd(compressed), _LEAST_BAND_SD / asinh_width)
    feature_map = replace(feature_map, centre=compressed.mean(axis=0), weight=weight, unit_length=True)
    return _view(training, name, feature_map, compressed)


def _sample(values: Array) -> Array:
    return values if len(values) <= _MOST_ROWS else values[evenly(len(values), _MOST_ROWS)]


def _with_asinh(feature_map: FeatureMap, sample: Array) -> tuple[FeatureMap, Array]:
    """The map with its asinh stage fitted to `sample`, whose variance is about 1, and the sample after it."""
    median, deviation = _median_and_deviation(sample)
    deviation = np.maximum(
        deviation, _LEAST_ROBUST_SHARE * _column_sd(sample) + _LEAST_STANDARDISED_DEVIATION
    )
    compressed = FeatureMap(median=median, deviation=deviation).rescale(sample)
    return replace(feature_map, median=median, deviation=deviation), compressed


def _standardising(feature_map: FeatureMap, compressed: Array) -> FeatureMap:
    """The map with the stages that give each feature mean 0 and variance 1. A constant one stays small."""
    return replace(
        feature_map,
        centre=compressed.mean(axis=0),
        weight=1 / np.maximum(_column_sd(compressed), _LEAST_POINT_SD),
    )


def _view(training: Training, name: str, feature_map: FeatureMap, compressed: Array) -> View:
    """`compressed` is the sample after asinh. If that is every row, the features follow from it."""
    if len(compressed) < len(training.labels):
        return View(name, feature_map)
    return View(name, feature_map, kept_features=replace(feature_map, median=None).rescale(compressed))


def _emphasis_in_regions(inclusion: Array) -> Array:
    """From each split's inclusion probabilities (splits, T), weights that are even if there is no region."""
    relative = (inclusion + 1e-12) / (inclusion.mean(axis=1, keepdims=True) + 1e-12)
    return relative + _EMPHASIS_OUTSIDE_REGIONS


def _column_sd(rows: Array) -> Array:
    """Each column's standard deviation, in one pass. That is accurate since its mean is near 0."""
    mean_squares = np.einsum("ij,ij->j", rows, rows) / len(rows)
    return np.sqrt(np.maximum(mean_squares - rows.mean(axis=0) ** 2, 0))


def _median_and_deviation(rows: Array) -> tuple[Array, Array]:
    """Each column's median and robust standard deviation. Sorting is several times as fast as `np.median`."""
    median, absolute_deviation = np.empty((2, rows.shape[1]), rows.dtype)
    low, high = (len(rows) - 1) // 2, len(rows) // 2
    for block in blocks(rows.shape[1], len(rows), cells=1 << 16):
        columns = rows[:, block].T.copy()
        columns.sort()
        median[block] = (columns[:, low] + columns[:, high]) / 2
        columns -= median[block, None]
        np.abs(columns, out=columns).sort()
        absolute_deviation[block] = (columns[:, low] + columns[:, high]) / 2
    return median, DEVIATION_PER_MEDIAN * absolute_deviation
