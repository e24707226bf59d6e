"""Replicates: folds that keep them together, and means that take equally many of them in each class."""

import numpy as np

from gpda_cli.data import Array

#: The classes count as unequal in their numbers of replicates if the test's p-value is no more than this.
_UNEQUAL_REPLICATES_LEVEL = 0.02


def assign_folds(labels: Array, groups: Array, folds: int, rng: "np.random.Generator") -> Array:
    """Each row's fold (n,) in a stratified cross-validation that keeps groups whole.

    `labels` (n,) and `groups` (n,) are codes from 0. The groups are dealt out greedily, the largest first and
    equals in a random order. No fold is empty if there are enough groups.
    """
    counts = np.zeros((groups.max() + 1, labels.max() + 1))
    np.add.at(counts, (groups, labels), 1)
    share_of_class = counts / np.maximum(counts.sum(axis=0), 1)
    shuffled = rng.permutation(len(counts))
    largest_first = shuffled[np.argsort(-counts[shuffled].sum(axis=1), kind="stable")]

    shares_in_fold = np.zeros((folds, counts.shape[1]))
    fold_sizes = np.zeros(folds)
    fold_of_group = np.zeros(len(counts), int)
    for group in largest_first:
        # It joins the fold that has least of its classes so far; of equals, the smallest.
        overlap = np.round(shares_in_fold @ share_of_class[group], 12)
        fold = np.lexsort((fold_sizes, overlap))[0]
        shares_in_fold[fold] += share_of_class[group]
        fold_sizes[fold] += counts[group].sum()
        fold_of_group[group] = fold
    return fold_of_group[groups]


def comparable_replicates(labels: Array, subjects: Array) -> Array:
    """A mask (n,) of the rows to average, such that no class has clearly more replicates than another.

    A mean of more replicates is less noisy, which would pass for a difference between the classes. So each
    subject keeps its first few rows: as many as leaves the classes alike. `subjects` (n,) are codes from 0.
    """
    replicates = np.bincount(subjects)
    by_subject = np.argsort(subjects, kind="stable")
    starts = np.cumsum(replicates) - replicates
    subject_labels = labels[by_subject[starts + replicates - 1]]
    for cap in np.unique(replicates)[::-1]:
        if _are_equally_noisy(np.minimum(replicates, cap), subject_labels):
            break
    rank_in_subject = np.empty(len(subjects), int)
    rank_in_subject[by_subject] = np.arange(len(subjects)) - np.repeat(starts, replicates)
    return rank_in_subject < cap


def _are_equally_noisy(replicates: Array, labels: Array) -> bool:
    """A χ² test that the variance of a subject's mean, 1 / replicates, is alike between the classes."""
    from scipy.special import chdtrc

    variances = 1 / replicates
    if np.ptp(variances) == 0:
        return True
    class_sizes = np.maximum(np.bincount(labels), 1)
    class_effects = np.bincount(labels, variances - variances.mean()) / class_sizes
    statistic = class_sizes @ class_effects**2 / variances.var()
    return bool(chdtrc(len(class_sizes) - 1, statistic) > _UNEQUAL_REPLICATES_LEVEL)
