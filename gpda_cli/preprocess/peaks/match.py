"""The step `match`: give a peak list or a table's row one height for each of the recipe's peaks.

This is what `lists.py` and `table.py` share, since a recipe of either kind takes samples of either kind.
A position is a log m/z, in which 1e-6 is one ppm.
"""

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gpda_cli.data import Array, Kind, Spectrum
from gpda_cli.preprocess.faults import BadSpectrum, NoSignal
from gpda_cli.preprocess.outcome import Notes
from gpda_cli.preprocess.peaks.calibration import calibrate_together
from gpda_cli.preprocess.peaks.common import CommonPeaks, MassError, corrected
from gpda_cli.preprocess.peaks.picking import NO_PEAKS, is_present
from gpda_cli.preprocess.step import Step
from gpda_cli.settings import Match
from gpda_cli.signal.peaks import PPM, nearest

#: The tallest peaks are the best placed, so only they set the tolerance and correct the masses.
TALLEST_PEAKS = 100
#: Masses that agree this well are the same column, saved with fewer decimals.
SAME_COLUMN = 1 * PPM
#: Numbered columns start at 0, which has no logarithm.
_LEAST_MZ = 1e-9
#: A common peak is in 5% of the lists. From 20 lists on it must be in one more, so that one is never enough.
_LEAST_SHARE = 0.05
_MANY_LISTS = 20


@dataclass(frozen=True, eq=False)
class MatchStep(Step):
    """Matches peaks to the ascending `mz` (P,) within the tolerance, and scales a list's heights to `total`.

    A total of 0 stands for a table of presence alone.
    """

    settings: Match
    mz: Array
    tolerance_ppm: float
    total: float

    name = "match"

    @abstractmethod
    def with_peaks_of(self, by_class: list[list[Spectrum]], smallest_class: int | None) -> "MatchStep":
        """This step, with the peaks added that new lists or rows share and it lacks."""

    @abstractmethod
    def _error_of(self, positions: Array) -> MassError | None:
        """The error of mass of a list's tallest peaks, if it can be told."""

    @property
    def is_presence_only(self) -> bool:
        return not self.total

    @property
    def tolerance(self) -> float:
        """The tolerance as a share of the mass, or as a difference of positions."""
        return self.tolerance_ppm * PPM

    @cached_property
    def positions(self) -> Array:
        return column_positions(self.mz)

    def has_columns(self, mz: Array) -> bool:
        """Whether at least half of these masses are its own, to the digits that a table is saved with."""
        _, error = nearest(mz, self.mz)
        return bool(np.mean(np.abs(error) <= SAME_COLUMN * np.abs(mz)) >= 0.5)

    def summary(self) -> dict[str, float | Array]:
        return {"mz": self.mz, "tolerance_ppm": self.tolerance_ppm}

    def _locate(self, sample: Spectrum, notes: Notes) -> tuple[Array, Array]:
        """The positions of a sample's peaks, with their error of mass taken out, and their heights."""
        if sample.intensity.min() < 0:
            raise BadSpectrum("has negative heights, where peaks' own heights are expected. Give those.")
        is_peak = is_present(sample)
        if not is_peak.any():
            raise NoSignal(NO_PEAKS)
        positions, heights = np.log(sample.mz[is_peak]), sample.intensity[is_peak]
        if sample.kind is Kind.TABLE_ROW and self.has_columns(sample.mz):
            return positions, heights
        error = self._error_of(peak_positions(sample, TALLEST_PEAKS))
        notes.shift_ppm = None if error is None else 1e6 * error.shift
        return corrected(positions, error), heights

    def _row_of(self, positions: Array, heights: Array, notes: Notes) -> Array:
        """For each of its peaks (P,), the sum of the heights that lie nearest to it and within tolerance."""
        index, error = nearest(positions, self.positions)
        is_matched = np.abs(error) <= self.tolerance
        notes.matched_peaks = int(is_matched.sum())
        return np.bincount(index[is_matched], heights[is_matched], self.mz.size)

    def _scaled(self, row: Array, sample_total: float) -> Spectrum:
        return Spectrum(self.mz, row * (self.total / (float(sample_total) or 1)), Kind.PEAK_LIST)

    def _new_common_peaks(self, by_class: list[list[Spectrum]], smallest_class: int | None) -> Array:
        """The masses that new samples share among their peaks that match none of this step's."""
        unmatched = []
        for samples in by_class:
            for positions in self._calibrated_as_one(samples):
                _, distance = nearest(positions, self.positions)
                unmatched.append(positions[np.abs(distance) > self.tolerance])
        if not any(positions.size for positions in unmatched):
            return np.empty(0)
        fewest = fewest_lists(sum(map(len, by_class)), smallest_class, self.settings)
        return np.exp(CommonPeaks.of(unmatched, self.tolerance, fewest).positions)

    def _calibrated_as_one(self, samples: list[Spectrum]) -> list[Array]:
        """The positions of one class's lists: corrected against each other, and then together to this step.

        A new species shares few of this step's peaks. Corrected one by one, its lists would keep their drift
        or get a shift by chance, and so spread each peak over several columns.
        """
        samples = [sample for sample in in_fixed_order(samples) if is_present(sample).any()]
        if not samples:
            return []
        tallest = [peak_positions(sample, TALLEST_PEAKS) for sample in samples]
        half_of_them = (len(samples) + 1) // 2
        errors = calibrate_together(tallest, half_of_them, chosen_tolerance(self.settings)).errors
        consensus = CommonPeaks.of(list(map(corrected, tallest, errors)), self.tolerance, half_of_them)
        error_of_class = self._error_of(consensus.positions)
        calibrated = []
        for sample, its_tallest, error in zip(samples, tallest, errors, strict=True):
            if error is None:  # It is unlike the rest of its class.
                calibrated.append(corrected(peak_positions(sample), self._error_of(its_tallest)))
            else:
                calibrated.append(corrected(corrected(peak_positions(sample), error), error_of_class))
        return calibrated

    def _with_columns(self, new_mz: Array, values: Array, new_value: float) -> tuple[Array, Array]:
        """Its masses with new ones sorted in, and `values` (P,) with `new_value` in those places."""
        mz = np.append(self.mz, new_mz)
        order = np.argsort(mz)
        return mz[order], np.append(values, np.full(new_mz.size, new_value))[order]


