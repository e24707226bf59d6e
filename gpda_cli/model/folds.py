"""Stratified folds that keep each group whole."""

import numpy as np

from gpda_cli.data import Array


def assign_folds(labels: Array, groups: Array, folds: int, rng: np.random.Generator) -> Array:
    """Each row's fold. Labels and groups are codes from 0, and no fold is empty if the groups suffice."""
    counts = np.zeros((groups.max() + 1, labels.max() + 1))
    np.add.at(counts, (groups, labels), 1)
    shares = counts / np.maximum(counts.sum(axis=0), 1)
    order = rng.permutation(len(counts))
    order = order[np.argsort(-counts[order].sum(axis=1), kind="stable")]
    filled, sizes = np.zeros((folds, counts.shape[1])), np.zeros(folds)
    fold_of_group = np.zeros(len(counts), int)
    for group in order:
        # The fold that has least of this group's classes; of equals, the smallest.
        fold = np.lexsort((sizes, np.round(filled @ shares[group], 12)))[0]
        filled[fold] += shares[group]
        sizes[fold] += counts[group].sum()
        fold_of_group[group] = fold
    return fold_of_group[groups]


def replicate_weights(labels: Array, groups: Array) -> Array:
    """Row weights under which the replicates of one group and class count as one subject."""
    _, subject, sizes = np.unique(
        groups * (labels.max() + 1) + labels, return_inverse=True, return_counts=True
    )
    return 1 / sizes[subject]
