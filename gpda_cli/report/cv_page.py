"""The reports of a cross-validation and of an external validation."""

from typing import Any

import numpy as np

from gpda_cli import __version__
from gpda_cli.evaluate.metrics import MEASURES
from gpda_cli.evaluate.run import NEW_BATCH, REPLICATES
from gpda_cli.evaluate.scores import Scores
from gpda_cli.jobs.cv.results import Results
from gpda_cli.jobs.predict.validation import Validation
from gpda_cli.report import cv_figures
from gpda_cli.report.accuracy import cv_verdict, validation_verdict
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


def _figures(scores: Scores, classes: list[str]) -> dict[str, Figure]:
    figures = {
        "calibration": cv_figures.calibration_figure(scores),
        "confusion": cv_figures.confusion_figure(scores, classes),
    }
    return figures | ({"roc": cv_figures.roc_figure(scores, classes)} if len(scores.present) > 1 else {})


def _table(methods: list[str], scores: list[Scores]) -> dict[str, list[Any]]:
    return {
        name: [getattr(own, measure) for measure in MEASURES]
        for name, own in zip(methods, scores, strict=True)
    }


def for_cv(results: Results) -> Report:
    run, scores = results.run, results.scores[0]
    figures = _figures(scores, run.classes)
    figures |= {
        "methods": cv_figures.methods_figure(results),
        "selection": cv_figures.selection_figure(results),
    }
    if any(run.batches):
        batches = np.array(run.batches)
        series = {"Batch seen in training": (scores, batches)}
        if new_batch := results.further(NEW_BATCH):
            series["Batch held out"] = new_batch[0], batches[results.rows_of(NEW_BATCH)]
        figures["batches"] = cv_figures.batch_figure(series)
    tests = {
        "Methods side by side" if len(run.methods) > 1 else "Cross-validation": results.scores,
        "With apparent replicates kept together": results.further(REPLICATES),
        "With whole batches held out": results.further(NEW_BATCH),
    }
    settings = run.settings["model"] | {key: run.settings[key] for key in ("seed", "adapt")}
    sizes = f"{len(run.samples)} spectra of {max(run.subjects) + 1} subjects"
    return build(
        "cv.html",
        figures,
        title="How well the classes separate",
        sentences=cv_verdict(results),
        warnings=results.warnings,
        tables={heading: _table(run.methods, found) for heading, found in tests.items() if found},
        differences={row[0]: row[2:] for row in results.comparison_table()[1] if row[1] == "accuracy"},
        regions=results.regions_table()[1],
        markers=results.markers_table()[1] if results.has_markers else None,
        missed=_most_missed(scores, run.classes, run.samples, run.groups),
        repeats=len(run.folds),
        details={
            "design": [sizes, f"folds in all: {len(results.parts)}; repeats: {len(run.folds)}", *run.notes],
            "flagged spectra": flagged_lines(run.flagged),
            "recipe": run.recipe,
            "settings": [f"{key}={value}" for key, value in settings.items()],
            "versions": [f"gpda {run.version}"],
        },
    )


def for_validation(found: Validation) -> Report:
    figures = _figures(found.scores, found.classes)
    if any(found.batches):
        figures["batches"] = cv_figures.batch_figure({"": (found.scores, np.array(found.batches))})
    return build(
        "cv.html",
        figures,
        title="How well the model called labelled spectra",
        sentences=validation_verdict(found.scores, found.classes, found.seen),
        warnings=found.warnings,
        tables={"Scores": _table(["gpda"], [found.scores])},
        differences={},
        regions=[],
        markers=None,
        missed=_most_missed(found.scores, found.classes, found.samples, found.groups),
        repeats=1,
        details={
            "design": [f"{len(found.samples)} spectra of {len(set(found.groups))} subjects"],
            "versions": [f"gpda {__version__}"],
        },
    )
