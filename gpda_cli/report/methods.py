"""A paragraph of methods that is true to one run, for a paper."""

from gpda_cli import __version__
from gpda_cli.evaluate.run import NEW_BATCH
from gpda_cli.jobs.cv.results import Results
from gpda_cli.jobs.intake.study import Study
from gpda_cli.preprocess.recipe import Recipe
from gpda_cli.trained import Model

_NAMES = {"snip": "SNIP", "tophat": "top-hat", "savitzky-golay": "Savitzky-Golay"}
_SIZES = {"tic": "total ion current", "median": "median intensity", "pqn": "probabilistic quotient"}
_CLASSIFIERS = {
    "auto": (
        "Gaussian process discriminant analysis of the whole spectrum, adapted from Yu et al. "
        "(arXiv:2109.14171)"
    ),
    "paper": "the variational Gaussian process discriminant analysis of Yu et al. (arXiv:2109.14171)",
    "table": "Gaussian process regression of the classes on the peak heights",
    "library": "their similarity to each class's pattern of peaks",
}


def _step(recipe: Recipe, name: str) -> str:
    settings, learnt = recipe.settings, recipe.learnt[name]
    if name == "trim":
        ends = (("from", settings.trim.min_mz), ("up to", settings.trim.max_mz))
        kept = " ".join(f"{word} {mz:g}" for word, mz in ends if mz)
        return kept and f"restricted to m/z {kept}"
    if name == "transform":
        return "square-root transformed" if settings.transform.method == "sqrt" else "log transformed"
    if name == "smooth":
        width = 2 * int(learnt["half_window_points"][0]) + 1
        return f"smoothed ({_NAMES.get(settings.smooth.method, 'moving average')}, {width} points)"
    if name == "baseline":
        return f"baseline-corrected ({_NAMES.get(settings.baseline.method, settings.baseline.method)})"
    if name == "align":
        target = "calibrants" if settings.align.calibrants_mz else "shared peaks"
        return f"aligned to {target} (within {learnt['tolerance_ppm'][0]:,.0f} ppm)"
    if name == "grid":
        return f"{'binned' if settings.grid.method == 'bin' else 'resampled'} to {recipe.describe_axis()}"
    if name == "normalise":
        return f"normalised by {_SIZES[settings.normalise.method]}"
    if "usual" in learnt:
        return f"taken as a table of {recipe.describe_axis()}"
    return (
        f"matched, as peak lists, to {recipe.describe_axis()} (within {learnt['tolerance_ppm'][0]:,.0f} ppm)"
    )


def _validation(study: Study, results: Results) -> str:
    repeats, unit = len(results.run.folds), "group of pixels" if study.pixels is not None else "subject"
    text = f"Accuracy was estimated by {len(results.parts) // repeats}-fold cross-validation"
    text += f", repeated {repeats} times," * (repeats > 1) + f" that kept each {unit} within one fold"
    text += ", and by holding out whole batches" * bool(results.further(NEW_BATCH))
    text += "; preprocessing was learnt within each fold" * bool(study.raw)
    text += "; each held-out batch was adapted without its labels" * results.run.settings["adapt"]
    return f"{text}. Intervals count each {unit} once."


def methods_paragraph(study: Study, model: Model, results: Results | None) -> str:
    steps = list(filter(None, (_step(model.recipe, name) for name in model.recipe.settings.steps)))
    steps += [f"averaged by {by}"] if (by := model.recipe.settings.average_by) else []
    done = ", ".join(steps[:-1]) + " and " * (len(steps) > 1) + steps[-1] if steps else "used as given"
    what, units = ("pixels", "groups") if study.pixels is not None else ("spectra", "subjects")
    skipped = sum(status == "bad" for _, status, _ in model.flagged)
    sentences = [
        f"We analysed {sum(model.counts):,} {what} of {study.cohort.groups.max() + 1:,} {units} in "
        f"{len(model.classes)} classes"
        + f", after excluding {skipped} unusable spectra," * bool(skipped)
        + f" with gpda {__version__} (seed {model.settings['seed']}).",
        f"Spectra were {done}.",
        f"They were classified by {_CLASSIFIERS[model.fitted.method]}.",
        _validation(study, results)
        if results
        else "No sample could be held out, so accuracy was not estimated.",
    ]
    if (markers := model.fitted.markers) and markers.centre.size:
        how = f" {markers.comparison}" * markers.comparison.endswith(("batches", "pairs"))
        how += f", adjusted for {', '.join(model.covariates)}" * bool(model.covariates)
        sentences.append(
            f"Peaks were compared between the classes{how}, on the means of the {units}, "
            "by linear models with "
            "moderated variances, at a false discovery rate of 5% (Benjamini-Hochberg)."
        )
    return " ".join(sentences)
