"""Turn a command's INPUT arguments into one stream of samples."""

import logging
import os
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

from gpda_cli.data import Sample
from gpda_cli.errors import ConfigError, InputError, refuse, some
from gpda_cli.io import files
from gpda_cli.io.spectra import find
from gpda_cli.io.stored import npz
from gpda_cli.io.tables.labels import LabelSheet
from gpda_cli.io.tables.matrix import read_matrix
from gpda_cli.io.tables.sheet import locate, name_from_path, sheet_rows
from gpda_cli.io.tables.table import Table, open_table
from gpda_cli.preprocess.recipe import Recipe

log = logging.getLogger("gpda")

InputKind = Literal["files", "matrix", "npz"]


@dataclass(frozen=True, slots=True)
class _File:
    """One file to read. `fallback` replaces a name that is taken, and is empty if a sheet gave the name."""

    path: str
    name: str
    fallback: str
    columns: dict[str, str]


class Inputs:
    """The samples of a run. Each pass over them reads the files anew, so memory stays bounded."""

    def __init__(
        self,
        paths: Sequence[Path],
        labels: Path | None = None,
        root: Path | None = None,
        folder_labels: bool = False,
    ) -> None:
        self._given = [*paths, *([labels] if labels else [])]
        self._labels = LabelSheet(labels) if labels else None
        self._root, self._folder_labels = root, folder_labels
        self._passes = 0
        self._files: list[_File] = []
        self._matrices: list[Table] = []
        self._archives: list[Path] = []
        refuse([f"{path}: no such file or folder. Check the path." for path in paths if not path.exists()])
        for path in paths:
            self._add(path)
        kinds: dict[InputKind, Sequence[object]] = {
            "files": self._files,
            "matrix": self._matrices,
            "npz": self._archives,
        }
        present = [kind for kind, found in kinds.items() if found]
        if len(present) > 1:
            raise ConfigError("the inputs mix spectrum files, matrices and .npz files. Give one kind a run.")
        if not present:
            raise InputError(f"{some(map(str, paths))}: no spectra were found. See docs/formats.md.")
        self.kind = present[0]
        self.count = len(self._files) or None
        self._settle_names()

    def paths(self, *others: str | Path | None) -> Iterator[Path]:
        """Every file that the run reads, given those that are not spectra or sheets."""
        yield from self._given
        yield from (Path(other) for other in others if other)
        yield from (Path(file.path) for file in self._files)

    def stored_recipe(self) -> Recipe:
        """The recipe of `.npz` inputs."""
        first, *others = (npz.read_npz_recipe(path) for path in self._archives)
        if any(not first.equals(other) for other in others):
            raise InputError(
                f"{some(map(str, self._archives))}: were not processed by the same fitted recipe. "
                "Run `gpda preprocess` once, on all the raw spectra."
            )
        return first

    def __iter__(self) -> Iterator[Sample]:
        seen: set[str] = set()
        faults, unlisted, garbled = [], [], ""
        for sample, aliases in self._read():
            if not sample.name:
                faults.append(f"{sample.origin}: the sample has no name. Give it one.")
            elif sample.name in seen:
                faults.append(f"{sample.origin}: the sample name {sample.name!r} is used twice. Rename one.")
            seen.add(sample.name)
            if self._labels:
                row = self._labels.find([sample.name, *aliases], sample.origin)
                if row is None:
                    unlisted.append(sample.name)
                filled = {
                    name: cell for name, cell in (row or {}).items() if cell or name not in sample.columns
                }
                sample = replace(sample, columns=sample.columns | filled)
            garbled = garbled or next(
                filter(files.looks_garbled, [sample.name, *sample.columns.values()]), ""
            )
            yield sample
        if garbled and not self._passes:
            log.warning("The text %r looks garbled. If it is, save the table as UTF-8.", garbled)
        if self._labels:
            sheet, unused = self._labels.path, self._labels.unused()
            if unlisted:
                faults.append(f"{sheet}: has no row for {some(unlisted, 50)}. Add them, or leave them out.")
            if unused and not self._passes:
                log.warning("%s: no spectrum was given for %s.", sheet, some(unused))
        self._passes += 1
        if not seen:
            faults.append(f"{self._given[0]}: holds no samples below its header. Export it again.")
        refuse(faults)

    def _read(self) -> Iterator[tuple[Sample, list[str]]]:
        for path in self._archives:
            yield from ((sample, []) for sample in npz.read_npz(path))
        for table in self._matrices:
            yield from ((sample, []) for sample in read_matrix(table))
        for file in self._files:
            aliases = [file.name, file.fallback, os.path.basename(file.path)]
            try:
                found = find.read_spectrum_file(Path(file.path))
            except InputError as error:
                yield Sample(file.name, file.columns, origin=file.path, fault=str(error)), aliases
                continue
            if len(found) == 1:
                yield Sample(file.name, file.columns, found[0], file.path), aliases
                continue
            # Spectra that share a file are taken as replicates, unless a sheet says otherwise.
            columns = file.columns | {"group": file.columns.get("group") or file.name}
            for number, spectrum in enumerate(found, start=1):
                yield Sample(f"{file.name}#{number}", columns, spectrum, file.path), aliases

    def _add(self, path: Path) -> None:
        if path.is_dir():
            for found in find.find_spectra(path):
                table = _table_or_none(found)
                if table is not None and table.kind == "sheet":
                    self._given.append(found)
                else:
                    self._add_file(found, path)
        elif files.ending(path) == ".npz":
            self._archives.append(path)
        elif (table := _table_or_none(path)) is None or table.kind == "spectrum":
            self._add_file(path, None)
        elif table.kind == "sheet":
            self._add_sheet(table)
        else:
            self._matrices.append(table)

    def _add_file(self, path: Path, folder: Path | None) -> None:
        named = path.parent if find.is_bruker(path) else path.with_name(find.without_endings(path.name))
        relative = named.relative_to(folder) if folder and named != folder else named
        name = relative.as_posix() if find.is_bruker(path) else named.name
        columns = {}
        if self._folder_labels:
            below = folder is not None and named != folder and len(relative.parts) > 1
            columns["label"] = relative.parts[0] if below else (folder or path.parent).absolute().name
        self._files.append(_File(str(path), name, relative.as_posix(), columns))

    def _add_sheet(self, table: Table) -> None:
        faults, lines = [], dict[str, int]()
        for line, row in sheet_rows(table):
            if "path" not in row:
                raise InputError(
                    f"{table.path}: has no 'path' column and no m/z columns. "
                    "Add the paths, or give the spectra as INPUT and this sheet as --labels."
                )
            text = row.pop("path")
            path = locate(text, self._root or _sheet_folder(table.path, text))
            given = row.pop("sample", "")
            if not text:
                faults.append(f"{table.path}, line {line}: the path is blank. Fill it in or remove the row.")
            elif (first := lines.setdefault(os.path.normpath(path), line)) != line:
                faults.append(f"{table.path}, lines {first} and {line}: both name {text!r}. Correct one.")
            fallback = "" if given else find.without_endings(text.replace("\\", "/"))
            self._files.append(_File(str(path), given or name_from_path(text), fallback, row))
        refuse(faults)

    def _settle_names(self) -> None:
        """Where names collide, use relative paths, and then whole paths."""
        for attribute in ("fallback", "path"):
            uses = Counter(file.name for file in self._files)
            for i, file in enumerate(self._files):
                if uses[file.name] > 1 and file.fallback:
                    self._files[i] = replace(file, name=getattr(file, attribute))


def _sheet_folder(sheet: Path, text: str) -> Path:
    """Workflow managers stage a sheet as a link, away from the spectra that it names."""
    if sheet.is_symlink() and not locate(text, sheet.parent).exists():
        return sheet.resolve().parent
    return sheet.parent


def _table_or_none(path: Path) -> Table | None:
    """None for a file that is no table. Its fault, if any, is reported with those of the other spectra."""
    if find.is_bruker(path) or files.ending(path) in find.XML_ENDINGS:
        return None
    try:
        return open_table(path)
    except InputError:
        return None
