"""Tell peaks from a profile: a detector samples at even steps, and peaks lie wherever the molecules do.

`guess_kind` and `kind_of_most` judge a study's spectra together, before a recipe is learnt. The other
functions judge one spectrum. Stored recipes call those as they replay, so their answers must not change.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from gpda_cli.data import Array, Kind, Spectrum
from gpda_cli.signal.windows import opening

#: With fewer columns, neither a pattern of zeros nor the shape of the mean spectrum says anything.
FEWEST_COLUMNS = 20
#: Where a profile is mostly zero, each of its peaks still covers this many points in a row.
_NARROWEST_PEAK = 2

#: A detector's steps change more smoothly than by this fraction from one to the next.
_SMOOTH_STEP = 0.02
#: The masses are irregular if more than this share of their steps are. A profile's gaps and seams are fewer.
_IRREGULAR_SHARE = 0.75
#: Unrelated heights turn at 2/3 of the columns, and a curve at far fewer. With 20 columns, this is three
#: standard errors below 2/3 (the turning point test).
_MOST_TURNS_OF_A_CURVE = 0.4

#: Each step is held against the finest within this many steps on either side.
_NEARBY_STEPS = 25
#: A step of more than this many times the finest is a gap, and one of more than the second a wide gap.
_GAP, _WIDE_GAP = 1.5, 2.5
#: Two steps are alike if they differ by less than this fraction.
_ALIKE = 0.1
#: The fewest steps that can show that masses are scattered, that most steps are gaps, or that they are
#: multiples of one step.
_FEWEST_SCATTERED, _FEWEST_GAPPED, _FEWEST_MULTIPLES = 4, 9, 199
#: The distance between isotopes at charges 1 and 2, and how far a step may lie from each.
_ISOTOPE_STEPS = {1.003: 0.04, 0.5015: 0.02}


@dataclass(frozen=True)
class Guess:
    """`kind` is `Kind.PROFILE` or `Kind.TABLE_ROW`. `reason` continues a sentence after "since"."""

    kind: Kind
    reason: str

    def sentence(self, subject: str, remedy: str) -> str:
        """The announcement. `remedy` is a clause that says how to overrule the guess, or nothing."""
        outcome = "profiles" if self.kind is Kind.PROFILE else "a peak table"
        ending = f"; {remedy}" if remedy else ""
        return f"{subject} is taken for {outcome}, since {self.reason}{ending}."


def guess_kind(mz: Array, rows: Iterable[Array]) -> Guess:
    """Whether `rows` (n, T) are profiles or a peak table. The order of the rows plays no part.

    `mz` (T,) ascends. Columns that have no masses are numbered from 0. NaN stands for an empty cell.
    """
    tally = Tally(mz)
    if tally.needs_rows:
        for row in rows:
            tally.add(row)
    return tally.guess()


def kind_of_most(spectra: Sequence[Spectrum]) -> Kind:
    """Whether a study's spectra are profiles, peak lists or a table's rows. A few strays do not decide."""
    if sum(map(is_list, spectra)) <= len(spectra) / 2:
        return Kind.PROFILE
    return Kind.TABLE_ROW if all(spectrum.kind is Kind.TABLE_ROW for spectrum in spectra) else Kind.PEAK_LIST


class Tally:
    """What the guess needs to know of the rows on one axis, for rows that come one at a time.

    `needs_rows` is false if the axis alone shows a table.
    """

    def __init__(self, mz: Array) -> None:
        self.mz = mz
        self.needs_rows = not has_uneven_steps(mz)
        self._column_sums = np.zeros(mz.size)
        self._rows = 0
        self._rows_with_blanks = 0
        self._ones = 0
        self._blank = _Cells()
        self._present = _Cells()

    def add(self, row: Array) -> None:
        is_blank = np.isnan(row)
        self._column_sums += np.where(np.isfinite(row), row, 0)
        self._rows += 1
        self._rows_with_blanks += bool(is_blank.any())
        self._ones += int(np.count_nonzero(row == 1))
        self._blank.add(is_blank)
        self._present.add(~is_blank & (row != 0))

    def guess(self) -> Guess:
        if not self.needs_rows:
            return Guess(Kind.TABLE_ROW, "its masses are unevenly spaced")
        if reason := self.sign_of_absent_peaks():
            return Guess(Kind.TABLE_ROW, reason)
        if not _has_irregular_steps(self.mz):
            return Guess(Kind.PROFILE, "its masses are evenly spaced")
        if _is_curve(self._column_sums):
            return Guess(Kind.PROFILE, "its columns trace a curve")
        return Guess(Kind.TABLE_ROW, "its masses are unevenly spaced")

    def sign_of_absent_peaks(self) -> str:
        """How the blanks and zeros show a table on evenly spaced bins, or nothing if they do not."""
        if self.mz.size < FEWEST_COLUMNS or not self._rows:
            return ""
        cells = self._rows * self.mz.size
        blank_share, present_share = self._blank.count / cells, self._present.count / cells

        # A profile that is too short has blanks too, but in one stretch. Blanks at random come in runs of
        # 1 / (1 - share) on average.
        run_by_chance = max(2, 1 / max(1 - blank_share, 0.01))
        if self._rows_with_blanks > self._rows / 2 and self._blank.mean_run < 2 * run_by_chance:
            return "empty cells are scattered through it"
        if 0 < present_share < 1 and self._ones == self._present.count:
            return "it holds only 0 and 1"
        is_sparse = 0 < present_share < 0.5
        if is_sparse and (_is_numbering(self.mz) or self._present.mean_run < _NARROWEST_PEAK):
            return "most of its cells are 0"
        return ""


@dataclass
class _Cells:
    """How many cells are of some sort, and in how many runs along the rows they lie."""

    count: int = 0
    runs: int = 0

    def add(self, mask: Array) -> None:
        self.count += int(np.count_nonzero(mask))
        self.runs += int(np.count_nonzero(mask[:1]) + np.count_nonzero(mask[1:] & ~mask[:-1]))

    @property
    def mean_run(self) -> float:
        return self.count / self.runs


def _is_numbering(mz: Array) -> bool:
    return bool(mz[0] in (0, 1) and np.array_equal(mz, mz[0] + np.arange(mz.size)))


def _has_irregular_steps(mz: Array) -> bool:
    """Whether most steps differ from their neighbours by more than the rounding of the masses explains.

    This finds the tables that have no wide gaps: a small panel of markers, or peaks that crowd.
    """
    steps = np.diff(mz)
    if steps.size < 2 or not np.all(steps > 0):
        return False
    # Second differences pass an axis whose steps grow steadily, as those of a time of flight do.
    # A few masses may do that by chance, so they must be even outright, and at every step.
    has_few_masses = mz.size < FEWEST_COLUMNS
    order = 1 if has_few_masses else 2
    roughness = np.abs(np.diff(np.log(steps), order))

    # Rounding moves a step by up to one unit of the last digit, and each differencing may double that.
    last_digit = sliding_window_view(_last_digit(mz), order + 2).min(axis=1)
    finest_step = sliding_window_view(steps, order + 1).min(axis=1)
    from_rounding = 2**order * last_digit / finest_step
    is_irregular = roughness > _SMOOTH_STEP + from_rounding
    return bool(is_irregular.any() if has_few_masses else is_irregular.mean() > _IRREGULAR_SHARE)


def _last_digit(mz: Array) -> Array:
    """The unit of each mass's last digit, such as 0.01 for 2004.37, and at least that of single precision."""
    units = np.zeros(mz.size)
    for decimals in range(6, -1, -1):
        units[np.round(mz, decimals) == mz] = 10.0**-decimals
    return np.maximum(units, np.finfo(np.float32).eps * np.abs(mz))


