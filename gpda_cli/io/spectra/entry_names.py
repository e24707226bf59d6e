"""Give the entries of all the files of a run names that tell them apart."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from gpda_cli.io.tables.cells import composed


@dataclass(frozen=True)
class Names:
    """The names of one file's entries, and the name of the file."""

    file: str
    entries: list[str]


def distinct_names(files: Sequence[Names], other_samples: Iterable[str]) -> list[list[str]]:
    """For each file, the names of its entries.

    A name that several files use is followed by each file's own, as in `K12 (old)` and `K12 (new)`. A number
    would follow the order of the inputs, so a sheet of labels could come to mean another entry.
    A name that is repeated within a file is numbered from its second use, as in `K12 (2)`.
    """
    taken = {_plain(name) for name in other_samples}
    files_using = Counter(taken)
    for file in files:
        files_using.update({_plain(name) for name in file.entries})

    names_by_file = []
    next_numbers: dict[str, int] = {}
    for file in files:
        names = []
        for written in file.entries:
            is_in_other_files = files_using[_plain(written)] > 1
            stem = f"{written} ({file.file})" if is_in_other_files else written
            name = stem
            # A name that is made up here must not be one that another entry has in its file.
            while _plain(name) in taken or (name != written and _plain(name) in files_using):
                number = next_numbers.get(stem, 2)
                next_numbers[stem] = number + 1
                name = f"{stem} ({number})"
            taken.add(_plain(name))
            names.append(name)
        names_by_file.append(names)
    return names_by_file


def _plain(name: str) -> str:
    """Groups whose names differ only in case or spacing are refused, so such names count as one."""
    return " ".join(composed(name).casefold().split())