def column_positions(mz: Array) -> Array:
    """The positions (P,) of a recipe's masses (P,)."""
    return np.log(np.maximum(mz, _LEAST_MZ))


def peak_positions(sample: Spectrum, most: int | None = None) -> Array:
    """The ascending positions of a list's or a row's peaks, or of the `most` tallest of them."""
    present = np.flatnonzero(is_present(sample))
    tallest = present[np.argsort(-sample.intensity[present], kind="stable")[:most]]
    return np.log(sample.mz[np.sort(tallest)])


def in_fixed_order(samples: list[Spectrum]) -> list[Spectrum]:
    """The samples in an order that their values give, so that the order of the rows plays no part."""
    return sorted(samples, key=lambda sample: (sample.intensity.sum(), sample.mz.sum()))


def chosen_tolerance(settings: Match) -> float | None:
    """The tolerance that the settings give, as a share of the mass, or None if it is to be learnt."""
    return None if settings.tolerance_ppm == "auto" else settings.tolerance_ppm * PPM


def rounded_ppm(share: float) -> float:
    """A share of the mass in ppm, to the one decimal that is shown and stored."""
    return round(1e6 * share, 1)


def fewest_lists(lists: int, smallest_class: int | None, settings: Match) -> int:
    """In how many of so many lists a common peak must be. The smallest class can keep peaks of its own."""
    if settings.min_share != "auto":
        return max(1, int(np.ceil(settings.min_share * lists)))
    by_share = int(np.ceil(_LEAST_SHARE * lists))
    if lists >= _MANY_LISTS:
        by_share += 1
    half_a_class = (smallest_class or lists) // 2
    return max(1, min(by_share, half_a_class))
