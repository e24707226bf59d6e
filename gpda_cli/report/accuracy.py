"""Say in plain sentences how well a cross-validation or a validation went."""

import re

import numpy as np

from gpda_cli.errors import some
from gpda_cli.evaluate.run import NEW_BATCH, REPLICATES
from gpda_cli.evaluate.scores import Scores
from gpda_cli.jobs.cv.results import Results

_NEGATIVE = re.compile(
    r"control|ctrl|healthy|normal|sham|neg|suscept|sensitive|benign|wild|^(?:s|0|no|wt|false|non.*)$",
    re.IGNORECASE,
)


def counted(count: int, noun: str) -> str:
    return f"{count or 'no'} {noun}{'s' * (count > 1)}"


def _opening(scores: Scores, classes: list[str]) -> str:
    balanced, auc = scores.balanced_accuracy, scores.auc
    if not scores.shows_difference:
        doubt = "the study is too small to rule one out" if auc.high > 0.8 else "the calls could be guesses"
        return f"No reliable difference between the classes was found: {doubt}."
    if balanced.low <= 1 / len(scores.present):
        if auc.high < 0.8:
            return "The classes differ a little, but too little to classify a sample."
        return (
            "The classes differ, but this study does not show that samples of every class are "
            "called reliably."
        )
    missed = [k for k in scores.present if scores.true_positive_rate(k).value < 0.7]
    if missed and balanced.low > 0.7:
        mistakes = scores.confusion * (1 - np.eye(len(classes)))
        confused = sorted({*missed, *(int(mistakes[k].argmax()) for k in missed)})
        return f"The classes separate only in part: {some(classes[k] for k in confused)} are often confused."
    if balanced.low <= 0.7 and balanced.value > 0.85:
        return "The classes separate, but the study is too small to say how well."
    degree = "well" if balanced.low > 0.85 else "fairly well" if balanced.low > 0.7 else "only in part"
    return f"The classes separate {degree}."


def _auc(scores: Scores) -> str:
    return f"{scores.auc.value:.2f} ({scores.auc.low:.2f} to {scores.auc.high:.2f})"


def _in_brief(scores: Scores) -> str:
    return (
        f"accuracy is {scores.accuracy.percent(1)}, balanced accuracy {scores.balanced_accuracy.percent(1)}, "
        f"and the AUC {_auc(scores)}"
    )


def _rates(scores: Scores, classes: list[str]) -> str:
    rates = {k: scores.true_positive_rate(k) for k in scores.present}
    if len(rates) == 2:
        positive, negative = sorted(rates, key=lambda k: bool(_NEGATIVE.search(classes[k])))
        return (
            f"Sensitivity for {classes[positive]} is {rates[positive].percent()}, "
            f"and specificity ({classes[negative]} called as such) {rates[negative].percent()}."
        )
    worst = min(rates, key=lambda k: rates[k].value)
    specificity = scores.true_negative_rate(worst)
    lowest = f"Sensitivity is lowest for {classes[worst]}, at {rates[worst].percent()}"
    return f"{lowest}, with a specificity of {specificity.percent()}." if len(rates) > 1 else f"{lowest}."


def _figures(scores: Scores, classes: list[str], which: str) -> list[str]:
    accuracy, commonest = scores.accuracy, np.bincount(scores.labels).max() / len(scores.labels)
    sentences = [
        f"Of {which}, {accuracy.value:.1%} were classified correctly (95% interval {accuracy.low:.1%} to "
        f"{accuracy.high:.1%}); always naming the largest class gives {commonest:.1%}."
    ]
    if len(scores.present) > 1:
        sentences.append(
            f"Balanced accuracy is {scores.balanced_accuracy.percent(1)}, and the AUC {_auc(scores)}."
        )
    sentences.append(_rates(scores, classes))
    subjects = scores.by_subject
    if len(subjects.labels) < len(scores.labels):
        return [
            *sentences,
            f"By subject, with one call for each of {len(subjects.labels)}, "
            f"accuracy is {subjects.accuracy.percent(1)}.",
        ]
    return [
        *sentences,
        f"Each of the {len(scores.labels)} spectra counts as a subject, "
        "so that is also the accuracy by subject.",
    ]


