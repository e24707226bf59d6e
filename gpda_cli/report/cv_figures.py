"""Figures of a cross-validation. All but the first show gpda alone."""

from typing import Any

import numpy as np

from gpda_cli.data import Array
from gpda_cli.evaluate.case import Case
from gpda_cli.evaluate.intervals import Interval, for_share
from gpda_cli.evaluate.scores import Scores
from gpda_cli.jobs.cv.results import Results
from gpda_cli.jobs.cv.stability import selection_rate
from gpda_cli.report import style
from gpda_cli.report.drawing import drawing
from gpda_cli.report.panels import held_against
from gpda_cli.report.style import Figure

#: Of more classes, only those with the least area under their ROC curves are coloured and named.
_MOST_CURVES_NAMED = 6


def methods_figure(results: Results, test: str, title: str) -> Figure:
    methods = results.run.methods
    figure, panels = style.new_figure(10, 1.2 + 0.28 * len(methods), 1, 3, sharey=True)
    titles = {"accuracy": "Accuracy", "auc": "AUC", "log_loss": "Log loss (lower is better)"}
    figure.suptitle(title, x=0, ha="left", fontsize=9)
    for axes, (name, label) in zip(panels, titles.items(), strict=True):
        for i in range(len(methods)):
            value, low, high = getattr(results.scores_in(test)[i], name)
            colour = "#999999" if i else "k"
            axes.errorbar(value, i, xerr=[[value - low], [high - value]], fmt="o", color=colour, markersize=4)
        axes.set(xlabel=label, ylim=(len(methods) - 0.5, -0.5))
        axes.grid(axis="x", alpha=0.3)
    panels[0].set_yticks(range(len(methods)), methods)
    return figure


def _square(x_label: str, y_label: str) -> tuple[Figure, Any]:
    figure, axes = style.new_figure(4.8, 4.6)
    axes.plot([0, 1], [0, 1], color="#BBBBBB", linewidth=0.8)
    axes.set(xlabel=x_label, ylabel=y_label, xlim=(-0.02, 1.02), ylim=(-0.02, 1.02))
    return figure, axes


def _roc_curve(scores: Scores, k: int) -> tuple[Array, Array]:
    """The false and the true positive rates of class `k` against the rest, with the repeats end to end."""
    is_of_class = np.tile(scores.labels == k, len(scores.ranked))
    cut_offs = np.unique(-scores.ranked[:, :, k].ravel(), return_inverse=True)[1]

    def rates(rows: Array) -> Array:
        return np.append(0, np.bincount(cut_offs, rows).cumsum()) / rows.sum()

    return rates(~is_of_class), rates(is_of_class)


def roc_figure(scores: Scores, classes: list[str], case: Case | None) -> Figure:
    """The curve of the `case`, or else one for each class."""
    has_case = case is not None and case.code in scores.present
    curves = {k: _roc_curve(scores, k) for k in ([case.code] if case and has_case else scores.present)}
    figure, axes = _square("False positive rate (1 - specificity)", "True positive rate (sensitivity)")

    named = list(curves)
    if len(curves) > _MOST_CURVES_NAMED:
        areas = {k: np.trapezoid(true, false) for k, (false, true) in curves.items()}
        named = sorted(curves, key=areas.__getitem__)[: _MOST_CURVES_NAMED - 1]
    handles = [axes.plot(*curves[k], linewidth=1.2, zorder=3, **style.line(k))[0] for k in named]
    names = [f"{classes[k]} as the case" if has_case else classes[k] for k in named]
    if others := [axes.plot(*curves[k], linewidth=0.8, color="#BBBBBB")[0] for k in curves if k not in named]:
        handles.append(others[0])
        names.append(f"The other {len(others)}, which do no worse")
    style.legend(figure, handles, names)
    return figure


