"""Settle what the entries of libraries (Biotyper, MGF, MSP) are called, and whose labels they take."""

from __future__ import annotations

import logging
import os
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from gpda_cli.errors import InputError, some
from gpda_cli.io.inputs.formats import BIOTYPER, Found
from gpda_cli.io.inputs.reading import Reading
from gpda_cli.io.spectra.entry_names import Names, distinct_names

if TYPE_CHECKING:
    from gpda_cli.io.inputs.sources import File

log = logging.getLogger("gpda")


@dataclass
class _Library:
    """A file, with the `titles` of its entries as they are written, and the `organisms` that they name."""

    file: File
    found: Found
    titles: list[str]
    organisms: set[str]


def with_entries_named(files: list[File], reading: Reading) -> list[File]:
    """The files, after a first look through each library among them. One that fails it holds its fault."""
    files = list(files)
    libraries: dict[int, _Library] = {}
    for place, file in enumerate(files):
        if isinstance(file.found, Found) and file.found.format.entries:
            try:
                libraries[place] = _look_through(file, file.found)
            except InputError as error:
                files[place] = replace(file, found=error.with_traceback(None))
    other_samples = [file.name for place, file in enumerate(files) if place not in libraries]
    _name_entries(list(libraries.values()), other_samples)
    entry_names = {name for library in libraries.values() for name in library.found.entry_names}
    for place, library in libraries.items():
        files[place] = library.file = _named_unlike_entries(library, entry_names)

    biotyper = {place: library for place, library in libraries.items() if library.found.format is BIOTYPER}
    if biotyper and _labels_are_folders(reading) and not _folders_are_classes(files, list(biotyper.values())):
        for place, library in biotyper.items():
            if not library.file.listed:
                columns = {name: cell for name, cell in library.file.columns.items() if name != "label"}
                files[place] = library.file = replace(library.file, columns=columns)
    _warn_of_replaced_columns(list(biotyper.values()))
    return files


def _look_through(file: File, found: Found) -> _Library:
    library = _Library(file, found, titles=[], organisms=set())
    deleted = []
    for entry in found.entries():
        if entry.is_deleted:
            deleted.append(entry.name)
            continue
        library.titles.append(entry.name)
        if entry.organism:
            library.organisms.add(entry.organism)
    if not library.titles:
        raise InputError(f"{file.path}: holds no entries but deleted ones, if any. Export it again.")
    if deleted:
        log.warning("%s: left out %s, which the library marks as deleted.", file.path, some(deleted))
    return library


def _name_entries(libraries: list[_Library], other_samples: list[str]) -> None:
    wanted = [Names(library.file.name, _wanted_names(library)) for library in libraries]
    changed = []
    for library, before, after in zip(libraries, wanted, distinct_names(wanted, other_samples), strict=True):
        library.found.entry_names = after
        changed += [new for old, new in zip(before.entries, after, strict=True) if new != old]
    if changed:
        log.warning(
            "Some entries share a name, so they were kept apart as %s. "
            "If they are of one subject, give them one group with --labels.",
            some(changed),
        )


def _wanted_names(library: _Library) -> list[str]:
    """An entry goes by its title, or else by its file and its number."""
    file, titles = library.file, library.titles
    is_biotyper = library.found.format is BIOTYPER
    if len(titles) == 1:
        is_named_by_sheet = file.listed and not (is_biotyper and file.fallback)
        return [file.name if is_named_by_sheet else titles[0] or file.name]

    names = []
    for number, title in enumerate(titles, start=1):
        # An MGF or MSP in a sheet holds one sample's replicates, as any other file of several spectra does.
        stands_alone = title and (is_biotyper or not file.listed)
        names.append(title if stands_alone else f"{file.name}#{title or number}")
    return names


def _named_unlike_entries(library: _Library, entry_names: set[str]) -> File:
    """A row of `--labels` with a file's name covers the whole file, so no entry's row may have that name."""
    file = library.file
    is_its_one_entry = library.found.entry_names == [file.name]
    if is_its_one_entry or entry_names.isdisjoint([file.name, file.fallback]):
        return file
    return replace(file, name=os.path.basename(file.path), fallback="")


def _labels_are_folders(reading: Reading) -> bool:
    return reading.folder_labels and "{label}" not in (reading.pattern or "")


def _folders_are_classes(files: list[File], biotyper: list[_Library]) -> bool:
    """Whether folders can label the entries: there are several, and no library spans organisms."""
    folders = {file.columns.get("label") for file in files if not file.listed}
    mixed = [library.file.path for library in biotyper if len(library.organisms) > 1]
    if len(folders) < 2:
        log.info("The Biotyper entries keep their own labels, since they all lie in one folder.")
        return False
    if mixed:
        log.warning(
            "The Biotyper entries keep their own labels, and do not take their folders' names, since several "
            "organisms are in %s. To change their labels, edit what `gpda sheet` writes, for --labels.",
            some(mixed, 3),
        )
    return not mixed


def _warn_of_replaced_columns(biotyper: list[_Library]) -> None:
    """A file's label and group apply to all its entries, though each has its own."""
    relabelled, joined = [], []
    for library in biotyper:
        file = library.file
        label = file.columns.get("label")
        # A sheet's row for a single entry says just what the user means.
        is_own_row = file.listed and len(library.titles) == 1
        if label and library.organisms != {label} and not is_own_row:
            relabelled.append(file.path)
        if file.columns.get("group") and len(library.titles) > 1:
            joined.append(file.path)
    if relabelled:
        log.warning(
            "The entries of %s take the label of their file's folder or row, in place of their own. To keep "
            "their own, give the files themselves as INPUT, with no --folder-labels or --pattern.",
            some(relabelled, 3),
        )
    if joined:
        log.warning(
            "All the entries of %s take the group that was given for their file, and so count as one "
            "subject. To keep them apart, give the file no group.",
            some(joined, 3),
        )
