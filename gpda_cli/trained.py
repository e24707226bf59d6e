"""A trained model: the fitted recipe and model, with their class names and provenance."""

from dataclasses import dataclass, field, replace
from typing import Any

from gpda_cli import FORMAT_VERSION
from gpda_cli.data import Array
from gpda_cli.model.axis import Axis
from gpda_cli.model.fitted import Fitted
from gpda_cli.preprocess.recipe import Recipe
from gpda_cli.settings import Transform


def flagged_lines(flagged: list[list[str]]) -> list[str]:
    return [f"{name} ({status}): {reason}" for name, status, reason in flagged] or ["none"]


@dataclass(frozen=True, eq=False)
class Model:
    """`transform` is what the intensities have been through, by this recipe or before it.

    `flagged` is the name, status and reason of each spectrum that was skipped or doubtful, and
    `fingerprints` are those of the training spectra. `class_values` are the classes as Python gave them.
    `usual_shift` is the range of the training spectra's mass shifts in ppm, and `smoothing` the strength of
    the spatial prior, if it was trained on images. `borne_out` is whether a cross-validation of the same
    spectra showed a difference, if one was run.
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
    format_version: int = FORMAT_VERSION

    @property
    def axis(self) -> Axis:
        return replace(self.recipe.axis, transform=self.transform)

    def describe(self) -> dict[str, list[str]]:
        """Lines of text by topic."""
        found = self.fitted.diagnostics
        sizes = zip(self.classes, self.counts, self.subjects, strict=True)
        state = "converged" if found.converged else "not converged"
        return {
            "classes": [f"{name}: {count} spectra of {subjects} subjects" for name, count, subjects in sizes],
            "grid": [self.recipe.describe_axis()],
            "recipe": self.recipe.describe(),
            "settings": [f"{key}={value}" for key, value in self.settings.items()]
            + [f"covariate={name}" for name in self.covariates],
            "convergence": [
                f"{state} after {len(found.elbo)} cycles; ELBO {found.elbo[-1]:.1f}"
                if found.elbo
                else "solved exactly"
            ],
            "views": [f"{name}: {share:.0%}" for name, share in found.shares.items() if share],
            "versions": [f"{name} {v}" for name, v in self.versions.items()]
            + [f"model format {self.format_version}"],
            "flagged spectra": flagged_lines(self.flagged),
            "warnings": self.warnings or ["none"],
        }