def calibration_figure(scores: Scores) -> Figure:
    confidence = scores.probabilities.max(axis=-1)
    figure, axes = _square("Probability given to the call", "Share of calls that were right")
    bins = int(np.clip(np.unique(scores.subjects).size // 20, 2, 8))
    for cells in np.array_split(np.argsort(confidence, axis=None, kind="stable"), min(bins, confidence.size)):
        subjects = np.unique(scores.subjects[cells % confidence.shape[1]]).size
        _dot(axes, confidence.flat[cells].mean(), for_share(scores.correct.flat[cells].mean(), subjects), 0)
    return figure


def _dot(axes: Any, place: float, found: Interval, series: int) -> Any:
    reach = [[found.value - found.low], [found.high - found.value]]
    return axes.errorbar(
        place, found.value, yerr=reach, fmt="o", color=style.OTHER_COLOURS[series], markersize=4, linewidth=1
    )


def confusion_figure(scores: Scores, classes: list[str]) -> Figure:
    counts, room = scores.confusion, style.room_for(classes, 20)
    shares = 100 * counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
    side = float(np.clip(2.4 + 0.27 * len(classes), 3.6, 9)) + room
    figure, axes = style.new_figure(side + 0.9, side)
    figure.colorbar(
        axes.imshow(shares, cmap="Blues", vmin=0, vmax=100), label="% of the true class", shrink=0.7
    )
    for row, column in (
        np.argwhere(counts >= (0 if len(classes) <= 5 else 0.05)) if len(classes) <= 30 else ()
    ):
        colour = "w" if shares[row, column] > 60 else "k"
        axes.text(
            column, row, f"{round(counts[row, column], 1):g}", ha="center", va="center", color=colour, size=8
        )
    style.class_ticks(axes, classes, 30)
    step = -(-len(classes) // style.MOST_CLASSES_NAMED)
    axes.set_yticks(range(0, len(classes), step), style.tick_names(classes[::step], 20))
    axes.set(xlabel="Called", ylabel="True class")
    return figure


def panels_figure(results: Results) -> Figure:
    """How accuracy and AUC grow with the number of peaks in a panel."""
    sizes = list(results.panel_scores)
    figure, both_axes = style.new_figure(10, 3.2, 1, 2)
    titles = {"accuracy": "Accuracy", "auc": "AUC"}
    for axes, (measure, title) in zip(both_axes, titles.items(), strict=True):
        by_size = [getattr(scores, measure) for scores in results.panel_scores.values()]
        values, lows, highs = np.transpose(by_size)
        band = axes.fill_between(sizes, lows, highs, color=style.GREY, alpha=0.2, linewidth=0)
        (line,) = axes.plot(sizes, values, "o-", color="k", markersize=4, linewidth=1)
        whole = axes.axhline(getattr(results.scores[0], measure).value, color=style.GREY, linestyle="dashed")
        axes.set(xlabel="Peaks in the panel", ylabel=title, xscale="log")
        axes.set_xticks(sizes, map(str, sizes))
        axes.minorticks_off()
    style.legend(figure, [line, band, whole], ["Panel", "95% interval", held_against(results).capitalize()])
    return figure


def selection_figure(results: Results) -> Figure:
    mz = results.run.mz
    figure, axes = style.new_figure(10, 2.2)
    draw = drawing(results.run.axis.is_curve)
    draw.plot(axes, np.array(mz), selection_rate(results), linewidth=0.8, color="k")
    axes.set_title("With subjects held out", loc="left", fontsize=9)
    axes.set(
        xlabel="m/z",
        ylabel="Share of folds that\nselected the point",
        xlim=(mz[0], mz[-1]),
        ylim=(-0.05, 1.05),
    )
    return figure


def batch_figure(series: dict[str, tuple[Scores, Array]]) -> Figure:
    """Each series is scores and the batch of each of their rows."""
    names = sorted(
        {str(name) for _, batches in series.values() for name in batches}, key=lambda name: (len(name), name)
    )
    figure, axes = style.new_figure(float(np.clip(2 + 0.9 * len(names), 4.8, 10)), 3.2)
    handles = {}
    for i, (title, (scores, batches)) in enumerate(series.items()):
        for place, name in enumerate(names):
            if (rows := batches == name).any():
                handles[title] = _dot(
                    axes, place + 0.2 * i - 0.1 * (len(series) - 1), scores.share(scores.correct, rows), i
                )
    style.class_ticks(axes, [name or "(none)" for name in names], 70)
    axes.set(xlabel="Batch", ylabel="Accuracy", ylim=(0, 1.03), xlim=(-0.5, len(names) - 0.5))
    style.legend(figure, list(handles.values()), list(handles))
    return figure
