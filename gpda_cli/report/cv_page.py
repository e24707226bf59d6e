"""The report of a cross-validation."""

from typing import Any

import numpy as np

from gpda_cli.evaluate.metrics import MEASURES
from gpda_cli.jobs.cv_results import Results
from gpda_cli.jobs.verdict import cv_verdict
from gpda_cli.report import cv_figures
from gpda_cli.report.page import Report, build

_MOST_MISSED = 15


def _most_missed(results: Results) -> list[dict[str, Any]]:
    run, misses = results.run, (1 - results.correct[0]).sum(axis=0).astype(int)
    mean = results.probabilities[0].mean(axis=0)
    own = mean[np.arange(len(mean)), results.labels]
    rival = np.where(np.eye(mean.shape[1])[results.labels], -1, mean).argmax(axis=1)
    return [
        {
            "sample": run.samples[row],
            "label": run.classes[results.labels[row]],
            "rival": run.classes[rival[row]],
            "misses": f"{misses[row]} of {len(run.folds)}",
            "probability": own[row],
        }
        for row in np.lexsort((own, -misses))[:_MOST_MISSED]
        if misses[row]
    ]


def for_cv(results: Results) -> Report:
    run = results.run
    figures = {
        "methods": cv_figures.methods_figure(results),
        "roc": cv_figures.roc_figure(results),
        "calibration": cv_figures.calibration_figure(results),
        "confusion": cv_figures.confusion_figure(results),
        "selection": cv_figures.selection_figure(results),
    }
    if any(run.batches):
        figures["batches"] = cv_figures.batch_figure(results)
    settings = run.settings["model"] | {"seed": run.settings["seed"]}
    sizes = f"{len(run.samples)} spectra of {max(run.subjects) + 1} subjects"
    return build(
        "cv.html",
        figures,
        sentences=cv_verdict(results),
        warnings=results.warnings,
        methods={name: [results.interval(m, i) for m in MEASURES] for i, name in enumerate(run.methods)},
        differences={row[0]: row[2:] for row in results.comparison_table()[1] if row[1] == "accuracy"},
        regions=results.regions_table()[1],
        markers=results.markers_table()[1] if results.has_markers else None,
        missed=_most_missed(results),
        details={
            "design": [sizes, f"folds in all: {len(results.parts)}; repeats: {len(run.folds)}"],
            "recipe": run.recipe,
            "settings": [f"{key}={value}" for key, value in settings.items()],
            "versions": [f"gpda {run.version}"],
        },
    )
