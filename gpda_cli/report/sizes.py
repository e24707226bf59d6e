"""The size of a study in words, which must be the same on every page."""


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count > 1)}" if count else f"no {noun}"


def row_noun(of_pixels: bool) -> str:
    return "pixels" if of_pixels else "spectra"


def group_noun(of_pixels: bool) -> str:
    """What is held out whole. An image's groups are cores or sections, which need not be as many patients."""
    return "group" if of_pixels else "subject"


def study_size(rows: int, groups: int, of_pixels: bool) -> str:
    """Such as "80 spectra of 40 subjects". A group that holds several classes counts once."""
    return f"{rows:,} {row_noun(of_pixels)} of {counted(groups, group_noun(of_pixels))}"
