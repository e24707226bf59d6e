"""What a fit does differently for profiles and for peaks. `fit_model` takes the same steps with either."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from gpda_cli.data import Array
from gpda_cli.model.axis import Axis, PeakAxis, ProfileAxis
from gpda_cli.model.classify.large_study import LargeStudy
from gpda_cli.model.classify.profiles import fit_profile_classifier
from gpda_cli.model.classify.tables import fit_table_classifier
from gpda_cli.model.cohort import Cohort
from gpda_cli.model.fitted import MethodResult
from gpda_cli.model.identify.reference import Reference
from gpda_cli.model.identify.reference_fit import fit_profile_reference, fit_table_reference
from gpda_cli.model.markers.fit import find_profile_markers, find_table_markers
from gpda_cli.model.markers.reconcile_regions import with_profile_markers, with_table_markers
from gpda_cli.model.markers.result import Markers
from gpda_cli.model.training import Training
from gpda_cli.settings import ModelSettings
from gpda_cli.signal.sampling import coarse, step_for


class TrainingSet(Protocol):
    """The training spectra of one kind, and the part of each step of a fit that depends on the kind."""

    @property
    def training(self) -> Training:
        """What the classifier and the reference learn from."""

    @property
    def full_resolution(self) -> Training:
        """What the markers and the reported means come from: `training` with no points averaged."""

    @property
    def large_study(self) -> LargeStudy | None:
        """All the spectra, if `training` is a sample of them and the classifier also learns from the rest."""

    def fit_classifier(self, settings: ModelSettings, advance: Callable[[], None]) -> MethodResult:
        """The default method."""

    def find_markers(self, rng: np.random.Generator) -> Markers: ...

    def fit_reference(self, rate: float) -> Reference: ...

    def with_marker_regions(self, result: MethodResult, markers: Markers) -> MethodResult:
        """The result, with its regions brought into line with the markers."""


@dataclass(frozen=True, eq=False)
class Profiles:
    """Curves, along which the paper's process runs."""

    training: Training
    full_resolution: Training
    large_study: LargeStudy | None
    axis: ProfileAxis

    def fit_classifier(self, settings: ModelSettings, advance: Callable[[], None]) -> MethodResult:
        return fit_profile_classifier(self.training, self.large_study, settings, advance)

    def find_markers(self, rng: np.random.Generator) -> Markers:
        return find_profile_markers(self.full_resolution, self.axis, rng)

    def fit_reference(self, rate: float) -> Reference:
        return fit_profile_reference(self.training, self.full_resolution, self.axis, rate)

    def with_marker_regions(self, result: MethodResult, markers: Markers) -> MethodResult:
        return with_profile_markers(result, self.full_resolution, markers)


@dataclass(frozen=True, eq=False)
class PeakTable:
    """Peaks of their own. `heights` (n, P) are as they were given, in the order of `training`."""

    training: Training
    heights: Array
    axis: PeakAxis
    large_study: None = None

    @property
    def full_resolution(self) -> Training:
        return self.training

    def fit_classifier(self, settings: ModelSettings, advance: Callable[[], None]) -> MethodResult:
        return fit_table_classifier(self.training, self.heights)

    def find_markers(self, rng: np.random.Generator) -> Markers:
        return find_table_markers(self.training, self.heights, self.axis, rng)

    def fit_reference(self, rate: float) -> Reference:
        return fit_table_reference(self.training, self.heights, self.axis, rate)

    def with_marker_regions(self, result: MethodResult, markers: Markers) -> MethodResult:
        return with_table_markers(result, markers)


def training_set(
    spectra: Array,
    cohort: Cohort,
    axis: Axis,
    settings: ModelSettings,
    large_study: LargeStudy | None,
    rng: np.random.Generator,
) -> TrainingSet:
    """Standardise `spectra` (n, T) for their kind of axis. This is the one place where a fit asks which."""
    full_resolution = Training.of(spectra, cohort, rng)
    if isinstance(axis, PeakAxis):
        return PeakTable(full_resolution, spectra[full_resolution.order].astype(np.float32), axis)
    assert isinstance(axis, ProfileAxis)

    # Where peaks are many points wide, averaging neighbours saves time and loses nothing. The published
    # scheme and the discriminant of a large study read the spectra as they came, so they keep every point.
    may_average = settings.method == "auto" and large_study is None
    step = step_for(full_resolution.centre) if may_average else 1
    training = Training.of(coarse(spectra, step), cohort, rng, step) if step > 1 else full_resolution
    return Profiles(training, full_resolution, large_study, axis)
