"""Each subject's height at each peak, from profiles or from a peak table."""

from dataclasses import dataclass

import numpy as np

from gpda_cli.data import Array
from gpda_cli.model.axis import PeakAxis, ProfileAxis
from gpda_cli.model.design import Design, means_by
from gpda_cli.model.markers.intensity import to_intensity
from gpda_cli.model.markers.peaks import Peaks, peaks_by_curvature
from gpda_cli.model.markers.result import HeightScale
from gpda_cli.model.markers.size_factors import FEWEST_PEAKS, rescale_profiles, size_factors
from gpda_cli.signal.windows import moving_average, opening, window_means

#: A peak's top, its near flanks to the left and right, and its far flanks, in σ from its centre.
_WINDOWS = np.array([(-1, 1), (-4.5, -2.5), (2.5, 4.5), (-10, -4.5), (4.5, 10)])
TOP, LEFT, RIGHT = 0, 1, 2
#: A marker extends over its width at half height, which is this many σ to each side.
_HALF_WIDTH = 1.1774
#: The ground under the peaks has no bump narrower than this share of the axis, or than this many σ.
_GROUND_SHARE, _GROUND_WIDTHS = 0.04, 20

#: A peak of fewer subjects cannot differ beyond chance, and testing it would only cost the others.
_FEWEST_WITH_PEAK = 3
#: An absent peak's logarithm lies below the median by this many standard deviations, or at least the second.
_ABSENT_DEVIATIONS, _LEAST_ABSENT_GAP = 3, 1.5


@dataclass(frozen=True, eq=False)
class Heights:
    """P peaks, as they are in N subjects.

    windows (N, P, W)    the means over a peak's top and any flanks, on the scale on which they are tested
    intensities (N, P)   the tops on the instrument's scale, if that is known
    start, stop (P,)     each peak's extent, in grid points
    is_present (N, P)    in a table with absences, who has the peak
    scale                that of `windows`
    has_size_factors     whether each subject was put on the scale of its typical peak
    """

    peaks: Peaks
    windows: Array
    intensities: Array | None
    start: Array
    stop: Array
    scale: HeightScale
    has_size_factors: bool
    is_present: Array | None = None

    @property
    def tops(self) -> Array:
        return self.windows[:, :, TOP]

    @property
    def has_flanks(self) -> bool:
        """A table's columns have none."""
        return self.windows.shape[2] > 1


def window_edges(peaks: Peaks) -> tuple[Array, Array]:
    """The start and the end (P, W) of each peak's windows. Flanks start beyond the top's own points."""
    offsets = np.maximum(peaks.width, 0.5)[:, None, None] * _WINDOWS
    return peaks.centre[:, None] + offsets[..., 0], peaks.centre[:, None] + offsets[..., 1]


def top_points(peaks: Peaks, size: int) -> tuple[Array, Array]:
    """The start and the stop (P,) of each peak's top, on an axis of this `size`. A table's is its column."""
    reach = np.where(peaks.width > 0, np.maximum(peaks.width, 0.5), 0)
    first, last = np.clip(np.round([peaks.centre - reach, peaks.centre + reach]), 0, size - 1).astype(int)
    return first, last + 1


def measure_profile_peaks(
    spectra: Array, design: Design, axis: ProfileAxis, rng: np.random.Generator
) -> Heights:
    """Find the peaks of the subjects' `spectra` (N, T), and measure them."""
    peaks = peaks_by_curvature(spectra, design.labels, rng)
    low, high = window_edges(peaks)
    windows = window_means(spectra, low, high)
    rescaled = rescale_profiles(windows, design, axis.transform) if len(peaks) else None
    if rescaled is not None:
        windows = rescaled

    def under_tops(curve: Array) -> Array:
        return window_means(curve[None], low[:, TOP], high[:, TOP])[0]

    background = 0.0 if axis.background is None else under_tops(axis.background)
    intensities = to_intensity(windows[:, :, TOP], axis.transform, background)
    half_width = np.maximum(_HALF_WIDTH * peaks.width, 1)
    return Heights(
        peaks=peaks,
        windows=windows,
        intensities=intensities - under_tops(_ground(spectra, design, axis, peaks)),
        start=np.maximum(peaks.centre - half_width, 0),
        stop=np.minimum(peaks.centre + half_width, spectra.shape[1] - 1),
        scale="processed",
        has_size_factors=rescaled is not None,
    )


def _ground(spectra: Array, design: Design, axis: ProfileAxis, peaks: Peaks) -> Array:
    """The intensity (T,) that peaks stand on in the lowest class: a baseline, or what its removal left."""
    lowest = moving_average(means_by(design.labels, spectra).min(axis=0), 2)
    lowest = to_intensity(lowest, axis.transform, 0.0 if axis.background is None else axis.background)
    widest_peak = _GROUND_WIDTHS * np.median(peaks.width) if len(peaks) else 3
    window = max(_GROUND_SHARE * lowest.size, widest_peak)
    return opening(lowest, half_window=int(window / 2))


def measure_table_peaks(table: Array, design: Design, axis: PeakAxis) -> Heights:
    """The columns of the subjects' `table` (N, T) that enough of them have.

    Heights are tested as logarithms, unless they have been transformed already or say only who has the peak.
    """
    is_transformed = axis.transform is not None or table.min() < 0
    absent_height = table.min(axis=0) if is_transformed else 0
    subjects_with_peak = (table > absent_height).sum(axis=0)
    columns = np.flatnonzero(subjects_with_peak >= min(_FEWEST_WITH_PEAK, len(table) // 2))
    heights = table[:, columns].astype(float)

    is_present = None if is_transformed or not columns.size else heights > 0
    scale: HeightScale
    if is_present is None:
        scale = "processed"
        intensities = None if axis.transform is None else to_intensity(heights, axis.transform)
    elif _is_presence_alone(heights):
        scale, intensities = "presence", None
    else:
        scale = "logarithms"
        heights, intensities = _logarithms(heights, is_present, design)
    peaks = Peaks.of_columns(columns)
    return Heights(
        peaks=peaks,
        windows=heights[:, :, None],
        intensities=intensities,
        start=peaks.centre,
        stop=peaks.centre,
        scale=scale,
        has_size_factors=scale == "logarithms" and len(peaks) >= FEWEST_PEAKS,
        is_present=is_present,
    )


def _is_presence_alone(heights: Array) -> bool:
    """Whether a table holds 0 and 1, or the share of a subject's replicates that have 1.

    A table that is scaled to its tallest peak also ends at 1, but reaches it seldom.
    """
    return bool(heights.max() == 1 and np.mean(heights[heights > 0] == 1) > 0.1)


def _logarithms(heights: Array, is_present: Array, design: Design) -> tuple[Array, Array]:
    """On the scale of each subject's typical peak: the logarithms of `heights` (N, P), and the heights.

    An absent peak's logarithm lies below nearly every present one.
    """
    logs = np.log(np.where(is_present, heights, np.nan))
    if heights.shape[1] >= FEWEST_PEAKS:
        log_ratios = np.nan_to_num(logs - np.nanmedian(logs, axis=0))
        logs -= np.log(size_factors(log_ratios, is_present, design))
    gap = np.maximum(_ABSENT_DEVIATIONS * np.nanstd(logs, axis=0), _LEAST_ABSENT_GAP)
    if_absent = np.nanmedian(logs, axis=0) - gap
    return np.where(is_present, logs, if_absent), np.nan_to_num(np.exp(logs))
