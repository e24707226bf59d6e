"""The page of images: each one's class map, its annotation and ion images of the strongest markers."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gpda_cli.data import Array, is_pixel, mass_text, pixel_places
from gpda_cli.jobs.cv.results import Results
from gpda_cli.jobs.intake.study import Study
from gpda_cli.jobs.predict.job import Tally
from gpda_cli.model.identify.verdict import NO_SIGNAL, UNKNOWN
from gpda_cli.report import style, verdicts
from gpda_cli.report.page import Report, build
from gpda_cli.report.style import Figure
from gpda_cli.trained import Model

_IONS = 4
_MOST_IMAGES = 24
_MOST_ACROSS = 3000
_GREY, _EMPTY = "#999999", "#EBEBEB"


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


def _picture(axes: Any, places: Array, values: Array, title: str, **look: Any) -> Any:
    corner, size = places.min(axis=0), np.ptp(places, axis=0) + 1
    shrink = -(-size.max() // _MOST_ACROSS)
    canvas = np.full((*(-(-size[::-1] // shrink)), *values.shape[1:]), 1.0 if values.ndim > 1 else np.nan)
    x, y = ((places - corner) // shrink).T
    canvas[y, x] = values
    axes.set_title(title, loc="left", fontsize=9)
    extent = np.array([corner[0], corner[0] + size[0], corner[1] + size[1], corner[1]]) - 0.5
    return axes.imshow(canvas, extent=tuple(extent), interpolation="nearest", **look)


def _map_figure(model: Model, pixels: Pixels, rows: Array, title: str) -> Figure:
    from matplotlib.colors import to_rgb
    from matplotlib.patches import Patch

    palette = np.array([to_rgb(style.colour(k)) for k in range(len(model.classes))] + [to_rgb(_EMPTY)])
    places, probabilities, labels = pixels.places[rows, 1:], pixels.probabilities[rows], pixels.labels[rows]
    chance = 1 / len(model.classes)
    certainty = 0.15 + 0.85 * np.clip(
        (probabilities.max(axis=1, keepdims=True) - chance) / (1 - chance), 0, 1
    )
    colours = 1 - certainty * (1 - palette[probabilities.argmax(axis=1)])
    for kind, colour in ((UNKNOWN, _GREY), (NO_SIGNAL, _EMPTY)):
        colours[pixels.verdicts[rows] == kind] = to_rgb(colour)
    count, (width, height) = 1 + bool(np.any(labels >= 0)), np.ptp(places, axis=0) + 1
    figure, panels = style.new_figure(
        5 * count + (count == 1), 1.2 + float(np.clip(4.4 * height / width, 1, 6)), 1, count, squeeze=False
    )
    _picture(panels[0, 0], places, colours, f"{title}; paler is less sure")
    if count > 1:
        _picture(panels[0, 1], places, palette[labels], "Annotation")
    for axes in panels[0]:
        axes.set(xlabel="x", ylabel="y")
        axes.locator_params(integer=True)
    names = [*model.classes[:30], UNKNOWN, NO_SIGNAL + " or not annotated" * (count > 1)]
    style.legend(figure, [Patch(color=colour) for colour in (*palette[:-1][:30], _GREY, _EMPTY)], names)
    return figure


def _ions_figure(model: Model, pixels: Pixels, rows: Array) -> Figure:
    places, count = pixels.places[rows, 1:], pixels.ions.shape[1]
    width, height = np.ptp(places, axis=0) + 1
    figure, panels = style.new_figure(
        10, 1.3 + float(np.clip(2.3 * height / width, 0.6, 4)), 1, count, squeeze=False
    )
    markers = model.fitted.markers.count() if model.fitted.markers else 0
    for i, (axes, column) in enumerate(zip(panels[0], ion_columns(model), strict=True)):
        low, high = np.nanquantile(pixels.ions[:, i], [0.01, 0.99])
        name = f"m/z {mass_text(model.recipe.mz, model.recipe.mz[column])}" + ", no marker" * (i >= markers)
        picture = _picture(axes, places, pixels.ions[rows, i], name, cmap="viridis", vmin=low, vmax=high)
        axes.set(xticks=[], yticks=[])
        axes.spines[:].set_visible(False)
        figure.colorbar(
            picture, location="bottom", shrink=0.8, label=style.scale_name(model.recipe, model.transform)
        )
    return figure


def _page(
    model: Model,
    pixels: Pixels,
    title: str,
    sentences: list[str],
    warnings: list[str],
    pages: dict[str, str] | None,
) -> Report:
    figures = {}
    for code in range(min(len(pixels.images), _MOST_IMAGES)):
        rows = np.flatnonzero(pixels.places[:, 0] == code)
        figures[f"map_{code + 1}"] = _map_figure(model, pixels, rows, title)
        if np.isfinite(pixels.ions).any():
            figures[f"ions_{code + 1}"] = _ions_figure(model, pixels, rows)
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
