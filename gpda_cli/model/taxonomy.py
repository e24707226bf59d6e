"""The broader names of the classes, such as the genus of each species."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gpda_cli.data import Array, encode

#: What the tables call the narrowest rank, whose taxa are the classes themselves.
LABEL_RANK = "label"


@dataclass(frozen=True, eq=False)
class Rank:
    """A level of a classification. Its `heading` is such as "genus".

    `taxa` has the name of each of the K classes at that level, which is blank for a class that has none.
    """

    heading: str
    taxa: list[str]

    @cached_property
    def codes(self) -> Array:
        """Each class's taxon (K,), numbered from 0. A class with no name is a taxon of its own."""
        distinct_names = [taxon or f"\0{place}" for place, taxon in enumerate(self.taxa)]
        return encode(distinct_names)[1]

    @property
    def taxon_count(self) -> int:
        return int(self.codes.max()) + 1

    def of_classes(self, classes: Array) -> "Rank":
        """For a model that has only these classes."""
        return Rank(self.heading, [self.taxa[k] for k in classes])


def taxa_of_spectra(ranks: Sequence[Rank], labels: Array) -> Array | None:
    """From the `labels` (n,), each spectrum's taxon (n, R) at each rank. None if there are no ranks."""
    return np.column_stack([rank.codes[labels] for rank in ranks]) if ranks else None
