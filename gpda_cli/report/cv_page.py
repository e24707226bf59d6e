"""The reports of a cross-validation and of an external validation."""

from collections import Counter
from functools import partial
from typing import Any

import numpy as np

from gpda_cli import __version__
from gpda_cli.data import mass_text
from gpda_cli.evaluate.case import Case
from gpda_cli.evaluate.metrics import MEASURES
from gpda_cli.evaluate.run import NEW_BATCH
from gpda_cli.evaluate.scores import Scores
from gpda_cli.jobs.cv.accuracy_tables import comparison_table, unknown_table
from gpda_cli.jobs.cv.rank_table import rank_rows
from gpda_cli.jobs.cv.results import Results
from gpda_cli.jobs.cv.stability import markers_table, regions_table
from gpda_cli.jobs.predict.validation import LabelledCall, Validation, count_verdict
from gpda_cli.model.identify.verdict import IDENTIFIED, UNKNOWN
from gpda_cli.report import cv_figures, panels, style
from gpda_cli.report.accuracy import (
    further_findings,
    headline,
    scored_title,
    tests_table,
    titles_of_tests,
    validation_table,
    validation_verdict,
)
from gpda_cli.report.case import case_sentences
from gpda_cli.report.page import Report, build
from gpda_cli.report.style import Figure
from gpda_cli.sizes import counted, study_size
from gpda_cli.trained import flagged_lines

_MOST_MISSED = 15


def _most_missed(
    scores: Scores, classes: list[str], samples: list[str], groups: list[str]
) -> list[dict[str, Any]]:
    wrong, found = 1 - scores.correct, []
    for subject, label in sorted(
        set(zip(scores.subjects[wrong.any(axis=0)], scores.labels[wrong.any(axis=0)], strict=True))
    ):
        rows = np.flatnonzero((scores.subjects == subject) & (scores.labels == label))
        mean = scores.probabilities[:, rows].mean(axis=(0, 1))
        found.append(
            {
                "subject": groups[rows[0]],
                "label": classes[label],
                "rival": classes[np.where(np.arange(len(mean)) == label, -1, mean).argmax()],
                "misses": f"{wrong[:, rows].sum():.0f} of {wrong[:, rows].size}",
                "probability": mean[label],
                "samples": [samples[row] for row in rows if wrong[:, row].any()],
            }
        )
    return sorted(found, key=lambda row: row["probability"])[:_MOST_MISSED]


def _figures(
    scores: Scores, classes: list[str], case: Case | None, title: str, suffix: str = ""
) -> dict[str, Figure]:
    figures = {
        "calibration": cv_figures.calibration_figure(scores),
        "confusion": cv_figures.confusion_figure(scores, classes),
    }
    figures |= {"roc": cv_figures.roc_figure(scores, classes, case)} if len(scores.present) > 1 else {}
    for figure in figures.values():
        figure.axes[0].set_title(style.wrapped(title, 40), loc="left", fontsize=9)
    return {name + suffix: figure for name, figure in figures.items()}


def _methods(results: Results) -> dict[str, dict[str, list[Any]]]:
    """By test, each compared method's measures."""
    return {
        title: {
            name: [getattr(own, measure) for measure in MEASURES]
            for name, own in zip(results.run.methods, scores, strict=True)
        }
        for test, title in titles_of_tests(results).items()
        if len(scores := results.scores_in(test)) > 1
    }


