"""Name the components of a mixture, from the pure classes' mean spectra alone.

Intensities add up in a mixture. So the classes are chosen by forward selection: one is added at a time, in
the amount that fits best, for as long as that explains clearly more of the spectrum. The fit is judged on
square roots, so that a component's many small peaks count for more than one tall peak that it shares.
"""

from dataclasses import dataclass

import numpy as np

from gpda_cli.data import TINY, Array

MOST_COMPONENTS = 4
#: The amounts at which a class is tried, as multiples of the spectrum's total, and that of the first class.
_AMOUNTS = np.geomspace(0.03, 1.5, 13)
_FIRST_AMOUNT = 0.5
#: A further class must explain this share of what the others leave.
_LEAST_SHARE_OF_REST = 0.07
#: It must also explain this share of the whole, or more where the matcher cannot check the result.
_LEAST_SHARE_OF_WHOLE = 0.004
_LEAST_SHARE_OF_WHOLE_UNCHECKED = 0.03
#: Together they must explain this share. Otherwise the spectrum is of something else.
_LEAST_EXPLAINED = 0.4
#: Only so many of the classes that fit best alone are tried.
_MOST_CANDIDATES = 40
#: A peak of this many times a list's smallest height is as likely to be listed as not.
_DETECTION_LIMIT = 1.5


@dataclass(frozen=True)
class Mixture:
    """The classes, strongest first, and their shares of the signal."""

    classes: list[int]
    shares: list[float]


@dataclass(frozen=True, eq=False)
class _Problem:
    """The candidates' `templates` (C, P), and the `observed` (P,) square roots of the spectrum's shares."""

    templates: Array
    observed: Array
    detection_limit: float

    def explained(self, sums: Array) -> Array:
        """The share of the spectrum that each sum of templates (..., P) explains: a squared cosine."""
        expected = self._expected(sums)
        return (expected @ self.observed) ** 2 / (np.vecdot(expected, expected) + TINY)

    def rests_on_few_peaks(self, before: Array, after: Array, few: int) -> bool:
        """Whether the amounts `after` (C,) would fit no better than those `before`, but for a `few` peaks."""
        gains = np.sort(self._squared_errors(before) - self._squared_errors(after))
        return bool(gains[: len(gains) - few].sum() <= 0)

    def _squared_errors(self, amounts: Array) -> Array:
        """What these `amounts` (C,) leave unexplained at each peak (P,), once scaled to fit best."""
        expected = self._expected(amounts @ self.templates)
        scale = expected @ self.observed / (expected @ expected + TINY)
        return (self.observed - scale * expected) ** 2

    def _expected(self, sums: Array) -> Array:
        """A peak near the limit is often missing from a list, so less is expected of it."""
        return np.sqrt(sums) * sums / (sums + self.detection_limit)

    def with_best_addition(self, amounts: Array) -> Array:
        """The `amounts` (C,), with the one further class that helps most."""
        trials = amounts @ self.templates + _AMOUNTS[:, None, None] * self.templates
        explained = self.explained(trials) * (amounts == 0)
        best_amount, added = np.unravel_index(explained.argmax(), explained.shape)
        extended = amounts.copy()
        extended[added] = _AMOUNTS[best_amount] if amounts.any() else _FIRST_AMOUNT
        return extended

    def refitted(self, amounts: Array) -> Array:
        """The `amounts` (C,) after one round of coordinate ascent over the classes that have any."""
        amounts = amounts.copy()
        for candidate in np.flatnonzero(amounts):
            amounts[candidate] = 0
            trials = amounts @ self.templates + _AMOUNTS[:, None] * self.templates[candidate]
            amounts[candidate] = _AMOUNTS[self.explained(trials).argmax()]
        return amounts


def unmix(templates: Array, heights: Array, floor: float, is_unchecked: bool) -> Mixture | None:
    """The mixture that a spectrum is, or None if one class or none explains it.

    `templates` (K, P) and `heights` (P,) are intensities at the same peaks, and each template sums to 1.
    `floor` is the height of the smallest peak in a peak list, below which it would show none, or else 0.
    `is_unchecked` says that no matcher will check the result, so that more evidence is needed here.
    """
    total = heights.sum()
    if not total > 0:
        return None
    observed = np.sqrt(heights / total)
    candidates = np.argsort(-np.sqrt(templates) @ observed, kind="stable")[:_MOST_CANDIDATES]
    problem = _Problem(templates[candidates], observed, _DETECTION_LIMIT * floor / total + 1e-12)
    least_share_of_whole = _LEAST_SHARE_OF_WHOLE_UNCHECKED if is_unchecked else _LEAST_SHARE_OF_WHOLE
    # In a large library, some class has tall peaks just where a pure spectrum happens to be too high. Ten
    # times the classes give about one such coincidence more.
    is_large = len(templates) > _MOST_CANDIDATES
    coincidences = int(np.log10(len(templates))) if is_unchecked and is_large else 0

    amounts = np.zeros(len(candidates))
    unexplained = 1.0
    for step in range(min(MOST_COMPONENTS, len(candidates))):
        is_first = step == 0
        trial = problem.with_best_addition(amounts)
        # The cosine is blind to the amount of a single class, unless some of its peaks would be missed.
        if not is_first or floor > 0:
            trial = problem.refitted(trial)
        gain = unexplained - (1 - float(problem.explained(trial @ problem.templates)))
        if not is_first and gain < max(_LEAST_SHARE_OF_REST * unexplained, least_share_of_whole):
            break
        if not is_first and coincidences and problem.rests_on_few_peaks(amounts, trial, coincidences):
            break
        amounts = trial
        unexplained -= gain

    components = np.argsort(-amounts, kind="stable")[: np.count_nonzero(amounts)]
    if len(components) < 2 or 1 - unexplained < _LEAST_EXPLAINED:
        return None
    return Mixture(candidates[components].tolist(), (amounts[components] / amounts.sum()).tolist())
