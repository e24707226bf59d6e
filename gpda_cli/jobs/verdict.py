"""Say in plain sentences what a cross-validation or a fit found."""

import numpy as np

from gpda_cli.evaluate.metrics import share_interval
from gpda_cli.jobs.cv_results import Results
from gpda_cli.jobs.markers import marker_rows
from gpda_cli.jobs.regions import coverage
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
    tables = {"marker": results.markers_table()} if results.has_markers else {}
    tables["region"] = results.regions_table()
    steady = (_counted(sum(int(row[-1] >= 0.5) for row in rows), noun) for noun, (_, rows) in tables.items())
    sentences.append(f"At least half of the {len(results.parts)} folds selected {' and '.join(steady)}.")
    rivals = [row for row in results.comparison_table()[1] if row[1] == "accuracy"]
    outcomes = {
        "more accurate than": [row[0] for row in rivals if row[3] > 0],
        "less accurate than": [row[0] for row in rivals if row[4] < 0],
        "not clearly different in accuracy from": [row[0] for row in rivals if row[3] <= 0 <= row[4]],
    }
    return sentences + [f"gpda is {words} {', '.join(names)}." for words, names in outcomes.items() if names]


def _counted(count: int, noun: str) -> str:
    return f"{count or 'no'} {noun}{'s' * (count > 1)}"


def _marker_sentences(model: Model) -> list[str]:
    if model.fitted.markers is None or not (markers := marker_rows(model)):
        return []
    first, families = markers[0], {row["family"] for row in markers} - {None}
    how = (
        f"is highest in {first['higher_in']}"
        if first["higher_in"]
        else f"varies most in {first['more_variable_in']}"
    )
    sentences = [
        f"The classes differ at {_counted(len(markers), 'peak')}, at a false discovery rate of 5%.",
        f"The strongest marker, at m/z {first['mz']:.1f}, {how}.",
    ]
    if families:
        linked = sum(row["family"] is not None for row in markers)
        sentences.append(f"{linked} markers appear to be ions of {_counted(len(families), 'molecule')}.")
    if (comparison := model.fitted.markers.comparison).startswith("within"):
        sentences.append(f"Classes were compared {comparison}.")
    return sentences


def model_verdict(model: Model, regions: list[Region]) -> list[str]:
    found, sentences = model.fitted.diagnostics, _marker_sentences(model)
    if regions:
        opening = "The classes differ over"
        if model.fitted.markers and model.fitted.markers.comparison in ("confounded", "between batches"):
            opening = "The classes, or their batches, differ over"
        share = coverage(model, regions)
        sentences.append(
            f"{opening} {_counted(len(regions), 'region')}, covering {share:.1%} of the spectrum."
        )
    elif not sentences:
        sentences.append(
            "No single peak or region stands out, though held-out spectra hint at a difference."
            if found.has_signal
            else "Nothing was found: no peak or region differs, and the classes could not be told apart."
        )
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