def for_cv(results: Results, pages: dict[str, str] | None = None) -> Report:
    """Among the `pages` of a whole study, the markers are listed once, on the model's page."""
    run, titles, hardest = results.run, titles_of_tests(results), results.hardest
    scores, rows = results.scores_in(hardest)[0], results.rows_of(hardest)
    figures = _figures(scores, run.classes, run.case, titles[hardest])
    # A page of a whole study is read at a glance. On its own, a cv folder's page has the easier test too.
    if hardest and not pages:
        figures |= _figures(results.scores[0], run.classes, run.case, titles[""], "_subjects")
    if len(run.methods) > 1 or not pages:
        figures["methods"] = cv_figures.methods_figure(results, hardest, titles[hardest])
    figures["selection"] = cv_figures.selection_figure(results)
    if results.panel_scores:
        figures["panel"] = cv_figures.panels_figure(results)
    if any(run.batches):
        batches = np.array(run.batches)
        series = {
            titles[test]: (own[0], batches[results.rows_of(test)])
            for test in (NEW_BATCH, "")
            if (own := results.scores_in(test))
        }
        figures["batches"] = cv_figures.batch_figure(series)
    settings = run.settings["model"] | {key: run.settings[key] for key in ("seed", "adapt")}
    sizes = study_size(len(run.samples), len(set(run.subjects)), run.settings["pixels"])
    return build(
        "cv.html",
        figures,
        pages,
        title="How well the classes separate",
        sentences=headline(results) + further_findings(results),
        of_the_case=case_sentences(run.case),
        case=run.case,
        panel=panels.panels_table(results),
        warnings=results.warnings,
        table=tests_table(results),
        test=titles[hardest],
        methods=_methods(results),
        differences={row[0]: row[2:] for row in comparison_table(results)[1] if row[1] == "accuracy"},
        main_test=titles[""],
        absent=unknown_table(results)[1],
        absent_labels=[],
        ranks=rank_rows(results),
        mass=partial(mass_text, np.array(run.mz)),
        has_regions=run.axis.is_curve,  # Those of peaks are the markers over again.
        regions=regions_table(results)[1] if run.axis.is_curve else [],
        markers=markers_table(results)[1] if results.has_markers and not pages else None,
        missed=_most_missed(
            scores, run.classes, *([names[row] for row in rows] for names in (run.samples, run.groups))
        ),
        repeats=len(scores.probabilities),
        details={
            "design": [sizes, f"folds in all: {len(results.parts)}; repeats: {len(run.folds)}", *run.notes],
            "flagged spectra": flagged_lines(run.flagged),
            "recipe": run.recipe,
            "settings": [f"{key}={value}" for key, value in settings.items()],
            "versions": [f"gpda {run.version}"],
        },
    )


def _absent_labels(validation: Validation) -> list[dict[str, Any]]:
    """What became of each label that is no class of the model. Those most often identified come first."""
    by_label: dict[str, list[LabelledCall]] = {}
    for call in validation.of_absent_classes:
        by_label.setdefault(call.label, []).append(call)
    rows: list[dict[str, Any]] = []
    for label, calls in sorted(by_label.items()):
        taken_for = Counter(call.predicted for call in calls if call.verdict == IDENTIFIED)
        rows.append(
            {
                "label": label,
                "spectra": len(calls),
                "identified": taken_for.total(),
                "unknown": count_verdict(calls, UNKNOWN),
                "taken_for": [name for name, _ in taken_for.most_common()],
                "broader_names": Counter(
                    call.broader_name for call in calls if call.broader_name
                ).most_common(),
            }
        )
    return sorted(rows, key=lambda row: -row["identified"])


def for_validation(validation: Validation) -> Report:
    """The figures show only the spectra that can be scored, of which there may be none."""
    title, figures, missed = scored_title(validation), {}, []
    if validation.samples:
        figures = _figures(validation.scores, validation.classes, validation.case, title)
        missed = _most_missed(validation.scores, validation.classes, validation.samples, validation.groups)
    if any(validation.batches):
        batches = np.array(validation.batches)
        figures["batches"] = cv_figures.batch_figure({title: (validation.scores, batches)})
    scored = f"{len(validation.samples):,} in {counted(len(set(validation.groups)), 'group')}"
    return build(
        "cv.html",
        figures,
        title="How well the model called labelled spectra",
        sentences=validation_verdict(validation),
        of_the_case=case_sentences(validation.case),
        case=validation.case,
        warnings=validation.warnings,
        table=validation_table(validation),
        test=title,
        methods={},
        absent=[],
        ranks=[],
        absent_labels=_absent_labels(validation) if validation.has_verdicts else [],
        has_regions=False,
        regions=[],
        markers=None,
        missed=missed,
        repeats=1,
        details={
            "design": [f"{len(validation.calls)} labelled spectra", f"scored: {scored}"],
            "versions": [f"gpda {__version__}"],
        },
    )
