"""One judgement from those of a sample's replicates."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from gpda_cli.data import Array
from gpda_cli.model.classify.calibration import softmax
from gpda_cli.model.identify.mixtures import Mixture
from gpda_cli.model.identify.threshold import SURE
from gpda_cli.model.identify.verdict import Judgement


@dataclass(frozen=True, eq=False)
class Pooled:
    """The `judgement` of the whole, the replicates that were `used`, and whether those `disagree`."""

    judgement: Judgement
    used: list[Judgement]
    disagree: bool


def pool(replicates: list[Judgement], log_priors: Array) -> Pooled:
    """Average the log likelihoods. They are not summed, since replicates are no fresh evidence.

    Blank replicates are left out, and then those that fit no class, unless none would remain. The others
    disagree if two of them are sure of different classes, under `log_priors` (K,). The whole is still an
    outlier if half of those with a signal are. Replicates that disagree get no similarities, and so no genus.
    """
    with_signal = [one for one in replicates if not one.no_signal] or replicates
    used = [one for one in with_signal if not one.fits_no_class] or with_signal

    log_likelihoods = np.array([one.log_likelihoods for one in used])
    is_called_surely = (softmax(log_likelihoods + log_priors) > SURE).any(axis=0)
    disagree = bool(np.count_nonzero(is_called_surely) > 1)

    # Replicates that disagree would match nothing on average, and the sample is uncertain, not unknown.
    matches = np.array([one.matches for one in used])
    is_mostly_typical = np.mean([one.is_typical for one in used], axis=0) >= 0.5
    peak_shifts = [one.peak_shift_ppm for one in used if one.peak_shift_ppm is not None]
    similarities = [one.similarities for one in with_signal if one.similarities is not None]
    judgement = Judgement(
        log_likelihoods=log_likelihoods.mean(axis=0),
        matches=matches.max(axis=0) if disagree else matches.mean(axis=0),
        is_typical=is_mostly_typical & (not disagree),
        outlier=2 * sum(one.outlier for one in with_signal) >= len(with_signal),
        similarities=np.mean(similarities, axis=0) if similarities and not disagree else None,
        usual_similarity=max(one.usual_similarity for one in used),
        threshold=max(one.threshold for one in used),
        has_clear_lead=not disagree and 2 * sum(one.has_clear_lead for one in used) >= len(used),
        other_scale=next(filter(None, (one.other_scale for one in used)), ""),
        other_units=next(filter(None, (one.other_units for one in used)), ""),
        peak_shift_ppm=float(np.median(peak_shifts)) if peak_shifts else None,
        no_signal=all(one.no_signal for one in replicates),
        trained_on=any(one.trained_on for one in replicates),
        mixture=_commonest_mixture(with_signal),
    )
    return Pooled(judgement, used, disagree)


def _commonest_mixture(replicates: list[Judgement]) -> Mixture | None:
    """None, unless at least half the replicates are mixed."""
    mixtures = [one.mixture for one in replicates if one.mixture]
    if 2 * len(mixtures) < len(replicates):
        return None
    counts = Counter(frozenset(mixture.classes) for mixture in mixtures)
    return max(mixtures, key=lambda mixture: counts[frozenset(mixture.classes)])
