"""Pack spectra for the viewer, within a budget of bytes. `templates/unpack.js` reads them."""

from typing import Any

import numpy as np

from gpda_cli.data import Array, Spectrum, mass_text
from gpda_cli.model.axis import Axis
from gpda_cli.parallel.blocks import evenly
from gpda_cli.report.thinning import tallest_sticks, telling_points
from gpda_cli.signal.peaks import peak_width

#: For all the spectra of one page.
BUDGET_BYTES = 4_000_000
#: What is left of a curve in fewer bytes than this, some 600 points, is no longer a spectrum.
_LEAST_BYTES = 2000
#: What a point takes with its place, as a rule and at most.
_BYTES_A_POINT, _MOST_BYTES_A_POINT = 3.2, 6
#: The steps from zero to a spectrum's greatest height. Sticks are few, and each one's height is read out.
_LEVELS_OF_A_CURVE, _LEVELS_OF_STICKS = 2**13, 2**19
_MASS_STEP = 1e-5
#: A close-up reaches so many peak widths to each side on a curve, and so many neighbours among sticks.
_WIDTHS_IN_A_CLOSE_UP, _STICKS_IN_A_CLOSE_UP = 5, 3
#: Where a spectrum has few peaks, the width that is measured is that of its noise.
_LEAST_POINTS_IN_A_CLOSE_UP = 30
#: None of these needs an escape in JSON or in HTML.
_DIGITS = np.frombuffer(b"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/", np.uint8)
_BITS_A_DIGIT = 5
_BASE = 2**_BITS_A_DIGIT


def spectra_with_room(axis: Axis) -> int:
    """How many spectra on this axis a page can hold."""
    most_for_a_whole_one = _MOST_BYTES_A_POINT * axis.known_mz.size
    return BUDGET_BYTES // min(_LEAST_BYTES, most_for_a_whole_one)


class Packer:
    """Packs `count` spectra on one `axis`, each within its share of the budget."""

    def __init__(self, axis: Axis, count: int) -> None:
        self._axis = axis
        self._bytes_each = max(BUDGET_BYTES // max(count, 1), _LEAST_BYTES)
        #: The number of points that is left of each spectrum that lost some.
        self._points_left: list[int] = []

    def axis(self, typical: Array) -> dict[str, Any]:
        """The masses, and how to show them. A `typical` spectrum (T,) gives the width of a peak."""
        mz = self._axis.known_mz
        close_up = _STICKS_IN_A_CLOSE_UP
        if self._axis.is_curve:
            width = peak_width(Spectrum(mz, typical.astype(float))).points
            close_up = max(round(_WIDTHS_IN_A_CLOSE_UP * width), _LEAST_POINTS_IN_A_CLOSE_UP)
        written = [mass_text(mz, mass) for mass in mz[evenly(mz.size, 50)]]
        return {
            "mz": _numbers(mz, _MASS_STEP),
            "decimals": max(len(text.partition(".")[2]) for text in written),
            "closeUpPoints": close_up,
            "isCurve": self._axis.is_curve,
        }

    def row(self, heights: Array, is_thinned: bool = False) -> dict[str, Any]:
        """A spectrum (T,) on the axis, which `is_thinned` if it has lost points before."""
        return self._within_budget(heights, self._axis.is_curve, None, is_thinned)

    def peak_list(self, mz: Array, heights: Array) -> dict[str, Any]:
        """Peaks at masses of their own."""
        return self._within_budget(heights, False, mz, is_thinned=False)

    def note(self) -> str:
        """What the page must say of the spectra that have been packed."""
        if not self._points_left:
            return ""
        if not self._axis.is_curve:
            kept = f"its {min(self._points_left):,} or more tallest peaks"
            return f"To keep this page small, a long list is reduced to {kept}."
        return (
            f"To keep this page small, the {self._axis.known_mz.size:,} points of a spectrum are reduced to "
            "those that shape it most. Peaks stay at their masses, but fine detail and noise are left out."
        )

    def _within_budget(
        self, heights: Array, is_curve: bool, own_mz: Array | None, is_thinned: bool
    ) -> dict[str, Any]:
        heights = np.nan_to_num(heights.astype(float), posinf=0, neginf=0)
        choose = telling_points if is_curve else tallest_sticks
        available = heights.size if is_curve else int(np.count_nonzero(heights))
        # No point takes less than a byte.
        count = available if available <= self._bytes_each else int(self._bytes_each / _BYTES_A_POINT)
        while True:
            packed = _points(heights, choose(heights, count), is_curve, own_mz)
            size = sum(len(numbers["digits"]) for numbers in packed.values())
            if size <= self._bytes_each:
                break
            # Fewer points lie further apart and so take more bytes each, hence the margin.
            count = int(0.9 * count * self._bytes_each / size)
        if is_thinned or count < available:
            self._points_left.append(count)
        return packed | {"isCurve": is_curve}


def _points(heights: Array, kept: Array, is_curve: bool, own_mz: Array | None) -> dict[str, Any]:
    """The heights at the places `kept`, with their masses or columns unless they are the whole axis."""
    levels = _LEVELS_OF_A_CURVE if is_curve else _LEVELS_OF_STICKS
    span = np.ptp(heights) if is_curve else np.abs(heights).max(initial=0)
    packed = {"heights": _numbers(heights[kept], step=float(span) / levels or 1e-6)}
    if own_mz is not None:
        packed["mz"] = _numbers(own_mz[kept], _MASS_STEP)
    elif kept.size < heights.size:
        packed["columns"] = _numbers(kept, step=1)
    return packed


def _numbers(values: Array, step: float) -> dict[str, Any]:
    """`values` as whole `step`s, each written as its change from the one before, which is mostly small.

    The lowest bit of a change is its sign. It is written in base 32, lowest digit first, and 32 is added to
    every digit but the last.
    """
    changes = np.diff(np.round(values.astype(float) / step).astype(np.int64), prepend=0)
    unsigned = 2 * np.abs(changes) + (changes < 0)
    most_digits = int(unsigned.max(initial=0)).bit_length() // _BITS_A_DIGIT + 1
    remainders = np.column_stack([unsigned >> (_BITS_A_DIGIT * place) for place in range(most_digits)])
    is_written = remainders > 0
    is_written[:, 0] = True
    written = remainders[is_written]
    digits = (written & (_BASE - 1)) + _BASE * (written >= _BASE)
    return {"step": step, "digits": _DIGITS[digits].tobytes().decode()}
