"""Find a gross error of calibration, far beyond what matching peaks can reach.

Such an error multiplies every mass by one factor, which in log m/z is an offset. It shows as the lag at which
the cross-correlation of two spectra's peaks is highest.
"""

import numpy as np

from gpda_cli.data import Array
from gpda_cli.signal.curves import cumulative_area, length_or_one, unit_shape

#: A pattern has a cell for each 400 ppm, which is finer than the peaks of a linear instrument are wide.
_CELL = 4e-4
#: Offsets of up to 3% are looked for.
_MOST_LAG = round(0.03 / _CELL)
#: A pattern reaches down to a hundredth of its highest mass, since the logarithm stretches the low end.
_WIDEST_MASS_RATIO = 100
#: Fewer cells leave too little overlap at the longest lag.
_FEWEST_CELLS = 200
#: A peak is what stands out from a Hann window that reaches 6,000 ppm to either side.
_TREND_CELLS = 15
#: Peaks are blurred by a Hann window of 7 cells, so that they still overlap where the error is not uniform.
_BLUR_CELLS = 7

#: An offset is beyond doubt if the patterns then correlate by 0.35, and by 0.2 more than at any rival lag.
_LEAST_CORRELATION = 0.35
_LEAST_GAIN = 0.2
#: Lags that are closer than this to the best lie on its own hump, and are no rivals.
_HUMP_CELLS = 12
#: A smaller lag is under 2,000 ppm, which is ordinary drift.
_LEAST_LAG = 5


def peak_pattern(mz: Array, intensity: Array, low: float, high: float) -> Array:
    """A profile's peaks from m/z `low` to `high`, in even cells of log m/z, centred and of unit length.

    It is empty if the range is too short to show an offset.
    """
    low = max(low, high / _WIDEST_MASS_RATIO)
    edges = np.exp(np.arange(np.log(low), np.log(high), _CELL))
    if edges.size < _FEWEST_CELLS:
        return np.empty(0)
    cell_means = np.diff(np.interp(edges, mz, cumulative_area(mz, intensity))) / np.diff(edges)

    trend_weights = np.hanning(2 * _TREND_CELLS + 1) / _TREND_CELLS
    trend = np.convolve(np.pad(cell_means, _TREND_CELLS, "edge"), trend_weights, "valid")
    peaks = np.convolve(cell_means - trend, np.hanning(_BLUR_CELLS), "same")
    # A square root keeps the few tallest peaks from deciding alone.
    return unit_shape(np.sign(peaks) * np.sqrt(np.abs(peaks)))


def gross_offset(pattern: Array, reference: Array) -> float:
    """By how much in log m/z one `peak_pattern` lies above another: 0 unless that is beyond doubt."""
    if not reference.size:
        return 0.0
    padded = np.zeros(pattern.size + 2 * _MOST_LAG, np.float32)
    padded[_MOST_LAG:-_MOST_LAG] = pattern
    unit_reference = (reference / length_or_one(reference)).astype(np.float32)
    correlation = np.correlate(padded, unit_reference, "valid")

    best = int(correlation.argmax())
    lag = best - _MOST_LAG
    is_elsewhere = np.abs(np.arange(correlation.size) - best) >= _HUMP_CELLS
    rival = max(correlation[_MOST_LAG], correlation[is_elsewhere].max())
    is_in_doubt = correlation[best] < _LEAST_CORRELATION or correlation[best] - rival < _LEAST_GAIN
    if is_in_doubt or abs(lag) < _LEAST_LAG:
        return 0.0
    return lag * _CELL


def between(mz: Array, intensity: Array, reference: Array) -> float:
    """The gross offset of `intensity` (T,) from `reference` (T,), which are both on the grid `mz` (T,)."""
    low, high = mz[0], mz[-1]
    if high <= 0:
        return 0.0
    return gross_offset(peak_pattern(mz, intensity, low, high), peak_pattern(mz, reference, low, high))


def in_words(offset: float) -> str:
    """An offset in log m/z as, say, "1.2% above"."""
    return f"{abs(np.expm1(offset)):.1%} {'above' if offset > 0 else 'below'}"
