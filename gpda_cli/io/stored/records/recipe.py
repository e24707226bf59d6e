"""The keys of a recipe.

Its steps are stored under `learnt`, by name. Each is a dict of arrays, in which a number is an array of one.
A step's settings are stored with the recipe's.
"""

from typing import Any

import numpy as np

from gpda_cli.data import Array
from gpda_cli.io.stored.keys import Converted
from gpda_cli.preprocess.normalise import MedianSpectrum, NormaliseStep
from gpda_cli.preprocess.peaks.lists import ListMatchStep
from gpda_cli.preprocess.peaks.table import TableMatchStep
from gpda_cli.preprocess.profile.align import AlignStep, Template
from gpda_cli.preprocess.profile.baseline import BaselineStep
from gpda_cli.preprocess.profile.grid import GridStep
from gpda_cli.preprocess.profile.smooth import SmoothStep
from gpda_cli.preprocess.recipe import Recipe
from gpda_cli.preprocess.step import Step
from gpda_cli.preprocess.transform import TransformStep
from gpda_cli.preprocess.trim import TrimStep
from gpda_cli.settings import PreprocessSettings, StepName


def _dump_recipe(recipe: Recipe) -> dict[str, Any]:
    return {
        "settings": recipe.settings.model_dump(mode="json"),
        "learnt": {step.name: _as_arrays(_dump_step(step)) for step in recipe.steps},
        "mz": recipe.mz,
        "matrix_mz": recipe.matrix_mz,
        "background": recipe.background,
    }


def _load_recipe(stored: dict[str, Any]) -> Recipe:
    settings = PreprocessSettings.model_validate(stored["settings"])
    steps = tuple(_load_step(name, _as_arrays(stored["learnt"][name]), settings) for name in settings.steps)
    return Recipe.of(
        settings,
        steps,
        mz=np.asarray(stored["mz"], float),
        matrix_mz=np.asarray(stored["matrix_mz"], float),
        background=None if stored["background"] is None else np.asarray(stored["background"], float),
    )


RECIPE = Converted(_dump_recipe, _load_recipe)


def _as_arrays(values: dict[str, Any]) -> dict[str, Array]:
    """Numbers become arrays, and so do lists, which is how the JSON of an `.npz` holds arrays."""
    return {key: np.atleast_1d(np.asarray(value, float)) for key, value in dict(values).items()}


def _dump_step(step: Step) -> dict[str, Any]:
    match step:
        case TrimStep() | TransformStep() | BaselineStep():
            return {}
        case SmoothStep():
            return {"half_window_points": step.half_window}
        case AlignStep():
            return _dump_align(step)
        case GridStep():
            return {"mz": step.mz}
        case ListMatchStep():
            peaks = {"mz": step.mz, "tolerance_ppm": step.tolerance_ppm}
            return peaks | {"drift_ppm": step.drift_ppm, "share": step.shares, "total": step.total}
        case TableMatchStep():
            peaks = {"mz": step.mz, "tolerance_ppm": step.tolerance_ppm}
            return peaks | {"usual": step.usual_heights, "total": step.total}
        case NormaliseStep(median_spectrum=MedianSpectrum() as reference):
            return {"scale": step.scale, "mz": reference.mz, "median_spectrum": reference.intensity}
        case NormaliseStep():
            return {"scale": step.scale}
    raise TypeError(f"{type(step).__name__} has no stored keys")


def _load_step(name: StepName, stored: dict[str, Array], settings: PreprocessSettings) -> Step:
    match name:
        case "trim":
            return TrimStep(settings.trim)
        case "transform":
            return TransformStep(settings.transform)
        case "smooth":
            return SmoothStep(settings.smooth, half_window=int(stored["half_window_points"].item()))
        case "baseline":
            return BaselineStep(settings.baseline)
        case "align":
            return _load_align(stored, settings)
        case "grid":
            return GridStep(settings.grid, stored["mz"])
        case "match":
            return _load_match(stored, settings)
        case "normalise":
            is_pqn = "median_spectrum" in stored
            reference = MedianSpectrum(stored["mz"], stored["median_spectrum"]) if is_pqn else None
            return NormaliseStep(settings.normalise, settings.for_peaks, stored["scale"].item(), reference)


def _dump_align(step: AlignStep) -> dict[str, Any]:
    template = step.template
    stored: dict[str, Any] = {
        "tolerance_ppm": step.tolerance_ppm,
        "half_window_points": step.half_window,
        "template": template.shape if template else [],
        "profile": template.pattern if template else [],
        "width_ppm": step.width_ppm,
        "reference_mz": step.reference_mz,
        "range_mz": template.range_mz if template else None,
    }
    return {key: value for key, value in stored.items() if value is not None}


def _load_align(stored: dict[str, Array], settings: PreprocessSettings) -> AlignStep:
    template = None
    if stored["template"].size:
        template = Template(shape=stored["template"], range_mz=stored["range_mz"], pattern=stored["profile"])
    return AlignStep(
        settings.align,
        min_snr=settings.peaks.min_snr,
        half_window=int(stored["half_window_points"].item()),
        tolerance_ppm=stored["tolerance_ppm"].item(),
        width_ppm=stored["width_ppm"].item() if "width_ppm" in stored else None,
        reference_mz=stored["reference_mz"],
        template=template,
    )


def _load_match(stored: dict[str, Array], settings: PreprocessSettings) -> Step:
    shared = settings.match, stored["mz"], stored["tolerance_ppm"].item(), stored["total"].item()
    if "usual" in stored:
        return TableMatchStep(*shared, usual_heights=stored["usual"])
    return ListMatchStep(*shared, drift_ppm=stored["drift_ppm"].item(), shares=stored["share"])
