"""Turn a command's INPUT arguments into one stream of samples."""

import logging
import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Literal

from gpda_cli.data import Sample
from gpda_cli.errors import ConfigError, InputError, refuse, some
from gpda_cli.forks import processes_for, with_results
from gpda_cli.io import archives
from gpda_cli.io.reading import Reading
from gpda_cli.io.sources import File, Sources
from gpda_cli.io.spectra import folders
from gpda_cli.io.spectra.find import find_spectra, is_bruker
from gpda_cli.io.spectra.read import read_spectrum_file
from gpda_cli.io.stored import npz
from gpda_cli.io.tables.cells import composed
from gpda_cli.io.tables.columns import Roles
from gpda_cli.io.tables.labels import LabelSheet
from gpda_cli.io.tables.matrix import read_matrix
from gpda_cli.preprocess.recipe import Recipe

log = logging.getLogger("gpda")

InputKind = Literal["files", "matrix", "npz"]


class Inputs:
    """The samples of a run. Each pass over them reads the files anew, so memory stays bounded.

    After the first pass, `assumed` says what was taken from the files for want of a column.
    """

    def __init__(self, paths: Sequence[Path], reading: Reading | None = None) -> None:
        self.reading = reading = reading or Reading()
        self.given, self._roles = list(paths), Roles(reading.columns, reading.drop_labels)
        self._labels = LabelSheet(reading.labels, self._roles) if reading.labels else None
        self._sources = found = Sources(reading, self._roles)
        found.add_all(paths)
        kinds: dict[InputKind, Sequence[object]] = {
            "files": found.files,
            "matrix": found.matrices,
            "npz": found.stored,
        }
        present = [kind for kind, members in kinds.items() if members]
        if len(present) > 1:
            raise ConfigError("the inputs mix spectrum files, matrices and .npz files. Give one kind a run.")
        if not present:
            raise InputError(f"{some(map(str, paths))}: no spectra were found. See docs/formats.md.")
        self.kind, self.assumed, self._passes = present[0], dict[str, str](), 0
        self._files = [file for file in found.files if not self._is_dropped(self._columns_of(file))]
        self._dropped, self.count = len(found.files) - len(self._files), len(self._files) or None
        self._subjects = self._bruker_subjects()
        if self.kind == "files":
            self._roles.check_chosen()

    def paths(self, *others: str | Path | None) -> Iterator[Path]:
        """Every file that the run reads, given those that are not spectra or sheets."""
        yield from (*self.given, *self._sources.sheets)
        yield from (Path(other) for other in (self.reading.labels, *others) if other)
        for path in (Path(file.path) for file in self._sources.files):
            yield inside[0].path if (inside := archives.find(path)) else path

    def stored_recipe(self) -> Recipe:
        """The recipe of `.npz` inputs."""
        first, *others = (npz.read_npz_recipe(path) for path in self._sources.stored)
        if any(not first.equals(other) for other in others):
            raise InputError(
                f"{some(map(str, self._sources.stored))}: were not processed by the same fitted recipe. "
                "Run `gpda preprocess` once, on all the raw spectra."
            )
        return first

    def _row(self, name: str, origin: str, file: File | None) -> dict[str, str] | None:
        """The sample's row of `--labels`."""
        if self._labels is None:
            return {}
        if file is None:
            return self._labels.find([name], origin)
        fid = _as_fid(file)
        above = folders.bruker_levels(fid)[::-1] if fid else ()
        return self._labels.find([name, file.name, file.fallback, os.path.basename(file.path)], origin, above)

    def _columns_of(self, file: File) -> dict[str, str]:
        return _filled(file.columns, self._row(file.name, file.path, file))

    def _is_dropped(self, columns: dict[str, str]) -> bool:
        return columns.get("label") in self.reading.drop_labels

    def _bruker_subjects(self) -> dict[str, str]:
        """The group of each Bruker file, where no column gives one and the folders hold replicates."""
        rows = {file.path: (fid, self._columns_of(file)) for file in self._files if (fid := _as_fid(file))}
        if calibrants := [str(fid.parent) for fid, _ in rows.values() if folders.is_calibrant(fid)]:
            log.warning("These look like calibrant spots: %s. If they are, leave them out.", some(calibrants))
        if not rows or "group" in self._roles.declined or any(row.get("group") for _, row in rows.values()):
            return {}
        names = folders.bruker_subjects(
            [fid for fid, _ in rows.values()], [r.get("label", "") for _, r in rows.values()]
        )
        if len(set(names)) == len(names):
            return {}
        self.assumed["group"] = (
            f"the runs and spots of one Bruker folder are one subject ({len(set(names))} in all)"
        )
        return dict(zip(rows, names, strict=True))

    def __iter__(self) -> Iterator[Sample]:
        seen, days, polarity, dropped = set[str](), set[str](), "", self._dropped
        faults, unlisted = [], []
        for sample, file in self._samples():
            row = self._row(sample.name, sample.origin, file)
            columns = _filled(sample.columns, row)
            if self._is_dropped(columns):
                dropped += 1
                continue
            if row is None:
                unlisted.append(sample.name)
            faults += _name_faults(sample, seen)
            if file and file.path in self._subjects:
                columns["group"] = self._subjects[file.path]
            if (found := sample.spectrum) is not None:
                if found.day and not columns.get("batch") and not self._roles.knows("batch"):
                    columns["batch"] = found.day
                    days.add(found.day)
                polarity = polarity or found.polarity
                if found.polarity not in ("", polarity):
                    fault = (
                        f"{sample.origin}: is a {found.polarity} scan among {polarity} ones. Leave it out."
                    )
                    sample = replace(sample, spectrum=None, fault=fault)
            if "group" in self._roles.declined:
                columns["group"] = sample.name
            yield replace(sample, columns=columns)
        self._roles.check_chosen()
        if days:
            self.assumed["batch"] = f"the day of acquisition is the batch ({len(days)} in all)"
        if not self._passes:
            self._tell(dropped)
        self._passes += 1
        if unlisted and self._labels:
            faults.append(
                f"{self._labels.path}: has no row for {some(unlisted, 50)}. Add them, or leave them out."
            )
        if not seen:
            cause = (
                "--drop-label leaves no sample."
                if dropped
                else "holds no samples below its header. Export it again."
            )
            faults.append(f"{self.given[0]}: {cause}")
        refuse(faults)

    @property
    def notes(self) -> list[str]:
        """Which columns were used, and what was assumed."""
        options = "".join(f" or --{role}-column none" for role in self.assumed if role != "label")
        assumed = f"Assumed: {'; '.join(self.assumed.values())}. To overrule that, give a sheet{options}."
        return [*self._roles.described(), *[assumed] * bool(self.assumed)]

    def _tell(self, dropped: int) -> None:
        if self.reading.drop_labels:
            tell = log.info if dropped else log.warning
            tell("Left out %d samples labelled %s.", dropped, some(self.reading.drop_labels))
        if self._labels and (unused := self._labels.unused()):
            log.warning("%s: no spectrum was given for %s.", self._labels.path, some(unused))

    def _samples(self) -> Iterator[tuple[Sample, File | None]]:
        for path in self._sources.stored:
            yield from ((sample, None) for sample in npz.read_npz(path, self._roles))
        for table in self._sources.matrices:
            yield from ((sample, None) for sample in read_matrix(table, self._roles))
        # Each process would have to open an archive again.
        paths = (Path(file.path) for file in self._files)
        shared = processes_for(len(self._files)) > 1 and not any(map(archives.find, paths))
        unread = ((file, None) for file in self._files)
        for file, read in with_results(_if_single, self._files) if shared else unread:
            yield from ((sample, file) for sample in read or _read_file(file))


