"""The training set in a standard form, so that row order, class names and units cannot affect a fit.

Shapes here and throughout `model`: n spectra of T points, from N subjects in K classes.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gpda_cli.data import Array
from gpda_cli.errors import InputError
from gpda_cli.model.cohort import Cohort, by_first_appearance
from gpda_cli.model.design import Design, class_mean_weights, indicators, means_by
from gpda_cli.model.folds import assign_folds, comparable_replicates
from gpda_cli.parallel.blocks import CACHED_CELLS, fill, weighted_sums
from gpda_cli.signal.bands import band_pass, band_sizes, octaves, within_bands

INNER_FOLDS = 5
#: The regions rest on four kinds of evidence, each calibrated on this many permutations of the labels.
_KINDS_OF_EVIDENCE = 4
_PERMUTATIONS = 60
#: More subjects than this hardly sharpen that calibration.
_MOST_PERMUTED_SUBJECTS = 256
#: This share of the median variance is added at every point, so that a nearly constant one cannot look
#: important once it is standardised.
_VARIANCE_FLOOR = 1e-3
#: The pooled variance gains these shares of that floor and of the point's total variance.
_POOLED_SHARE_OF_FLOOR = 1e-3
_POOLED_SHARE_OF_VARIANCE = 1e-4


@dataclass(frozen=True, eq=False)
class Training:
    """Standardised spectra, in an order and with class codes that depend on the spectra alone.

    standardised (n, T)   (x - centre) / scale, in single precision
    centre, scale (T,)    the mean and the standard deviation of all the spectra
    cohort                the design, in this order and with these codes
    order (n,)            the caller's row that each row is
    classes (K,)          the caller's code of each class
    class_means, class_spreads (K, T), pooled_spread (T,)
                          means and standard deviations within the classes, on the spectra's own scale
    step                  how many of the caller's points each column is the mean of

    Every random choice is drawn here, so that the stages of a fit may run in any order:

    folds (n,)            each row's inner fold, which keeps groups whole
    permutations          of the subjects, shape (kinds of evidence, permutations, subjects)
    random_order (n,)     a permutation of the rows, for choosing among a subject's replicates
    """

    standardised: Array
    centre: Array
    scale: Array
    cohort: Cohort
    order: Array
    classes: Array
    class_means: Array
    class_spreads: Array
    pooled_spread: Array
    folds: Array
    permutations: Array
    random_order: Array
    step: int = 1

    @classmethod
    def of(cls, spectra: Array, cohort: Cohort, rng: np.random.Generator, step: int = 1) -> "Training":
        """Standardise `spectra` (n, T), put them in their own order, and draw the random choices."""
        moments = _Moments.of(spectra, cohort.labels)
        centre, scale, varies = moments.centre, moments.scale, moments.varies

        # Sorting along one fixed direction gives the same order however the rows came.
        direction = np.random.default_rng(0).standard_normal(centre.size) / scale
        order = np.argsort(spectra @ direction, kind="stable")
        standardised, factor = np.empty(spectra.shape, np.float32), varies / scale
        for place, row in enumerate(order):
            np.multiply(spectra[row] - centre, factor, out=standardised[place])

        reordered = cohort.take(order)
        classes, labels = by_first_appearance(reordered.labels)
        recoded = Cohort(
            labels=labels,
            groups=by_first_appearance(reordered.groups)[1],
            batches=by_first_appearance(reordered.batches)[1],
            covariates=reordered.covariates,
            taxa=reordered.taxa,
        )

        folds = assign_folds(recoded.labels, recoded.groups, INNER_FOLDS, rng)
        permuted = min(recoded.subject_count, _MOST_PERMUTED_SUBJECTS)
        permutations = [
            [rng.permutation(permuted) for _ in range(_PERMUTATIONS)] for _ in range(_KINDS_OF_EVIDENCE)
        ]
        return cls(
            standardised=standardised,
            centre=centre,
            scale=scale,
            cohort=recoded,
            order=order,
            classes=classes,
            class_means=moments.class_means[classes],
            class_spreads=moments.class_spreads[classes],
            pooled_spread=moments.pooled_spread,
            folds=folds,
            permutations=np.array(permutations),
            random_order=rng.spawn(1)[0].permutation(len(spectra)),
            step=step,
        )

    @property
    def labels(self) -> Array:
        return self.cohort.labels

    @property
    def class_order(self) -> Array:
        """The code here of each of the caller's classes: shape (K,). It undoes `classes`."""
        return np.argsort(self.classes)

    @cached_property
    def splits(self) -> list[Array]:
        """A mask (n,) of the rows that each inner fold trains on, and last a mask of every row."""
        inner = [self.folds != fold for fold in np.unique(self.folds)]
        return [*inner, np.ones(len(self.folds), bool)]

    @cached_property
    def class_mean_weights(self) -> list[Array]:
        """For each split, the weights (K, n) that give the class means over subjects, in an average batch."""
        cohort = self.cohort
        return [
            class_mean_weights(cohort.labels, cohort.batches, cohort.weights * kept) for kept in self.splits
        ]

    def on_own_scale(self, standardised: Array) -> Array:
        """Rows (..., T) of `standardised`, or means of them, on the scale on which the spectra came."""
        return standardised * self.scale.astype(np.float32) + self.centre.astype(np.float32)

    def class_means_of(self, values: Array, kept: Array | None = None) -> Array:
        """The plain class means (K, P) of the `kept` rows of `values` (n, P). An absent class gets 0."""
        is_member = self.labels == np.arange(len(self.classes))[:, None]
        if kept is not None:
            is_member = is_member & kept
        sizes = np.maximum(is_member.sum(axis=1, keepdims=True), 1)
        return weighted_sums(is_member / sizes, values)

    @cached_property
    def relative_scale(self) -> Array:
        """Times this (T,), a standardised spectrum has its own proportions again."""
        return (self.scale / self.scale.mean()).astype(np.float32)

    def in_bands(self, bands: range) -> Array:
        """The centred spectra, split into these bands of length scale: shape (n, values in those bands)."""
        return within_bands(self._in_all_bands, octaves(self.scale.size), bands, self.scale.size)

    @cached_property
    def _in_all_bands(self) -> Array:
        bands = octaves(self.scale.size)
        scale = self.relative_scale
        values = np.empty((len(self.standardised), sum(band_sizes(scale.size, bands))), np.float32)
        return fill(values, lambda rows: band_pass(self.standardised[rows] * scale, bands), 2 * CACHED_CELLS)

    @cached_property
    def design(self) -> Design:
        """The linear model of the subjects, by which the markers compare the classes."""
        cohort = self.cohort
        return Design.of(
            labels=cohort.subject_labels,
            groups=cohort.groups[cohort.first_rows],
            batches=self.by_subject(indicators(cohort.batches)),
            covariates=None if cohort.covariates is None else self.by_subject(cohort.covariates),
        )

    @cached_property
    def region_design(self) -> Design:
        """`design`, less its batches where they are nested in the classes and would take every difference."""
        return self.design.with_covariates_only() if self.design.is_nested else self.design

    @cached_property
    def averaged_rows(self) -> Array:
        """A mask (n,) of the replicates that make up the subjects' means; see `comparable_replicates`.

        They are drawn at random. The rows are sorted by their intensities, so the first is not typical.
        """
        rows = self.random_order
        kept = np.empty(len(rows), bool)
        kept[rows] = comparable_replicates(self.labels[rows], self.cohort.subjects[rows])
        return kept

    def by_subject(self, values: Array) -> Array:
        """Each subject's mean (N, P) of `values` (n, P). With no replicates, that is `values` itself."""
        if self.cohort.subject_count == len(values):
            return values
        return means_by(self.cohort.subjects, values, self.averaged_rows)

    @cached_property
    def subject_means(self) -> Array:
        """Each subject's mean standardised spectrum: shape (N, T)."""
        return self.by_subject(self.standardised)


