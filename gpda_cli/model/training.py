"""The training set in a standard form, so that row order, class names and units cannot affect a fit."""

import hashlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gpda_cli.data import Array
from gpda_cli.errors import InputError
from gpda_cli.model.design import Design, class_mean_weights, indicators, means_by
from gpda_cli.model.folds import assign_folds, comparable_replicates, replicate_weights
from gpda_cli.parallel.blocks import blocks, fill, weighted_sums
from gpda_cli.signal.bands import band_pass, band_sizes, octaves, within_bands

INNER_FOLDS = 5
#: For each of four channels of evidence, this many reorderings of at most this many subjects.
_SHUFFLES, _MOST_SHUFFLED = 60, 256


@dataclass(frozen=True, eq=False)
class Training:
    """`standard` is (x - centre) / scale, with the mean and spread of all the spectra.

    Its rows are `order` of the caller's. Label k here is the caller's `classes[k]`.
    `folds`, `shuffles` and `lots` (a random order of the rows) are the random choices, made here so that
    stages may run in any order. Each column is the mean of `step` points of the caller's axis.
    """

    standard: Array
    centre: Array
    scale: Array
    labels: Array
    groups: Array
    batches: Array
    folds: Array
    shuffles: Array
    order: Array
    classes: Array
    class_means: Array
    class_spreads: Array
    pooled_spread: Array
    lots: Array
    covariates: Array | None
    step: int = 1

    @classmethod
    def of(
        cls,
        data: Array,
        labels: Array,
        groups: Array,
        batches: Array,
        rng: np.random.Generator,
        covariates: Array | None = None,
    ) -> "Training":
        member = labels == np.arange(labels.max() + 1)[:, None]
        sizes = member.sum(axis=1)
        means, squares = weighted_sums(member / sizes[:, None], data), np.zeros((len(sizes), data.shape[1]))
        for block in blocks(*data.shape):
            present = np.unique(labels[block])
            squares[present] += member[present, block] @ (data[block] - means[labels[block]]) ** 2
        centre, within = sizes @ means / len(data), squares.sum(axis=0) / len(data)
        total = within + sizes @ (means - centre) ** 2 / len(data)
        varies = total > 1e-24 * (centre**2).max()
        if not varies.any():
            raise InputError("all the spectra are the same, so there is nothing to learn. Check the inputs.")
        # The floor keeps a nearly constant location from looking important.
        scale = np.sqrt(total + 1e-3 * np.median(total[varies]))
        pooled = np.sqrt(
            squares.sum(axis=0) / max(len(data) - len(sizes), 1) + 1e-3 * (scale**2 - total) + 1e-4 * total
        )

        direction = np.random.default_rng(0).standard_normal(centre.size) / scale
        order = np.argsort(data @ direction, kind="stable")
        standard = np.empty(data.shape, np.float32)
        fill(standard, lambda block: (data[order[block]] - centre) / scale * varies, cells=1 << 16)
        classes, labels = _by_first_appearance(labels[order])
        groups = _by_first_appearance(groups[order])[1]
        folds = assign_folds(labels, groups, INNER_FOLDS, rng)
        shuffled = min(np.unique(groups * len(classes) + labels).size, _MOST_SHUFFLED)
        spreads = np.sqrt(squares / np.maximum(sizes - 1, 1)[:, None])
        return cls(
            standard,
            centre,
            scale,
            labels,
            groups,
            _by_first_appearance(batches[order])[1],
            folds,
            np.array([[rng.permutation(shuffled) for _ in range(_SHUFFLES)] for _ in range(4)]),
            order,
            classes,
            means[classes],
            spreads[classes],
            pooled,
            rng.spawn(1)[0].permutation(len(data)),
            None if covariates is None else covariates[order],
        )

    @cached_property
    def weights(self) -> Array:
        return replicate_weights(self.labels, self.groups)

    @cached_property
    def subjects(self) -> Array:
        """Each row's subject: the replicates of one group and class."""
        return _by_first_appearance(self.groups * len(self.classes) + self.labels)[1]

    @cached_property
    def is_library(self) -> bool:
        return is_library(np.bincount(self.of_subjects(self.labels)))

    @cached_property
    def log_priors(self) -> Array:
        return np.log(np.bincount(self.labels, self.weights) / self.weights.sum())

    @cached_property
    def splits(self) -> list[Array]:
        """The rows kept for training in each inner fold, and last of all every row."""
        return [self.folds != fold for fold in (*np.unique(self.folds), -1)]

    @cached_property
    def mean_weights(self) -> list[Array]:
        """Each split's weights (K, rows) of the class means: over subjects, and in an average batch."""
        return [class_mean_weights(self.labels, self.batches, self.weights * kept) for kept in self.splits]

    @cached_property
    def relative_scale(self) -> Array:
        """Times this, a standard spectrum has its own proportions again."""
        return (self.scale / self.scale.mean()).astype(np.float32)

    @cached_property
    def _bands(self) -> Array:
        every = octaves(self.scale.size)
        found = np.empty((len(self.standard), sum(band_sizes(self.scale.size, every))), np.float32)
        scale = self.relative_scale
        return fill(found, lambda block: band_pass(self.standard[block] * scale, every), cells=1 << 17)

    def in_bands(self, bands: range) -> Array:
        """The centred spectra in these bands."""
        return within_bands(self._bands, octaves(self.scale.size), bands, self.scale.size)

    def class_means_of(self, values: Array, kept: Array | None = None) -> Array:
        """Zero for a class that has no kept row."""
        member = (self.labels == np.arange(len(self.classes))[:, None]) & (True if kept is None else kept)
        return weighted_sums(member / np.maximum(member.sum(axis=1, keepdims=True), 1), values)

    @cached_property
    def design(self) -> Design:
        batches = self.by_subject(indicators(self.batches))
        covariates = None if self.covariates is None else self.by_subject(self.covariates)
        return Design.of(self.of_subjects(self.labels), self.of_subjects(self.groups), batches, covariates)

    @cached_property
    def comparable(self) -> Array:
        """The rows that make up the subjects' means.

        They are drawn by lot. The rows are sorted by their intensities, so a subject's first is not typical.
        """
        kept = np.empty(len(self.lots), bool)
        kept[self.lots] = comparable_replicates(self.labels[self.lots], self.subjects[self.lots])
        return kept

    def by_subject(self, values: Array) -> Array:
        """The mean row of each subject."""
        if self.subjects.max() + 1 == len(values):
            return values
        return means_by(self.subjects, values, self.comparable)

    @cached_property
    def subject_means(self) -> Array:
        return self.by_subject(self.standard)

    def of_subjects(self, row_values: Array) -> Array:
        """What all rows of a subject share, such as the label, once for each subject."""
        return row_values[np.unique(self.subjects, return_index=True)[1]]


