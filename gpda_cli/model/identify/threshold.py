"""How sure a call must be to count as identified."""

from dataclasses import dataclass

import numpy as np

from gpda_cli.data import Array

#: The lowest threshold, however well less sure calls did on held-out subjects.
SURE = 0.9
#: The share of identified calls that may be wrong.
MOST_WRONG = 0.05
#: In a faint study, the surest few calls are often all right by luck. So their error rate is shrunk towards
#: that of all the calls, as if more subjects had shown the latter: this many if the model did no better than
#: guessing, and fewer in proportion to its errors.
_PRIOR_SUBJECTS = 80
#: Fewer subjects than this do not outweigh a study that was too often wrong as a whole. By the rule of three,
#: they could not rule out 10% of errors. Ruling out 5% would take 60, which would silence most small studies.
_FEWEST_CHOSEN = 30
#: A smaller difference in similarity tells nothing, however alike a spectrum and its class are.
LEAST_LEAD = 0.12
#: Keeps a divisor above 0, and keeps the rounding of a sum of weights from deciding a comparison.
_LEAST = 1e-9


@dataclass(frozen=True, eq=False)
class HeldOutCalls:
    """The true `labels` (n,) of held-out spectra, and whether each was called rightly.

    A subject's `weights` (n,) add up to 1.
    """

    labels: Array
    is_right: Array
    weights: Array

    def threshold(self, probabilities: Array) -> float:
        """The least of their `probabilities` (n,) from which the calls are reliable, or else infinity."""
        for threshold in [SURE, *np.unique(probabilities[probabilities > SURE]).tolist()]:
            if self.are_reliable(probabilities >= threshold):
                return threshold
        return np.inf

    def are_reliable(self, is_chosen: Array) -> bool:
        """Whether the chosen (n,) calls were wrong seldom enough for such calls to be identified.

        An empty choice passes if all the calls together were wrong no more often than `MOST_WRONG`.
        """
        subjects = max(self.weights.sum(), _LEAST)
        error_rate = self.weights @ ~self.is_right / subjects
        chosen_subjects = self.weights @ is_chosen
        if error_rate > MOST_WRONG + _LEAST and chosen_subjects < _FEWEST_CHOSEN - _LEAST:
            return False

        class_shares = np.bincount(self.labels, self.weights) / subjects
        error_of_guessing = max(1 - class_shares @ class_shares, _LEAST)
        prior_subjects = _PRIOR_SUBJECTS * error_rate / error_of_guessing
        errors = self.weights @ (is_chosen & ~self.is_right) + prior_subjects * error_rate
        return bool(errors <= MOST_WRONG * (chosen_subjects + prior_subjects) + _LEAST)


def taxon_threshold(probabilities: Array, labels: Array, weights: Array, taxa: Array) -> float:
    """`HeldOutCalls.threshold` for a rank, from the held-out `probabilities` (n, K) of the classes.

    `taxa` (K,) are the classes' codes at that rank. A taxon is as probable as its classes together.
    """
    called = taxa[probabilities.argmax(axis=1)]
    probability_of_called = np.sum(probabilities, axis=1, where=taxa == called[:, None])
    return HeldOutCalls(taxa[labels], called == taxa[labels], weights).threshold(probability_of_called)


def has_clear_lead(similarities: Array) -> Array:
    """Whether (...) the best of the `similarities` (..., K) to the classes stands out from the second.

    This serves where no held-out spectrum could calibrate a probability. The best class must be twice as
    similar as the second, or else half as far from a similarity of 1, and lead by `LEAST_LEAD` at least.
    """
    ascending = np.sort(similarities, axis=-1)
    best, second = ascending[..., -1], ascending[..., -2]
    return best - second >= np.maximum(np.minimum(best / 2, 1 - best), LEAST_LEAD)
