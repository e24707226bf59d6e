"""Say in plain sentences what a cross-validation or a fit found."""

import numpy as np

from gpda_cli.evaluate.metrics import share_interval
from gpda_cli.jobs.cv_results import Results
from gpda_cli.jobs.regions import WIDESPREAD, coverage
from gpda_cli.model.selection.regions import Region
from gpda_cli.trained import Model


def cv_verdict(results: Results) -> list[str]:
    accuracy, low, high = results.interval("accuracy")
    auc, auc_low, auc_high = results.interval("auc")
    classes, commonest = len(results.run.classes), np.bincount(results.labels).max() / len(results.labels)
    balanced, balanced_low, _ = results.interval("balanced_accuracy")
    if auc_low <= 0.5:
        opening = "No reliable difference between the classes was found: the calls could be guesses."
    elif balanced_low <= 1 / classes:
        opening = "The classes differ a little, but too little to classify a sample."
    else:
        degree = "well" if balanced_low > 0.85 else "fairly well" if balanced_low > 0.7 else "only in part"
        opening = f"The classes separate {degree}."
    sentences = [
        opening,
        f"Of spectra held out from training, {accuracy:.1%} were classified correctly "
        f"(95% interval {low:.1%} to {high:.1%}); always naming the largest class gives {commonest:.1%}.",
        f"Balanced accuracy is {balanced:.1%}, and the AUC {auc:.2f} ({auc_low:.2f} to {auc_high:.2f}).",
    ]
    regions = sum(row[-1] >= 0.5 for row in results.regions_table()[1])
    counted = {0: "No region was", 1: "1 region was"}.get(regions, f"{regions} regions were")
    sentences.append(f"{counted} selected in at least half of the {len(results.parts)} folds.")
    rivals = [row for row in results.comparison_table()[1] if row[1] == "accuracy"]
    outcomes = {
        "more accurate than": [row[0] for row in rivals if row[3] > 0],
        "less accurate than": [row[0] for row in rivals if row[4] < 0],
        "not clearly different in accuracy from": [row[0] for row in rivals if row[3] <= 0 <= row[4]],
    }
    return sentences + [f"gpda is {words} {', '.join(names)}." for words, names in outcomes.items() if names]


def model_verdict(model: Model, regions: list[Region]) -> list[str]:
    found, mz = model.fitted.diagnostics, model.recipe.mz
    if regions:
        share = coverage(model, regions)
        counted, first = "1 region" if len(regions) == 1 else f"{len(regions)} regions", regions[0]
        sentences = [
            f"The classes differ in {counted}, covering {share:.1%} of the spectrum.",
            f"The strongest has its apex at m/z {mz[first.apex]:.1f}, "
            f"where {model.classes[first.higher_in]} is highest.",
        ]
        if share > WIDESPREAD:
            sentences.append("With differences this widespread, the regions do not point to single markers.")
    elif found.has_signal:
        sentences = ["No single region stands out, though the spectra as a whole tell the classes apart."]
    else:
        sentences = ["Nothing was found: no region differs, and the classes could not be told apart."]
    subjects = sum(model.subjects)
    low, high = share_interval(found.inner_accuracy, subjects)
    return [
        *sentences,
        f"The model was fitted on {sum(model.counts):,} spectra of {len(model.classes)} classes. "
        f"Within the fit, {found.inner_accuracy:.0%} of held-out spectra were classified correctly "
        f"({low:.0%} to {high:.0%}); "
        f"always naming the largest class gives {max(model.subjects) / subjects:.0%}.",
        "That figure is optimistic, since the same spectra tuned the model. Publish the one from gpda cv.",
    ]
