"""What varies between subjects for other reasons than their class: batches, pairs and covariates."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gpda_cli.data import Array

_TOLERANCE = 1e-8


def indicators(codes: Array) -> Array:
    """Shape (rows, distinct codes)."""
    return (codes[:, None] == np.unique(codes)).astype(float)


def means_by(codes: Array, values: Array, kept: Array | None = None) -> Array:
    """The mean row of each code from 0, over the rows `kept`."""
    rows = np.arange(len(codes)) if kept is None else np.flatnonzero(kept)
    sizes = np.bincount(codes[rows])
    means = np.zeros((len(sizes), *values.shape[1:]), values.dtype)
    for row in rows:
        means[codes[row]] += values[row] / int(sizes[codes[row]])
    return means


def orthonormal(columns: Array) -> Array:
    """A basis of the space that the columns span."""
    vectors, values, _ = np.linalg.svd(columns, full_matrices=False)
    return vectors[:, values > _TOLERANCE]


@dataclass(frozen=True, eq=False)
class Design:
    """A linear model with one row a subject: an offset for each block, one for each batch, and the class.

    A block is a group that holds several classes, or else everyone. `batches` (N, B) is the share of each
    subject's spectra in each batch. `covariates` (N, C), such as age, each get a slope.
    """

    labels: Array
    blocks: Array
    batches: Array
    covariates: Array | None = None

    @classmethod
    def plain(cls, labels: Array) -> "Design":
        return cls(labels, np.zeros_like(labels), np.zeros((len(labels), 0)))

    @classmethod
    def of(cls, labels: Array, groups: Array, batches: Array, covariates: Array | None = None) -> "Design":
        """Pairs are used if they hold at least half the subjects and compare all the classes."""
        unpaired = cls(labels, np.zeros_like(labels), batches, covariates)
        blocks = np.unique(groups, return_inverse=True)[1]
        if np.mean(np.bincount(blocks)[blocks] > 1) < 0.5:
            return unpaired
        paired = cls(labels, blocks, batches, covariates)
        compares_all = cls(labels, blocks, batches[:, :0]).contrasts.shape[1] == labels.max()
        return paired if compares_all and paired.freedom > 0 else unpaired

    def without_batches(self) -> "Design":
        return replace(Design.plain(self.labels), covariates=self.covariates)

    def of_rows(self, rows: Array, groups: Array) -> "Design":
        covariates = None if self.covariates is None else self.covariates[rows]
        return Design.of(self.labels[rows], groups[rows], self.batches[rows], covariates)

    @property
    def is_paired(self) -> bool:
        return bool(self.blocks.any())

    @property
    def is_nested(self) -> bool:
        """Whether so few subjects share a batch with another class that whole batches tell more."""
        if self.batches.shape[1] < 2:
            return False
        if self.covariates is not None:
            return replace(self, covariates=None).is_nested
        member = indicators(self.labels)
        kept = (self.residuals(member) ** 2).sum() / (self._within_blocks(member) ** 2).sum()
        return not self.contrasts.size or kept * len(member) < 0.5 * np.count_nonzero(member.T @ self.batches)

    def _within_blocks(self, values: Array) -> Array:
        means = means_by(self.blocks, values)[self.blocks] if self.is_paired else values.mean(axis=0)
        return values - means

    @cached_property
    def _batch_basis(self) -> Array:
        columns = self.batches if self.covariates is None else np.hstack([self.batches, self.covariates])
        return orthonormal(self._within_blocks(columns))

    def residuals(self, values: Array) -> Array:
        """The values (N, ...) less what all but the labels explain of them."""
        values, basis = self._within_blocks(values), self._batch_basis.astype(values.dtype)
        return values - np.tensordot(basis, np.tensordot(basis.T, values, 1), 1) if basis.size else values

    @cached_property
    def contrasts(self) -> Array:
        """An orthonormal basis (N, at most K - 1) of the class differences that remain to be seen."""
        return orthonormal(self.residuals(indicators(self.labels)))

    @property
    def offsets(self) -> int:
        """How many offsets the residuals have lost."""
        return int(self.blocks.max()) + 1 + self._batch_basis.shape[1]

    @property
    def freedom(self) -> int:
        return len(self.labels) - self.offsets - self.contrasts.shape[1]

    def class_effects(self, values: Array) -> Array:
        """Least squares estimates (K, ...), which sum to 0. What batches hide is estimated as 0."""
        return np.linalg.pinv(self.residuals(indicators(self.labels)), _TOLERANCE) @ values

    def adjusted(self, values: Array) -> Array:
        """The values (N, P) as they would be in an average block and batch."""
        effects = self.class_effects(values)[self.labels]
        return self.residuals(values - effects) + effects + (values - effects).mean(axis=0)


def class_mean_weights(labels: Array, batches: Array, weights: Array) -> Array:
    """The (K, rows) matrix that gives each class's mean in an average batch, by weighted least squares.

    Each batch's offset is pulled towards 0 as if by one more subject, so that where batch and label cannot
    be told apart, the class takes it all. A class with no weight gets zeros.
    """
    plain = (labels == np.arange(labels.max() + 1)[:, None]) * weights
    plain /= np.maximum(plain.sum(axis=1, keepdims=True), 1e-12)
    if not batches.any():
        return plain
    member = indicators(batches)
    lean = plain @ member  # each class's share in each batch, (K, B)
    within = member - lean[labels]
    offsets = np.linalg.solve(
        within.T * weights @ within + np.eye(member.shape[1]), within.T * weights
    )  # (B, rows)
    return plain - (lean - weights @ member / weights.sum()) * plain.any(axis=1, keepdims=True) @ offsets
