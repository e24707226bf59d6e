"""What varies between subjects for other reasons than their class: batches, pairs and covariates."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gpda_cli.data import Array

#: A singular value below this is rounding error, and spans nothing.
_RANK_TOLERANCE = 1e-8


def indicators(codes: Array) -> Array:
    """Dummy variables: from codes (n,), a matrix (n, distinct codes) with a single 1 in each row."""
    return (codes[:, None] == np.unique(codes)).astype(float)


def means_by(codes: Array, values: Array, kept: Array | None = None) -> Array:
    """The mean (codes, ...) of the rows of `values` (n, ...) that have each code from 0.

    `kept` (n,) is a mask of the rows to use. The sum goes a row at a time, so that `values` is not copied.
    """
    rows = np.arange(len(codes)) if kept is None else np.flatnonzero(kept)
    sizes = np.bincount(codes[rows])
    means = np.zeros((len(sizes), *values.shape[1:]), values.dtype)
    for row in rows:
        means[codes[row]] += values[row] / int(sizes[codes[row]])
    return means


def orthonormal(columns: Array) -> Array:
    """An orthonormal basis (N, rank) of the space that the `columns` (N, C) span."""
    vectors, singular_values, _ = np.linalg.svd(columns, full_matrices=False)
    return vectors[:, singular_values > _RANK_TOLERANCE]


@dataclass(frozen=True, eq=False)
class Design:
    """A linear model with one row for each of N subjects:

        value = block + batch + covariates · slopes + class + error

    All but the class are nuisance terms. They are projected out of the values and of the class indicators
    alike, which by the Frisch-Waugh-Lovell theorem leaves the same estimates as fitting everything at once.

    labels (N,)          each subject's class
    blocks (N,)          its group, in a paired study, where groups hold several classes; otherwise all 0
    batches (N, B)       the share of its spectra in each batch
    covariates (N, C)    numbers such as age, or None
    """

    labels: Array
    blocks: Array
    batches: Array
    covariates: Array | None = None

    @classmethod
    def plain(cls, labels: Array) -> "Design":
        """One-way analysis of variance, with no nuisance term but the overall mean."""
        return cls(labels, blocks=np.zeros_like(labels), batches=np.zeros((len(labels), 0)))

    @classmethod
    def of(cls, labels: Array, groups: Array, batches: Array, covariates: Array | None = None) -> "Design":
        """The design of these subjects, whose `groups` (N,) become blocks if the study is paired.

        It is, if groups of several classes hold at least half the subjects and compare all the classes.
        """
        unpaired = cls(labels, np.zeros_like(labels), batches, covariates)
        blocks = np.unique(groups, return_inverse=True)[1]
        has_partner = np.bincount(blocks)[blocks] > 1
        if has_partner.mean() < 0.5:
            return unpaired
        paired = cls(labels, blocks, batches, covariates)
        blocks_alone = cls(labels, blocks, batches[:, :0])
        compares_all_classes = blocks_alone.contrasts.shape[1] == labels.max()
        return paired if compares_all_classes and paired.residual_df > 0 else unpaired

    def with_covariates_only(self) -> "Design":
        """The design with its covariates alone: no batches, and no pairs."""
        return replace(Design.plain(self.labels), covariates=self.covariates)

    def of_rows(self, rows: Array, groups: Array) -> "Design":
        """The design of some of the subjects. `groups` (N,) are those of all of them."""
        covariates = None if self.covariates is None else self.covariates[rows]
        return Design.of(self.labels[rows], groups[rows], self.batches[rows], covariates)

    @property
    def is_paired(self) -> bool:
        return bool(self.blocks.any())

    @property
    def is_nested(self) -> bool:
        """Whether the batches are nested in the classes, or nearly: few hold several classes.

        Comparing whole batches then tells more than comparing within them.
        """
        if self.batches.shape[1] < 2:
            return False
        if self.covariates is not None:
            return replace(self, covariates=None).is_nested
        if not self.contrasts.size:
            return True
        is_member = indicators(self.labels)
        # The share of the labels' variance that is left within batches is the design's efficiency.
        efficiency = (self.residuals(is_member) ** 2).sum() / (self._within_blocks(is_member) ** 2).sum()
        effective_subjects = efficiency * len(is_member)
        occupied_cells = np.count_nonzero(is_member.T @ self.batches)
        # A comparison of whole batches would have one unit for each occupied cell. It is the cruder test, so
        # it is preferred only where it has twice as many.
        return bool(2 * effective_subjects < occupied_cells)

    def _within_blocks(self, values: Array) -> Array:
        if self.is_paired:
            return values - means_by(self.blocks, values)[self.blocks]
        return values - values.mean(axis=0)

    @cached_property
    def _nuisance_basis(self) -> Array:
        """An orthonormal basis of the batches and covariates, within blocks."""
        columns = self.batches if self.covariates is None else np.hstack([self.batches, self.covariates])
        return orthonormal(self._within_blocks(columns))

    def residuals(self, values: Array) -> Array:
        """The `values` (N, ...) less what the nuisance terms explain of them. The class effects stay in."""
        values = self._within_blocks(values)
        basis = self._nuisance_basis.astype(values.dtype)
        if not basis.size:
            return values
        coefficients = np.tensordot(basis.T, values, 1)
        return values - np.tensordot(basis, coefficients, 1)

    @cached_property
    def contrasts(self) -> Array:
        """An orthonormal basis (N, at most K - 1) of the class differences that no nuisance term hides."""
        return orthonormal(self.residuals(indicators(self.labels)))

    @property
    def nuisance_df(self) -> int:
        """The degrees of freedom that the nuisance terms take, with the overall mean."""
        return int(self.blocks.max()) + 1 + self._nuisance_basis.shape[1]

    @property
    def has_nuisance_terms(self) -> bool:
        """Whether it has any besides the overall mean."""
        return self.nuisance_df > 1

    @property
    def residual_df(self) -> int:
        """The degrees of freedom of the error."""
        return len(self.labels) - self.nuisance_df - self.contrasts.shape[1]

    @property
    def df_ratio(self) -> float:
        """The residual degrees of freedom of the classes alone, N - K, over those of the whole design."""
        return (len(self.labels) - np.unique(self.labels).size) / self.residual_df

    def class_effects(self, values: Array) -> Array:
        """Least squares estimates (K, P) from `values` (N, P). They sum to 0, and what is hidden gets 0."""
        return self._to_class_effects @ values

    @cached_property
    def _to_class_effects(self) -> Array:
        return np.linalg.pinv(self.residuals(indicators(self.labels)), _RANK_TOLERANCE)

    def adjusted(self, values: Array) -> Array:
        """The `values` (N, P) as they would be in an average block and batch, at average covariates."""
        effects = self.class_effects(values)[self.labels]
        without_effects = values - effects
        return self.residuals(without_effects) + effects + without_effects.mean(axis=0)


def class_mean_weights(labels: Array, batches: Array, weights: Array) -> Array:
    """The matrix (K, n) that turns n spectra into each class's mean in an average batch.

    `labels`, `batches` and `weights` have one entry a spectrum. The fit is weighted least squares of
    spectrum = class + batch, with a ridge on the batch offsets that is worth one subject. So where batch and
    label cannot be told apart, the class takes it all. A class with no weight gets zeros.
    """
    unadjusted = (labels == np.arange(labels.max() + 1)[:, None]) * weights
    unadjusted /= np.maximum(unadjusted.sum(axis=1, keepdims=True), 1e-12)
    if not batches.any():
        return unadjusted

    in_batch = indicators(batches)  # (n, B)
    shares_by_class = unadjusted @ in_batch  # (K, B)
    within_class = in_batch - shares_by_class[labels]
    weighted = within_class.T * weights
    ridge = np.eye(in_batch.shape[1])
    to_batch_offsets = np.linalg.solve(weighted @ within_class + ridge, weighted)  # (B, n)

    overall_shares = weights @ in_batch / weights.sum()
    imbalance = (shares_by_class - overall_shares) * unadjusted.any(axis=1, keepdims=True)
    return unadjusted - imbalance @ to_batch_offsets
