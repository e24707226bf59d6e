"""What a command's INPUT arguments hold: spectrum files with their names and columns, matrices or `.npz`."""

import logging
import os
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from gpda_cli.errors import InputError, refuse, some
from gpda_cli.io.files import archives, opening
from gpda_cli.io.inputs import find, libraries
from gpda_cli.io.inputs.contents import contents_of, recognised
from gpda_cli.io.inputs.extra_columns import tell_of_extra_columns
from gpda_cli.io.inputs.folders import Pattern
from gpda_cli.io.inputs.formats import Found
from gpda_cli.io.inputs.pixels import PixelTable, has_pixels
from gpda_cli.io.inputs.probe import Probe
from gpda_cli.io.inputs.reading import Reading
from gpda_cli.io.inputs.sheet import ROW_NAME, locate, name_from_path, sheet_rows
from gpda_cli.io.spectra.imzml.ibd import data_file
from gpda_cli.io.spectra.several import long_table_roles
from gpda_cli.io.tables.columns import Roles
from gpda_cli.io.tables.recognition import open_tables
from gpda_cli.io.tables.table import Table

log = logging.getLogger("gpda")


@dataclass(frozen=True, slots=True)
class File:
    """One file to read, or in `found` why it cannot be. `listed` says that a sheet named it.

    `fallback` replaces a name that is taken, and is empty if the sheet gave the name.
    """

    path: str
    name: str
    fallback: str
    columns: dict[str, str]
    found: Found | InputError
    listed: bool = False
    acquired: str = ""

    def timed(self) -> "File":
        with suppress(InputError):  # Its reader will say what is wrong.
            if isinstance(self.found, Found):
                return replace(self, acquired=self.found.format.acquired(self.found.path))
        return self


@dataclass
class Sources:
    """`sheets` are those that lay in a folder, and so were not used."""

    reading: Reading
    roles: Roles
    files: list[File] = field(default_factory=list)
    matrices: list[Found] = field(default_factory=list)
    stored: list[Found] = field(default_factory=list)
    sheets: list[Path] = field(default_factory=list)
    pixels: list[PixelTable] = field(default_factory=list)

    @property
    def has_folder_labels(self) -> bool:
        """Whether folders gave any labels. They give none to Biotyper entries that keep their own."""
        return self.reading.folder_labels and any("label" in file.columns for file in self.files)

    def add_all(self, paths: Sequence[Path]) -> None:
        refuse(
            [
                f"{path}: no such file or folder. Check the path."
                for path in paths
                if not archives.exists(path)
            ]
        )
        for path in paths:
            probe = Probe(path, self.roles.chosen.values())
            if inside := archives.find(path):
                inside[0].warn_of_guess()
            if probe.is_folder and not find.vendor_of(probe.names):
                self._add_folder(path, alone=len(paths) == 1)
            elif isinstance(found := recognised(probe), InputError) or found.format.holds == "spectra":
                self.files.append(self._file(path, None, path.parent, found))
            elif found.format.holds == "sheet":
                self._warn_of_path_options(path, found)
                self._add_sheet(found.tables[0])
            else:
                # Spectra that are added to a stored library may well need those options.
                if found.format.holds != "npz" or all(other.suffix == path.suffix for other in paths):
                    self._warn_of_path_options(path, found)
                (self.stored if found.format.holds == "npz" else self.matrices).append(found)
        tables = [
            table for file in self.files if isinstance(file.found, Found) for table in file.found.tables
        ]
        tell_of_extra_columns(tables)
        for table in tables:
            if table.kind == "long":
                long_table_roles(table, self.roles)  # so that chosen columns can be checked
        # Where names collide, use relative paths, and then whole paths.
        for attribute in ("fallback", "path"):
            uses = Counter(file.name for file in self.files)
            for i, file in enumerate(self.files):
                if uses[file.name] > 1 and file.fallback:
                    self.files[i] = replace(file, name=getattr(file, attribute))
        self.files = libraries.with_entries_named(self.files, self.reading)

    def _warn_of_path_options(self, path: Path, found: Found) -> None:
        given = {"--pattern": self.reading.pattern, "--folder-labels": self.reading.folder_labels}
        for option in (option for option, value in given.items() if value):
            log.warning(
                "%s: is %s, for which %s is not used. It reads the paths of spectra given as INPUT.",
                *(path, found.format.name, option),
            )

    def _add_folder(self, folder: Path, alone: bool) -> None:
        held = contents_of(folder, self.roles.chosen.values())
        spectra, sheets = list(held.spectra), [sheet.path for sheet in held.sheets]
        self.sheets += sheets
        used = self.reading.labels and os.path.realpath(self.reading.labels)
        if unused := [sheet.name for sheet in sheets if os.path.realpath(sheet) != used]:
            log.warning(
                "%s: left out the sheet %s. To use one, give it as INPUT or --labels.", folder, some(unused)
            )
        if not spectra:
            return
        shared = Path(os.path.commonpath([str(_named(one).parent) for one in spectra]))
        below = shared.relative_to(folder).parts if shared.is_relative_to(folder) else ()
        if archives.is_archive(folder) and below:  # Packing a folder adds its name to every path.
            folder /= below[0]
        # A level that every spectrum shares cannot be the class, unless only Bruker's own are left.
        is_shallow = find.is_bruker(spectra[0]) and len(_named(spectra[0]).relative_to(shared).parts) <= 3
        classes = shared if alone and below and not is_shallow else folder
        self.files += [self._file(path, folder, classes, found) for path, found in held.spectra.items()]

    def _file(self, path: Path, folder: Path | None, classes: Path, found: Found | InputError) -> File:
        """`classes` is the folder whose own folders are the classes."""
        named, columns = _named(path), {}
        relative = named.relative_to(folder) if folder and named != folder else named
        if self.reading.folder_labels:
            parts = named.relative_to(classes).parts
            own = classes.absolute().name
            columns["label"] = (
                parts[0] if len(parts) > 1 else own.partition(".")[0] if archives.is_archive(classes) else own
            )
        if self.reading.pattern:
            fields = Pattern(self.reading.pattern).columns(
                relative.as_posix(), relative.with_name(path.name).as_posix()
            )
            if fields is None:
                raise InputError(f"{path}: does not fit --pattern {self.reading.pattern}. Change either.")
            columns |= fields
        return File(
            str(path),
            relative.as_posix() if find.is_bruker(path) else named.name,
            relative.as_posix(),
            columns,
            found,
        )

    def _add_sheet(self, table: Table) -> None:
        if has_pixels(table) and any(
            cell.lower().endswith(".imzml") for _, cells in table.head for cell in cells
        ):
            self.pixels.append(PixelTable(table, self.roles, self.reading.root))
            for text, path in self.pixels[-1].images.items():
                self.files.append(File(str(path), name_from_path(text), text, {}, recognised(Probe(path))))
            return
        faults, lines = [], dict[str, int]()
        for line, row in sheet_rows(table, self.roles):
            if "path" not in row:
                raise InputError(
                    f"{table.path}: has no 'path' column and no m/z columns. "
                    "Add the paths, or give the spectra as INPUT and this sheet as --labels."
                )
            text = row.pop("path")
            row.pop(ROW_NAME, None)
            path = locate(text, self.reading.root or _sheet_folder(table.path, text))
            given = row.pop("sample", "")
            if not text:
                faults.append(f"{table.path}, line {line}: the path is blank. Fill it in or remove the row.")
            elif (first := lines.setdefault(os.path.normpath(path), line)) != line:
                faults.append(f"{table.path}, lines {first} and {line}: both name {text!r}. Correct one.")
            fallback = "" if given else find.without_endings(text.replace("\\", "/"))
            found = recognised(Probe(path))
            self.files.append(File(str(path), given or name_from_path(text), fallback, row, found, True))
        refuse(faults)