@dataclass(frozen=True, eq=False)
class _Moments:
    """Means and standard deviations at each point, as in `Training`. `varies` is false where all agree."""

    centre: Array
    scale: Array
    varies: Array
    class_means: Array
    class_spreads: Array
    pooled_spread: Array

    @classmethod
    def of(cls, spectra: Array, labels: Array) -> "_Moments":
        count = len(spectra)
        is_member = labels == np.arange(labels.max() + 1)[:, None]
        sizes = is_member.sum(axis=1)
        class_means = weighted_sums(is_member / sizes[:, None], spectra)
        class_squares = np.zeros_like(class_means)
        for spectrum, label in zip(spectra, labels, strict=True):
            class_squares[label] += np.square(spectrum - class_means[label])

        centre = sizes @ class_means / count
        within_squares = class_squares.sum(axis=0)
        variance = within_squares / count + sizes @ (class_means - centre) ** 2 / count
        varies = variance > 1e-24 * (centre**2).max()  # Anything less is rounding error.
        if not varies.any():
            raise InputError("all the spectra are the same, so there is nothing to learn. Check the inputs.")
        scale = np.sqrt(variance + _VARIANCE_FLOOR * np.median(variance[varies]))

        # Effect sizes divide by the pooled spread, so it stays above 0 where each class is constant.
        pooled_variance = within_squares / max(count - len(sizes), 1)
        floor_in_scale = scale**2 - variance
        pooled_variance += _POOLED_SHARE_OF_FLOOR * floor_in_scale + _POOLED_SHARE_OF_VARIANCE * variance
        return cls(
            centre=centre,
            scale=scale,
            varies=varies,
            class_means=class_means,
            class_spreads=np.sqrt(class_squares / np.maximum(sizes - 1, 1)[:, None]),
            pooled_spread=np.sqrt(pooled_variance),
        )
