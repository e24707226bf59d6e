"""Each subject's height at each peak, from profiles or from a peak table."""

from dataclasses import dataclass

import numpy as np

from gpda_cli.data import Array
from gpda_cli.model.axis import Axis, ProfileAxis
from gpda_cli.model.design import Design, means_by
from gpda_cli.model.markers import size_factors
from gpda_cli.model.markers.intensity import to_intensity
from gpda_cli.model.markers.peaks import Peaks, find_peaks
from gpda_cli.signal.windows import moving_average, window_means

#: A peak's top, its near flanks and its far flanks, in σ from its centre.
WINDOWS = np.array([(-1, 1), (-4.5, -2.5), (2.5, 4.5), (-10, -4.5), (4.5, 10)])
#: A peak of fewer subjects cannot differ beyond chance, and testing it would only cost the others.
_FEWEST_WITH_PEAK = 3


@dataclass(frozen=True, eq=False)
class Measured:
    """`windows` (N, P, W) are on the scale on which they are tested: a peak's top, and any flanks.

    `intensities` (N, P) are the tops on the instrument's scale, if that is known.
    In a table, a peak has no width, and `present` (N, P) says who has it.
    """

    peaks: Peaks
    windows: Array
    intensities: Array | None
    present: Array | None = None


def window_edges(peaks: Peaks) -> tuple[Array, Array]:
    """The start and end (P, windows) of each peak's windows. Flanks start beyond the top's own points."""
    offsets = np.maximum(peaks.width, 0.5)[:, None, None] * WINDOWS
    return peaks.centre[:, None] + offsets[..., 0], peaks.centre[:, None] + offsets[..., 1]


def in_profiles(spectra: Array, design: Design, axis: ProfileAxis, rng: np.random.Generator) -> Measured:
    peaks = find_peaks(spectra, design.labels, rng)
    edges = window_edges(peaks)
    windows = window_means(spectra, *edges)
    windows = size_factors.rescale(windows, design, axis.transform) if peaks.centre.size else windows
    tops = [edge[:, 0] for edge in edges]
    background = 0.0 if axis.background is None else window_means(axis.background[None], *tops)[0]
    intensities = to_intensity(windows[:, :, 0], axis.transform, background)
    intensities = intensities - window_means(_ground(spectra, design, axis, peaks)[None], *tops)
    return Measured(peaks, windows, intensities)


def _ground(spectra: Array, design: Design, axis: ProfileAxis, peaks: Peaks) -> Array:
    """The level that the peaks stand on, in the lowest class: a baseline, or what its removal has left."""
    from scipy.ndimage import grey_opening

    lowest = moving_average(means_by(design.labels, spectra).min(axis=0), 2)
    lowest = to_intensity(lowest, axis.transform, 0.0 if axis.background is None else axis.background)
    return grey_opening(
        lowest, int(max(lowest.size / 25, 20 * np.median(peaks.width) if peaks.width.size else 3))
    )


def in_table(table: Array, design: Design, axis: Axis) -> Measured:
    """Heights are tested as logarithms, in which an absent peak lies below nearly every present one."""
    is_as_given = axis.transform is not None or table.min() < 0
    has_it = table > (table.min(axis=0) if is_as_given else 0)
    columns = np.flatnonzero(has_it.sum(axis=0) >= min(_FEWEST_WITH_PEAK, len(table) // 2))
    peaks, heights = Peaks(columns.astype(float), np.zeros(columns.size)), table[:, columns].astype(float)
    if is_as_given or not columns.size:
        intensities = None if axis.transform is None else to_intensity(heights, axis.transform)
        return Measured(peaks, heights[:, :, None], intensities)
    present = heights > 0
    if (
        heights.max() == 1 and np.mean(heights[present] == 1) > 0.1
    ):  # Presence alone, or its share of replicates.
        return Measured(peaks, heights[:, :, None], None, present)
    logs = np.log(np.where(present, heights, np.nan))
    if columns.size >= size_factors.FEWEST_PEAKS:
        logs -= np.log(size_factors.sizes(np.nan_to_num(logs - np.nanmedian(logs, axis=0)), design, present))
    absent = np.nanmedian(logs, axis=0) - np.maximum(3 * np.nanstd(logs, axis=0), 1.5)
    windows, intensities = np.where(present, logs, absent), np.nan_to_num(np.exp(logs))
    return Measured(peaks, windows[:, :, None], intensities, present)
