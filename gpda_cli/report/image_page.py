"""The page of images: each one's class map, its annotation and ion images of the strongest markers."""

from dataclasses import dataclass

import numpy as np

from gpda_cli.data import Array, is_pixel, mass_text, pixel_places
from gpda_cli.jobs.cv.results import Results
from gpda_cli.jobs.intake.study import Study
from gpda_cli.jobs.predict.job import Tally
from gpda_cli.model.identify.verdict import IDENTIFIED, NO_SIGNAL, UNCERTAIN
from gpda_cli.report import image_figures, style, verdicts
from gpda_cli.report.page import Report, build
from gpda_cli.report.style import Figure
from gpda_cli.trained import Model

_IONS = 4
_MOST_IMAGES = 24


@dataclass(frozen=True, eq=False)
class Pixels:
    """One row a pixel. `labels` are -1 where there is none, and `ions` are the heights at `ion_columns`."""

    images: list[str]
    places: Array
    probabilities: Array
    verdicts: Array
    labels: Array
    ions: Array


def ion_columns(model: Model) -> Array:
    """Those of the strongest markers, or of the peaks that come nearest to being markers."""
    markers = model.fitted.markers
    return np.empty(0, int) if markers is None else markers.centre[:_IONS].round().astype(int)


def _ion_titles(model: Model) -> list[str]:
    markers = model.fitted.markers.count() if model.fitted.markers else 0
    mz = model.recipe.mz
    return [
        f"m/z {mass_text(mz, mz[column])}" + ("" if rank < markers else ", no marker")
        for rank, column in enumerate(ion_columns(model))
    ]


def _figures(model: Model, pixels: Pixels, title: str) -> dict[str, Figure]:
    """A colour means the same in every image."""
    likeliest = pixels.probabilities.argmax(axis=1)
    has_class = np.isin(pixels.verdicts, [IDENTIFIED, UNCERTAIN])
    drawn_classes = np.concatenate([likeliest[has_class], pixels.labels[pixels.labels >= 0]])
    palette = image_figures.Palette.of(model.classes, drawn_classes)
    has_ions = np.isfinite(pixels.ions).any()
    limits = np.nanquantile(pixels.ions, [0.01, 0.99], axis=0).T if has_ions else None
    scale = style.scale_name(model.recipe, model.transform)

    figures = {}
    for code in range(min(len(pixels.images), _MOST_IMAGES)):
        rows = np.flatnonzero(pixels.places[:, 0] == code)
        places = pixels.places[rows, 1:]
        figures[f"map_{code + 1}"] = image_figures.map_figure(
            places, pixels.verdicts[rows], likeliest[rows], pixels.labels[rows], palette, title
        )
        if limits is not None:
            figures[f"ions_{code + 1}"] = image_figures.ions_figure(
                places, pixels.ions[rows], limits, _ion_titles(model), scale
            )
    return figures


def _page(
    model: Model,
    pixels: Pixels,
    title: str,
    sentences: list[str],
    warnings: list[str],
    pages: dict[str, str] | None,
) -> Report:
    figures = _figures(model, pixels, title)
    if len(pixels.images) > _MOST_IMAGES:
        warnings = [*warnings, f"Only the first {_MOST_IMAGES} of the {len(pixels.images)} images are drawn."]
    details = {topic: model.describe()[topic] for topic in ("classes", "recipe", "versions")}
    names = pixels.images[:_MOST_IMAGES]
    return build(
        "images.html", figures, pages, sentences=sentences, warnings=warnings, names=names, details=details
    )


def for_calls(model: Model, tally: Tally, warnings: list[str]) -> Report:
    results = [result for result in tally.results if is_pixel(result.call.columns)]
    columns, codes = (
        [result.call.columns for result in results],
        {name: k for k, name in enumerate(model.classes)},
    )
    nothing, even = np.full(ion_columns(model).size, np.nan), np.zeros(len(codes))
    pixels = Pixels(
        list(dict.fromkeys(row["image"] for row in columns)),
        pixel_places(columns),
        np.array([even if result.probabilities is None else result.probabilities for result in results]),
        np.array([result.verdict.kind if result.verdict else NO_SIGNAL for result in results]),
        np.array([codes.get(row.get("label", ""), -1) for row in columns]),
        np.array([nothing if result.call.intensity is None else result.call.intensity for result in results]),
    )
    return _page(
        model,
        pixels,
        "The calls",
        [verdicts.count_sentence(tally), *verdicts.limits_of(model)],
        warnings,
        None,
    )


def for_study(model: Model, study: Study, results: Results, pages: dict[str, str]) -> Report:
    by_repeat = results.verdicts()
    assert study.pixels is not None and by_repeat is not None
    images, ions = list(dict.fromkeys(study.sheet.columns["image"])), study.data[:, ion_columns(model)]
    pixels = Pixels(
        images, study.pixels, results.probabilities[0, 0], by_repeat[0], study.cohort.labels, ions
    )
    sentences = [
        "Each annotated pixel was called by a model that had not seen its group.",
        "For a map of every pixel, run gpda predict on the image, with --report.",
    ]
    return _page(model, pixels, "The calls, with groups held out", sentences, [], pages)
