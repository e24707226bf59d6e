"""Processed spectra as `.npz`, read and written one row at a time. docs/formats.md gives the layout."""

import json
import shutil
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from gpda_cli import FORMAT_VERSION, limits
from gpda_cli.data import Array, Kind, Sample, Spectrum
from gpda_cli.errors import GPDAError, InputError
from gpda_cli.io.files import opening
from gpda_cli.io.files.output import replacing, spool_beside, spool_samples
from gpda_cli.io.legacy.recipes import migrate_recipe
from gpda_cli.io.stored.records.recipe import RECIPE
from gpda_cli.io.tables.columns import Roles
from gpda_cli.preprocess.recipe import Recipe

_RECORD = {"flagged": list, "warnings": list, "shifts": dict, "times": dict, "excluded": list}
#: At 16 bytes a peak, the lists take at most half of what a reader will unpack.
_MOST_LISTED_PEAKS = limits.UNPACKED_BYTES // 32


def write_npz(
    path: Path, recipe: Recipe, samples: Iterable[Sample], record: Callable[[], dict[str, Any]]
) -> None:
    """`record` is asked once the samples have passed, for the keys of `_RECORD` and for `peak_lists`."""
    mz = recipe.mz
    # The array's header needs the number of rows, so they wait in a spool beside the target.
    with replacing(path) as stream, spool_beside(path) as spool:
        sheet = spool_samples(samples, spool)
        arrays = {
            "format_version": FORMAT_VERSION,
            "mz": mz,
            "sample": sheet.samples,
            "column_names": np.array(list(sheet.columns), str),
            "columns": np.array(list(sheet.columns.values()), str).reshape(-1, len(sheet.samples)).T,
            "recipe": json.dumps(RECIPE.dump(recipe), default=np.ndarray.tolist).encode(),
            "record": json.dumps({key: record().get(key, kind()) for key, kind in _RECORD.items()}).encode(),
        }
        if not recipe.settings.average_by:  # A mean has no list of its own.
            arrays |= _packed(record().get("peak_lists", {}), sheet.samples)
        with zipfile.ZipFile(stream, "w") as archive:
            for name, value in arrays.items():
                with _new_member(archive, name) as member:
                    npy.write_array(member, np.asarray(value), allow_pickle=False)
            with _new_member(archive, "intensity") as member:
                shape = (len(sheet.samples), mz.size)
                npy.write_array_header_1_0(member, {"descr": "<f8", "fortran_order": False, "shape": shape})
                shutil.copyfileobj(spool, member)


def _packed(peak_lists: dict[str, Spectrum], samples: list[str]) -> dict[str, Array]:
    """The samples' lists, one after another. A sample with no list has one of no peaks."""
    lists = [peak_lists[name] for name in samples if name in peak_lists]
    if not 0 < sum(one.mz.size for one in lists) <= _MOST_LISTED_PEAKS:
        return {}
    return {
        "list_sizes": np.array([peak_lists[name].mz.size if name in peak_lists else 0 for name in samples]),
        "list_mz": np.concatenate([one.mz for one in lists]),
        "list_heights": np.concatenate([one.intensity for one in lists]),
    }


def _unpacked(stored: Any) -> dict[str, Spectrum]:
    if "list_sizes" not in stored:
        return {}
    ends = np.cumsum(stored["list_sizes"])[:-1]
    lists = zip(
        stored["sample"],
        np.split(stored["list_mz"], ends),
        np.split(stored["list_heights"], ends),
        strict=True,
    )
    return {str(name): Spectrum(mz, heights, Kind.PEAK_LIST) for name, mz, heights in lists if mz.size}


def _new_member(archive: zipfile.ZipFile, name: str) -> IO[bytes]:
    # A bare ZipInfo has a fixed date, so equal runs give equal bytes.
    return archive.open(zipfile.ZipInfo(f"{name}.npy"), "w", force_zip64=True)


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    try:
        with np.load(path, allow_pickle=False) as stored:
            small = (info for info in stored.zip.infolist() if info.filename != "intensity.npy")
            if sum(info.file_size for info in small) > limits.UNPACKED_BYTES:
                raise opening.too_large(path, limits.UNPACKED_BYTES)
            if int(stored["format_version"]) > FORMAT_VERSION:
                raise InputError(f"{path}: was written by a later gpda. Upgrade gpda to read it.")
            yield stored
    except GPDAError:
        raise
    except (
        OSError,
        ValueError,
        KeyError,
        TypeError,
        AttributeError,
        EOFError,
        zipfile.BadZipFile,
        zlib.error,
    ) as error:
        raise InputError(
            f"{path}: is cut off, damaged or not from `gpda preprocess`. Run `gpda preprocess` again."
        ) from error


def read_npz_recipe(path: Path) -> Recipe:
    with _opened(path) as stored:
        return RECIPE.load(migrate_recipe(int(stored["format_version"]), json.loads(stored["recipe"].item())))


def read_npz_record(path: Path) -> dict[str, Any]:
    """Empty for a file of version 1."""
    with _opened(path) as stored:
        found = json.loads(stored["record"].item()) if "record" in stored else {}
        record = {key: kind(found.get(key, ())) for key, kind in _RECORD.items()}
        return record | {"peak_lists": _unpacked(stored)}


def read_npz_sheet(path: Path, roles: Roles) -> list[Sample]:
    """The samples without their spectra."""
    with _opened(path) as stored:
        return list(_sheet(stored, path, roles))


def _sheet(stored: Any, path: Path, roles: Roles) -> Iterator[Sample]:
    headings = roles.names(stored["column_names"].tolist(), path)
    for name, row in zip(stored["sample"], stored["columns"], strict=True):
        yield Sample(str(name), dict(zip(headings, row.tolist(), strict=True)), origin=str(path))


def read_npz(path: Path, roles: Roles) -> Iterator[Sample]:
    with _opened(path) as stored, stored.zip.open("intensity.npy") as member:
        mz = stored["mz"]
        npy.read_magic(member)
        shape, by_column, dtype = npy.read_array_header_1_0(member)
        if shape != (stored["sample"].size, mz.size) or by_column or dtype.kind != "f":
            raise ValueError("the intensities do not match the samples and the axis")
        for sample in _sheet(stored, path, roles):
            intensity = np.frombuffer(member.read(mz.size * dtype.itemsize), dtype, mz.size)
            yield replace(sample, spectrum=Spectrum(mz, intensity, Kind.PROCESSED))
