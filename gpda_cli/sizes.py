"""Counts and lists in words, and a study's size, which must be the same on every page."""

from collections.abc import Iterable


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' if count > 1 else ''}" if count else f"no {noun}"


def listed(items: Iterable[str], separator: str = ", ") -> str:
    """Such as "a, b and c". Items that hold commas themselves take a `separator` of "; "."""
    *earlier, last = items
    before_last = " and " if separator == ", " or len(earlier) == 1 else f"{separator}and "
    return f"{separator.join(earlier)}{before_last}{last}" if earlier else last


def row_noun(of_pixels: bool) -> str:
    return "pixels" if of_pixels else "spectra"


def group_noun(of_pixels: bool) -> str:
    """What is held out whole. An image's groups are cores or sections, which need not be as many patients."""
    return "group" if of_pixels else "subject"


def study_size(rows: int, groups: int, of_pixels: bool) -> str:
    """Such as "80 spectra of 40 subjects". A group that holds several classes counts once."""
    measured = f"1 {'pixel' if of_pixels else 'spectrum'}" if rows == 1 else f"{rows:,} {row_noun(of_pixels)}"
    return f"{measured} of {counted(groups, group_noun(of_pixels))}"
