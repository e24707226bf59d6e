"""Read the dates in the names of tables and batches, such as `calls-2026-01-28` or `3Feb2026`.

`03-02-2026` is 3 February to some and 2 March to others. One lab keeps to one convention, so a convention
is tried on all the names together.
"""

import re
from collections.abc import Sequence
from datetime import date

#: The orders in which the three numbers of a date are written.
_CONVENTIONS = (("year", "month", "day"), ("day", "month", "year"), ("month", "day", "year"))
_MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
_MONTH_NUMBERS = {"sept": 9} | {
    word: number for number, month in enumerate(_MONTHS, start=1) for word in (month, month[:3])
}
#: Stands in where a name has no year. It is a leap year, so that 29 February is a date.
_NO_YEAR = 4
#: Dates with no year that lie further apart than this may well have a new year between them.
_HALF_A_YEAR = 183

_YEAR = r"(?P<year>(?:19|20)\d\d)"
_MONTH_WORD = "|".join(_MONTH_NUMBERS)
_MONTH_NAME = rf"(?<![a-z])(?P<month>{_MONTH_WORD})(?![a-z])"
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th)?"
_GAP = r"[-_./, ]{0,2}"
_SEPARATOR, _SAME_SEPARATOR = r"(?P<separator>[-_./ ])", r"(?P=separator)"
_TIME = r"(?:\d{4}|\d{6})?"


def _forms(*patterns: str) -> list[re.Pattern[str]]:
    """No date starts or ends in the middle of a number."""
    return [re.compile(rf"(?<!\d){pattern}(?!\d)") for pattern in patterns]


# The meaning of the groups `first`, `second` and `third` depends on the convention.
_WITH_FULL_YEAR = _forms(
    rf"{_YEAR}{_SEPARATOR}(?P<month>\d\d?){_SAME_SEPARATOR}(?P<day>\d\d?)",  # 2026-01-28
    rf"{_YEAR}(?P<month>[01]\d)(?P<day>\d\d){_TIME}",  # 20260128, 202601280930
    rf"(?P<first>\d\d?){_SEPARATOR}(?P<second>\d\d?){_SAME_SEPARATOR}(?P<third>(?:19|20)\d\d)",  # 28.1.2026
    r"(?P<first>\d\d)(?P<second>\d\d)(?P<third>(?:19|20)\d\d)",  # 28012026
    rf"{_DAY}{_GAP}{_MONTH_NAME}{_GAP}{_YEAR}",  # 28jan2026
    rf"{_MONTH_NAME}{_GAP}{_DAY}{_GAP}{_YEAR}",  # january 28, 2026
    rf"{_YEAR}{_GAP}{_MONTH_NAME}{_GAP}{_DAY}",  # 2026-jan-28
)
_WITH_SHORT_YEAR = _forms(
    rf"(?P<first>\d\d?){_SEPARATOR}(?P<second>\d\d?){_SAME_SEPARATOR}(?P<third>\d\d)",  # 28-01-26
    r"(?P<first>\d\d)(?P<second>\d\d)(?P<third>\d\d)",  # 260128
    rf"(?P<first>\d\d?)(?P<gap>{_GAP})(?P<second>{_MONTH_WORD})(?P=gap)(?P<third>\d\d)",  # 28jan26
)
_WITHOUT_YEAR = _forms(
    rf"{_DAY}{_GAP}{_MONTH_NAME}",  # 28jan
    rf"{_MONTH_NAME}{_GAP}{_DAY}",  # jan28
)


def readings(names: Sequence[str]) -> list[list[date]]:
    """The names' dates, under each convention that makes a plausible date of every name."""
    matches = [_date_text(name) for name in names]
    candidates = []
    for convention in _CONVENTIONS:
        dates = [day for match in matches if match and (day := _as_date(match, convention))]
        if len(dates) == len(names) and not _may_cross_new_year(dates):
            candidates.append(dates)
    if not candidates:
        return []
    # Taking the days for short years scatters a few weeks' work over decades. A new year adds only one.
    fewest_years = min(map(_years_spanned, candidates))
    return [dates for dates in candidates if _years_spanned(dates) <= fewest_years + 1]


def holds_date(name: str) -> bool:
    return bool(readings([name]))


def _date_text(name: str) -> re.Match[str] | None:
    """The first part of the name that is shaped like a date, in the most complete form that occurs."""
    for forms in (_WITH_FULL_YEAR, _WITH_SHORT_YEAR, _WITHOUT_YEAR):
        matches = [match for form in forms if (match := form.search(name.lower()))]
        if matches:
            return min(matches, key=lambda match: match.start())
    return None


def _as_date(match: re.Match[str], convention: tuple[str, str, str]) -> date | None:
    """None if the calendar has no such day under this convention."""
    fields = match.groupdict()
    if "first" in fields:
        fields = dict(zip(convention, match.group("first", "second", "third"), strict=True))
    try:
        month = _MONTH_NUMBERS.get(fields["month"]) or int(fields["month"])
        return date(_full_year(fields.get("year")), month, int(fields["day"]))
    except ValueError:
        return None


def _full_year(digits: str | None) -> int:
    if digits is None:
        return _NO_YEAR
    if len(digits) == 1:
        raise ValueError("A year has two digits or four.")
    return int(digits) if len(digits) == 4 else 2000 + int(digits)


def _may_cross_new_year(dates: list[date]) -> bool:
    """Whether years are missing that the order depends on."""
    return min(dates).year == _NO_YEAR and (max(dates) - min(dates)).days > _HALF_A_YEAR


def _years_spanned(dates: list[date]) -> int:
    return max(dates).year - min(dates).year
