"""How spectra are drawn: profiles as lines, and peaks as sticks."""

from typing import Any, Protocol

import numpy as np

from gpda_cli.data import Array

#: A gel picture has this many columns. Peaks get fewer, so that each is wide enough to see.
_GEL_COLUMNS_OF_LINES = 1400
_GEL_COLUMNS_OF_STICKS = 700
#: A close-up of a stick reaches just past this many of its neighbours, unless one is very close.
_NEIGHBOURS_SHOWN = 3
#: A close-up of a profile reaches this many marker widths to each side.
_WIDTHS_SHOWN = 4
#: A band with an outline of more points than this is slow to fill, and finer than any page.
_POINTS_IN_A_BAND = 3000
_FAINT = "#CCCCCC"


class Drawing(Protocol):
    """What a figure does differently for profiles and for peaks. `axes` are matplotlib's."""

    def plot(self, axes: Any, mz: Array, values: Array, **look: Any) -> Any:
        """Draw one spectrum, and return its line for a legend."""

    def band(self, axes: Any, mz: Array, low: Array, high: Array, colour: str) -> None:
        """Shade the spread about a spectrum, where that can be seen."""

    def close_up(
        self, axes: Any, mz: Array, marker: dict[str, Any], means: list[tuple[Array, str | None]]
    ) -> float:
        """Draw the class `means` about a marker, and return the half width in m/z that it is to be shaded by.

        Each mean comes with its colour, or with None if it is only background.
        """

    def gel(self, mz: Array, places: Array, rows: Array, blank: float) -> Array:
        """A picture of `rows` (n, P), which lie at the masses `places` (P,), in even steps along `mz`."""


class Lines:
    def plot(self, axes: Any, mz: Array, values: Array, **look: Any) -> Any:
        return axes.plot(mz, values, **look)[0]

    def band(self, axes: Any, mz: Array, low: Array, high: Array, colour: str) -> None:
        starts = np.arange(0, mz.size, -(-mz.size // _POINTS_IN_A_BAND))
        lowest, highest = np.minimum.reduceat(low, starts), np.maximum.reduceat(high, starts)
        axes.fill_between(mz[starts], lowest, highest, color=colour, alpha=0.15, linewidth=0)

    def close_up(
        self, axes: Any, mz: Array, marker: dict[str, Any], means: list[tuple[Array, str | None]]
    ) -> float:
        width = marker["mz_end"] - marker["mz_start"]
        near = np.abs(mz - marker["mz"]) <= _WIDTHS_SHOWN * width
        for mean, colour in means:
            look = {"color": colour, "zorder": 3} if colour else {"color": _FAINT}
            self.plot(axes, mz[near], mean[near], linewidth=1.1, **look)
        return width / 2

    def gel(self, mz: Array, places: Array, rows: Array, blank: float) -> Array:
        column_masses = np.linspace(mz[0], mz[-1], _GEL_COLUMNS_OF_LINES)
        starts = np.searchsorted(places, column_masses, "right") - 1
        return np.maximum.reduceat(rows, starts, axis=1)


class Sticks:
    def plot(self, axes: Any, mz: Array, values: Array, **look: Any) -> Any:
        # One line serves for all the sticks: up from zero, and then a gap.
        return axes.plot(np.repeat(mz, 3), np.outer(values, [0, 1, np.nan]).ravel(), **look)[0]

    def band(self, axes: Any, mz: Array, low: Array, high: Array, colour: str) -> None:
        """A band would join peaks that have nothing to do with each other."""

    def close_up(
        self, axes: Any, mz: Array, marker: dict[str, Any], means: list[tuple[Array, str | None]]
    ) -> float:
        distances = np.abs(mz - marker["mz"])
        to_neighbours = np.sort(distances)[1 : _NEIGHBOURS_SHOWN + 1]
        # The shade must hold no neighbour's sticks, so a very close one narrows the whole view.
        half_width = min(to_neighbours[-1] / 10, to_neighbours[0] / 3)
        reach = 12 * half_width
        near = distances <= reach
        axes.set(xlim=(marker["mz"] - reach, marker["mz"] + reach))
        coloured = [(mean, colour) for mean, colour in means if colour]
        for place, (mean, colour) in enumerate(coloured):
            # The classes' sticks stand side by side, or the tallest would hide the others.
            beside = half_width * ((2 * place + 1) / len(coloured) - 1)
            self.plot(axes, mz[near] + beside, mean[near], linewidth=2.1, color=colour, zorder=3)
        return half_width

    def gel(self, mz: Array, places: Array, rows: Array, blank: float) -> Array:
        along = (places - mz[0]) / (np.ptp(mz) or 1)
        columns = (along * (_GEL_COLUMNS_OF_STICKS - 1)).astype(int)
        picture = np.full((_GEL_COLUMNS_OF_STICKS, len(rows)), blank)
        np.maximum.at(picture, columns, rows.T)
        return picture.T


def drawing(is_curve: bool) -> Drawing:
    return Lines() if is_curve else Sticks()
