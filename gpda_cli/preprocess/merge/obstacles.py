"""Why libraries cannot be merged. What a step has done to a stored row can seldom be undone."""

from itertools import combinations

from gpda_cli.data import same_axis
from gpda_cli.errors import InputError, some
from gpda_cli.preprocess.description import have_learnt_alike, settings_in_force
from gpda_cli.preprocess.merge.library import Library, repeatable_steps
from gpda_cli.preprocess.normalise import NormaliseStep
from gpda_cli.preprocess.profile.smooth import SmoothStep
from gpda_cli.preprocess.recipe import Recipe

_FROM_RAW = "Give the raw spectra of one beside the .npz of the other, or all the raw spectra together."
#: These settings only guide what a step learns, and the merger learns that anew.
_RELEARNT = ("match.", "align.tolerance_ppm", "align.warp", "align.peaks.", "normalise.scale_to")
#: Learnt windows differ a little even between two halves of one study. Twice as wide is another instrument.
_MOST_WINDOW_RATIO = 2


def refusal(libraries: list[Library], cause: str, remedy: str = _FROM_RAW) -> InputError:
    """The error for libraries that cannot be merged."""
    return InputError(f"{some(one.path for one in libraries)}: cannot be merged, since {cause}. {remedy}")


def check_mergeable(libraries: list[Library]) -> None:
    """Refuse libraries whose kinds or settings differ, or whose steps hide what the merger needs."""
    for first, other in combinations(libraries, 2):
        if _kind(first.recipe) != _kind(other.recipe):
            raise refusal(
                [first, other],
                f"the first holds {_kind(first.recipe)} and the second {_kind(other.recipe)}",
                "Give the raw spectra of both, or the .npz of peaks with the other's raw spectra beside it.",
            )
        cause = _other_settings(first.recipe, other.recipe) or _other_smoothing(first, other)
        if not cause:
            cause = (
                _peak_obstacle(first.recipe) if first.recipe.for_peaks else _profile_obstacle(first, other)
            )
        if cause:
            raise refusal([first, other], cause)


def _kind(recipe: Recipe) -> str:
    if recipe.is_presence_only:
        return "a peak table of presence alone"
    if recipe.is_for_table:
        return "a peak table of heights"
    return "peak lists" if recipe.for_peaks else "profiles"


def _other_settings(first: Recipe, second: Recipe) -> str:
    """The settings that differ, in words. One that is `auto` is judged by what was learnt."""
    ours, theirs = _binding_settings(first), _binding_settings(second)
    keys = ["steps"] if ours["steps"] != theirs["steps"] else list(ours | theirs)
    differences = []
    for key in keys:
        values = ours.get(key, "not set"), theirs.get(key, "not set")
        if values[0] != values[1] and "auto" not in values:
            differences.append(f"preprocess.{key} is {values[0]} in the first and {values[1]} in the second")
    return ", and ".join(differences)


def _binding_settings(recipe: Recipe) -> dict[str, object]:
    settings = recipe.settings
    values: dict[str, object] = {"steps": f"[{', '.join(settings.steps)}]"}
    if settings.average_by:
        values["average_by"] = settings.average_by
    for name in settings.steps:
        values |= {f"{name}.{key}": value for key, value in settings_in_force(settings, name).items()}
    return {key: value for key, value in values.items() if not key.startswith(_RELEARNT)}


def _other_smoothing(first: Library, second: Library) -> str:
    windows = [step.half_window for library in (first, second) if (step := library.step(SmoothStep))]
    # Bins can take no further smoothing, whose window counts the raw spectrum's points.
    most_ratio = 1 if first.recipe.settings.grid.step_mz else _MOST_WINDOW_RATIO
    if windows and max(windows) > most_ratio * min(windows):
        return (
            f"preprocess.smooth.half_window_points came to {windows[0]} in the first "
            f"and {windows[1]} in the second"
        )
    return ""


def _peak_obstacle(recipe: Recipe) -> str:
    settings = recipe.settings
    if "normalise" not in settings.steps:
        return ""
    if settings.normalise.method != "tic":
        return f"preprocess.normalise.method is {settings.normalise.method}, which depends on the columns"
    is_logarithm_scaled = (
        settings.steps[-2:] == ("transform", "normalise") and settings.transform.method == "log"
    )
    if is_logarithm_scaled:
        return "preprocess.steps normalises after the logarithm, which hides the heights"
    return ""


def _profile_obstacle(first: Library, second: Library) -> str:
    names, repeatable = first.recipe.settings.steps, repeatable_steps(first.recipe)
    if "grid" not in names and not same_axis(first.recipe.mz, second.recipe.mz):
        return (
            f"the first has {first.recipe.describe_axis()}, the second has {second.recipe.describe_axis()}, "
            "and preprocess.steps has no grid"
        )
    fixed = names[: len(names) - len(repeatable)]
    for name in ("align", "grid"):
        if name in fixed:
            return f"preprocess.steps has {fixed[-1]} after {name}, and that cannot be undone"

    # Otherwise the scales differ by a factor, which is easily put right.
    if "normalise" in fixed and not have_learnt_alike(first.step(NormaliseStep), second.step(NormaliseStep)):
        is_transformed_later = "transform" in fixed[fixed.index("normalise") :]
        if is_transformed_later or first.recipe.settings.normalise.method == "pqn":
            return f"their scales differ, and preprocess.steps has {fixed[-1]} after normalise"
    return ""