def is_library(subjects: Array) -> bool:
    """Whether classes with these numbers of subjects have too few to hold any out."""
    return bool(subjects[subjects > 1].sum() <= len(subjects))


def _by_first_appearance(codes: Array) -> tuple[Array, Array]:
    """The distinct codes in the order in which they appear, and each row's place among them."""
    distinct, first, inverse = np.unique(codes, return_index=True, return_inverse=True)
    order = np.argsort(first)
    return distinct[order], np.argsort(order)[inverse]


def join_duplicates(fingerprints: list[bytes], groups: Array) -> Array:
    """Group codes under which identical spectra share a group, since a copy is no new evidence."""
    joined, first = groups.copy(), dict[bytes, int]()
    for row, mark in enumerate(fingerprints):
        twin = first.setdefault(mark, row)
        if joined[twin] != joined[row]:
            low, high = sorted((joined[twin], joined[row]))
            joined[joined == high] = low
    return np.unique(joined, return_inverse=True)[1]


def fingerprint(intensity: Array) -> bytes:
    return hashlib.sha256(np.ascontiguousarray(intensity).data).digest()


def short_fingerprint(intensity: Array) -> int:
    """Enough to know a training spectrum again, also after it was saved as text."""
    return int.from_bytes(fingerprint(intensity.astype(np.float32))[:7])
