"""Replicates: folds that keep them together, and how much each counts."""

import numpy as np

from gpda_cli.data import Array


def assign_folds(labels: Array, groups: Array, folds: int, rng: "np.random.Generator") -> Array:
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


def comparable_replicates(labels: Array, subjects: Array) -> Array:
    """The rows to average, such that no class has clearly more replicates a subject than another.

    A mean of more replicates is less noisy, which would pass for a difference between the classes. So
    subjects keep their first few rows: as many as leaves the classes alike.
    """
    from scipy.special import chdtrc

    sizes, order = np.bincount(subjects), np.argsort(subjects, kind="stable")
    classes = labels[order[np.cumsum(sizes) - 1]]
    members = np.maximum(np.bincount(classes), 1)
    for most in np.unique(sizes)[::-1]:
        noise = 1 / np.minimum(sizes, most)
        between = members @ (np.bincount(classes, noise - noise.mean()) / members) ** 2
        if np.ptp(noise) == 0 or chdtrc(len(members) - 1, between / noise.var()) > 0.02:
            break
    place = np.empty(len(subjects), int)
    place[order] = np.arange(len(subjects)) - np.repeat(np.cumsum(sizes) - sizes, sizes)
    return place < most
