"""The step `match` as it is learnt from peak lists: its columns are the peaks that they share."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gpda_cli.data import Array, Kind, Spectrum
from gpda_cli.errors import InputError
from gpda_cli.preprocess.faults import NoSignal, OtherForm
from gpda_cli.preprocess.outcome import Notes
from gpda_cli.preprocess.peaks.calibration import calibrate_together
from gpda_cli.preprocess.peaks.common import CommonPeaks, MassError, corrected
from gpda_cli.preprocess.peaks.match import (
    TALLEST_PEAKS,
    MatchStep,
    chosen_tolerance,
    fewest_lists,
    peak_positions,
    rounded_ppm,
)
from gpda_cli.preprocess.peaks.picking import is_present
from gpda_cli.preprocess.peaks.tolerance import usual_tolerance
from gpda_cli.settings import Match
from gpda_cli.signal.peaks import PPM

#: A list's heights are scaled to add up to this, so that they read as percentages.
_TOTAL = 100.0
#: Peaks more than 10% outside the range of the common ones were measured over another range, and are ignored.
_RANGE_MARGIN = 0.1
#: A list has no signal with under 3 peaks, unless that is still a quarter of what a training list has.
_FEWEST_PEAKS = 3
_LEAST_SHARE_OF_USUAL_PEAKS = 0.25
#: A list of this many peaks in all did have a signal, and was measured over another range.
_PEAKS_OF_A_SIGNAL = 15
#: With one list of each species, the lists' own errors cannot be told from the species' masses. So they
#: show less scatter than new lists will, and the tolerance is widened by up to this factor.
_WIDENING_FOR_SINGLE_LISTS = 2


@dataclass(frozen=True, eq=False)
class ListMatchStep(MatchStep):
    """`shares` (P,) is the share of the training lists that has each peak.

    `drift_ppm` is how far those lists' masses differed before they were corrected.
    """

    drift_ppm: float
    shares: Array

    def apply(self, spectrum: Spectrum, notes: Notes) -> Spectrum:
        positions, heights = self._locate(spectrum, notes)
        row = self._row_of(positions, heights, notes)

        outside_by = np.abs(positions - np.clip(positions, self.positions[0], self.positions[-1]))
        in_range = outside_by < _RANGE_MARGIN
        if in_range.sum() < min(_FEWEST_PEAKS, _LEAST_SHARE_OF_USUAL_PEAKS * self.shares.sum()):
            low, high = self.mz[[0, -1]]
            span = f"from m/z {low:.0f} to {high:.0f}"
            if positions.size >= _PEAKS_OF_A_SIGNAL:
                fault = f"has {in_range.sum()} of its {positions.size} peaks {span}"
                raise OtherForm(fault, "Measure it over that range.")
            raise NoSignal(f"has only {in_range.sum()} peaks {span}. Measure it again.")
        notes.measured_peaks = Spectrum(spectrum.mz, spectrum.intensity, Kind.PEAK_LIST)
        # Peaks that match nothing count in a list's total, so a row that falls short of it tells of them.
        return self._scaled(row, sample_total=heights[in_range].sum())

    def with_peaks_of(self, by_class: list[list[Spectrum]], smallest_class: int | None) -> MatchStep:
        new_mz = self._new_common_peaks(by_class, smallest_class)
        # They are peaks of few classes, so they count for little when a list's masses are corrected.
        mz, shares = self._with_columns(new_mz, self.shares, new_value=self.shares.min())
        return replace(self, mz=mz, shares=shares)

    def _error_of(self, positions: Array) -> MassError | None:
        return self._common_peaks.error_of(positions, drift=self.drift_ppm * PPM)

    @cached_property
    def _common_peaks(self) -> CommonPeaks:
        return CommonPeaks(self.positions, self.shares, self.tolerance)

    def summary(self) -> dict[str, float | Array]:
        return super().summary() | {"drift_ppm": self.drift_ppm}


def learn_lists(samples: list[Spectrum], settings: Match, smallest_class: int | None) -> ListMatchStep:
    """Learn the tolerance and the common peaks of lists, which must be `in_fixed_order`."""
    samples = [sample for sample in samples if is_present(sample).any()]
    if not samples:
        raise InputError("none of the spectra has a peak. Check the inputs.")
    tallest = [peak_positions(sample, TALLEST_PEAKS) for sample in samples]
    chosen = chosen_tolerance(settings)
    fewest = fewest_lists(len(samples), smallest_class, settings)

    errors, drift, tolerance = calibrate_together(tallest, fewest, chosen)
    if smallest_class == 1:
        widened = min(_WIDENING_FOR_SINGLE_LISTS * tolerance, usual_tolerance(tallest).default)
        tolerance = max(tolerance, widened)

    whole_lists = list(map(corrected, map(peak_positions, samples), errors))
    common = CommonPeaks.of(whole_lists, chosen or tolerance, fewest)
    return ListMatchStep(
        settings,
        mz=np.exp(common.positions),
        tolerance_ppm=rounded_ppm(common.tolerance),
        total=_TOTAL,
        drift_ppm=rounded_ppm(drift),
        shares=common.shares,
    )
