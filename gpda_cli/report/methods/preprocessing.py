"""The methods paragraph on the recipe."""

from gpda_cli.preprocess.normalise import NormaliseStep
from gpda_cli.preprocess.peaks.lists import ListMatchStep
from gpda_cli.preprocess.peaks.table import TableMatchStep
from gpda_cli.preprocess.profile.align import AlignStep
from gpda_cli.preprocess.profile.baseline import BaselineStep
from gpda_cli.preprocess.profile.grid import GridStep
from gpda_cli.preprocess.profile.smooth import SmoothStep
from gpda_cli.preprocess.recipe import Recipe
from gpda_cli.preprocess.step import Step
from gpda_cli.preprocess.transform import TransformStep
from gpda_cli.preprocess.trim import TrimStep
from gpda_cli.settings import Trim
from gpda_cli.sizes import listed

_SMOOTHERS = {"savitzky-golay": "Savitzky-Golay", "moving-average": "moving average"}
_BASELINES = {"snip": "SNIP", "tophat": "top-hat"}
_SIZES = {"tic": "total ion current", "median": "median intensity", "pqn": "probabilistic quotient"}


def preprocessing_sentence(recipe: Recipe) -> str:
    phrases = [phrase for step in recipe.steps if (phrase := _step(step, recipe.describe_axis()))]
    if recipe.settings.average_by:
        phrases.append(f"averaged by {recipe.settings.average_by}")
    return f"Spectra were {listed(phrases or ['used as given'])}."


def _step(step: Step, axis: str) -> str:
    """What continues "Spectra were", or nothing for a step that left them as they were."""
    match step:
        case TrimStep():
            return _trimming(step.settings)
        case TransformStep():
            return "square-root transformed" if step.settings.method == "sqrt" else "log transformed"
        case SmoothStep():
            return f"smoothed ({_SMOOTHERS[step.settings.method]}, {2 * step.half_window + 1} points)"
        case BaselineStep():
            return f"baseline-corrected ({_BASELINES.get(step.settings.method, step.settings.method)})"
        case AlignStep():
            target = "calibrants" if step.settings.calibrants_mz else "shared peaks"
            return f"aligned to {target} (within {step.tolerance_ppm:,.0f} ppm)"
        case GridStep():
            return f"binned to {axis}" if step.settings.method == "bin" else f"resampled to {axis}"
        case NormaliseStep():
            return f"normalised by {_SIZES[step.settings.method]}"
        case TableMatchStep():
            return f"taken as a table of {axis}"
        case ListMatchStep():
            return f"matched, as peak lists, to {axis} (within {step.tolerance_ppm:,.0f} ppm)"
    raise TypeError(f"{type(step).__name__} has no phrase")


def _trimming(settings: Trim) -> str:
    ends = {"from": settings.min_mz, "up to": settings.max_mz}
    limits = [f"{word} {mz:g}" for word, mz in ends.items() if mz]
    return f"restricted to m/z {' '.join(limits)}" if limits else ""
