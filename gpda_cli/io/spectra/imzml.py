"""imzML images, which pyOpenMS reads from the disk one pixel at a time."""

import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

import numpy as np

from gpda_cli import limits
from gpda_cli.data import Array, Kind, Sample, Spectrum
from gpda_cli.errors import InputError
from gpda_cli.io.files import archives, opening
from gpda_cli.io.spectra import openms, xml
from gpda_cli.preprocess.guess import has_uneven_steps

_WIDTHS = {"FLOAT32": 4, "INT32": 4, "FLOAT64": 8, "INT64": 8}


def data_file(path: Path) -> Path:
    """The `.ibd` that holds an image's numbers."""
    stem = Path(opening.unpacked_name(path.name)).stem
    names = [path.with_name(stem + ending) for ending in (".ibd", ".IBD")]
    return next(filter(archives.exists, names), names[0])


def read_image(path: Path) -> Iterator[Sample]:
    """One sample a pixel, with the columns `x` and `y` as the image numbers them."""
    if not archives.exists(data := data_file(path)):
        raise InputError(
            f"{path}: its data file {data.name} is missing. Put it beside the .imzML, under that name."
        )
    start = opening.read_start(path, xml.HEAD_BYTES)
    with ExitStack() as stack:
        image = stack.enter_context(closing(openms.load().OnDiscImzMLExperiment()))
        plain, plain_data = (_on_disk(own, stack) for own in (path, data))
        try:
            image.open(str(plain), str(plain_data))
        except Exception as error:  # C++ exceptions arrive as several kinds
            cause = str(error).rpartition("': ")[2].partition(" in: ")[0][:200]
            raise InputError(f"{path}: is cut off or damaged ({cause}). Copy or export it again.") from None
        _check_data(image, path, plain_data)
        yield from _pixels(image, path, b'"MS:1000127"' in start, b'"MS:1000128"' in start)


def _on_disk(path: Path, stack: ExitStack) -> Path:
    """pyOpenMS needs a plain file, so one that is packed is copied to TMPDIR first."""
    if path.is_file() and opening.unpacked_name(path.name) == path.name:
        return path
    copy = Path(stack.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True)), "image")
    with opening.open_binary(path) as source, copy.open("wb") as target:
        shutil.copyfileobj(source, target)
    return copy


def _check_data(image: Any, path: Path, data: Path) -> None:
    """pyOpenMS would read another image's data file without a word, and a cut one up to the cut."""
    name, size, needed, places = data_file(path).name, data.stat().st_size, 16, set()
    if not image.getNrSpectra():
        raise InputError(f"{path}: holds no pixels. Export it again.")
    for pixel in map(image.getIndex, range(image.getNrSpectra())):
        if pixel.int_length > limits.POINTS:
            raise opening.too_many_points(path)
        if not pixel.int_compressed:
            needed = max(needed, pixel.int_offset + pixel.int_length * _WIDTHS.get(pixel.int_type.name, 0))
        if (place := (pixel.x, pixel.y)) in places:
            raise InputError(
                f"{path}: has two pixels at x {pixel.x}, y {pixel.y}. If it has several layers, "
                "export each alone."
            )
        places.add(place)
    with data.open("rb") as stream:
        own = stream.read(16)
    declared = re.sub("[^0-9a-f]", "", image.getImzMLMeta().uuid.lower())
    # Windows programs write the first three fields of the identifier backwards.
    forms = (own, own[3::-1] + own[5:3:-1] + own[7:5:-1] + own[8:])
    if len(own) == 16 and len(declared) == 32 and declared not in [form.hex() for form in forms]:
        raise InputError(
            f"{path}: {name} belongs to another image: their identifiers differ. Copy both files again."
        )
    if size < needed:
        raise InputError(f"{path}: {name} is cut off, at {size:,} of {needed:,} bytes. Copy it again.")


def _kind(centroided: bool, is_continuous: bool, points: int) -> Kind:
    if centroided and is_continuous:
        return Kind.TABLE_ROW
    return Kind.PEAK_LIST if centroided or not points else Kind.PROFILE


def _pixels(image: Any, path: Path, says_centroid: bool, says_profile: bool) -> Iterator[Sample]:
    meta = image.getImzMLMeta()
    is_continuous = meta.imaging_mode == "continuous"
    shared: Array | None = None
    centroided = says_centroid and not says_profile
    for index in range(image.getNrSpectra()):
        pixel = image.getIndex(index)
        name, columns = f"#x{pixel.x}y{pixel.y}", {"x": str(pixel.x), "y": str(pixel.y)}
        try:
            mz, intensity = image.getSpectrum(index).get_peaks()
        except Exception:  # C++ exceptions arrive as several kinds
            raise InputError(
                f"{path}: {data_file(path).name} is cut off or damaged at the pixel x {pixel.x}, "
                f"y {pixel.y}. Copy it again."
            ) from None
        if is_continuous and shared is None:
            shared, centroided = mz, centroided or (not says_profile and has_uneven_steps(np.sort(mz)))
        spectrum = Spectrum(
            shared if shared is not None and shared.size == mz.size else mz,
            intensity.astype(float),
            _kind(centroided, is_continuous, mz.size),
            polarity=meta.polarity,
            is_pixel=True,
        )
        yield Sample(name, columns, spectrum)
