"""What a model file holds: the fitted recipe and model, with their class names and provenance."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gpda_cli.errors import InputError
from gpda_cli.io.model_file import FORMAT_VERSION, read_model, write_model
from gpda_cli.model.fitted import Fitted
from gpda_cli.preprocess.recipe import Recipe, describe_axis


@dataclass(frozen=True, eq=False)
class Model:
    classes: list[str]
    counts: list[int]
    subjects: list[int]
    recipe: Recipe
    fitted: Fitted
    settings: dict[str, Any]
    versions: dict[str, str]
    warnings: list[str]

    def save(self, path: Path) -> None:
        write_model(path, vars(self) | {"recipe": self.recipe.to_plain(), "fitted": self.fitted.to_plain()})

    @classmethod
    def load(cls, path: Path) -> "Model":
        stored = read_model(path)
        try:
            parts: dict[str, Any] = {
                "recipe": Recipe.from_plain(stored["recipe"]),
                "fitted": Fitted.from_plain(stored["fitted"]),
            }
            return cls(**stored | parts)
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(f"{path}: lacks parts of a gpda model. Run `gpda fit` again.") from error

    def describe(self) -> dict[str, list[str]]:
        """Lines of text by topic."""
        found = self.fitted.diagnostics
        sizes = zip(self.classes, self.counts, self.subjects, strict=True)
        state = "converged" if found.converged else "not converged"
        return {
            "classes": [f"{name}: {count} spectra of {subjects} subjects" for name, count, subjects in sizes],
            "grid": [describe_axis(self.recipe.mz)],
            "recipe": self.recipe.describe(),
            "settings": [f"{key}={value}" for key, value in self.settings.items()],
            "convergence": [f"{state} after {len(found.elbo)} cycles; ELBO {found.elbo[-1]:.1f}"],
            "views": [f"{name}: {share:.0%}" for name, share in found.shares.items() if share],
            "versions": [f"{name} {v}" for name, v in self.versions.items()]
            + [f"model format {FORMAT_VERSION}"],
            "warnings": self.warnings or ["none"],
        }
