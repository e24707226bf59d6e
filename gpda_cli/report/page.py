"""The HTML pages. Jinja escapes every value, so a user's text stays text."""

import base64
from dataclasses import dataclass
from typing import Any

import jinja2
import numpy as np

from gpda_cli.data import Array
from gpda_cli.evaluate.metrics import MEASURES
from gpda_cli.jobs.cv_results import Results
from gpda_cli.jobs.regions import REGION_COLUMNS, WIDESPREAD, coverage, region_rows, regions_of
from gpda_cli.jobs.verdict import cv_verdict, model_verdict
from gpda_cli.model.selection.regions import largest_differences
from gpda_cli.report import cv_figures, model_figures, style
from gpda_cli.report.style import Figure
from gpda_cli.trained import Model

_MOST_MISSED = 15


@dataclass(frozen=True)
class Report:
    html: str
    figures: dict[str, Figure]


def _report(template: str, figures: dict[str, Figure], **values: Any) -> Report:
    def image(name: str) -> str:
        return (
            "data:image/svg+xml;base64," + base64.b64encode(style.render(figures[name], "svg", 150)).decode()
        )

    loader = jinja2.PackageLoader("gpda_cli.report")
    environment = jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined)
    return Report(environment.get_template(template).render(image=image, figures=figures, **values), figures)


def _packed(values: Array) -> dict[str, Any]:
    """A curve at 16 bits a point, which is finer than any screen and keeps 20 classes under 10 MB."""
    low, step = float(values.min()), float(np.ptp(values)) / 65535 or 1.0
    levels = np.round((values - low) / step).astype("<u2")
    return {"low": low, "step": step, "levels": base64.b64encode(levels.tobytes()).decode()}


def for_model(model: Model) -> Report:
    from plotly.offline import get_plotlyjs

    regions, locations = regions_of(model), model.fitted.locations
    # Shading nearly everything would show nothing.
    peaks = largest_differences(locations) if coverage(model, regions) > WIDESPREAD else []
    rows = [dict(zip(REGION_COLUMNS, row, strict=True)) for row in region_rows(model, regions + peaks)]
    classes = [
        {"name": name, "mean": _packed(mean), "spread": _packed(spread), **style.line(k)}
        for k, (name, mean, spread) in enumerate(
            zip(model.classes, locations.means, locations.spreads, strict=True)
        )
    ]
    plot = {
        "mz": base64.b64encode(model.recipe.mz.astype("<f8").tobytes()).decode(),
        "inclusion": _packed(locations.inclusion),
        "classes": classes,
        "regions": [[row["mz_start"], row["mz_end"]] for row in rows],
        "shadeFrom": len(regions) if peaks else 0,
        "showSpread": len(classes) <= model_figures.MOST_SPREADS,
        "shade": style.SHADE,
    }
    figures = {
        "spectra": model_figures.spectra_figure(model, peaks or regions),
        "length_scale": model_figures.length_scale_figure(model),
        "convergence": model_figures.convergence_figure(model),
    }
    details = {topic: lines for topic, lines in model.describe().items() if topic != "warnings"}
    return _report(
        "model.html",
        figures,
        sentences=model_verdict(model, regions),
        warnings=model.warnings,
        regions=rows[: len(regions)],
        peaks=rows[len(regions) :],
        plot=plot,
        plotly=get_plotlyjs(),
        details=details,
    )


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
    return _report(
        "cv.html",
        figures,
        sentences=cv_verdict(results),
        warnings=results.warnings,
        methods={name: [results.interval(m, i) for m in MEASURES] for i, name in enumerate(run.methods)},
        differences={row[0]: row[2:] for row in results.comparison_table()[1] if row[1] == "accuracy"},
        regions=results.regions_table()[1],
        missed=_most_missed(results),
        details={
            "design": [sizes, f"folds in all: {len(results.parts)}; repeats: {len(run.folds)}"],
            "recipe": run.recipe,
            "settings": [f"{key}={value}" for key, value in settings.items()],
            "versions": [f"gpda {run.version}"],
        },
    )
