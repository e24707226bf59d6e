"""Figures of a model and of its preprocessing."""

from typing import Any

import numpy as np

from gpda_cli.data import Array, Spectrum
from gpda_cli.evaluate.case import choose_case
from gpda_cli.report import style
from gpda_cli.report.drawing import drawing
from gpda_cli.report.style import Figure
from gpda_cli.trained import Model

#: With more classes than this, their spreads would hide the means.
MOST_SPREADS = 4


def has_regions(model: Model) -> bool:
    """Among peaks, regions and their inclusion would only repeat the markers."""
    return model.axis.is_curve


def difference_trace(model: Model) -> tuple[str, Array]:
    means = model.fitted.locations.means
    case = choose_case(model.classes, model.case)
    if case and len(means) == 2:
        control = 1 - case.code
        return f"{case.name} less {model.classes[control]}", means[case.code] - means[control]
    return "Highest less lowest class", np.ptp(means, axis=0)


def spectra_figure(model: Model, spans: list[list[float]]) -> Figure:
    """`spans` are the m/z ranges to shade."""
    mz, locations = model.recipe.mz, model.fitted.locations
    heights = [4, 1.6, 1] if has_regions(model) else [4, 1.6]
    figure, panels = style.new_figure(10, 5.8, len(heights), sharex=True, height_ratios=heights)
    top, middle = panels[:2]
    handles: list[Any] = []
    draw = drawing(model.axis.is_curve)
    for k, mean in enumerate(locations.means[: style.MOST_CLASSES_NAMED]):
        handles.append(draw.plot(top, mz, mean, linewidth=0.8, **style.line(k)))
        if len(model.classes) <= MOST_SPREADS and locations.spreads is not None:
            draw.band(top, mz, mean - locations.spreads[k], mean + locations.spreads[k], style.colour(k))
    for start, end in spans:
        top.axvspan(start, end, color=style.SHADE, alpha=0.5, linewidth=0.6, zorder=0)
    name, trace = difference_trace(model)
    draw.plot(middle, mz, trace, color="k", linewidth=0.6)
    middle.set(ylabel=style.wrapped(name, 20))
    if has_regions(model):
        draw.plot(panels[2], mz, locations.inclusion, color=style.GREY, linewidth=0.8)
        panels[2].set(ylabel="Inclusion\nprobability", ylim=(-0.05, 1.05))
    top.set(ylabel=style.scale_name(model.recipe, model.transform), xlim=(mz[0], mz[-1]))
    panels[-1].set(xlabel="m/z")
    style.legend(figure, handles, model.classes[: style.MOST_CLASSES_NAMED])
    return figure


def length_scale_figure(model: Model) -> Figure:
    mz = model.recipe.mz
    figure, axes = style.new_figure(10, 2.4)
    axes.plot(mz, model.fitted.locations.length_scale * np.gradient(mz), linewidth=0.7, **style.line(0))
    axes.set(xlabel="m/z", ylabel="Length scale, m/z (log axis)", yscale="log", xlim=(mz[0], mz[-1]))
    axes.yaxis.set_major_formatter("{x:g}")
    axes.yaxis.set_minor_formatter("")
    return figure


def convergence_figure(model: Model) -> Figure:
    elbo = model.fitted.diagnostics.elbo
    figure, axes = style.new_figure(5, 2.6)
    axes.plot(np.arange(1, len(elbo) + 1), elbo, marker="o", markersize=3, **style.line(0))
    axes.set(xlabel="Cycle", ylabel="ELBO (nats)")
    axes.ticklabel_format(style="plain", useOffset=False)
    axes.xaxis.get_major_locator().set_params(integer=True)
    return figure


def steps_figure(name: str, stages: list[tuple[str, Spectrum]]) -> Figure:
    figure, panels = style.new_figure(10, 0.6 + 1.3 * len(stages), len(stages), sharex=True, squeeze=False)
    for axes, (title, spectrum) in zip(panels[:, 0], stages, strict=True):
        draw = drawing(is_curve=not spectrum.centroided)
        draw.plot(axes, spectrum.mz, spectrum.intensity, linewidth=0.5, **style.line(0))
        axes.set(ylabel="Intensity")
        axes.set_title(title, loc="left", fontsize=9)
    panels[-1, 0].set(xlabel="m/z")
    figure.suptitle(name)
    return figure
