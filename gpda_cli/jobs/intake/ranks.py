"""Find the columns of a sheet that give each class a broader name, such as its genus."""

import re
from collections import defaultdict
from collections.abc import Sequence
from functools import cmp_to_key

from gpda_cli.data import Sheet
from gpda_cli.errors import ConfigError, InputError, some, suggest
from gpda_cli.io.tables.cells import is_absent
from gpda_cli.io.tables.columns import NO_COLUMN, find_column, plain
from gpda_cli.jobs.intake.screening import Record
from gpda_cli.model.taxonomy import Rank

#: Columns with these headings are ranks without being asked for. They are in order from narrow to broad.
_USUAL_RANKS = ("species", "genus", "family")
#: Such as "Bacillus cereus", "B. cereus" or "Bacillus_sp.". The Latin endings keep "Breast cancer" out.
_BINOMIAL = re.compile(
    r"[A-Z](?:[a-z]+|\.)[ _]?(?<=[ _.])(?:[a-z]{2,}(?:us|um|is|ae|ns|es|a|i)|spp?)(?![a-z])"
)


def ranks_of(sheet: Sheet, classes: list[str], asked: Sequence[str], record: Record) -> list[Rank]:
    """The ranks from narrow to broad. `asked` is `--rank`, and the `record` is told what was found."""
    if list(asked) == [NO_COLUMN]:
        return []
    asked_headings = [_heading_of(name, sheet) for name in asked]
    usual_headings = [heading for name in _USUAL_RANKS for heading in sheet.columns if plain(heading) == name]

    ranks = []
    for heading in dict.fromkeys(asked_headings + usual_headings):
        names = _names_by_class(sheet, heading)
        divided = [label for label in classes if len(names[label]) > 1]
        if divided:
            fault = f"the class {divided[0]!r} has several values in that column: {some(names[divided[0]])}"
            if heading in asked_headings:
                raise InputError(f"--rank {heading}: {fault}. Give each class one.")
            # Where most classes have several, the column is something else, such as a patient's family.
            if 2 * len(divided) < len(classes):
                record.warnings.append(
                    f"No sample is given its {heading}, since {fault}. Give each class one."
                )
            continue
        rank = Rank(heading, [next(iter(names[label]), "") for label in classes])
        if _adds_a_name(rank):
            ranks.append(rank)
        elif heading in asked_headings:
            raise InputError(
                f"--rank {heading}: the column is blank, or gives each class a species of its own."
            )

    ranks.sort(key=cmp_to_key(_excess_breadth))
    record.notes += [_description(rank, classes) for rank in ranks]
    if not ranks and "genus" not in map(plain, sheet.columns) and _look_like_species(classes):
        record.notes.append(
            "The labels look like the names of species. A column 'genus' in the sheet would help: a sample "
            "whose species is in doubt, or missing from the library, could then still be given its genus."
        )
    return ranks


def _heading_of(name: str, sheet: Sheet) -> str:
    heading = find_column(name, list(sheet.columns))
    if heading is None:
        raise ConfigError(f"--rank: the inputs have no column {name!r}. {suggest(name, sheet.columns)}")
    if heading in ("label", "group"):
        raise ConfigError(
            f"--rank: {name!r} is the {heading}. Name a column of broader names, such as genus."
        )
    return heading


def _names_by_class(sheet: Sheet, heading: str) -> dict[str, list[str]]:
    """Each class's distinct values in a column. Those that differ only in case or spacing are one."""
    spellings: dict[str, str] = {}
    names: dict[str, list[str]] = defaultdict(list)
    for label, cell in sorted(set(zip(sheet.columns["label"], sheet.columns[heading], strict=True))):
        name = spellings.setdefault(" ".join(cell.casefold().split()), cell)
        if not is_absent(cell) and name not in names[label]:
            names[label].append(name)
    return names


def _excess_breadth(first: Rank, second: Rank) -> int:
    """Above 0 if the `first` rank is the broader: it has fewer taxa among the classes that both name."""
    pairs = [pair for pair in zip(first.taxa, second.taxa, strict=True) if all(pair)]
    return len({taxon for _, taxon in pairs}) - len({taxon for taxon, _ in pairs})


def _adds_a_name(rank: Rank) -> bool:
    """Where each class is a species of its own, to name the species would be to identify the class."""
    only_renames = plain(rank.heading) == "species" and rank.taxon_count == len(rank.taxa)
    return any(rank.taxa) and not only_renames


def _description(rank: Rank, classes: list[str]) -> str:
    sentence = (
        f"A sample that cannot be identified is given its {rank.heading} if that is sure "
        f"({len(set(rank.taxa) - {''})} in all)."
    )
    unnamed = [label for label, taxon in zip(classes, rank.taxa, strict=True) if not taxon]
    return f"{sentence} It is blank for {some(unnamed)}." if unnamed else sentence


def _look_like_species(classes: list[str]) -> bool:
    return 2 * sum(bool(_BINOMIAL.match(label)) for label in classes) > len(classes)
