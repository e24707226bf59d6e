"""Name the components of a mixture, from the pure classes' mean spectra alone.

Intensities add up in a mixture. So classes are added one at a time, each in the amount that fits best, for as
long as that explains clearly more of the spectrum. The fit is judged on square roots, so that a component's
many small peaks count for more than one tall peak that it shares with another.
"""

from dataclasses import dataclass

import numpy as np

from gpda_cli.data import Array

MOST_COMPONENTS = 4
_AMOUNTS = np.geomspace(0.03, 1.5, 13)
#: A further class must explain this share of what the others leave.
_LEAST_GAIN = 0.07
#: It must also explain this share of the whole: the second, where nothing else can check it.
_LEAST_PART = (0.004, 0.03)
#: Together they must explain this share. Otherwise the spectrum is of something else.
_LEAST_EXPLAINED = 0.4
_MOST_TRIED = 40


@dataclass(frozen=True)
class Mixture:
    """The classes, strongest first, and their shares of the signal."""

    classes: list[int]
    shares: list[float]


def unmix(templates: Array, heights: Array, floor: float, is_unchecked: bool) -> Mixture | None:
    """`templates` (K, P) and `heights` (P,) are intensities at the same peaks, and each template sums to 1.

    `floor` is the height of the smallest peak in a peak list, below which it would show none.
    """
    if not (total := heights.sum()) > 0:
        return None
    seen, floor = np.sqrt(heights / total), 1.5 * floor / total + 1e-12
    tried = np.argsort(-np.sqrt(templates) @ seen, kind="stable")[:_MOST_TRIED]
    templates = templates[tried]

    def explained(sums: Array) -> Array:
        expected = np.sqrt(sums) * sums / (sums + floor)
        return (expected @ seen) ** 2 / (np.vecdot(expected, expected) + 1e-300)

    amounts, left = np.zeros(len(tried)), 1.0
    for count in range(min(MOST_COMPONENTS, len(tried))):
        fits = explained(amounts @ templates + _AMOUNTS[:, None, None] * templates) * (amounts == 0)
        amount, added = divmod(int(fits.argmax()), len(tried))
        trial = amounts.copy()
        trial[added] = _AMOUNTS[amount] if count else 0.5
        for k in np.flatnonzero(trial) if count or floor > 1e-9 else ():
            trial[k] = 0
            trial[k] = _AMOUNTS[explained(trial @ templates + _AMOUNTS[:, None] * templates[k]).argmax()]
        gain = left - (1 - float(explained(trial @ templates)))
        if count and gain < max(_LEAST_GAIN * left, _LEAST_PART[is_unchecked]):
            break
        amounts, left = trial, left - gain
    order = np.argsort(-amounts, kind="stable")[: np.count_nonzero(amounts)]
    if len(order) < 2 or 1 - left < _LEAST_EXPLAINED:
        return None
    return Mixture(tried[order].tolist(), (amounts[order] / amounts.sum()).tolist())