def _is_curve(heights: Array) -> bool:
    """Whether `heights` (T,) turn from rising to falling, or back, too seldom to be unrelated."""
    slopes = np.sign(np.diff(heights))
    slopes = slopes[slopes != 0]
    if slopes.size + 1 < FEWEST_COLUMNS:
        return False
    return bool(np.mean(slopes[1:] != slopes[:-1]) < _MOST_TURNS_OF_A_CURVE)


def is_list(spectrum: Spectrum) -> bool:
    """Whether a spectrum says that it is a peak list or a row of a peak table, or looks like a list."""
    if spectrum.centroided:
        return True
    if spectrum.kind is Kind.DRIAMS_BINS:
        return False
    mz = spectrum.mz
    return spectrum.recall("is list", lambda: bool(np.isfinite(mz).all()) and has_uneven_steps(mz[mz > 0]))


def is_sparse_row(spectrum: Spectrum) -> bool:
    """Whether a spectrum, taken alone, looks like a row of a peak table."""
    tally = Tally(spectrum.mz)
    if not tally.needs_rows:
        return True
    tally.add(spectrum.intensity)
    return bool(tally.sign_of_absent_peaks())


def against_finest(steps: Array) -> Array:
    """Each of an axis' `steps` as a multiple of the finest about it."""
    return steps / opening(steps, _NEARBY_STEPS)


def has_uneven_steps(mz: Array) -> bool:
    """Whether these ascending masses are spaced as only peaks are.

    A profile whose zeros were left out, or whose axis was rounded, is uneven too. But its steps are
    mostly alike from one to the next, or are multiples of one step.
    """
    steps = np.diff(mz)
    steps = steps[steps > 0]
    if steps.size < _FEWEST_SCATTERED:
        return False
    multiples = against_finest(steps)
    is_gap = multiples > _GAP
    if _is_isotope_list(steps, is_gap):
        return True

    whole_share = np.mean(np.abs(multiples - np.round(multiples)) < _ALIKE)
    is_thinned_profile = steps.size >= _FEWEST_MULTIPLES and whole_share > 0.6 and is_gap.mean() < 0.85
    if is_thinned_profile:
        return False

    alike_share = np.mean(np.abs(np.diff(np.log(steps))) < _ALIKE)
    is_scattered = np.mean(multiples > _WIDE_GAP) > 0.3 and alike_share < 0.35
    is_mostly_gaps = steps.size >= _FEWEST_GAPPED and is_gap.mean() > 0.75
    return bool(is_scattered or is_mostly_gaps)


def _is_isotope_list(steps: Array, is_gap: Array) -> bool:
    """A list of isotopes has even steps too, but they are a neutron apart and come in short clusters."""
    if steps.size < _FEWEST_GAPPED or is_gap.mean() < 0.1 or is_gap.all():
        return False
    close_steps = steps[~is_gap]
    usual_step = np.median(close_steps)
    is_isotopic = np.any(
        [np.abs(close_steps - step) < reach for step, reach in _ISOTOPE_STEPS.items()], axis=0
    )

    # What is left of a profile between its gaps is a whole peak, of more points than a cluster has.
    largest_cluster = 8 if is_isotopic.mean() > 0.5 else 3
    cluster_sizes = np.diff(np.flatnonzero(np.concatenate([[True], is_gap, [True]])))
    has_short_clusters = np.quantile(cluster_sizes, 0.9) <= largest_cluster
    has_low_charges = usual_step > 0.2  # Below 5.
    are_clusters_apart = np.mean(steps > 5 * usual_step) > 0.05
    return bool(has_short_clusters and has_low_charges and are_clusters_apart)
