"""Figures of a cross-validation. All but the first show gpda alone."""

from typing import Any

import numpy as np

from gpda_cli.data import Array
from gpda_cli.evaluate.metrics import share_interval
from gpda_cli.jobs.cv_results import Results
from gpda_cli.report import style
from gpda_cli.report.style import Figure


def methods_figure(results: Results) -> Figure:
    methods = results.run.methods
    figure, panels = style.new_figure(10, 1 + 0.28 * len(methods), 1, 3, sharey=True)
    titles = {"accuracy": "Accuracy", "auc": "AUC", "log_loss": "Log loss (lower is better)"}
    for axes, (name, title) in zip(panels, titles.items(), strict=True):
        for i in range(len(methods)):
            value, low, high = results.interval(name, i)
            colour = style.GREY if i else style.COLOURS[0]
            axes.errorbar(value, i, xerr=[[value - low], [high - value]], fmt="o", color=colour, markersize=4)
        axes.set(xlabel=title, ylim=(len(methods) - 0.5, -0.5))
        axes.grid(axis="x", alpha=0.3)
    panels[0].set_yticks(range(len(methods)), methods)
    return figure


def _pooled(results: Results) -> tuple[Array, Array]:
    """gpda's probabilities and the true labels, with the repeats end to end."""
    return np.vstack(list(results.probabilities[0])), np.tile(results.labels, len(results.run.folds))


def _square(x_label: str, y_label: str) -> tuple[Figure, Any]:
    figure, axes = style.new_figure(4.8, 4.6)
    axes.plot([0, 1], [0, 1], color="#BBBBBB", linewidth=0.8)
    axes.set(xlabel=x_label, ylabel=y_label, xlim=(-0.02, 1.02), ylim=(-0.02, 1.02))
    return figure, axes


def roc_figure(results: Results) -> Figure:
    (probabilities, labels), classes = _pooled(results), results.run.classes
    figure, axes = _square("False positive rate", "True positive rate")
    handles: list[Any] = []
    for k in range(len(classes)) if len(classes) > 2 else [0]:
        level = np.unique(-probabilities[:, k], return_inverse=True)[1]
        rates = [
            np.append(0, np.bincount(level, side).cumsum()) / side.sum()
            for side in (labels != k, labels == k)
        ]
        handles += axes.plot(*rates, linewidth=1.2, **style.line(k))
    names = classes if len(classes) > 2 else [f"{classes[0]} as positive"]
    style.legend(figure, handles, names, 5 if max(map(len, names)) < 6 else 2)
    return figure


def calibration_figure(results: Results) -> Figure:
    probabilities, labels = _pooled(results)
    confidence, correct = probabilities.max(axis=1), probabilities.argmax(axis=1) == labels
    subjects = np.tile(results.run.subjects, len(results.run.folds))
    figure, axes = _square("Probability given to the call", "Share of calls that were right")
    for rows in np.array_split(np.argsort(confidence, kind="stable"), np.clip(subjects.max() // 20, 2, 8)):
        _share_with_interval(
            axes, confidence[rows].mean(), correct[rows].mean(), np.unique(subjects[rows]).size
        )
    return figure


def _share_with_interval(axes: Any, place: float, share: float, subjects: int) -> None:
    low, high = share_interval(share, subjects)
    reach = [[share - low], [high - share]]
    axes.errorbar(place, share, yerr=reach, fmt="o", color=style.COLOURS[0], markersize=4, linewidth=1)


def confusion_figure(results: Results) -> Figure:
    (probabilities, labels), names = _pooled(results), [style.wrapped(name) for name in results.run.classes]
    counts = np.zeros((len(names), len(names)))
    np.add.at(counts, (labels, probabilities.argmax(axis=1)), 1)
    shares = 100 * counts / counts.sum(axis=1, keepdims=True)
    side = float(np.clip(2.6 + 0.25 * len(names), 3.4, 10))
    figure, axes = style.new_figure(side + 0.9, side)
    figure.colorbar(
        axes.imshow(shares, cmap="Blues", vmin=0, vmax=100), label="% of the true class", shrink=0.7
    )
    for row, column in np.argwhere(counts) if len(names) <= 30 else ():
        share = shares[row, column]
        axes.text(
            column, row, f"{share:.0f}", ha="center", va="center", color="w" if share > 60 else "k", size=8
        )
    axes.set_xticks(range(len(names)), names, rotation=90 if len(names) * max(map(len, names)) > 30 else 0)
    axes.set_yticks(range(len(names)), names)
    axes.set(xlabel="Called", ylabel="True class")
    return figure


def selection_figure(results: Results) -> Figure:
    mz = results.run.mz
    figure, axes = style.new_figure(10, 2.2)
    axes.plot(mz, results.selection_rate, linewidth=0.8, **style.line(0))
    axes.set(
        xlabel="m/z",
        ylabel="Share of folds that\nselected the point",
        xlim=(mz[0], mz[-1]),
        ylim=(-0.05, 1.05),
    )
    return figure


def batch_figure(results: Results) -> Figure:
    batches, subjects = np.array(results.run.batches), np.array(results.run.subjects)
    names = sorted(set(results.run.batches), key=lambda name: (len(name), name))
    figure, axes = style.new_figure(float(np.clip(2 + 0.4 * len(names), 4.8, 10)), 3)
    for place, name in enumerate(names):
        rows = batches == name
        _share_with_interval(axes, place, results.correct[0][:, rows].mean(), np.unique(subjects[rows]).size)
    axes.set_xticks(
        range(len(names)), [style.wrapped(name) or "(none)" for name in names], rotation=90 * (len(names) > 5)
    )
    axes.set(xlabel="Batch", ylabel="Accuracy", ylim=(0, 1.03), xlim=(-0.5, len(names) - 0.5))
    return figure
