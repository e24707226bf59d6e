"""The values that pass between reading, preprocessing and modelling."""

from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
T = TypeVar("T")

#: The columns that say where a pixel is.
PIXEL_COLUMNS = ("image", "x", "y")

#: Called with a title and the number of steps; gives a function to call after each step.
Progress: TypeAlias = Callable[[str, int | None], AbstractContextManager[Callable[[], None]]]


@contextmanager
def no_progress(title: str, total: int | None) -> Iterator[Callable[[], None]]:
    yield lambda: None


class Kind(Enum):
    """What a spectrum's numbers are, as far as its file says or its reader can tell."""

    #: A curve, sampled at even steps. A spectrum of which nothing is known starts as one.
    PROFILE = auto()
    #: The peaks that were found, each at a mass of its own.
    PEAK_LIST = auto()
    #: A height at each of a table's masses, with 0 for an absent peak.
    TABLE_ROW = auto()
    #: The finished bins that the DRIAMS database distributes.
    DRIAMS_BINS = auto()
    #: A row of an `.npz`, which has been through a recipe.
    PROCESSED = auto()


@dataclass(frozen=True, eq=False)
class Spectrum:
    """Intensities along an ascending m/z axis, with what the file itself declares.

    `acquired` is the time of acquisition, and `warning` is about the reading. `recalibrated` marks a spectrum
    from which a recipe has removed a gross error of mass. `memo` holds what has been worked out from it.
    """

    mz: Array
    intensity: Array
    kind: Kind = Kind.PROFILE
    name: str = ""
    acquired: str = ""
    polarity: str = ""
    warning: str = ""
    recalibrated: bool = False
    is_pixel: bool = False
    memo: dict[Any, Any] = field(default_factory=dict, repr=False)

    @property
    def centroided(self) -> bool:
        """Whether each point is a peak of its own."""
        return self.kind in (Kind.PEAK_LIST, Kind.TABLE_ROW)

    @property
    def day(self) -> str:
        return self.acquired[:10]

    def recall(self, key: Hashable, work_out: Callable[[], T]) -> T:
        if key not in self.memo:
            self.memo[key] = work_out()
        return self.memo[key]


@dataclass(frozen=True, slots=True, eq=False)
class Sample:
    """A named spectrum with its row of the sheet, or the reason why it could not be read."""

    name: str
    columns: dict[str, str] = field(default_factory=dict)
    spectrum: Spectrum | None = None
    origin: str = ""
    fault: str = ""
    empty: bool = False


@dataclass(frozen=True, eq=False)
class Sheet:
    """Sample names, and for each named column one text value a sample."""

    samples: list[str]
    columns: dict[str, list[str]]
    paths: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, samples: list[Sample]) -> "Sheet":
        names = dict.fromkeys(name for sample in samples for name in sample.columns)
        columns = {name: [sample.columns.get(name, "") for sample in samples] for name in names}
        return cls([sample.name for sample in samples], columns, [sample.origin for sample in samples])

    @property
    def groups(self) -> list[str]:
        """Each sample's group. A sample with none is a group of its own."""
        given = self.columns.get("group", [""] * len(self.samples))
        return [group or sample for group, sample in zip(given, self.samples, strict=True)]

    @property
    def pixels(self) -> Array | None:
        """`pixel_places`, if all the samples are pixels of images."""
        if not {"image", "x", "y"} <= set(self.columns):
            return None
        cells = zip(self.columns["image"], self.columns["x"], self.columns["y"], strict=True)
        rows = [{"image": image, "x": x, "y": y} for image, x, y in cells]
        return pixel_places(rows) if all(map(is_pixel, rows)) else None

    @property
    def batches(self) -> list[str]:
        return self.columns.get("batch", [""] * len(self.samples))


def encode(values: list[str]) -> tuple[list[str], Array]:
    """The sorted distinct values, and each value's place among them."""
    distinct = sorted(set(values))
    places = {value: place for place, value in enumerate(distinct)}
    return distinct, np.array([places[value] for value in values], int)


def shared_cells(first: dict[str, str], second: dict[str, str]) -> dict[str, str]:
    """The cells of the `first` row, left blank where the `second` differs."""
    return {heading: text if second.get(heading) == text else "" for heading, text in first.items()}


def is_pixel(columns: dict[str, str]) -> bool:
    return (
        bool(columns.get("image")) and columns.get("x", "").isdecimal() and columns.get("y", "").isdecimal()
    )


def pixel_places(rows: Iterable[dict[str, str]]) -> Array:
    """From the columns of pixels: each one's image as a code, its x and its y. Shape (pixels, 3)."""
    images: dict[str, int] = {}
    return np.array(
        [(images.setdefault(row["image"], len(images)), int(row["x"]), int(row["y"])) for row in rows]
    )


def same_axis(first: Array, second: Array) -> bool:
    """Whether two axes agree, up to the rounding of a saved table."""
    if first.shape != second.shape:
        return False
    if first is second or np.array_equal(first, second):
        return True
    if first.size > 1 and abs(first[0] - second[0]) > 0.02 * (first[1] - first[0]):
        return False
    step = np.gradient(first) if first.size > 1 else np.abs(first) * 1e-4
    return bool(np.all(np.abs(first - second) <= 0.02 * step))


def runs(mask: Array) -> list[tuple[int, int]]:
    """The start and the stop of each stretch of true values."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def mass_text(grid: Array, mz: float) -> str:
    """A mass on a page, with as many decimals as an axis of this spacing can tell apart."""
    place = int(np.searchsorted(grid, mz))
    finest = float(np.diff(grid[max(place - 100, 0) : place + 100]).min(initial=10))
    return f"{mz:.{np.clip(decimals(4 * finest), 1, 4)}f}"


def decimals(width: float) -> int:
    """How many decimals of a mass mean something, for a peak of this width: down to a tenth of it."""
    return int(np.clip(np.ceil(1 - np.log10(max(width, 1e-9))), 0, 5))
