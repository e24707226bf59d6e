"""Draw a tree of spectra or classes, with the heat map of their similarities."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.patches import Patch, Rectangle

from gpda_cli.data import Array, encode, runs
from gpda_cli.model.identify.clusters import Tree
from gpda_cli.report import style
from gpda_cli.report.style import Figure
from gpda_cli.signal.sampling import coarse

#: A heat map has room for the names of this many rows.
MOST_NAMED = 60
#: A taller tree of names would be too long to read, and too slow to draw.
MOST_IN_NAMED_TREE = 600
#: A larger heat map is averaged down to this many rows, which is more than a page shows.
_MOST_ROWS = 1000
#: The inches that a row with a name takes.
_ROW_HEIGHT = 0.15
#: A shorter label, such as R or S, may be in a name by chance.
_SHORTEST_TELLING_LABEL = 4
_BETWEEN_CLUSTERS = "#AAAAAA"


@dataclass(frozen=True, eq=False)
class Leaves:
    """What is known of a tree's n leaves.

    `labels` colour them, and may all be blank. `clusters` (n,) are codes from 0, if the tree was cut.
    """

    names: Sequence[str]
    labels: Sequence[str]
    clusters: Array | None = None


def heat_map_figure(tree: Tree, similarities: Array, leaves: Leaves) -> Figure:
    """The tree beside the `similarities` (n, n). Too many leaves to name get the names of their clusters."""
    count = tree.leaf_count
    height = float(np.clip(1.6 + 1.4 * _ROW_HEIGHT * count, 3.2, 1.6 + _ROW_HEIGHT * MOST_NAMED))
    figure, (branches, heat_map) = style.new_figure(10, height, 1, 2, width_ratios=[1, 2.2])
    _draw_tree(branches, tree, leaves)

    step = -(-count // _MOST_ROWS)
    by_column = np.array([coarse(similarities[row, tree.order], step) for row in tree.order])
    picture = heat_map.imshow(
        coarse(by_column.T, step),
        cmap="Blues",
        vmin=0,
        vmax=1,
        aspect="auto",
        interpolation="none",
        extent=(-0.5, count - 0.5, count - 0.5, -0.5),
    )
    figure.colorbar(picture, label="Similarity", location="bottom", shrink=0.5, aspect=30, pad=0.01)
    for start, stop in _cluster_spans(tree, leaves):
        corner, side = (start - 0.5, start - 0.5), stop - start
        heat_map.add_patch(Rectangle(corner, side, side, fill=False, edgecolor="k", linewidth=0.7))

    heat_map.set_xticks([])
    heat_map.spines[:].set_visible(False)
    _name_rows(heat_map, _each_leaf(tree, leaves) if count <= MOST_NAMED else _large_runs(tree, leaves))
    _add_legend(figure, leaves)
    return figure


def named_tree_figure(tree: Tree, leaves: Leaves) -> Figure:
    """The tree alone, as tall as its names need."""
    figure, axes = style.new_figure(10, 1 + _ROW_HEIGHT * tree.leaf_count)
    # Working out the margins would measure every name, and take longer than drawing.
    figure.set_layout_engine(None)
    margin = 0.5 / figure.get_figheight()
    figure.subplots_adjust(left=0.02, right=0.42, bottom=margin, top=1 - margin)
    _draw_tree(axes, tree, leaves)
    axes.tick_params(top=True, labeltop=True)
    _name_rows(axes, _each_leaf(tree, leaves))
    for start, stop in _cluster_spans(tree, leaves)[::2]:
        axes.axhspan(start - 0.5, stop - 0.5, 0, 2.4, color="#EEEEEE", linewidth=0, zorder=0, clip_on=False)
    return figure


def _draw_tree(axes: Any, tree: Tree, leaves: Leaves) -> None:
    """The root is on the left. Each leaf ends in a bar in the colour of its label."""
    count, across = tree.leaf_count, 1 - tree.heights
    down = np.append(np.argsort(tree.order), np.zeros(count - 1))
    # The clusters that each node's leaves are in.
    held = [{0}] * count if leaves.clusters is None else [{code} for code in leaves.clusters.tolist()]
    forks, colours = [], []
    for node, (upper, lower) in enumerate(tree.branches, start=count):
        down[node] = (down[upper] + down[lower]) / 2
        held.append(held[upper] | held[lower])
        corners = (upper, upper), (node, upper), (node, lower), (lower, lower)
        forks.append([(across[x], down[y]) for x, y in corners])
        colours.append("k" if held[upper] & held[lower] else _BETWEEN_CLUSTERS)
    axes.add_collection(LineCollection(forks, colors=colours, linewidths=0.8 if count <= MOST_NAMED else 0.5))

    span = max(float(tree.heights[-1]), 0.01)
    bar_width = 0.05 * span * any(leaves.labels)
    for label, colour in _label_colours(leaves).items():
        rows = runs(np.array([leaves.labels[leaf] == label for leaf in tree.order]))
        for start, stop in rows:
            axes.add_artist(Rectangle((1, start - 0.5), bar_width, stop - start, color=colour, linewidth=0))
    axes.set(xlim=(1 - 1.03 * span, 1 + bar_width), ylim=(count - 0.5, -0.5), yticks=[])
    axes.set(xlabel="Mean similarity between branches")
    axes.locator_params(axis="x", nbins=5)
    axes.spines["left"].set_visible(False)


def _label_colours(leaves: Leaves) -> dict[str, str]:
    """As a model of these labels would colour its classes."""
    return {label: style.colour(k) for k, label in enumerate(sorted(set(leaves.labels) - {""}))}


def _add_legend(figure: Figure, leaves: Leaves) -> None:
    """More labels than colours get none. They are written beside the rows."""
    colours = _label_colours(leaves)
    if 0 < len(colours) <= len(style.COLOURS):
        style.legend(figure, [Patch(color=colour) for colour in colours.values()], list(colours))


def _cluster_spans(tree: Tree, leaves: Leaves) -> list[tuple[int, int]]:
    return [] if leaves.clusters is None else _spans(leaves.clusters[tree.order])


def _spans(codes: Array) -> list[tuple[int, int]]:
    """The start and the stop of each run of equal codes."""
    edges = [0, *(np.flatnonzero(np.diff(codes)) + 1).tolist(), len(codes)]
    return list(pairwise(edges))


def _each_leaf(tree: Tree, leaves: Leaves) -> dict[float, str]:
    """By row, the leaf's cluster and name, and its label if the name does not say it."""
    names: dict[float, str] = {}
    for row, leaf in enumerate(tree.order):
        name, label = leaves.names[leaf], leaves.labels[leaf]
        cluster = "" if leaves.clusters is None else f"{leaves.clusters[leaf] + 1}: "
        names[row] = cluster + style.on_one_line(name)
        is_in_name = len(label) >= _SHORTEST_TELLING_LABEL and label in name
        if label and not is_in_name:
            names[row] += f" ({style.on_one_line(label)})"
    return names


def _large_runs(tree: Tree, leaves: Leaves) -> dict[float, str]:
    """By its middle row, the name of each cluster, or else of each run of one label, that has room for it."""
    labels, codes = encode([leaves.labels[leaf] for leaf in tree.order])
    names: dict[float, str] = {}
    for start, stop in _cluster_spans(tree, leaves) or _spans(codes):
        if stop - start < tree.leaf_count / MOST_NAMED:
            continue
        present = np.unique(codes[start:stop])
        label = style.on_one_line(labels[np.bincount(codes[start:stop]).argmax()])
        label += f" +{len(present) - 1}" if len(present) > 1 else ""
        if leaves.clusters is not None:
            number = leaves.clusters[tree.order[start]] + 1
            label = f"{number}: {label}" if label else str(number)
        names[(start + stop - 1) / 2] = label
    return names


def _name_rows(axes: Any, names: dict[float, str]) -> None:
    """Plain text is several times as quick to draw as ticks are."""
    axes.set_yticks([])
    for row, name in names.items():
        axes.text(1.01, row, name, transform=axes.get_yaxis_transform(), va="center", fontsize=8)
