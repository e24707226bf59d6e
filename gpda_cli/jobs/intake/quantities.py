"""Notice labels that are a measured quantity, such as an age or a concentration, and no classes."""

import re

#: Fewer distinct numbers are as likely to be doses, grades or days, which do serve as classes.
_FEWEST_VALUES = 10
#: With a decimal part, so many are enough.
_FEWEST_DECIMALS = 6
#: A few cells of such a column may be words, such as "NA". Likewise, a numbering may have a few gaps.
_LEAST_SHARE_OF_NUMBERS = 0.9
#: It may be a bound, and have a unit.
_MEASUREMENT = re.compile(
    r"[<>≤≥]?\s*([-+]?\d+(?:[.,]\d+)?(?:e[-+]?\d+)?)(?:\s*%|\s+[a-zµ/]{1,6})?", re.IGNORECASE
)


def regression_warning(classes: list[str]) -> str:
    """A warning if the classes look like the values of a quantity. Classes numbered from 0 or 1 do not."""
    matches = filter(None, map(_MEASUREMENT.fullmatch, classes))
    values = sorted(float(match[1].replace(",", ".")) for match in matches)
    are_whole = all(value.is_integer() for value in values)
    fewest = _FEWEST_VALUES if are_whole else _FEWEST_DECIMALS
    if len(values) < max(fewest, _LEAST_SHARE_OF_NUMBERS * len(classes)):
        return ""
    is_a_numbering = are_whole and values[0] in (0, 1) and len(values) >= _LEAST_SHARE_OF_NUMBERS * values[-1]
    if is_a_numbering:
        return ""
    return (
        f"The labels are {len(values):,} different numbers, from {values[0]:g} to {values[-1]:g}, and each "
        "was taken for a class of its own. gpda does no regression: it does not know that one number lies "
        "near another. If they are measurements, cut them into a few classes, such as low and high, at "
        "limits that you choose beforehand. If they only name classes, nothing is wrong."
    )
