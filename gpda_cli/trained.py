"""A trained model: the fitted recipe and model, with their class names and provenance."""

from dataclasses import dataclass, field, replace
from typing import Any

from gpda_cli import FORMAT_VERSION
from gpda_cli.data import Array, mass_text
from gpda_cli.model.axis import Axis, PeakAxis
from gpda_cli.model.classify.table_rule import TableRule
from gpda_cli.model.fitted import Diagnostics, Fitted
from gpda_cli.model.identify.conditions import NewBatchRecord
from gpda_cli.model.panel.rule import PanelRule
from gpda_cli.model.taxonomy import Rank
from gpda_cli.preprocess.peaks.table import TableMatchStep
from gpda_cli.preprocess.recipe import Recipe
from gpda_cli.rounding import percent
from gpda_cli.settings import Transform
from gpda_cli.sizes import study_size


def flagged_lines(flagged: list[list[str]]) -> list[str]:
    """A line for each name, status and reason."""
    return [f"{name} ({status}): {reason}" for name, status, reason in flagged] or ["none"]


@dataclass(frozen=True, eq=False)
class Columns:
    """How the matrix that Python fitted was laid out, and so how it must read one that has no masses.

    order (T,)   the matrix's column for each of the model's, if they differ
    names        its headings, if they were text: scikit-learn's feature names
    has_masses   whether its headings were masses. Otherwise the model's axis only counts the columns.
    """

    order: Array | None = None
    names: list[str] | None = None
    has_masses: bool = True


@dataclass(frozen=True, eq=False)
class Model:
    """All that a model file holds.

    classes, counts, subjects   each class's name, and its numbers of training spectra and of subjects
    settings, versions          the config's `model` keys with the seed, and the software that fitted it
    warnings                    what the fit found doubtful, which `predict` repeats
    transform                   what the intensities have been through, by this recipe or before it
    flagged                     the name, status and reason of each spectrum that was skipped or doubtful
    fingerprints                those of the training spectra
    class_values                the classes as Python gave them, if they were numbers
    usual_shift                 the lowest and highest mass shift that training vouches for, in ppm
    smoothing                   the strength of the spatial prior, if it was trained on images
    covariates                  the names of those that the markers were adjusted for
    borne_out                   whether a cross-validation showed a difference, if one was run
    record                      how its identified calls did there in held-out batches, if any were
    ranks                       the classes' broader names, from narrow to broad
    groups                      how many were trained on. A pair is one group, and a subject of two classes.
    case                        the class that the user named as the case, if any
    columns                     for the Python interface
    format_version              that of the file that it was loaded from
    """

    classes: list[str]
    counts: list[int]
    subjects: list[int]
    recipe: Recipe
    fitted: Fitted
    settings: dict[str, Any]
    versions: dict[str, str]
    warnings: list[str]
    transform: Transform | None
    flagged: list[list[str]]
    fingerprints: Array
    class_values: list[Any] | None = None
    usual_shift: list[float] | None = None
    smoothing: float | None = None
    covariates: list[str] = field(default_factory=list)
    borne_out: bool | None = None
    record: NewBatchRecord | None = None
    ranks: list[Rank] = field(default_factory=list)
    groups: int | None = None
    case: str | None = None
    columns: Columns = field(default_factory=Columns)
    format_version: int = FORMAT_VERSION

    @property
    def axis(self) -> Axis:
        """That of the training spectra. Python may have processed them in ways that the recipe lacks."""
        axis = replace(self.recipe.axis, transform=self.transform)
        matcher = self.fitted.reference.matcher
        if matcher and isinstance(axis, PeakAxis):
            return replace(axis, list_total=matcher.pattern.list_total)
        return axis

    def is_unusual_shift(self, shift_ppm: float) -> bool:
        """Whether a mass shift lies outside `usual_shift`, if that is known."""
        if not self.usual_shift:
            return False
        lowest, highest = self.usual_shift
        return not lowest <= shift_ppm <= highest

    @property
    def held_spectra(self) -> str:
        """A sentence on the training spectra that can be read from the model file, or nothing if none can."""
        classifier = self.fitted.classifier
        held = self.counts.count(1)  # The mean of such a class is its one spectrum.
        if isinstance(classifier, TableRule):
            held = max(held, len(classifier.training_rows))
        if not held and isinstance(classifier, PanelRule) and len(classifier.table_rule.training_rows):
            return "The model file holds each training spectrum's heights at the panel's peaks, unnamed."
        if not held:
            return ""
        total = sum(self.counts)
        which = f"all {total:,}" if held == total else f"{held:,} of the {total:,}"
        return (
            f"The model file holds {which} training spectra, as processed and without their names. "
            "Whoever is given the model can read them."
        )

    @property
    def panel(self) -> list[str]:
        """The m/z of the peaks that it classifies by, in the order of their choice. Empty if it uses all."""
        classifier, grid = self.fitted.classifier, self.recipe.mz
        if not isinstance(classifier, PanelRule):
            return []
        # A table's column is named in full, so that it can be found by its heading.
        return [mass_text(grid, mz) if self.axis.is_curve else f"{mz:.10g}" for mz in classifier.masses(grid)]

    @property
    def recipe_for_new_spectra(self) -> Recipe:
        """The recipe, which for a panel also refuses a table that lacks any of its peaks."""
        classifier = self.fitted.classifier
        if not isinstance(classifier, PanelRule):
            return self.recipe
        columns = tuple(classifier.start.tolist())
        steps = [
            replace(step, panel_columns=columns) if isinstance(step, TableMatchStep) else step
            for step in self.recipe.steps
        ]
        return replace(self.recipe, steps=tuple(steps))

    @property
    def is_of_pixels(self) -> bool:
        return self.smoothing is not None

    def describe(self) -> dict[str, list[str]]:
        """Lines of text by topic, for `gpda info` and the pages."""
        diagnostics = self.fitted.diagnostics
        sizes = zip(self.classes, self.counts, self.subjects, strict=True)
        settings = [f"{key}={value}" for key, value in self.settings.items()]
        covariates = [f"covariate={name}" for name in self.covariates]
        versions = [f"{name} {version}" for name, version in self.versions.items()]
        panel = [f"{place}. m/z {mass}" for place, mass in enumerate(self.panel, start=1)]
        return {
            "classes": [
                f"{name}: {study_size(count, subjects, self.is_of_pixels)}" for name, count, subjects in sizes
            ],
            **({"panel": panel} if panel else {}),
            "ranks": [_rank_line(rank) for rank in self.ranks] or ["none"],
            "training spectra": [self.held_spectra or "The model file holds no single spectrum."],
            "grid": [self.recipe.describe_axis()],
            "recipe": self.recipe.describe(),
            "settings": settings + covariates,
            "convergence": [_convergence(diagnostics)],
            "views": [f"{name}: {percent(share)}" for name, share in diagnostics.shares.items() if share],
            "versions": [*versions, f"model format {self.format_version}"],
            "flagged spectra": flagged_lines(self.flagged),
            "warnings": self.warnings or ["none"],
        }


def _rank_line(rank: Rank) -> str:
    return f"{rank.heading}: {', '.join(sorted(set(rank.taxa) - {''}))}"


def _convergence(diagnostics: Diagnostics) -> str:
    if not diagnostics.elbo:
        return "solved exactly"
    state = "converged" if diagnostics.converged else "not converged"
    return f"{state} after {len(diagnostics.elbo)} cycles; ELBO {diagnostics.elbo[-1]:.1f}"
