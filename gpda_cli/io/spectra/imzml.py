"""imzML images, which pyOpenMS reads from the disk one pixel at a time."""

import re
import shutil
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

import numpy as np

from gpda_cli import limits
from gpda_cli.data import Array, Kind, Sample, Spectrum
from gpda_cli.errors import InputError
from gpda_cli.io.files import archives, opening
from gpda_cli.io.spectra import openms, xml

_WIDTHS = {"FLOAT32": 4, "INT32": 4, "FLOAT64": 8, "INT64": 8}


def data_file(path: Path) -> Path:
    """The `.ibd` that holds an image's numbers."""
    stem = Path(opening.unpacked_name(path.name)).stem
    names = [path.with_name(stem + ending) for ending in (".ibd", ".IBD")]
    return next(filter(archives.exists, names), names[0])


def read_image(path: Path, kind_of_pixels: Callable[[Array, Iterable[Array]], Kind]) -> Iterator[Sample]:
    """One sample a pixel, with the columns `x` and `y` as the image numbers them.

    `kind_of_pixels` is asked if the pixels share one axis, and the file does not say what they hold.
    """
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
        yield from _pixels(image, path, _kind(image, path, start, kind_of_pixels))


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


def _declares(start: bytes, accession: str) -> bool:
    """Whether the file's first bytes have this term, under a name that does not gainsay it."""
    text = start.decode("latin-1")
    for term in re.finditer(f'"{accession}"', text):
        tag = text[text.rfind("<", 0, term.start()) + 1 : text.find(">", term.end())]
        name = re.search(r'\bname\s*=\s*"([^"]*)', tag)
        if not (name and xml.is_misnamed(accession, name[1])):
            return True
    return False


def _is_continuous(image: Any) -> bool:
    return bool(image.getImzMLMeta().imaging_mode == "continuous")


def _kind(
    image: Any, path: Path, start: bytes, kind_of_pixels: Callable[[Array, Iterable[Array]], Kind]
) -> Kind:
    if _declares(start, xml.PROFILE):
        return Kind.PROFILE
    if _declares(start, xml.CENTROID):
        return Kind.TABLE_ROW if _is_continuous(image) else Kind.PEAK_LIST
    if not _is_continuous(image):
        return Kind.PROFILE  # Like any spectrum of which nothing is known, each is judged by its own masses.
    mz = _arrays(image, path, 0)[0]
    order = np.argsort(mz, kind="stable")
    pixels = (_arrays(image, path, index)[1] for index in range(image.getNrSpectra()))
    return kind_of_pixels(mz[order], (pixel[order] for pixel in pixels if pixel.size == mz.size))


def _arrays(image: Any, path: Path, index: int) -> tuple[Array, Array]:
    """One pixel's m/z and intensity."""
    try:
        mz, intensity = image.getSpectrum(index).get_peaks()
    except Exception:  # C++ exceptions arrive as several kinds
        pixel = image.getIndex(index)
        raise InputError(
            f"{path}: {data_file(path).name} is cut off or damaged at the pixel x {pixel.x}, "
            f"y {pixel.y}. Copy it again."
        ) from None
    return mz, intensity


def _pixels(image: Any, path: Path, kind: Kind) -> Iterator[Sample]:
    polarity = image.getImzMLMeta().polarity
    shared = _arrays(image, path, 0)[0] if _is_continuous(image) else None
    for index in range(image.getNrSpectra()):
        pixel = image.getIndex(index)
        mz, intensity = _arrays(image, path, index)
        spectrum = Spectrum(
            shared if shared is not None and shared.size == mz.size else mz,
            intensity.astype(float),
            Kind.PEAK_LIST if kind is Kind.PROFILE and not mz.size else kind,  # With no points, it is empty.
            polarity=polarity,
            is_pixel=True,
        )
        yield Sample(f"#x{pixel.x}y{pixel.y}", {"x": str(pixel.x), "y": str(pixel.y)}, spectrum)
