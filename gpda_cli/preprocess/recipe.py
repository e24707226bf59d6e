"""The recipe: preprocessing that is fitted once, stored, and replayed on one spectrum at a time.

It is for profiles, for peak lists or for a peak table. `Recipe.of` decides which, and the class supplies the
rest.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from gpda_cli.data import Array, Kind, Spectrum, same_axis
from gpda_cli.model.axis import Axis, PeakAxis, ProfileAxis
from gpda_cli.preprocess.description import describe_steps, have_learnt_alike
from gpda_cli.preprocess.outcome import Outcome
from gpda_cli.preprocess.passage import start_passage
from gpda_cli.preprocess.peaks.lists import ListMatchStep
from gpda_cli.preprocess.peaks.match import MatchStep
from gpda_cli.preprocess.peaks.table import TableMatchStep, learn_table
from gpda_cli.preprocess.profile.align import AlignStep
from gpda_cli.preprocess.step import Step
from gpda_cli.preprocess.trim import TrimStep
from gpda_cli.settings import PreprocessSettings, Transform


@dataclass(frozen=True, eq=False)
class Recipe(ABC):
    """The `settings`, and a fitted step for each that they name. Every result lies on the axis `mz` (T,).

    `matrix_mz` is the raw axis if the training data were a matrix, and otherwise empty. `background` (T,) is
    the typical baseline, if one is removed after the transform: fold changes need it.
    """

    settings: PreprocessSettings
    steps: tuple[Step, ...]
    mz: Array
    matrix_mz: Array
    background: Array | None = None

    #: Whether its columns are peaks, as against the points of a curve.
    for_peaks: ClassVar[bool] = False
    #: Whether its peaks are a table's own columns, as against peaks that were matched among lists.
    is_for_table: ClassVar[bool] = False

    @staticmethod
    def of(
        settings: PreprocessSettings,
        steps: tuple[Step, ...],
        mz: Array,
        matrix_mz: Array,
        background: Array | None = None,
    ) -> "Recipe":
        """The recipe of these fitted steps. This is the one place that decides its kind."""
        if any(isinstance(step, TableMatchStep) for step in steps):
            return TableRecipe(settings, steps, mz, matrix_mz)
        if any(isinstance(step, ListMatchStep) for step in steps):
            return ListRecipe(settings, steps, mz, matrix_mz)
        return ProfileRecipe(settings, steps, mz, matrix_mz, background)

    @staticmethod
    def as_is(mz: Array) -> "Recipe":
        """The recipe of no steps, which only checks that a spectrum is finite and lies on `mz` (T,)."""
        return Recipe.of(PreprocessSettings(steps=()), (), mz, mz)

    @staticmethod
    def for_table(mz: Array, rows: Array) -> "Recipe":
        """The recipe for `rows` (n, P) that are known to be a peak table's, and that stay as they are."""
        settings = PreprocessSettings().with_peak_steps()
        steps = (TrimStep(settings.trim), learn_table(mz, rows, settings.match))
        return Recipe.of(settings, steps, mz, mz)

    def apply(self, spectrum: Spectrum, remember: bool = False) -> Outcome:
        """Replay the steps on a spectrum as read. With `remember`, a like recipe can reuse the early work."""
        passage = start_passage(self._read_as_in_training(spectrum), self.settings, remember)
        for step in self.steps:
            passage.take(step)
        return self.finish(passage.outcome)

    def finish(self, outcome: Outcome) -> Outcome:
        """After the last step: refuse a spectrum that is off the axis, and tell it what a verdict needs."""
        mz = outcome.spectrum.mz
        if not outcome.fault and not same_axis(self.mz, mz):
            outcome.fault = (
                f"is on the wrong grid: {describe_axis(mz)}, where {describe_axis(self.mz)} are expected. "
                "Give spectra in the form that the training spectra had. If these are the raw rows of a "
                "matrix, `gpda predict` needs --matrix raw."
            )
        notes = outcome.notes
        if notes.offset or notes.measured_peaks:
            outcome.spectrum = replace(
                outcome.spectrum, recalibrated=bool(notes.offset), measured_peaks=notes.measured_peaks
            )
        return outcome

    def trace(self, spectrum: Spectrum, remember: bool = False) -> Iterator[tuple[str, Spectrum]]:
        """The spectrum as read, and after each step, each with a title. `remember` is as for `apply`."""
        yield "as read", spectrum
        passage = start_passage(spectrum, self.settings, remember)
        for step in self.steps:
            passage.take(step)
            yield f"after {step.name}", passage.outcome.spectrum

    def _read_as_in_training(self, spectrum: Spectrum) -> Spectrum:
        """DRIAMS' bins get their numbers in place of their masses, if the training columns were numbered."""
        if spectrum.kind is Kind.DRIAMS_BINS and self.mz[0] <= 1:
            return Spectrum(np.arange(float(spectrum.mz.size)), spectrum.intensity)
        return spectrum

    @property
    def transform(self) -> Transform | None:
        """The transform that the intensities go through, if any."""
        return self.settings.transform if "transform" in self.settings.steps else None

    def describe(self) -> list[str]:
        """One line a step, with its settings and what it learnt."""
        return describe_steps(self.settings, self.steps)

    def describe_axis(self) -> str:
        """The number and range of its points or peaks, in words."""
        return describe_axis(self.mz, self.axis.noun)

    def equals(self, other: "Recipe") -> bool:
        """Whether the two give the same numbers for the same spectrum."""
        if self.describe() != other.describe() or not same_axis(self.mz, other.mz):
            return False
        return all(map(have_learnt_alike, self.steps, other.steps))

    @property
    @abstractmethod
    def axis(self) -> Axis:
        """What a model is told of the columns."""

    @property
    @abstractmethod
    def learns_from_other_spectra(self) -> bool:
        """Whether a spectrum's result depends on which others the recipe was learnt from, beyond the grid."""

    @property
    @abstractmethod
    def mass_tolerance_ppm(self) -> float | None:
        """The distance within which peaks are aligned or matched, if they are."""

    @property
    def is_presence_only(self) -> bool:
        """Whether it is for a table that only says which peaks are present."""
        return False

    def has_columns(self, mz: Array) -> bool:
        """Whether a matrix with these headings is a table of this recipe's own peaks."""
        return False

    def with_peaks_of(self, by_class: list[list[Spectrum]], smallest_class: int | None) -> "Recipe":
        """This recipe, with a column for each peak that new spectra share and it lacks. A grid gains none."""
        return self


