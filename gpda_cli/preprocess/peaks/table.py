"""The step `match` as it is learnt from a peak table: its columns are the table's own."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gpda_cli.data import Array, Kind, Spectrum
from gpda_cli.errors import some
from gpda_cli.preprocess.faults import BadSpectrum
from gpda_cli.preprocess.outcome import Notes
from gpda_cli.preprocess.peaks.common import CommonPeaks, MassError
from gpda_cli.preprocess.peaks.match import (
    SAME_COLUMN,
    MatchStep,
    chosen_tolerance,
    column_positions,
    rounded_ppm,
)
from gpda_cli.preprocess.peaks.tolerance import usual_tolerance
from gpda_cli.settings import Match
from gpda_cli.signal.peaks import nearest

#: A warning names this many of the missing columns.
_COLUMNS_NAMED = 5
_REMEDY = "Give a table with the same peaks, with 0 for an absent one, or the peak lists."


@dataclass(frozen=True, eq=False)
class TableMatchStep(MatchStep):
    """`usual_heights` (P,) is the median of each column, and `total` the median sum of a row.

    The last two are not stored. `is_growing` holds while new spectra join a library. `panel_columns` are
    those that a panel classifies by, for which no usual height can stand in.
    """

    usual_heights: Array
    is_growing: bool = False
    panel_columns: tuple[int, ...] = ()

    def apply(self, spectrum: Spectrum, notes: Notes) -> Spectrum:
        """A table's row keeps its heights. A list is matched to the columns, and scaled like a usual row."""
        if spectrum.kind is Kind.TABLE_ROW:
            return Spectrum(self.mz, self._heights_of_row(spectrum, notes), Kind.TABLE_ROW)
        positions, heights = self._locate(spectrum, notes)
        row = self._row_of(positions, heights, notes)
        if self.is_presence_only:
            return Spectrum(self.mz, (row > 0).astype(float), Kind.PEAK_LIST)
        return self._scaled(row, sample_total=row.sum())

    def _heights_of_row(self, row: Spectrum, notes: Notes) -> Array:
        """A column that the row's table lacks was not measured, and gets its usual height."""
        if np.array_equal(self.mz, row.mz):
            return row.intensity
        index, is_given = self.columns_among(row.mz)
        given, count = int(is_given.sum()), self.mz.size
        notes.matched_peaks = given
        self._refuse_too_few_columns(is_given)
        if given < count:
            missing = some((f"{mass:.10g}" for mass in self.mz[~is_given]), _COLUMNS_NAMED)
            notes.warnings.append(
                f"lacks {count - given} of the model's {count} peak columns, "
                f"which were taken to be as usual: m/z {missing}."
            )
        return np.where(is_given, row.intensity[index], self.usual_heights)

    def _refuse_too_few_columns(self, is_given: Array) -> None:
        """A row that was mostly filled in would be classified by what is usual, and not by its own peaks."""
        given, count = int(is_given.sum()), is_given.size
        if absent := [f"{self.mz[column]:.10g}" for column in self.panel_columns if not is_given[column]]:
            raise BadSpectrum(f"has no column for the panel's m/z {some(absent)}. {_REMEDY}")
        # The table of a class that joins a library may well have that class's peaks alone.
        if given <= count / 2 and not self.is_growing:
            raise BadSpectrum(
                f"has only {given} of the model's {count} peak columns, and needs more than half. {_REMEDY}"
            )
        is_usually_present = self.usual_heights != 0
        lacking, usual = int(np.sum(is_usually_present & ~is_given)), int(is_usually_present.sum())
        if lacking > usual / 2:
            raise BadSpectrum(
                f"has only {given} of the model's {count} peak columns, and lacks {lacking} of the {usual} "
                f"that most training spectra have. {_REMEDY}"
            )

    def columns_among(self, other_mz: Array) -> tuple[Array, Array]:
        """For each column (P,), the index of another table's nearest, and whether the two are one peak."""
        index, error = nearest(self.mz, other_mz)
        if self.has_columns(other_mz):
            return index, np.abs(error) <= SAME_COLUMN * np.abs(self.mz)
        # That table was binned on its own, so two columns must each be the other's nearest.
        index_back, _ = nearest(other_mz, self.mz)
        is_mutual = index_back[index] == np.arange(self.mz.size)
        return index, is_mutual & (np.abs(error) <= self.tolerance * self.mz)

    def with_peaks_of(self, by_class: list[list[Spectrum]], smallest_class: int | None) -> MatchStep:
        samples = [sample for of_class in by_class for sample in of_class]
        if samples and all(sample.kind is Kind.TABLE_ROW for sample in samples):
            new_mz = self._new_columns(samples)
        else:
            new_mz = self._new_common_peaks(by_class, smallest_class)
        mz, usual_heights = self._with_columns(new_mz, self.usual_heights, new_value=0)
        return replace(self, mz=mz, usual_heights=usual_heights, is_growing=True)

    def _new_columns(self, rows: list[Spectrum]) -> Array:
        """The masses at which any of the rows has a peak, and this table has no column."""
        mz = np.unique(np.concatenate([row.mz[row.intensity != 0] for row in rows]))
        tolerance = SAME_COLUMN if self.has_columns(rows[0].mz) else self.tolerance
        _, error = nearest(mz, self.mz)
        return mz[np.abs(error) > tolerance * mz]

    def _error_of(self, positions: Array) -> MassError | None:
        """A table does not show how far lists drift, so the tolerance stands in for that."""
        return self._common_peaks.error_of(positions, drift=self.tolerance)

    @cached_property
    def _common_peaks(self) -> CommonPeaks:
        return CommonPeaks(self.positions, np.ones(self.mz.size), self.tolerance)


def learn_table(mz: Array, heights: Array, settings: Match) -> TableMatchStep:
    """Learn what is usual in a table of `heights` (n, P), whose columns are at the ascending `mz` (P,)."""
    tolerance = chosen_tolerance(settings) or usual_tolerance([column_positions(mz)]).default
    is_presence_only = np.isin(heights, (0, 1)).all()
    return TableMatchStep(
        settings,
        mz=mz,
        tolerance_ppm=rounded_ppm(tolerance),
        total=0.0 if is_presence_only else float(np.median(np.maximum(heights, 0).sum(axis=1))),
        usual_heights=np.median(heights, axis=0),
    )
