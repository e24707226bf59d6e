"""The reports of a cross-validation and of an external validation."""

from functools import partial
from typing import Any

import numpy as np

from gpda_cli import __version__
from gpda_cli.data import mass_text
from gpda_cli.evaluate.metrics import MEASURES
from gpda_cli.evaluate.run import NEW_BATCH
from gpda_cli.evaluate.scores import Scores
from gpda_cli.jobs.cv.accuracy_tables import comparison_table, unknown_table
from gpda_cli.jobs.cv.results import Results
from gpda_cli.jobs.cv.stability import markers_table, regions_table
from gpda_cli.jobs.predict.validation import Validation
from gpda_cli.report import cv_figures, style
from gpda_cli.report.accuracy import (
    further_findings,
    headline,
    tests_table,
    titles_of_tests,
    validation_table,
    validation_verdict,
)
from gpda_cli.report.page import Report, build
from gpda_cli.report.style import Figure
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


def _figures(scores: Scores, classes: list[str], title: str, suffix: str = "") -> dict[str, Figure]:
    figures = {
        "calibration": cv_figures.calibration_figure(scores),
        "confusion": cv_figures.confusion_figure(scores, classes),
    }
    figures |= {"roc": cv_figures.roc_figure(scores, classes)} if len(scores.present) > 1 else {}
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
    figures = _figures(scores, run.classes, titles[hardest])
    # A page of a whole study is read at a glance. On its own, a cv folder's page has the easier test too.
    if hardest and not pages:
        figures |= _figures(results.scores[0], run.classes, titles[""], "_subjects")
    if len(run.methods) > 1 or not pages:
        figures["methods"] = cv_figures.methods_figure(results, hardest, titles[hardest])
    figures["selection"] = cv_figures.selection_figure(results)
    if any(run.batches):
        batches = np.array(run.batches)
        series = {
            titles[test]: (own[0], batches[results.rows_of(test)])
            for test in (NEW_BATCH, "")
            if (own := results.scores_in(test))
        }
        figures["batches"] = cv_figures.batch_figure(series)
    settings = run.settings["model"] | {key: run.settings[key] for key in ("seed", "adapt")}
    sizes = f"{len(run.samples)} spectra of {max(run.subjects) + 1} subjects"
    return build(
        "cv.html",
        figures,
        pages,
        title="How well the classes separate",
        sentences=headline(results) + further_findings(results),
        warnings=results.warnings,
        table=tests_table(results),
        test=titles[hardest],
        methods=_methods(results),
        differences={row[0]: row[2:] for row in comparison_table(results)[1] if row[1] == "accuracy"},
        main_test=titles[""],
        absent=unknown_table(results)[1],
        mass=partial(mass_text, np.array(run.mz)),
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


def for_validation(found: Validation) -> Report:
    figures = _figures(found.scores, found.classes, "Labelled spectra")
    if any(found.batches):
        figures["batches"] = cv_figures.batch_figure(
            {"Labelled spectra": (found.scores, np.array(found.batches))}
        )
    return build(
        "cv.html",
        figures,
        title="How well the model called labelled spectra",
        sentences=validation_verdict(found),
        warnings=found.warnings,
        table=validation_table(found),
        test="Labelled spectra",
        methods={},
        absent=[],
        regions=[],
        markers=None,
        missed=_most_missed(found.scores, found.classes, found.samples, found.groups),
        repeats=1,
        details={
            "design": [f"{len(found.samples)} spectra of {len(set(found.groups))} subjects"],
            "versions": [f"gpda {__version__}"],
        },
    )
