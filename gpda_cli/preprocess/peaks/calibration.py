"""Correct the masses of peak lists against each other, where nothing else says what they should be."""

from typing import NamedTuple

from gpda_cli.data import Array
from gpda_cli.preprocess.peaks.common import CommonPeaks, MassError, corrected
from gpda_cli.preprocess.peaks.tolerance import learn_tolerance

#: The first round corrects the lists against blurred peaks, and the second against sharp ones.
_ROUNDS = 2


class Calibration(NamedTuple):
    """Each list's error, and two distances in log m/z.

    drift       how far the lists differed as they came, or the user's tolerance if that is wider
    tolerance   how far they still differ once corrected, whatever the user chose
    """

    errors: list[MassError | None]
    drift: float
    tolerance: float


def calibrate_together(lists: list[Array], fewest: int, chosen_tolerance: float | None) -> Calibration:
    """Calibrate lists of positions by the peaks that at least `fewest` of them share.

    As they come, the lists differ by their errors of calibration as well as by the scatter of each peak. So
    each round finds common peaks, corrects every list against them, and measures the scatter that is left.
    """
    tolerance = learn_tolerance(lists)
    drift = max(tolerance, chosen_tolerance or 0)
    calibrated = lists
    for _ in range(_ROUNDS):
        common = CommonPeaks.of(calibrated, chosen_tolerance or tolerance, fewest)
        errors = [common.error_of(positions, drift) for positions in lists]
        calibrated = list(map(corrected, lists, errors))
        tolerance = min(tolerance, learn_tolerance(calibrated))
    return Calibration(errors, drift, tolerance)
