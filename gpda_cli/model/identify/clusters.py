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

#: Repeated measurements of one isolate are seldom less similar than this.
LEAST_OF_REPLICATES = 0.7
#: The first joins, up to this share of the leaves, have too few before them to show the scatter.
_SHARE_OF_FIRST_JOINS = 0.2
#: These four were chosen on the sets of docs/benchmarks.md. A gap is a leap from below the first ratio, which
#: chance may reach, to above the second.
_BY_CHANCE, _BEYOND_CHANCE = 1.3, 1.7
#: An elbow is a rise by this factor from the lowest ratio so far, and to this ratio at least.
_RISE, _LEAST_RATIO = 1.1, 0.95
#: Ward's method lets a large cluster swallow a lone relative. So branches that are this many times as far
#: apart as the members of a cluster stay apart.
_FAR_APART = 3
#: Branches are not apart at all unless they are more than this many times as far apart.
_HARDLY_FARTHER = 1.15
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

    @cached_property
    def _sizes(self) -> Array:
        """Each node's number of leaves (2n - 1,)."""
        return np.append(np.ones(self.leaf_count), self.linkage[:, 3])

    @property
    def _costs(self) -> Array:
        """What each fork (n - 1,) adds to the scatter. For two leaves, that is 1 - their similarity."""
        return self.linkage[:, 2] ** 2

    @cached_property
    def _sums_of_squares(self) -> Array:
        """For each node (2n - 1,), the squared distances of its leaves from their centre, added up."""
        sums = np.zeros(len(self._sizes))
        for node, (branches, cost) in enumerate(
            zip(self.branches, self._costs, strict=True), self.leaf_count
        ):
            sums[node] = sums[branches].sum() + cost / 2
        return sums

    @cached_property
    def dissimilarities(self) -> Array:
        """For each fork (n - 1,), the mean of 1 - similarity between the leaves of its two branches.

        That is the squared distance between the branches' centres, plus the variance within each.
        """
        sizes, sums_of_squares = self._sizes[self.branches], self._sums_of_squares[self.branches]
        between_centres = self._costs / 2 * np.sum(1 / sizes, axis=1)
        return between_centres + np.sum(sums_of_squares / sizes, axis=1)

    @cached_property
    def heights(self) -> Array:
        """Where each node (2n - 1,) is drawn: at its dissimilarity, but never below a fork within it."""
        linkage = self.linkage.copy()
        linkage[:, 2] = self.dissimilarities
        return np.append(np.zeros(self.leaf_count), hierarchy.maxdists(linkage))

    def cut_by_count(self, clusters: int) -> Array:
        """Each leaf's cluster (n,), once the last joins are undone."""
        return self._clusters(is_parted=np.arange(1, self.leaf_count) > self.leaf_count - clusters)

    def cut_by_similarity(self, similarity: float) -> Array:
        """Each leaf's cluster (n,), where the tree as it is drawn is cut at this `similarity`."""
        return self._clusters(is_parted=self.heights[self.leaf_count :] > 1 - similarity + _ROUNDING)

    def own_cut(self) -> Array:
        """Each leaf's cluster (n,), where the joins begin to cost more than scatter explains."""
        # Exact copies are joined first, and say nothing of the scatter.
        copies = int(np.count_nonzero(self._costs < _ROUNDING))
        costs = self._costs[copies:]
        first_joins = max(int(_SHARE_OF_FIRST_JOINS * (len(costs) + 1)), 1)
        are_loose = self.dissimilarities[copies : copies + first_joins] > 1 - LEAST_OF_REPLICATES
        # Where few spectra or none are repeats, the scatter would be that between different isolates.
        joins = int(are_loose.argmax()) if are_loose.any() else _joins_of_replicates(costs, first_joins)
        scatter = costs[:joins].mean() if joins else 0
        farthest = min(_FAR_APART * scatter + _ROUNDING, 1 - ABOVE_CHANCE)
        is_later = np.arange(len(self.linkage)) >= copies + joins
        is_parted = (is_later & ~self._are_halves_of_a_cluster(is_later)) | (self.dissimilarities > farthest)
        return self._clusters(is_parted)

    def _are_halves_of_a_cluster(self, is_parted: Array) -> Array:
        """The forks (n - 1,) between two clusters whose members are about as like the other's as their own.

        The cut suits clusters of the mean size, and would halve one that is far larger than the rest.
        """
        within = 2 * self._sums_of_squares / np.maximum(self._sizes - 1, 1)
        are_alike = self.dissimilarities <= _HARDLY_FARTHER * within[self.branches].mean(axis=1)
        is_whole = np.append(np.ones(self.leaf_count, bool), ~is_parted)
        for fork in np.flatnonzero(is_parted & are_alike):
            is_whole[self.leaf_count + fork] = is_whole[self.branches[fork]].all()
        return is_parted & is_whole[self.leaf_count :]

    def _clusters(self, is_parted: Array) -> Array:
        """Numbered from 0 along the tree. At a fork that `is_parted` (n - 1,), the smaller branch leaves."""
        codes = np.arange(len(self._sizes))
        for fork in reversed(range(len(self.linkage))):
            smaller, larger = sorted(self.branches[fork], key=self._sizes.__getitem__)
            codes[larger] = codes[self.leaf_count + fork]
            if not is_parted[fork]:
                codes[smaller] = codes[larger]
        clusters = np.empty(self.leaf_count, int)
        clusters[self.order] = by_first_appearance(codes[self.order])[1]
        return clusters


def _joins_of_replicates(costs: Array, first_joins: int) -> int:
    """How many of the joins with these ascending `costs` are of spectra that differ only by their scatter.

    A join's cost over the mean cost of those before it is Hartigan's index, an F ratio. While replicates are
    joined, it grows more slowly than the square root of the clusters' mean size. So the index over that root
    starts near 1, and falls. Distinct organisms then make it leap. Where there is no such gap, as among close
    strains, the joins end at the elbow where it has risen again. The `first_joins` are taken as given.
    """
    joins = np.arange(1, len(costs) + 1)
    scatter_before = np.cumsum(costs)[:-1] / joins[:-1]
    mean_sizes = (len(costs) + 1) / (len(costs) + 1 - joins[1:])
    ratios = costs[1:] / scatter_before / np.sqrt(mean_sizes)

    ratios = ratios[first_joins - 1 :]
    above_chance = np.flatnonzero(ratios > _BY_CHANCE)
    if above_chance.size and ratios[above_chance[0]] > _BEYOND_CHANCE:
        return first_joins + int(above_chance[0])
    has_risen = ratios > np.maximum(_RISE * np.minimum.accumulate(ratios), _LEAST_RATIO)
    return first_joins + int(has_risen.argmax()) if has_risen.any() else len(costs)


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