def _if_single(file: File) -> list[Sample] | None:
    """None for a file of several spectra, which must be streamed."""
    first = list(islice(_read_file(file), 2))
    return first if len(first) == 1 else None


def _read_file(file: File) -> Iterator[Sample]:
    try:
        count, spectra = read_spectrum_file(Path(file.path), file.table)
        # Spectra that share a file are taken as replicates, unless a sheet says otherwise.
        columns = file.columns | ({"group": file.columns.get("group") or file.name} if count > 1 else {})
        for number, spectrum in enumerate(spectra, start=1):
            yield Sample(file.name if count == 1 else f"{file.name}#{number}", columns, spectrum, file.path)
    except InputError as error:
        yield Sample(file.name, file.columns, origin=file.path, fault=str(error))


def _as_fid(file: File) -> Path | None:
    """The `fid` of a Bruker spectrum, which a sheet may also name by its folder."""
    path = Path(file.path)
    if is_bruker(path):
        return path
    return path / "fid" if not path.suffix and archives.exists(path / "fid") else None


def _filled(columns: dict[str, str], row: dict[str, str] | None) -> dict[str, str]:
    joined = columns | {name: cell for name, cell in (row or {}).items() if cell or name not in columns}
    return joined | {role: composed(joined[role]) for role in ("label", "group", "batch") if role in joined}


def _name_faults(sample: Sample, seen: set[str]) -> list[str]:
    faults = []
    if not sample.name:
        faults.append(f"{sample.origin}: the sample has no name. Give it one.")
    elif sample.name in seen:
        faults.append(f"{sample.origin}: the sample name {sample.name!r} is used twice. Rename one.")
    seen.add(sample.name)
    return faults


def input_files(source: str) -> list[str]:
    """The files on the disk that an INPUT stands for, for a workflow manager to watch."""
    found, disabled = Sources(Reading(), Roles()), log.disabled
    log.disabled = True  # The jobs will say it all.
    try:
        found.add_all([Path(source)])
        paths = [Path(file.path) for file in found.files]
        paths = [inner for path in paths for inner in (find_spectra(path) if path.is_dir() else [path])]
    finally:
        log.disabled = disabled
    paths += [path.with_name(name) for path in paths if is_bruker(path) for name in ("acqu", "acqus")]
    return [str(path) for path in paths if path.is_file() and "{" not in str(path)]
