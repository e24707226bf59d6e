"""The volcano plot: every peak's difference against the plain test's p-value."""

from typing import Any, NamedTuple

import numpy as np

from gpda_cli.data import Array, mass_text
from gpda_cli.evaluate.case import Case
from gpda_cli.model.markers.result import DEFAULT_RATE, Evidence, Markers
from gpda_cli.report import style
from gpda_cli.report.style import Figure
from gpda_cli.trained import Model

#: With more dots than this, a picture of them is smaller than their outlines.
_MOST_OUTLINED = 1500
_MARGIN = 1.15


class Differences(NamedTuple):
    """Each peak's place (P,) along the x axis, infinite where a mean is 0, and that axis's title."""

    values: Array
    title: str


def differences(markers: Markers, classes: list[str], case: Case | None) -> Differences:
    """The case against the mean of the other classes, or else the highest class against the lowest."""
    means = (markers.heights if markers.intensities is None else markers.intensities).astype(float)
    if case is None:
        peaks = np.arange(len(means))  # The classes are those of the marker table.
        upper, lower = (
            means[peaks, markers.heights.argmax(axis=1)],
            means[peaks, markers.heights.argmin(axis=1)],
        )
        which = "highest class", "lowest"
    else:
        others = [name for name in classes if name != case.name]
        upper, lower = means[:, case.code], np.delete(means, case.code, axis=1).mean(axis=1)
        which = case.name, others[0] if len(others) == 1 else "the mean of the other classes"
    if markers.intensities is None:
        return Differences(upper - lower, "Difference in mean: {} less {}".format(*which))
    with np.errstate(divide="ignore", invalid="ignore"):
        log_ratios = np.where(upper == lower, 0, np.log2(upper) - np.log2(lower))
    return Differences(log_ratios, "log2 fold change: {} over {}".format(*which))


def volcano_figure(model: Model, markers: Markers, evidence: Evidence, case: Case | None) -> Figure:
    x, title = differences(markers, model.classes, case)
    y = -np.log10(evidence.p_plain)
    is_infinite = np.isinf(x)
    edge = _MARGIN * (np.abs(x[~is_infinite]).max(initial=0) or 1)
    x = np.clip(x, -edge, edge)

    figure, axes = style.new_figure(8, 4.8)
    handles = {}
    for name, (is_of_kind, look) in _kinds_of_peak(markers, evidence).items():
        if is_of_kind.any():
            look |= {"linestyle": "", "markersize": 4, "rasterized": x.size > _MOST_OUTLINED}
            handles[f"{name} ({is_of_kind.sum():,})"] = axes.plot(x[is_of_kind], y[is_of_kind], **look)[0]
    passes = evidence.q_plain <= DEFAULT_RATE
    if passes.any():
        cut_off = axes.axhline(y[passes].min(), color=style.GREY, linestyle="dashed", linewidth=0.8)
        handles["The plain test's cut-off"] = cut_off
    for side in np.unique(x[is_infinite]):
        handles["Too little in one class to tell"] = axes.axvline(
            side, color=style.GREY, linestyle="dotted", linewidth=0.8
        )
    axes.axvline(0, color="#BBBBBB", linewidth=0.6, zorder=0)
    axes.set(xlabel=style.wrapped(title, 100), ylabel="-log10 p of the plain test")
    if case:
        axes.set(xlim=(-1.05 * edge, 1.05 * edge))

    masses = markers.places(model.recipe.mz)[:, 0]
    style.name_peak_dots(axes, x, y, [f"m/z {mass_text(model.recipe.mz, mz)}" for mz in masses], masses)
    style.legend(figure, list(handles.values()), list(handles))
    return figure


def _kinds_of_peak(markers: Markers, evidence: Evidence) -> dict[str, tuple[Array, dict[str, Any]]]:
    """By its name in the legend: a mask (P,) of each kind, and its look. The last is drawn on top."""
    is_marker, plain_alone = markers.q_value <= DEFAULT_RATE, markers.plain_alone()
    is_confirmed = is_marker & evidence.confirmed(DEFAULT_RATE)
    dark, gold, violet = style.OTHER_COLOURS[:3]
    return {
        "Neither": (~is_marker & ~plain_alone, {"marker": ".", "color": "#BBBBBB"}),
        "The plain test alone": (plain_alone, {"marker": "o", "color": violet, "fillstyle": "none"}),
        "Marker, and the plain test": (is_confirmed, {"marker": "o", "color": dark}),
        "Marker, not the plain test": (is_marker & ~is_confirmed, {"marker": "D", "color": gold}),
    }
