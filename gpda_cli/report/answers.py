"""The four questions that a study's summary answers, in the terminal and on its first page."""

import numpy as np

from gpda_cli.evaluate.confounding import confounding_warning
from gpda_cli.evaluate.run import NEW_BATCH
from gpda_cli.jobs.audit import MISLABELLED, Audit
from gpda_cli.jobs.cv.results import Results
from gpda_cli.jobs.intake.study import Study
from gpda_cli.jobs.select.regions import regions_of
from gpda_cli.report.accuracy import absent_classes, broader_names, headline
from gpda_cli.report.audit import audit_sentences
from gpda_cli.report.case import case_sentences
from gpda_cli.report.findings import difference_sentences
from gpda_cli.report.panels import panel_sentences
from gpda_cli.report.verdicts import limits_of
from gpda_cli.sizes import counted, group_noun
from gpda_cli.trained import Model

#: An interval that reaches further than this to either side leaves the accuracy in doubt.
_WIDE = 0.1


def answers(
    study: Study, model: Model, results: Results | None, audit: Audit, again: int, warnings: list[str]
) -> dict[str, list[str]]:
    """`again` is the number of spots to measure again. A library of single samples has no `results`."""
    sheet = study.sheet
    is_confounded = bool(confounding_warning(sheet.columns["label"], sheet.batches, sheet.groups))
    too_few = "with about one sample a class" if study.cohort.is_library else "with a class of one subject"
    unknown = f"That is not known: {too_few}, none could be held out to test the model."
    accuracy = [unknown]
    if results:
        figure, conclusion = headline(results)
        accuracy = [figure, " ".join([conclusion, *absent_classes(results)]), *limits_of(model)]
        accuracy += filter(None, [" ".join(broader_names(results))])
        accuracy += case_sentences(results.run.case)
    peaks = difference_sentences(model, regions_of(model))[:2] + (panel_sentences(results) if results else [])
    steps = _next_steps(study, results, again, is_confounded, warnings)
    if any(row.finding == MISLABELLED for row in audit.findings):
        steps.insert(0, "Check the labels that audit.csv doubts against your records.")
    return {
        "How often will a future sample be called rightly?": accuracy,
        "Can I trust the data?": [
            *_trust(study, again, is_confounded, warnings),
            *audit_sentences(audit, study.classes),
        ],
        "Which peaks?": peaks,
        "What should I do next?": steps[:2],
    }


def _trust(study: Study, again: int, is_confounded: bool, warnings: list[str]) -> list[str]:
    found = [
        f"{counted(again, 'spot').capitalize()} should be measured "
        f"again{' (see quality.html)' * bool(again)}."
    ]
    if study.pixels is not None:
        found = []
    if is_confounded:
        found.append("Batch and class are confounded.")
    elif study.cohort.batches.any():
        found.append(
            f"The classes are spread over {study.cohort.batches.max() + 1} batches, "
            "with no clear confounding."
        )
    else:
        found.append("There are no batches to compare, so the effect of another day cannot be seen.")
    found += [f"Read the {counted(len(warnings), 'warning')} below."] if warnings else []
    assumed = [note for note in study.record.notes if note.startswith("Assumed")]
    return [" ".join(found), *assumed]


def _next_steps(
    study: Study, results: Results | None, again: int, is_confounded: bool, warnings: list[str]
) -> list[str]:
    """The most pressing first."""
    if results is None or len(results.lone_classes) >= len(study.classes) - 1:
        return ["Add a second, independent sample of each class, so that the library can be tested."]
    scores, subjects, steps = results.scores_in(results.hardest)[0], study.cohort.group_count, []
    if is_confounded or results.batch_gives_label:
        steps.append("Measure every class on every day or plate, so that biology can be told from batch.")
    if study.joined is not None:
        steps.append("Say which spectra are of one subject in a 'group' column, and run the study again.")
    if any("--covariate" in warning for warning in warnings):
        steps.append(
            "Run the study again with --covariate, as the warning says, and keep the markers that remain."
        )
    if results.further(NEW_BATCH) and scores.accuracy.value < results.scores[0].accuracy.value - _WIDE:
        steps.append("Accuracy falls in a new batch, so train on more days, with every class on each.")
    if (reach := (scores.accuracy.high - scores.accuracy.low) / 2) > _WIDE:
        needed = 10 * int(np.ceil(subjects * (reach / _WIDE) ** 2 / 10))
        steps.append(
            f"Add {group_noun(study.pixels is not None)}s: about {needed:,}, against {subjects} now, "
            "would give the accuracy to within 10 points."
        )
    if not study.cohort.batches.any():
        steps.append(
            "Measure some samples on other days, with a 'batch' column, to learn how the model does then."
        )
    if again:
        steps.append("Measure the spots that quality.html names again.")
    if not results.of_testable_classes(results.hardest).shows_difference:
        return steps or ["Do not use this model: these spectra do not tell the classes apart."]
    return steps or ["Confirm the accuracy on new, labelled samples, with gpda predict."]
