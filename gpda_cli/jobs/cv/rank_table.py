"""How often a cross-validation's names were right at each rank, by how much the model lacked."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gpda_cli.data import Array
from gpda_cli.evaluate.run import ABSENT, ABSENT_TAXA, Further, Part
from gpda_cli.jobs.cv.results import Results
from gpda_cli.model.taxonomy import LABEL_RANK, Rank

#: Stands in `left_out` where the model had the spectrum's own class.
NOTHING = "nothing"


class RankRow(NamedTuple):
    """The shares of each outcome at a `rank`, among the `spectra` whose `left_out` the model lacked."""

    left_out: str
    rank: str
    spectra: int
    right: float
    wrong: float
    unnamed: float


COLUMNS = list(RankRow._fields)


def rank_rows(results: Results) -> list[RankRow]:
    """A name counts at its own rank and at every broader one. There are no rows if the run has no ranks."""
    run = results.run
    if not run.ranks:
        return []
    ranks = [Rank(LABEL_RANK, run.classes), *run.broader_ranks]
    headings = [rank.heading for rank in ranks]

    outcomes: dict[tuple[str, str], Counter[str]] = defaultdict(Counter)
    spectra: dict[tuple[str, str], set[int]] = defaultdict(set)
    for fold, trained_classes in _folds_with_their_classes(results):
        assert fold.named_ranks is not None
        likeliest_classes = np.argmax(fold.probabilities[0], axis=1)
        for row, called, named_rank in zip(fold.rows, likeliest_classes, fold.named_ranks, strict=True):
            label = run.labels[row]
            known_ranks = [rank for rank in ranks if rank.taxa[label]]
            lacking = [
                rank.heading for rank in known_ranks if rank.codes[label] not in rank.codes[trained_classes]
            ]
            left_out = lacking[-1] if lacking else NOTHING
            if isinstance(fold, Part) and lacking:
                continue  # A class of one subject counts where it is left out as a class.
            for rank in known_ranks:
                spectra[left_out, rank.heading].add(row)
                is_named = named_rank in headings[: ranks.index(rank) + 1] and bool(rank.taxa[called])
                is_right = rank.codes[called] == rank.codes[label]
                outcome = "unnamed" if not is_named else "right" if is_right else "wrong"
                outcomes[left_out, rank.heading][outcome] += 1

    return [
        RankRow(left_out, heading, len(spectra[left_out, heading]), *_shares(outcomes[left_out, heading]))
        for left_out in (NOTHING, *headings)
        for heading in headings
        if spectra[left_out, heading]
    ]


def _folds_with_their_classes(results: Results) -> Iterator[tuple[Part | Further, Array]]:
    """The main folds and those that lack classes, each with the classes that it was trained on."""
    for part in results.parts:
        yield part, np.flatnonzero(part.shares)
    for fold in results.folds_of(ABSENT) + results.folds_of(ABSENT_TAXA):
        yield fold, np.setdiff1d(results.labels, results.labels[fold.rows])


def _shares(counts: Counter[str]) -> list[float]:
    return [round(counts[outcome] / counts.total(), 4) for outcome in ("right", "wrong", "unnamed")]
