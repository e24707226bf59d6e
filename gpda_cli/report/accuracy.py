"""Say in plain sentences how well a cross-validation or a validation went."""

import re

import numpy as np

from gpda_cli.data import Array
from gpda_cli.errors import some
from gpda_cli.evaluate.run import COVARIATES, NEW_BATCH, REPLICATES, SPATIAL
from gpda_cli.evaluate.scores import Scores
from gpda_cli.jobs.cv.accuracy_tables import comparison_table, unknown_table
from gpda_cli.jobs.cv.results import Results
from gpda_cli.jobs.predict.validation import Validation
from gpda_cli.model.identify.verdict import IDENTIFIED

_NEGATIVE = re.compile(
    r"control|ctrl|healthy|normal|sham|neg|suscept|sensitive|benign|stroma|wild|^(?:s|0|no|wt|false|non.*)$",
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
    if balanced.value == 1 and balanced.low > 0.7:
        return "The classes separate well: no spectrum was missed."
    if balanced.low <= 0.7 and balanced.value > 0.85:
        return "The classes separate, but the study is too small to say how well."
    degree = (
        "well"
        if balanced.low > 0.85 or balanced.value > 0.95
        else "fairly well"
        if balanced.low > 0.7
        else "only in part"
    )
    return f"The classes separate {degree}."


def in_short(scores: Scores, which: str) -> str:
    """The one figure of a test, with its interval and chance."""
    accuracy, commonest = scores.accuracy, np.bincount(scores.labels).max() / len(scores.labels)
    return (
        f"{accuracy.value:.0%} of {which} were classified correctly (95% interval {accuracy.low:.0%} to "
        f"{accuracy.high:.0%}); always naming the largest class gives {commonest:.0%}."
    )


def _measures(scores: Scores, classes: list[str], verdicts: Array | None) -> dict[str, str]:
    found = {
        "Accuracy": scores.accuracy.percent(),
        "Chance: always the largest class": f"{np.bincount(scores.labels).max() / len(scores.labels):.0%}",
    }
    if len((subjects := scores.by_subject).labels) < len(scores.labels):
        found["Accuracy by subject"] = subjects.accuracy.percent()
    rates = {k: scores.true_positive_rate(k) for k in scores.present}
    if len(rates) > 1:
        found["Balanced accuracy"] = scores.balanced_accuracy.percent()
        found["AUC"] = f"{scores.auc.value:.2f} ({scores.auc.low:.2f} to {scores.auc.high:.2f})"
    if len(classes) == len(rates) == 2:
        positive, negative = sorted(rates, key=lambda k: bool(_NEGATIVE.search(classes[k])))
        found[f"Sensitivity for {classes[positive]}"] = rates[positive].percent()
        found[f"Specificity ({classes[negative]} called as such)"] = rates[negative].percent()
    elif rates[worst := min(rates, key=lambda k: rates[k].value)].value < 1:
        found["Lowest sensitivity"] = f"{rates[worst].percent()}, for {classes[worst]}"
    if verdicts is not None:
        found["Given the verdict identified"] = f"{(sure := verdicts == IDENTIFIED).mean():.0%}"
        found["Of those, right"] = f"{scores.correct[sure].mean():.0%}" if sure.any() else ""
    return found | {"Spectra tested": f"{len(scores.labels):,}"}


def _as_table(columns: dict[str, dict[str, str]]) -> list[list[str]]:
    measures = dict.fromkeys(name for column in columns.values() for name in column)
    return [
        ["", *columns],
        *([name, *(column.get(name, "") for column in columns.values())] for name in measures),
    ]


def as_text(table: list[list[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    return ["  " + "   ".join(map(str.ljust, row, widths)).rstrip() for row in table]


def validation_table(found: Validation) -> list[list[str]]:
    verdicts = np.array([found.verdicts]) if all(found.verdicts) else None
    return _as_table({"Labelled spectra": _measures(found.scores, found.classes, verdicts)})


def validation_verdict(found: Validation) -> list[str]:
    scores = found.scores
    opening = (
        _opening(scores, found.classes) if len(scores.present) > 1 else "Only one class was among the labels."
    )
    if found.seen:
        opening = (
            f"This is no validation: {found.seen} of these spectra trained the model, "
            "so the figures are too high."
        )
    return [opening, in_short(scores, "the labelled spectra")]


def titles_of_tests(results: Results) -> dict[str, str]:
    """The title of each test that was run, the hardest first."""
    names = {
        NEW_BATCH: "With batches held out" + " and adapted" * results.run.settings["adapt"],
        REPLICATES: "With apparent replicates kept together",
        "": "With subjects held out" + ", in the same batches" * bool(results.further(NEW_BATCH)),
        SPATIAL: "The same, with --spatial",
        COVARIATES: "From the covariates alone",
    }
    if results.run.settings["pixels"]:
        names[""] = names[""].replace("subjects", "groups of pixels")
    return {test: name for test, name in names.items() if results.scores_in(test)}


def tests_table(results: Results) -> list[list[str]]:
    """One column a test, under a row of headings."""
    return _as_table(
        {
            name: _measures(results.scores_in(test)[0], results.run.classes, results.verdicts(test))
            for test, name in titles_of_tests(results).items()
        }
    )


def _conclusion(results: Results) -> str:
    scores, classes = results.scores_in(results.hardest)[0], results.run.classes
    within = (results.further(REPLICATES) or results.scores)[0]
    if within.shows_difference and results.batch_gives_label:
        return (
            "The classes cannot be told from their batches: this accuracy may be that of the batch, "
            "and not biology."
        )
    if within.shows_difference and not scores.shows_difference:
        return (
            "No reliable difference was found in batches that were held out, "
            "though one shows within the batches."
        )
    return _opening(scores if within.shows_difference else within, classes)


def headline(results: Results) -> list[str]:
    """How often a future sample will be called rightly, from the hardest test that was run."""
    what = "pixels" if results.run.settings["pixels"] else "spectra"
    which = {
        NEW_BATCH: f"{what} in batches held out from training",
        REPLICATES: f"{what} held out together with their apparent replicates",
        "": f"{what} held out from training",
    }
    scores, conclusion = results.scores_in(results.hardest)[0], _conclusion(results)
    if scores.balanced_accuracy.value < 0.7 / len(scores.present):
        conclusion += (
            " A figure below chance means nothing: holding a sample out leaves its class rarer in training."
        )
    if not results.further(NEW_BATCH) and results.run.no_new_batch:
        conclusion += f" A new batch was not tested, since {results.run.no_new_batch}, and may do worse."
    return [in_short(scores, which[results.hardest]), conclusion]


def absent_classes(results: Results) -> list[str]:
    """How often an organism that the model lacks gets a name."""
    if not (rows := unknown_table(results)[1]):
        return []
    share, worst = np.mean([row[2] for row in rows]), max(rows, key=lambda row: row[2])
    found = (
        "When a class was left out of training, "
        f"{share:.0%} of its spectra were wrongly identified as another"
    )
    return [f"{found}; most often {worst[0]}, as {worst[5].partition('|')[0]}." if worst[2] else f"{found}."]


def further_findings(results: Results) -> list[str]:
    sentences, run = absent_classes(results), results.run
    if alone := results.further(COVARIATES):
        sentences.append(
            f"The covariates alone ({', '.join(run.settings['covariates'])}) classify "
            f"{alone[0].accuracy.percent()} "
            "rightly. The spectra add only what they achieve beyond that."
        )
    rivals = [row for row in comparison_table(results)[1] if row[1] == "accuracy"]
    outcomes = {
        "more accurate than": [row[0] for row in rivals if row[3] > 0],
        "less accurate than": [row[0] for row in rivals if row[4] < 0],
        "not clearly different in accuracy from": [row[0] for row in rivals if row[3] <= 0 <= row[4]],
    }
    return sentences + [f"gpda is {words} {', '.join(names)}." for words, names in outcomes.items() if names]
