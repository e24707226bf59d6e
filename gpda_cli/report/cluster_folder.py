"""The folder that `gpda cluster` writes, and the sentences that sum it up."""

from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from gpda_cli import __version__
from gpda_cli.errors import ConfigError
from gpda_cli.io.files.output import together, write_text
from gpda_cli.io.tables.trees import newick, write_similarities
from gpda_cli.io.tables.writing import write_table
from gpda_cli.jobs.cluster import Clustering
from gpda_cli.model.identify.clusters import LEAST_OF_REPLICATES, Cluster
from gpda_cli.report import tree_figures
from gpda_cli.report.near_limits import short_of
from gpda_cli.report.page import Report, build
from gpda_cli.rounding import proportion
from gpda_cli.trained import flagged_lines

FILES = {
    "clusters.csv": "Each spectrum's cluster, and whether it is the one to keep",
    "tree.nwk": "The tree in Newick format, for programs such as iTOL and FigTree",
    "similarity.csv": "The similarity of every spectrum to every other",
}


def outputs(folder: Path) -> list[Path]:
    return [folder / name for name in ("index.html", *FILES)]


def check_replaceable(folder: Path) -> None:
    """`gpda run` writes an index.html too."""
    if (folder / "index.html").exists() and not (folder / "clusters.csv").exists():
        raise ConfigError(
            f"{folder / 'index.html'}: is not from `gpda cluster`, and would be lost. Give cluster a "
            "folder of its own."
        )


def write_folder(clustering: Clustering, name: str, folder: Path) -> None:
    """No file replaces its old version until all are written. `name` says what the inputs were."""
    samples, tree = clustering.sheet.samples, clustering.tree
    with together():
        write_table(folder / "clusters.csv", *clustering.table())
        write_text(folder / "tree.nwk", newick(samples, tree.branches, tree.heights))
        write_similarities(folder / "similarity.csv", samples, clustering.similarities)
        write_text(folder / "index.html", _page(clustering, name).html)


def summary(clustering: Clustering) -> list[str]:
    """How many clusters there are, how tight they are, and how the tree was cut."""
    clusters, count = clustering.clusters, len(clustering.codes)
    singles = sum(len(cluster.members) == 1 for cluster in clusters)
    sentences = [
        f"The {count:,} spectra form {len(clusters):,} {'cluster' if len(clusters) == 1 else 'clusters'}"
        + (f", {singles:,} of them a single spectrum." if singles else ".")
    ]
    if singles < len(clusters):
        similarity = float(np.nanmedian([cluster.similarity for cluster in clusters]))
        typical = short_of(similarity, LEAST_OF_REPLICATES)
        sentence = f"Within a cluster the similarity is typically {typical}, where 1 is a copy."
        if similarity < LEAST_OF_REPLICATES:
            sentence += " That is low for one isolate, so a cluster may hold several relatives."
        sentences.append(sentence)
    return [*sentences, _how_it_was_cut(clustering)]


def _how_it_was_cut(clustering: Clustering) -> str:
    cut = clustering.cut
    if cut.clusters is not None:
        return "The tree was cut into as many clusters as --clusters asked for."
    if cut.similarity is not None:
        return f"Branches were kept apart where their mean similarity is below {cut.similarity:g}, as asked."
    return (
        "gpda chose the cut: it joined branches for as long as they differed no more than the scatter within "
        "the clusters accounts for. Without replicates, a cluster may be a group of relatives. "
        "--similarity or --clusters overrules the cut."
    )


def _page(clustering: Clustering, name: str) -> Report:
    tree, record = clustering.tree, clustering.record
    leaves = tree_figures.Leaves(clustering.sheet.samples, clustering.labels, clustering.codes)
    figures = {"heat_map": tree_figures.heat_map_figure(tree, clustering.similarities, leaves)}
    if tree_figures.MOST_NAMED < tree.leaf_count <= tree_figures.MOST_IN_NAMED_TREE:
        figures["tree"] = tree_figures.named_tree_figure(tree, leaves)
    return build(
        "clusters.html",
        figures,
        name=name,
        sentences=summary(clustering),
        warnings=record.sentences(),
        names_each_row=tree.leaf_count <= tree_figures.MOST_NAMED,
        has_labels=any(clustering.labels),
        clusters=[_cluster_row(clustering, cluster) for cluster in clustering.clusters],
        files=FILES,
        details={
            "design": record.notes or ["no columns were used"],
            "flagged spectra": flagged_lines(record.flagged),
            "recipe": clustering.recipe.describe(),
            "versions": [f"gpda {__version__}"],
        },
    )


def _cluster_row(clustering: Clustering, cluster: Cluster) -> dict[str, Any]:
    samples, labels = clustering.sheet.samples, clustering.labels
    return {
        "representative": samples[cluster.representative],
        "members": [samples[row] for row in cluster.members],
        "similarity": "" if np.isnan(cluster.similarity) else proportion(cluster.similarity),
        "labels": Counter(labels[row] or "no label" for row in cluster.members).most_common(),
    }
