"""A tree of spectra or classes, and its clusters.

The tree is Ward's (1963), "Hierarchical grouping to optimize an objective function", with 1 - similarity as
the squared distance. It joins the two branches that add least to the scatter within the clusters. Average
linkage would spend its first clusters on single odd spectra.

Nodes are numbered as in scipy: the n leaves come first, and then the n - 1 forks in the order of joining.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.cluster import hierarchy
from scipy.spatial.distance import squareform

from gpda_cli.data import Array
from gpda_cli.model.cohort import by_first_appearance
from gpda_cli.model.identify.similarity import ABOVE_CHANCE

#: Ward's method lets a large cluster swallow a lone relative. So branches that are this many times as far
#: apart as the members of a cluster stay apart.
_FAR_APART = 3
#: Keeps rounding from parting exact copies.
_ROUNDING = 1e-5


@dataclass(frozen=True, eq=False)
class Tree:
    """`linkage` (n - 1, 4) is scipy's: each fork's two branches, its height, and its number of leaves."""

    linkage: Array

    @classmethod
    def of(cls, similarities: Array) -> "Tree":
        """From the symmetric `similarities` (n, n), of which 1 is the highest."""
        distances = 1 - squareform(similarities, checks=False).astype(float)
        np.sqrt(np.maximum(distances, 0, out=distances), out=distances)
        return cls(hierarchy.linkage(distances, "ward"))

    @property
    def leaf_count(self) -> int:
        return len(self.linkage) + 1

    @cached_property
    def branches(self) -> list[list[int]]:
        """The two nodes that each fork joins."""
        return self.linkage[:, :2].astype(int).tolist()

    @cached_property
    def order(self) -> Array:
        """The leaves (n,), as they lie along the tree."""
        return hierarchy.leaves_list(self.linkage)

    @property
    def _costs(self) -> Array:
        """What each fork (n - 1,) adds to the scatter. For two leaves, that is 1 - their similarity."""
        return self.linkage[:, 2] ** 2

    @cached_property
    def dissimilarities(self) -> Array:
        """For each fork (n - 1,), the mean of 1 - similarity between the leaves of its two branches.

        That is the squared distance between the branches' centres, plus the variance within each.
        """
        sizes = np.append(np.ones(self.leaf_count), self.linkage[:, 3])
        sums_of_squares = np.zeros(len(sizes))
        dissimilarities = np.zeros(len(self.linkage))
        for fork, (branches, cost) in enumerate(zip(self.branches, self._costs, strict=True)):
            between_centres = cost / 2 * np.sum(1 / sizes[branches])
            dissimilarities[fork] = between_centres + np.sum(sums_of_squares[branches] / sizes[branches])
            sums_of_squares[self.leaf_count + fork] = sums_of_squares[branches].sum() + cost / 2
        return dissimilarities

    @cached_property
    def heights(self) -> Array:
        """Where each node (2n - 1,) is drawn: at its dissimilarity, but never below a fork within it."""
        return np.append(np.zeros(self.leaf_count), self._highest_within(self.dissimilarities))

    def cut_by_count(self, clusters: int) -> Array:
        """Each leaf's cluster (n,), once the last joins are undone."""
        return self._clusters(is_parted=np.arange(1, self.leaf_count) > self.leaf_count - clusters)

    def cut_by_similarity(self, similarity: float) -> Array:
        """Each leaf's cluster (n,), where no two branches that are less similar on average are joined."""
        return self._clusters(is_parted=self.dissimilarities > 1 - similarity + _ROUNDING)

    def own_cut(self) -> Array:
        """Each leaf's cluster (n,), at the last join that the scatter within the clusters accounts for.

        A join's cost over the mean cost of those before it is Hartigan's index, or an F ratio. It is about 1
        for two replicates. It grows with the size of the clusters even where nothing differs, since the tree
        seeks out the widest split of each. The limit is the square root of 1 + their mean size.
        """
        costs, joins = self._costs, np.arange(1, self.leaf_count)
        scatter_after = np.cumsum(costs) / joins
        scatter_before = np.append(costs[0], scatter_after[:-1])
        mean_sizes = self.leaf_count / (self.leaf_count - joins)
        is_accounted_for = costs <= scatter_before * np.sqrt(1 + mean_sizes) + _ROUNDING
        last = np.flatnonzero(is_accounted_for)[-1]

        farthest = min(_FAR_APART * scatter_after[last] + _ROUNDING, 1 - ABOVE_CHANCE)
        return self._clusters(is_parted=(np.arange(len(costs)) > last) | (self.dissimilarities > farthest))

    def _clusters(self, is_parted: Array) -> Array:
        """Numbered from 0 along the tree. A fork above one that `is_parted` (n - 1,) is parted too."""
        criterion = self._highest_within(is_parted)
        codes = hierarchy.fcluster(self.linkage, 0.5, "monocrit", monocrit=criterion)
        clusters = np.empty(self.leaf_count, int)
        clusters[self.order] = by_first_appearance(codes[self.order])[1]
        return clusters

    def _highest_within(self, values: Array) -> Array:
        """For each fork, the highest of the `values` (n - 1,) of itself and of the forks in its branches."""
        linkage = self.linkage.copy()
        linkage[:, 2] = values
        return hierarchy.maxdists(linkage)


@dataclass(frozen=True, eq=False)
class Cluster:
    """Its `members`, and the `representative` among them, which is the most similar to the rest.

    `similarity` is the mean between two members, or NaN if there is only one.
    """

    members: Array
    representative: int
    similarity: float

    @classmethod
    def of(cls, members: Array, similarities: Array) -> "Cluster":
        """`similarities` (n, n) are those of all the leaves, with 1 on the diagonal."""
        sums = np.array([similarities[member, members].sum(dtype=float) - 1 for member in members])
        pairs = len(members) * (len(members) - 1)
        # Rounded, so that the first of two equally central members is chosen on every machine.
        return cls(members, int(members[sums.round(4).argmax()]), sums.sum() / pairs if pairs else np.nan)