class ProfileRecipe(Recipe):
    """For curves, which end on one grid."""

    @property
    def axis(self) -> Axis:
        return ProfileAxis(self.mz, self.transform, self.background)

    @property
    def learns_from_other_spectra(self) -> bool:
        return "align" in self.settings.steps or "normalise" in self.settings.steps

    @property
    def mass_tolerance_ppm(self) -> float | None:
        return next((step.tolerance_ppm for step in self.steps if isinstance(step, AlignStep)), None)

    def _read_as_in_training(self, spectrum: Spectrum) -> Spectrum:
        """A row on the training matrix's own axis is a profile, even if its matrix looks like a peak table.

        New rows may be sparser than the training rows were. Releases 1.0 and 1.1 read every matrix this way.
        """
        if spectrum.kind is Kind.TABLE_ROW and (
            same_axis(self.matrix_mz, spectrum.mz) or same_axis(self.mz, spectrum.mz)
        ):
            return Spectrum(spectrum.mz, spectrum.intensity)
        return super()._read_as_in_training(spectrum)


class PeakRecipe(Recipe):
    """For peaks, each of which has a column. The step `match` holds them."""

    for_peaks = True

    @property
    def match(self) -> MatchStep:
        return next(step for step in self.steps if isinstance(step, MatchStep))

    @property
    def mass_tolerance_ppm(self) -> float:
        return self.match.tolerance_ppm

    def has_columns(self, mz: Array) -> bool:
        return self.match.has_columns(mz)

    def with_peaks_of(self, by_class: list[list[Spectrum]], smallest_class: int | None) -> Recipe:
        match = self.match
        grown = match.with_peaks_of([self._ready_to_match(spectra) for spectra in by_class], smallest_class)
        steps = tuple(grown if step is match else step for step in self.steps)
        return replace(self, steps=steps, mz=grown.mz)

    def _ready_to_match(self, spectra: list[Spectrum]) -> list[Spectrum]:
        """The spectra after the steps before `match`, less those that are refused."""
        usable = []
        for spectrum in spectra:
            passage = start_passage(spectrum, self.settings)
            for step in self.steps[: self.steps.index(self.match)]:
                passage.take(step)
            if not passage.outcome.fault:
                usable.append(passage.outcome.spectrum)
        return usable


class ListRecipe(PeakRecipe):
    """For peak lists, whose columns are the peaks that the training lists share."""

    @property
    def axis(self) -> Axis:
        ends_with_match = self.steps[-1] is self.match
        list_total = self.match.total if ends_with_match else 0.0
        return PeakAxis(self.mz, self.transform, list_total, list_tolerance=self.match.tolerance)

    @property
    def learns_from_other_spectra(self) -> bool:
        return True


class TableRecipe(PeakRecipe):
    """For a peak table, whose columns stay as they are."""

    is_for_table = True

    @property
    def axis(self) -> Axis:
        return PeakAxis(self.mz, self.transform)

    @property
    def learns_from_other_spectra(self) -> bool:
        return "normalise" in self.settings.steps

    @property
    def is_presence_only(self) -> bool:
        return self.match.is_presence_only


def describe_axis(mz: Array, noun: str = "points") -> str:
    """The size and range of an axis, in words."""
    return f"{mz.size:,} {noun} from m/z {mz[0]:.6g} to {mz[-1]:.6g}"