def validation_verdict(scores: Scores, classes: list[str], seen: int) -> list[str]:
    """`seen` of the scored spectra were also in training."""
    opening = _opening(scores, classes) if len(scores.present) > 1 else "Only one class was among the labels."
    if seen:
        opening = (
            f"This is no validation: {seen} of these spectra trained the model, so the figures are too high."
        )
    return [opening, *_figures(scores, classes, "the labelled spectra")]


def _cv_opening(results: Results) -> str:
    run, new_batch = results.run, results.further(NEW_BATCH)
    scores = (results.further(REPLICATES) or results.scores)[0]
    if not scores.shows_difference:
        return _opening(scores, run.classes)
    if results.batch_gives_label:
        return (
            "The classes cannot be told from their batches: this accuracy may be that of the batch, "
            "and not biology."
        )
    if new_batch and not new_batch[0].shows_difference:
        return (
            "No reliable difference was found in batches that were held out, "
            "though one shows within the batches."
        )
    opening = _opening(scores, run.classes)
    if new_batch and (later := _opening(new_batch[0], run.classes)) != opening:
        return f"In a new batch: {later[0].lower()}{later[1:]}"
    return opening


def cv_verdict(results: Results) -> list[str]:
    run, main, sentences = results.run, results.scores[0], [_cv_opening(results)]
    if together := results.further(REPLICATES):
        sentences.append(
            f"Warning: the spectra look like replicates of only about {max(run.joined) + 1} subjects. "
            f"With those kept together, {_in_brief(together[0])}. "
            "The figures that follow split them, and are likely too high."
        )
    elif run.joined:
        sentences.append(
            "Warning: no groups were given, but the spectra look like replicates of about "
            f"{max(run.joined) + 1} subjects. These figures keep them together. "
            "Any that were missed inflate them, so give a 'group' column."
        )
    sentences += _figures(main, run.classes, "spectra held out from training")
    if main.balanced_accuracy.value < 0.7 / len(main.present):
        sentences.append(
            "A figure below chance means nothing: holding a sample out leaves its class rarer in training."
        )
    if new_batch := results.further(NEW_BATCH):
        tested, adapted = len(new_batch[0].labels), " and adapted" * run.settings["adapt"]
        part = f" ({tested} of the {len(run.labels)} spectra could be tested so)" * (tested < len(run.labels))
        sentences += [
            f"With whole batches held out{adapted}, {_in_brief(new_batch[0])}{part}. "
            f"{_rates(new_batch[0], run.classes)}",
            "The figures with batches held out are the ones that apply to future samples; "
            "the others hold only for samples measured in the training batches.",
        ]
    elif run.no_new_batch:
        sentences.append(
            f"A new batch was not tested, since {run.no_new_batch}. Accuracy on another day may be lower."
        )

    tables = {"marker": results.markers_table()} if results.has_markers else {}
    tables["region"] = results.regions_table()
    steady = (counted(sum(int(row[-1] >= 0.5) for row in rows), noun) for noun, (_, rows) in tables.items())
    sentences.append(f"Selected in at least half of the {len(results.parts)} folds: {' and '.join(steady)}.")
    rivals = [row for row in results.comparison_table()[1] if row[1] == "accuracy"]
    outcomes = {
        "more accurate than": [row[0] for row in rivals if row[3] > 0],
        "less accurate than": [row[0] for row in rivals if row[4] < 0],
        "not clearly different in accuracy from": [row[0] for row in rivals if row[3] <= 0 <= row[4]],
    }
    return sentences + [f"gpda is {words} {', '.join(names)}." for words, names in outcomes.items() if names]
