"""Name a spectrum's genus, or another broader taxon, where its class cannot be identified.

The ranks are tried from narrow to broad. The likeliest class's taxon is named if both of these hold:

1. The spectrum is *near* it: it fits one of its classes, or is as similar to one as a relative would be.
2. It is *sure*: the taxon is clearly the most similar, or else its classes together are as probable as
   held-out subjects showed to be needed.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gpda_cli.data import Array
from gpda_cli.model.identify.matcher import LEAST_MATCH
from gpda_cli.model.identify.similarity import ABOVE_CHANCE
from gpda_cli.model.identify.threshold import has_clear_lead
from gpda_cli.model.identify.verdict import UNCERTAIN, UNKNOWN, Judgement, Taxon, Verdict
from gpda_cli.model.taxonomy import Rank

#: The species of a genus share many peaks, and those of different genera few. So at these ranks a relative
#: needs only this share of the similarity that a class's own spectra have.
_BROAD_RANKS, _SHARE_AT_A_BROAD_RANK = ("genus", "family"), 0.5
#: Any other rank may be narrow, as the species of a library's strains are, and have close neighbours.
_SHARE_AT_ANOTHER_RANK = 0.75


def with_broader_name(
    verdict: Verdict,
    judgement: Judgement,
    probabilities: Array,
    ranks: Sequence[Rank],
    thresholds: Sequence[float],
) -> Verdict:
    """The `verdict`, with the narrowest taxon that can be trusted. One that gains a taxon is `uncertain`.

    `probabilities` (K,) are the classes'. `thresholds` has the probability that a taxon of each rank needs.
    """
    if verdict.kind not in (UNCERTAIN, UNKNOWN) or judgement.similarities is None or judgement.other_scale:
        return verdict
    likeliest = verdict.ranked[0]
    for rank, threshold in zip(ranks, thresholds, strict=True):
        is_member = rank.codes == rank.codes[likeliest]
        name = rank.taxa[likeliest]
        if not name or not _is_trusted(judgement, probabilities, is_member, rank, threshold):
            continue
        taxon, sentence = Taxon(rank.heading, name), f"Its {rank.heading} is most likely {name}."
        if verdict.kind == UNCERTAIN:
            return replace(verdict, taxon=taxon, reason=f"{verdict.reason} {sentence}")
        reason = f"It fits no class, but is like a relative that the model lacks. {sentence}"
        return replace(verdict, kind=UNCERTAIN, taxon=taxon, reason=reason, named=[likeliest])
    return verdict


def _is_trusted(
    judgement: Judgement, probabilities: Array, is_member: Array, rank: Rank, threshold: float
) -> bool:
    """Whether the spectrum is near the taxon whose classes are marked in `is_member` (K,), and sure of it."""
    assert judgement.similarities is not None
    similarity = judgement.similarities[is_member].max()
    similarity_of_rival = judgement.similarities[~is_member].max(initial=0)
    stands_out = similarity > similarity_of_rival and bool(
        has_clear_lead(np.array([similarity, similarity_of_rival]))
    )

    if _fits_a_class(judgement, is_member):
        is_probable = not judgement.is_by_peaks_alone and probabilities[is_member].sum() >= threshold
        return bool(stands_out or is_probable)
    if rank.heading.casefold() in _BROAD_RANKS:
        share = _SHARE_AT_A_BROAD_RANK
    elif rank.taxon_count > 1:
        share = _SHARE_AT_ANOTHER_RANK
    else:  # Such as the species of a study's patients. An outlier there is no relative.
        return False
    return bool(stands_out and similarity >= max(share * judgement.usual_similarity, ABOVE_CHANCE))


def _fits_a_class(judgement: Judgement, is_member: Array) -> bool:
    """A match of the peaks alone only says that they agree beyond chance, which is too little to go by."""
    if judgement.is_by_peaks_alone:
        return bool(judgement.is_typical[is_member].any())
    return not judgement.outlier and bool(judgement.matches[is_member].max() >= LEAST_MATCH)
