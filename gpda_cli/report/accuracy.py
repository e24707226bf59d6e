"""Say in plain sentences how well a cross-validation or a validation went."""

import numpy as np

from gpda_cli.data import Array
from gpda_cli.errors import some
from gpda_cli.evaluate.case import Case
from gpda_cli.evaluate.operating_points import SPECIFICITIES
from gpda_cli.evaluate.run import COVARIATES, NEW_BATCH, REPLICATES, SPATIAL
from gpda_cli.evaluate.scores import Scores
from gpda_cli.jobs.cv.accuracy_tables import comparison_table, unknown_table
from gpda_cli.jobs.cv.rank_table import NOTHING, rank_rows
from gpda_cli.jobs.cv.results import MAIN, Results
from gpda_cli.jobs.predict.validation import Validation, count_verdict
from gpda_cli.model.identify.verdict import IDENTIFIED, UNKNOWN
from gpda_cli.model.taxonomy import LABEL_RANK
from gpda_cli.rounding import percent

#: A balanced accuracy is near chance within this distance of it. Among many classes, chance itself is the
#: limit: 12% of 50 classes is six times what guessing gives.
_NEAR_CHANCE = 0.1
#: A class is often missed if less than this share of it is called rightly.
_OFTEN_MISSED = 0.7
_SHARE_IDENTIFIED, _RIGHT_WHEN_IDENTIFIED = "Share of spectra identified", "Of those, right"


def _frequent_mistakes(scores: Scores, classes: list[str]) -> str:
    """Which classes are often missed, and for which. It takes several subjects to show either."""
    often_missed, confused = [], set()
    for k in scores.present:
        is_missed = (scores.labels == k) & (scores.called != k)
        if scores.true_positive_rate(k).value >= _OFTEN_MISSED or not _is_repeated(scores, is_missed):
            continue
        rival = int(np.bincount(scores.called[is_missed]).argmax())
        if _is_repeated(scores, is_missed & (scores.called == rival)):
            confused |= {k, rival}
        else:
            often_missed.append(k)
    phrases = [f"{some(classes[k] for k in sorted(confused))} are often confused"] if confused else []
    if often_missed:
        verb = "is" if len(often_missed) == 1 else "are"
        phrases.append(f"{some(classes[k] for k in often_missed)} {verb} often missed")
    return ", and ".join(phrases)


def _is_repeated(scores: Scores, calls: Array) -> bool:
    """Whether these `calls` (repeats, rows) are of two subjects or more, in an average repeat."""
    return bool(np.mean([np.unique(scores.subjects[rows]).size for rows in calls]) >= 2)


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
    if balanced.low > 0.7 and (mistakes := _frequent_mistakes(scores, classes)):
        return f"The classes separate only in part: {mistakes}."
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


def _chance_heading(scores: Scores, subject: str = "This result") -> list[str]:
    """The sentence that heads a result which guessing could give, if this is one.

    It goes by the balanced accuracy, since a large class lifts the plain one with no skill at all.
    """
    balanced = scores.balanced_accuracy
    class_count = len(scores.present) if len(scores.present) > 1 else scores.probabilities.shape[-1]
    chance = 1 / class_count
    if abs(balanced.value - chance) < min(_NEAR_CHANCE, chance):
        standing = "near chance"
    elif balanced.value < chance:
        standing = "no better than chance"
    elif balanced.low <= chance:
        standing = "not clearly better than chance"
    else:
        return []
    return [
        f"{subject} is {standing}: the balanced accuracy is {balanced.percent()}, "
        f"and guessing gives {percent(chance)}."
    ]


def in_short(scores: Scores, which: str) -> str:
    """The one figure of a test, with its interval and chance."""
    accuracy, commonest = scores.accuracy, np.bincount(scores.labels).max() / len(scores.labels)
    value, low, high = map(percent, accuracy)
    return (
        f"{value} of {which} were classified correctly (95% interval {low} to {high}); "
        f"always naming the largest class gives {percent(commonest)}."
    )


def _measures(
    scores: Scores, classes: list[str], case: Case | None, verdicts: Array | None
) -> dict[str, str]:
    found = {
        "Accuracy": scores.accuracy.percent(),
        "Chance: always the largest class": percent(np.bincount(scores.labels).max() / len(scores.labels)),
    }
    if len((subjects := scores.by_subject).labels) < len(scores.labels):
        found["Accuracy by subject"] = subjects.accuracy.percent()
    rates = {k: scores.true_positive_rate(k) for k in scores.present}
    if len(rates) > 1:
        found["Balanced accuracy"] = scores.balanced_accuracy.percent()
        found["AUC"] = scores.auc.proportion()
    if case and case.code in rates and len(rates) > 1:
        found |= _measures_for_the_case(scores, classes, case)
    worst = min(rates, key=lambda k: rates[k].value)
    if not len(classes) == len(rates) == 2 and rates[worst].value < 1:
        found["Lowest sensitivity"] = f"{rates[worst].percent()}, for {classes[worst]}"
    if verdicts is not None:
        is_identified = verdicts == IDENTIFIED
        found[_SHARE_IDENTIFIED] = percent(is_identified.mean())
        right = scores.correct[is_identified]
        found[_RIGHT_WHEN_IDENTIFIED] = percent(right.mean()) if right.size else ""
    return found | {"Spectra tested": f"{len(scores.labels):,}"}