def _named(path: Path) -> Path:
    """The path that names a spectrum."""
    return path.parent if find.is_bruker(path) else path.with_name(find.without_endings(path.name))


def _sheet_folder(sheet: Path, text: str) -> Path:
    """Workflow managers stage a sheet as a link, away from the spectra that it names."""
    if sheet.is_symlink() and not archives.exists(locate(text, sheet.parent)):
        return sheet.resolve().parent
    return sheet.parent


def own_sheet(folder: Path, reading: Reading) -> Path | None:
    """The one sheet at the top of a folder or archive that gives paths and labels, if there is just one."""
    folders, names = archives.listing(folder)
    if archives.is_archive(folder) and not names and len(inner := set(folders) - {"__MACOSX"}) == 1:
        return own_sheet(folder / inner.pop(), reading)
    found = []
    for path in (folder / name for name in names[:200] if not name.startswith((".", "~$"))):
        with suppress(InputError):
            if opening.ending(path) in (".csv", ".tsv", ".xlsx"):
                table = open_tables(path, reading.columns.values())[0]
                if table.kind == "sheet" and {"path", "label"} <= set(
                    Roles(reading.columns).names(table.header, path)
                ):
                    found.append(path)
    return found[0] if len(found) == 1 else None


def files_on_disk(source: str) -> list[str]:
    """The files on the disk that an INPUT stands for, for a workflow manager to watch."""
    found, disabled = Sources(Reading(), Roles()), log.disabled
    log.disabled = True  # The jobs will say it all.
    try:
        found.add_all([Path(source)])
        paths = [
            inner
            for file in found.files
            for inner in (find.walk(Path(file.path)) if os.path.isdir(file.path) else [Path(file.path)])
        ]
    finally:
        log.disabled = disabled
    paths += [path.with_name(name) for path in paths if find.is_bruker(path) for name in ("acqu", "acqus")]
    paths += [data_file(path) for path in paths if opening.ending(path) == ".imzml"]
    return [str(path) for path in paths if path.is_file() and "{" not in str(path)]
