"""An entry: one named part of a file that holds many, as a Biotyper library, an MGF or an MSP does."""

from collections.abc import Callable
from dataclasses import dataclass

from gpda_cli.data import Sample


@dataclass(frozen=True)
class Entry:
    """`name` is as the file writes it, so it may be blank or repeated.

    `read` gives the peak lists, each named by what follows the entry's name: `#2`, or nothing. Their numbers
    are read only then, since the names of all the entries are needed before any peak is.
    """

    name: str
    read: Callable[[], list[Sample]]
    organism: str = ""
    is_deleted: bool = False