def _measures_for_the_case(scores: Scores, classes: list[str], case: Case) -> dict[str, str]:
    specificity = f"Specificity (the others not called {case.name})"
    if len(classes) == 2:
        specificity = f"Specificity ({classes[1 - case.code]} called as such)"
    measures = {
        f"Sensitivity for {case.name}": scores.true_positive_rate(case.code),
        specificity: scores.true_negative_rate(case.code),
    }
    for level in SPECIFICITIES:
        measures[f"Sensitivity at {level}% specificity"] = scores.sensitivity_at(case.code, level / 100)
    return {name: interval.percent() for name, interval in measures.items()}


def _as_table(columns: dict[str, dict[str, str]]) -> list[list[str]]:
    measures = dict.fromkeys(name for column in columns.values() for name in column)
    return [
        ["", *columns],
        *([name, *(column.get(name, "") for column in columns.values())] for name in measures),
    ]


def as_text(table: list[list[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    return ["  " + "   ".join(map(str.ljust, row, widths)).rstrip() for row in table]


def validation_table(validation: Validation) -> list[list[str]]:
    """If some spectra cannot be scored, the figures that leave them out get a column of their own."""
    of_all = _verdict_measures(validation)
    of_scored = (
        _measures(validation.scores, validation.classes, validation.case, verdicts=None)
        if validation.samples
        else {}
    )
    if validation.scores_every_call:
        return _as_table({"Labelled spectra": of_scored | of_all})
    columns = {"All labelled spectra": of_all | {"Spectra tested": f"{len(validation.calls):,}"}}
    if of_scored:
        columns[scored_title(validation)] = of_scored
    return _as_table(columns)


def scored_title(validation: Validation) -> str:
    """A name for the spectra that a validation's accuracy and figures rest on."""
    if validation.scores_every_call:
        return "Labelled spectra"
    return f"Only spectra {_scored_spectra(validation)}"


def _scored_spectra(validation: Validation) -> str:
    """The words after "spectra" that set those which are scored apart from the rest."""
    absent = len(validation.of_absent_classes)
    some_have_no_call = len(validation.samples) + absent < len(validation.calls)
    limits = []
    if absent:
        limits.append("of the model's classes")
    if some_have_no_call:
        limits.append("that were neither empty nor bad")
    return " ".join(limits)


def _verdict_measures(validation: Validation) -> dict[str, str]:
    """Those that count every labelled spectrum."""
    measures = {}
    if validation.has_verdicts:
        identified = len(validation.identified)
        measures[_SHARE_IDENTIFIED] = _share(identified, len(validation.calls))
        measures[_RIGHT_WHEN_IDENTIFIED] = _share(validation.rightly_identified, identified)
    if absent := validation.of_absent_classes:
        measures["Of classes that the model lacks"] = _share(len(absent), len(validation.calls))
        if validation.has_verdicts:
            measures["Of those, unknown"] = _share(count_verdict(absent, UNKNOWN), len(absent))
    return measures


def _share(count: int, total: int) -> str:
    return f"{percent(count / total)} ({count:,} of {total:,})" if total else ""


def validation_verdict(validation: Validation) -> list[str]:
    """A validation's summary. The first sentence heads it, so whatever undoes the others comes first."""
    sentences = []
    if validation.seen:
        sentences.append(
            f"This is no validation: {validation.seen} of these spectra trained the model, "
            "so the figures are too high."
        )
    if validation.samples:
        subject = "On the model's own classes, the result" if validation.of_absent_classes else "This result"
        sentences += _chance_heading(validation.scores, subject)
    if validation.of_absent_classes:
        return sentences + _identified_calls(validation) + [_absent(validation)] + _accuracy(validation)
    return sentences + _accuracy(validation) + _identified_calls(validation)


def _identified_calls(validation: Validation) -> list[str]:
    if not validation.has_verdicts:
        return []
    total, identified = len(validation.calls), len(validation.identified)
    if not identified:
        return [f"None of the {total:,} labelled spectra was identified."]
    right = validation.rightly_identified
    return [
        f"The model identified {identified:,} of the {total:,} labelled spectra, "
        f"and was right in {right:,} of those calls ({percent(right / identified)})."
    ]


def _absent(validation: Validation) -> str:
    absent = validation.of_absent_classes
    sentence = f"The model lacks the class of {len(absent):,} of the {len(validation.calls):,} spectra."
    if not validation.has_verdicts:
        return sentence
    unknown, wrong = count_verdict(absent, UNKNOWN), count_verdict(absent, IDENTIFIED)
    return f"{sentence} Of those, it called {unknown:,} unknown, and wrongly identified {wrong:,}."


def _accuracy(validation: Validation) -> list[str]:
    """How well the spectra that can be scored were classified, whatever their verdicts."""
    if not validation.samples:
        return []
    scores = validation.scores
    if not validation.scores_every_call:
        # Words such as "no spectrum was missed" would be taken to cover those that are left out.
        return [in_short(scores, f"the {len(validation.samples):,} spectra {_scored_spectra(validation)}")]
    figure = in_short(scores, "the labelled spectra")
    if validation.seen:
        return [figure]
    if len(scores.present) == 1:
        return ["Only one class was among the labels.", figure]
    return [_opening(scores, validation.classes), figure]


def titles_of_tests(results: Results) -> dict[str, str]:
    """The title of each test that was run, the hardest first."""
    names = {
        NEW_BATCH: "With batches held out" + " and adapted" * results.run.settings["adapt"],
        REPLICATES: "With apparent replicates kept together",
        "": "With subjects held out" + ", in the same batches" * bool(results.further(NEW_BATCH)),
        SPATIAL: "The same, with neighbouring pixels counted",
        COVARIATES: "From the covariates alone",
    }
    if results.run.settings["pixels"]:
        names[""] = names[""].replace("subjects", "groups of pixels")
    return {test: name for test, name in names.items() if results.scores_in(test)}


def tests_table(results: Results) -> list[list[str]]:
    """One column a test, under a row of headings."""
    return _as_table(
        {
            name: _measures(
                results.scores_in(test)[0], results.run.classes, results.run.case, results.verdicts(test)
            )
            for test, name in titles_of_tests(results).items()
        }
    )


def _conclusion(results: Results) -> str:
    scores, classes = results.of_testable_classes(results.hardest), results.run.classes
    within = results.of_testable_classes(REPLICATES if results.further(REPLICATES) else MAIN)
    if len(within.present) < 2:
        return "Only one class has several subjects, so this cannot show how well the classes separate."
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
    testable = results.of_testable_classes(results.hardest)
    if testable.balanced_accuracy.value < 0.7 / len(testable.present):
        conclusion += (
            " A figure below chance means nothing: holding a sample out leaves its class rarer in training."
        )
    conclusion += _lone_subjects(results, testable)
    if not results.further(NEW_BATCH) and results.run.no_new_batch:
        conclusion += f" A new batch was not tested, since {results.run.no_new_batch}, and may do worse."
    if untested := len(results.labels) - len(scores.labels):
        conclusion += f" Of the {len(results.labels):,} {what}, {untested:,} could not be tested in that way."
    chance = _chance_heading(testable) if len(testable.present) > 1 else []
    figure = " ".join([*chance, in_short(scores, which[results.hardest])])
    return [figure, conclusion]


def _lone_subjects(results: Results, testable: Scores) -> str:
    """A library's classes of one subject drag down every figure, which says nothing of its other classes."""
    if len(testable.labels) == len(results.rows_of(results.hardest)):
        return ""
    return (
        f" That leaves out the classes of one subject ({len(results.lone_classes):,}), which cannot be "
        "tested, and count as missed in the figures. Of the other spectra, "
        f"{percent(testable.accuracy.value)} were classified correctly."
    )


def absent_classes(results: Results) -> list[str]:
    """How often an organism that the model lacks gets a name."""
    if not (rows := unknown_table(results)[1]):
        return []
    share, worst = np.mean([row[2] for row in rows]), max(rows, key=lambda row: row[2])
    found = (
        "When a class was left out of training, "
        f"{percent(share)} of its spectra were wrongly identified as another"
    )
    return [f"{found}; most often {worst[0]}, as {worst[5].partition('|')[0]}." if worst[2] else f"{found}."]


def broader_names(results: Results) -> list[str]:
    """For each rank, how often its name was right, with and without the sample's class in the model."""
    rows = {(row.left_out, row.rank): row for row in rank_rows(results)}
    sentences = []
    for rank in results.run.ranks:
        settings = {
            NOTHING: "held-out spectra whose class stayed in training",
            LABEL_RANK: "those whose class was left out",
        }
        parts = [
            f"{percent(row.right)} of {spectra} (and a wrong one to {percent(row.wrong)})"
            for left_out, spectra in settings.items()
            if (row := rows.get((left_out, rank)))
        ]
        if parts:
            sentences.append(f"The right {rank} was given to {', and to '.join(parts)}.")
        if row := rows.get((rank, rank)):
            sentences.append(f"When a whole {rank} was left out, {percent(row.wrong)} were given another.")
    return sentences


def further_findings(results: Results) -> list[str]:
    sentences, run = absent_classes(results) + broader_names(results), results.run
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
