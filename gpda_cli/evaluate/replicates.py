"""Recognise replicates from the spectra themselves.

A replicate has a few very close neighbours and then a gap. Classes, batches and other broad factors make
neighbours too, but no gap, and they are taken out or levelled first.
"""

import numpy as np
from scipy.linalg import eigh

from gpda_cli.data import Array, Sheet
from gpda_cli.model.axis import Axis
from gpda_cli.model.cohort import Cohort
from gpda_cli.model.design import means_by

_MOST_POINTS = 2500
_FEWEST_POINTS, _FEWEST_GROUPS = 50, 8
#: Distances are held between all groups, so a larger study is not searched.
_MOST_GROUPS = 4000
_LEVELLED_FACTORS = 8
_MOST_REPLICATES = 24
#: A gap is a neighbour at less than this share of the next one's distance.
_GAP = 0.7
#: The share of groups that must show one. It is higher where the user has already grouped the spectra.
_LEAST_SHARE, _LEAST_SHARE_GROUPED = 0.3, 0.55


def apparent_replicates(sheet: Sheet, data: Array, labels: Array, groups: Array, axis: Axis) -> Array:
    """`join_replicates`, but the groups that a user gave for peaks stand.

    Which peaks are picked depends on the run and the plate, and that makes close neighbours of strangers.
    """
    return (
        groups
        if not axis.is_curve and any(sheet.columns.get("group", []))
        else join_replicates(data, labels, groups)
    )


def join_replicates(data: Array, labels: Array, groups: Array) -> Array:
    """Group codes under which apparent replicates share a group: `groups` itself if there seem to be none."""
    cohort = Cohort.of(labels, groups)
    first, units = cohort.first_rows, cohort.subjects
    if data.shape[1] < _FEWEST_POINTS or not _FEWEST_GROUPS <= len(first) <= _MOST_GROUPS:
        return groups
    classes = labels[first]
    distance = _distances(means_by(units, data), classes)
    if distance is None:
        return groups
    np.fill_diagonal(distance, np.inf)
    order = np.argsort(distance, axis=1, kind="stable")[:, : min(_MOST_REPLICATES, len(first) // 4) + 1]
    nearest = np.take_along_axis(distance, order, axis=1) + 1e-9
    # Replicates share their class, and are less than half of it.
    possible = np.cumprod(classes[order[:, :-1]] == classes[:, None], axis=1) > 0
    possible &= 2 * np.arange(2, order.shape[1] + 1) <= np.bincount(classes)[classes, None]
    ratios = np.where(possible, nearest[:, :-1] / nearest[:, 1:], 1)
    gapped = ratios.min(axis=1) < _GAP
    if (
        gapped.mean() < (_LEAST_SHARE if len(first) == len(data) else _LEAST_SHARE_GROUPED)
        or gapped.sum() < 6
    ):
        return groups
    # Where replicates exist, leaving two apart does more harm than joining two strangers.
    last = ratios.shape[1] - 1 - np.argmax(ratios[:, ::-1] < _GAP, axis=1)
    beyond = float(np.quantile(nearest[np.arange(len(first)), last + 1][gapped], 0.5))
    return _join(distance, classes, groups[first], 0.95 * beyond)[units]


def _distances(spectra: Array, labels: Array) -> Array | None:
    """One less the correlation of what the class means leave, with the leading factors levelled."""
    step = -(-spectra.shape[1] // _MOST_POINTS)
    coarse = np.add.reduceat(spectra, np.arange(0, spectra.shape[1], step), axis=1)
    coarse -= means_by(labels, coarse)[labels]
    spread = coarse.std(axis=0)
    if not spread.any():
        return None
    tamed = np.arcsinh(coarse / (spread + 1e-9 * spread.max()))
    values = (tamed * np.sqrt(spread / spread.max())).astype(np.float32)
    products = values @ values.T
    count = max(min(_LEVELLED_FACTORS, len(values) // 5), 1)
    sizes, vectors = eigh(products, subset_by_index=[len(values) - count, len(values) - 1])
    products -= (vectors * (sizes - sizes[0])) @ vectors.T
    lengths = np.sqrt(np.maximum(np.diag(products), 1e-20))
    return np.maximum(1 - products / lengths / lengths[:, None], 0)


def _join(distance: Array, classes: Array, groups: Array, reach: float) -> Array:
    """Average linkage within each class. Units of one group stay together."""
    from scipy.cluster.hierarchy import DisjointSet, fcluster, linkage

    joined = DisjointSet(groups.tolist())
    for members in (np.flatnonzero(classes == k) for k in np.flatnonzero(np.bincount(classes) > 3)):
        tree = linkage(distance[np.ix_(members, members)][np.triu_indices(len(members), 1)], "average")
        _, first, clusters = np.unique(
            fcluster(tree, reach, "distance"), return_index=True, return_inverse=True
        )
        for member, leader in zip(members, members[first][clusters], strict=True):
            joined.merge(groups[member], groups[leader])
    return np.unique([joined[group] for group in groups], return_inverse=True)[1]
