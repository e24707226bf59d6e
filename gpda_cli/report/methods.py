"""A paragraph of methods that is true to one run, for a paper."""

from gpda_cli import __version__
from gpda_cli.evaluate.run import NEW_BATCH
from gpda_cli.jobs.cv.results import Results
from gpda_cli.jobs.intake.study import Study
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
from gpda_cli.trained import Model

_SMOOTHERS = {"savitzky-golay": "Savitzky-Golay", "moving-average": "moving average"}
_BASELINES = {"snip": "SNIP", "tophat": "top-hat"}
_SIZES = {"tic": "total ion current", "median": "median intensity", "pqn": "probabilistic quotient"}
_CLASSIFIERS = {
    "auto": (
        "an average of ridge discriminants on the whole spectrum, some of which use the Gaussian process and "
        "the Ising prior of Yu et al. (arXiv:2109.14171)"
    ),
    "paper": "the variational Gaussian process discriminant analysis of Yu et al. (arXiv:2109.14171)",
    "table": "an average of kernel ridge discriminants on the peak heights",
    "library": "their similarity to each class's pattern of peaks",
}


def methods_paragraph(study: Study, model: Model, results: Results | None) -> str:
    """A sentence each on the data, the preprocessing, the classifier, the validation and any markers."""
    sentences = [
        _data(study, model),
        _preprocessing(model.recipe),
        f"They were classified by {_CLASSIFIERS[model.fitted.method]}.",
        _validation(study, results),
        _markers(study, model),
    ]
    return " ".join(filter(None, sentences))


def _units(study: Study) -> str:
    return "subjects" if study.pixels is None else "groups"


def _data(study: Study, model: Model) -> str:
    rows = "spectra" if study.pixels is None else "pixels"
    subjects = study.cohort.groups.max() + 1
    text = f"We analysed {sum(model.counts):,} {rows} of {subjects:,} {_units(study)}"
    text += f" in {len(model.classes)} classes"
    left_out = []
    if skipped := sum(status == "bad" for _, status, _ in model.flagged):
        left_out.append(f"{skipped} unusable spectra")
    if excluded := len(study.record.excluded):
        noun = "sample" if excluded == 1 else "samples"
        left_out.append(f"{excluded:,} {noun} by name")
    if left_out:
        text += f", after excluding {' and '.join(left_out)},"
    return f"{text} with gpda {__version__} (seed {model.settings['seed']})."


def _preprocessing(recipe: Recipe) -> str:
    phrases = [phrase for step in recipe.steps if (phrase := _step(step, recipe.describe_axis()))]
    if recipe.settings.average_by:
        phrases.append(f"averaged by {recipe.settings.average_by}")
    *earlier, last = phrases or ["used as given"]
    if earlier:
        return f"Spectra were {', '.join(earlier)} and {last}."
    return f"Spectra were {last}."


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


def _validation(study: Study, results: Results | None) -> str:
    if not results:
        return "No sample could be held out, so accuracy was not estimated."
    repeats = len(results.run.folds)
    unit = "subject" if study.pixels is None else "group of pixels"
    text = f"Accuracy was estimated by {len(results.parts) // repeats}-fold cross-validation"
    if repeats > 1:
        text += f", repeated {repeats} times,"
    text += f" that kept each {unit} within one fold"
    if results.further(NEW_BATCH):
        text += ", and by holding out whole batches"
    if study.raw:
        text += "; preprocessing was learnt within each fold"
    if results.run.settings["adapt"]:
        text += "; each held-out batch was adapted without its labels"
    return f"{text}. Intervals count each {unit} once."


def _markers(study: Study, model: Model) -> str:
    markers = model.fitted.markers
    if not markers or not markers.centre.size:
        return ""
    text = "Peaks were compared between the classes"
    if markers.comparison.endswith(("batches", "pairs")):
        text += f" {markers.comparison}"
    if model.covariates:
        text += f", adjusted for {', '.join(model.covariates)}"
    return (
        f"{text}, on the means of the {_units(study)}, by linear models with moderated variances, "
        "at a false discovery rate of 5% (Benjamini-Hochberg)."
    )
