"""Zip and tar archives, read in place. A member's path is the archive's, followed by its own."""

import bz2
import functools
import gzip
import lzma
import os
import tarfile
import tempfile
import threading
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import IO, Any

from gpda_cli import limits
from gpda_cli.errors import InputError

ENDINGS = (".zip", ".tar", ".tar.gz", ".tgz", ".tar.bz2", ".tar.xz")
_UNPACKERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZ": bz2.open, b"\xfd7": lzma.open}


def is_archive(path: Path) -> bool:
    return path.name.lower().endswith(ENDINGS) and path.is_file()


class Archive:
    """`members` are its regular files by path, and `folders` the folders and files in each folder."""

    def __init__(self, path: Path) -> None:
        self.path, self._lock = path, threading.Lock()
        self.members: dict[str, Any] = {}
        self.folders: dict[str, tuple[set[str], list[str]]] = {".": (set(), [])}
        self._zip: zipfile.ZipFile | None = None
        total = 0
        with self._reading():
            for count, (name, size, member) in enumerate(self._listing(), start=1):
                total += size
                if count > limits.ARCHIVE_MEMBERS or total > limits.ARCHIVE_BYTES:
                    raise self._too_large()
                self._add(name, size, member)

    def _too_large(self) -> InputError:
        return InputError(
            f"{self.path}: is beyond the limits of {limits.ARCHIVE_MEMBERS:,} files and "
            f"{limits.ARCHIVE_BYTES // 1024**3} GiB unpacked. Unpack it, and give the folder."
        )

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except (
            zipfile.BadZipFile,
            tarfile.TarError,
            zlib.error,
            lzma.LZMAError,
            EOFError,
            OSError,
            ValueError,
        ):
            raise InputError(f"{self.path}: the archive is cut off or damaged. Copy it again.") from None
        except RuntimeError:
            raise InputError(
                f"{self.path}: has a password or an unknown compression. Unpack it first."
            ) from None

    def _listing(self) -> Iterator[tuple[str, int, Any]]:
        with self.path.open("rb") as stream:
            start = stream.read(2)
        if start == b"PK":
            self._zip = zipfile.ZipFile(self.path)
            for info in self._zip.infolist():
                if not info.is_dir():
                    yield _zip_name(info), info.file_size, info
            return
        self._tar = self._unpacked(start)
        for member in tarfile.TarFile(fileobj=self._tar):
            if not member.isdir():
                yield member.name, member.size, member if member.isfile() and not member.issparse() else None

    def _unpacked(self, start: bytes) -> IO[bytes]:
        """A compressed tar can only be read from its start, so it goes into a nameless temporary file."""
        if start not in _UNPACKERS:
            return self.path.open("rb")
        spool = tempfile.TemporaryFile()  # noqa: SIM115
        with _UNPACKERS[start](self.path) as stream:
            while block := stream.read(1 << 20):
                spool.write(block)
                if spool.tell() > limits.ARCHIVE_BYTES:
                    raise self._too_large()
        spool.seek(0)
        return spool

    def _add(self, name: str, size: int, member: Any) -> None:
        place = PurePosixPath(name.replace("\\", "/").lstrip("/"))
        if ".." in place.parts or str(place) in self.members or not place.name:
            raise InputError(f"{self.path}: holds {name!r} twice, or outside its own folder. Pack it again.")
        self.members[str(place)] = size, member
        self.folders.setdefault(str(place.parent), (set(), []))[1].append(place.name)
        for folder in place.parents[:-1]:
            self.folders.setdefault(str(folder.parent), (set(), []))[0].add(folder.name)

    def read(self, name: str) -> bytes:
        size, member = self.members[name]
        if member is None:
            raise InputError(f"{self.path / name}: is a link. Pack the file itself.")
        if size > limits.UNPACKED_BYTES:
            raise InputError(
                f"{self.path / name}: is above the limit for a file in an archive. Unpack it first."
            )
        with self._lock, self._reading():
            if self._zip:
                return self._zip.read(member)
            self._tar.seek(member.offset_data)
            return self._tar.read(size)


def _zip_name(info: zipfile.ZipInfo) -> str:
    """macOS writes UTF-8 names without the flag that says so."""
    try:
        return info.filename if info.flag_bits & 0x800 else info.filename.encode("cp437").decode()
    except UnicodeError:
        return info.filename


@functools.lru_cache(maxsize=8)
def _opened(path: Path, *version: int) -> Archive:
    return Archive(path)


def find(path: Path) -> tuple[Archive, str] | None:
    """The archive that this path is or lies in, and the place in it."""
    if any(ending in str(path).lower() for ending in (".zip", ".tar", ".tgz")):
        for outer in (path, *path.parents):
            if is_archive(outer):
                status = outer.stat()
                # Each process opens its own, since forked ones would share one file position.
                archive = _opened(outer, status.st_ino, status.st_mtime_ns, status.st_size, os.getpid())
                return archive, path.relative_to(outer).as_posix()
    return None


def is_folder(path: Path) -> bool:
    inside = find(path)
    return inside[1] in inside[0].folders if inside else path.is_dir()


def exists(path: Path) -> bool:
    inside = find(path)
    return inside[1] in inside[0].members or is_folder(path) if inside else path.exists()


def listing(folder: Path) -> tuple[list[str], list[str]]:
    """The sorted names of the folders and of the files in a folder or archive."""
    if inside := find(folder):
        folders, names = inside[0].folders[inside[1]]
        return sorted(folders), sorted(names)
    try:
        entries = sorted((entry.name, entry.is_dir()) for entry in os.scandir(folder))
    except OSError as error:
        raise InputError(f"{folder}: cannot be read ({error.strerror}). Check its rights.") from None
    return [name for name, is_dir in entries if is_dir], [name for name, is_dir in entries if not is_dir]
