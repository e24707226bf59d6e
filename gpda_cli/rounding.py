"""Figures as text, rounded so that they claim no more than they are."""

import math

#: In decimals of a share: a figure that is nearer than this to 0 or 1 is given as a bound.
_MOST_DECIMALS = 3


def percent(share: float, decimals: int = 0) -> str:
    """A share in per cent. Only all is 100%, and only none is 0%: 296 of 297 is 99.7%."""
    bound, shown, decimals_of_share = _short_of_the_ends(share, decimals + 2)
    return f"{bound}{shown:.{decimals_of_share - 2}%}"


def proportion(value: float, decimals: int = 2) -> str:
    """A figure from 0 to 1, such as an AUC, which is not rounded to either end: 0.996 is not 1.00."""
    bound, shown, decimals = _short_of_the_ends(value, decimals)
    return f"{bound}{shown:.{decimals}f}"


def _short_of_the_ends(value: float, decimals: int) -> tuple[str, float, int]:
    """What to show in front, the figure, and the decimals with which it is seen to be neither 0 nor 1."""
    is_inside = 1e-9 < value < 1 - 1e-9  # A mean of ones may miss 1 by a rounding error.
    if not is_inside:
        return "", value, decimals
    for enough in range(decimals, max(decimals, _MOST_DECIMALS) + 1):
        if 0 < round(value, enough) < 1:
            return "", value, enough
    least = 10.0**-_MOST_DECIMALS
    return (">", 1 - least, _MOST_DECIMALS) if value > 0.5 else ("<", least, _MOST_DECIMALS)


def beside_limit(value: float, limit: float, digits: int = 2) -> str:
    """So many significant `digits`, or as many as keep it on its side of a `limit`: 0.0504 is not 0.05."""

    def side(number: float) -> int:
        return int(number > limit) - int(number < limit)

    texts = (f"{value:.{enough}g}" for enough in range(digits, 18))
    return next(text for text in texts if side(float(text)) == side(value))


def fold(ratio: float) -> str:
    """A fold change or an end of its interval, of which it matters whether it is above 1."""
    if ratio >= 2:
        return f"{ratio:.1f}"
    return f"{ratio:.2f}" if round(ratio, 2) != 1 else beside_limit(ratio, 1)


def rounded_down(bound: float) -> str:
    """A lower bound of a fold change."""
    decimals = 2 if bound < 2 else 1 if bound < 10 else 0
    return f"{math.floor(bound * 10**decimals) / 10**decimals:,.{decimals}f}"
