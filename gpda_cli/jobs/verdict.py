"""Say in plain sentences what a cross-validation, a validation or a fit found."""

import re

import numpy as np

from gpda_cli.errors import some
from gpda_cli.evaluate import intervals
from gpda_cli.evaluate.run import NEW_BATCH, REPLICATES
from gpda_cli.evaluate.scores import CV_INFLATION, Scores
from gpda_cli.jobs.cv_results import Results
from gpda_cli.jobs.markers import marker_rows
from gpda_cli.jobs.regions import coverage
from gpda_cli.model.selection.regions import Region
from gpda_cli.trained import Model

_NEGATIVE = re.compile(
    r"control|ctrl|healthy|normal|sham|neg|suscept|sensitive|benign|wild|^(?:s|0|no|wt|false|non.*)$",
    re.IGNORECASE,
)
_ONLY_LEADS = "Held-out spectra do not bear that out, so confirm it on new samples before you report it."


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
    return f"Sensitivity is lowest for {classes[worst]}, at {rates[worst].percent()}" + (
        f", with a specificity of {specificity.percent()}." if len(rates) > 1 else "."
    )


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
            f"Warning: the spectra look like replicates of only about {max(run.joined) + 1} "
            "subjects. With those "
            f"kept together, {_in_brief(together[0])}. The figures that follow split them, "
            "and are likely too high."
        )
    elif run.joined:
        sentences.append(
            "Warning: no groups were given, but the spectra look like replicates of about "
            f"{max(run.joined) + 1} "
            "subjects. These figures keep them together. Any that were missed inflate them, "
            "so give a 'group' column."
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


def _marker_sentences(model: Model, borne_out: bool) -> list[str]:
    if model.fitted.markers is None or not (markers := marker_rows(model)):
        return []
    first, families = markers[0], {row["family"] for row in markers} - {None}
    how = (
        f"is highest in {first['higher_in']}"
        if first["higher_in"]
        else f"varies most in {first['more_variable_in']}"
    )
    found = f"at {counted(len(markers), 'peak')}, at a false discovery rate of 5%"
    sentences = [
        f"The classes differ {found}." if borne_out else f"The classes may differ {found}. {_ONLY_LEADS}",
        f"The strongest marker, at m/z {first['mz']:.1f}, {how}.",
    ]
    if families:
        linked = sum(row["family"] is not None for row in markers)
        sentences.append(f"{linked} markers appear to be ions of {counted(len(families), 'molecule')}.")
    if (comparison := model.fitted.markers.comparison).startswith("within"):
        sentences.append(f"Classes were compared {comparison}.")
    return sentences


def difference_sentences(model: Model, regions: list[Region], results: Results | None = None) -> list[str]:
    """A difference is stated as a fact only if each test in `results`, or else the inner folds, show one."""
    found = model.fitted.diagnostics
    borne_out = found.has_signal
    if results:
        tests = (results.scores, results.further(REPLICATES), results.further(NEW_BATCH))
        borne_out = all(test[0].shows_difference for test in tests if test)
    sentences = _marker_sentences(model, borne_out)
    if (
        sentences
        and not results
        and model.fitted.markers
        and model.fitted.markers.comparison == "within batches"
    ):
        sentences.append("Before you report them, let gpda cv test whether they hold in a new batch.")
    if regions:
        who = "The classes"
        if model.fitted.markers and model.fitted.markers.comparison in ("confounded", "between batches"):
            who = "The classes, or their batches,"
        extent = (
            f"over {counted(len(regions), 'region')}, covering {coverage(model, regions):.1%} of the spectrum"
        )
        hedge = f" {_ONLY_LEADS}" * (not sentences)
        sentences.append(f"{who} differ {extent}." if borne_out else f"{who} may differ {extent}.{hedge}")
    elif not sentences:
        sentences.append(
            "No single peak or region stands out, though held-out spectra hint at a difference."
            if found.has_signal
            else "Nothing was found: no peak or region differs, and the classes could not be told apart."
        )
    return sentences


def model_verdict(model: Model, regions: list[Region], results: Results | None = None) -> list[str]:
    # A class with one subject cannot be held out, and is not in the figure.
    tested = [count for count in model.subjects if count > 1]
    inner = intervals.for_share(model.fitted.diagnostics.inner_accuracy, sum(tested) / CV_INFLATION)
    figure = (
        f"Within the fit, {inner.percent()} of held-out spectra were classified correctly; "
        f"always naming the largest class gives {max(tested) / sum(tested):.0%}. "
        "That figure is optimistic, since the same spectra tuned the model."
    )
    if untested := len(model.subjects) - len(tested):
        figure = f"Its accuracy is not known, since only one subject stands for {untested} of the classes."
    return [
        *difference_sentences(model, regions, results),
        f"The model was fitted on {sum(model.counts):,} spectra of {sum(model.subjects):,} subjects "
        f"in {len(model.classes)} classes. {figure} Publish the accuracy from gpda cv.",
    ]
