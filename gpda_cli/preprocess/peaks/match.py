"""The step `match`: learn the common peaks, and give one list or table row a height at each of them.

What it learns: the peaks' `mz`, the `tolerance_ppm`, and the `total` height of a typical sample. From lists,
also each peak's `share` of them and their `drift_ppm`. From a table, its `usual` height in each column.
"""

from dataclasses import replace

import numpy as np

from gpda_cli.data import Array, Kind, Spectrum
from gpda_cli.errors import InputError, some
from gpda_cli.preprocess.guess import is_list, is_sparse_row
from gpda_cli.preprocess.notes import Learnt, Notes, Spectra
from gpda_cli.preprocess.peaks import common as common_peaks
from gpda_cli.preprocess.peaks.common import MassError, Reference
from gpda_cli.preprocess.peaks.picking import pick
from gpda_cli.preprocess.profile.mend import BadSpectrum, NoSignal
from gpda_cli.settings import PreprocessSettings
from gpda_cli.signal.peaks import nearest

#: The tallest peaks are the best placed, so only they set the tolerance and correct the masses.
_TALLEST = 100
#: A regular axis of fewer points is too short for a profile.
_SHORTEST_PROFILE = 50
#: Masses that agree this well are the same column, saved with fewer decimals.
_SAME = 1e-6
#: A list's heights are scaled to add up to this.
_TOTAL = 100.0


def as_peaks(spectrum: Spectrum, settings: PreprocessSettings) -> Spectrum:
    """A table's row as it is, a list without its empty rows, or a profile's peaks."""
    if spectrum.kind is Kind.TABLE_ROW:
        if spectrum.is_pixel and not spectrum.intensity.any():
            raise NoSignal("has no peaks. Measure it again.")
        return spectrum
    is_sparse = is_sparse_row(spectrum)
    if not (is_list(spectrum) or is_sparse or spectrum.mz.size < _SHORTEST_PROFILE):
        spectrum = pick(spectrum, settings.peaks)
    kept = (spectrum.mz > 0) & (spectrum.intensity > 0)
    if not kept.any():
        raise NoSignal("has no peaks. Measure it again.")
    return Spectrum(spectrum.mz[kept], spectrum.intensity[kept], Kind.PEAK_LIST)


def _positions(spectrum: Spectrum, most: int | None = None) -> Array:
    present = np.flatnonzero((spectrum.intensity > 0) & (spectrum.mz > 0))
    tallest = present[np.argsort(-spectrum.intensity[present], kind="stable")[:most]]
    return np.log(spectrum.mz[np.sort(tallest)])


def _corrected(positions: Array, error: MassError | None) -> Array:
    return positions if error is None else positions - error.shift - error.slope * (positions - error.centre)


def learn(spectra: Spectra, settings: PreprocessSettings) -> Learnt:
    # In an order of their own, so that the order of the rows plays no part.
    every = sorted(spectra.each(replace), key=lambda one: (one.intensity.sum(), one.mz.sum()))
    chosen = None if settings.match.tolerance_ppm == "auto" else settings.match.tolerance_ppm * 1e-6
    if all(one.kind is Kind.TABLE_ROW and np.array_equal(one.mz, every[0].mz) for one in every):
        return learn_table(every[0].mz, np.array([one.intensity for one in every]), chosen)
    every = [one for one in every if np.any((one.intensity > 0) & (one.mz > 0))]
    if not every:
        raise InputError("none of the spectra has a peak. Check the inputs.")
    lists, tallest = [_positions(one) for one in every], [_positions(one, _TALLEST) for one in every]
    fewest = _fewest(len(every), spectra.smallest_class, settings)
    # As they come, the lists differ by their errors of calibration too. Each round takes more of that out.
    tolerance = common_peaks.learn_tolerance(tallest)
    drift, errors = max(tolerance, chosen or 0), list[MassError | None](None for _ in every)
    for _ in range(2):
        reference = Reference.of(list(map(_corrected, tallest, errors)), chosen or tolerance, fewest)
        errors = [reference.error_of(own, drift) for own in tallest]
        tolerance = min(tolerance, common_peaks.learn_tolerance(list(map(_corrected, tallest, errors))))
    if spectra.smallest_class == 1:
        # Different species show less scatter than new lists will, since each reference has its own error.
        tolerance = max(tolerance, min(2 * tolerance, common_peaks.usual_tolerance(tallest)[1]))
    reference = Reference.of(list(map(_corrected, lists, errors)), chosen or tolerance, fewest)
    return {
        "mz": np.exp(reference.positions),
        "tolerance_ppm": np.array([round(1e6 * reference.tolerance, 1)]),
        "drift_ppm": np.array([round(1e6 * drift, 1)]),
        "share": reference.shares,
        "total": np.array([_TOTAL]),
    }


def _fewest(lists: int, smallest_class: int | None, settings: PreprocessSettings) -> int:
    """In how many lists a peak must be. The smallest class must be able to keep peaks of its own."""
    if settings.match.min_share != "auto":
        return max(1, int(np.ceil(settings.match.min_share * lists)))
    return max(1, min(int(np.ceil(0.05 * lists)) + (lists >= 20), (smallest_class or lists) // 2))


def learn_table(mz: Array, heights: Array, tolerance: float | None = None) -> Learnt:
    tolerance = tolerance or common_peaks.usual_tolerance([np.log(np.maximum(mz, 1e-9))])[1]
    is_binary = np.isin(heights, (0, 1)).all()
    return {
        "mz": mz,
        "tolerance_ppm": np.array([round(1e6 * tolerance, 1)]),
        "usual": np.median(heights, axis=0),
        # Nothing is scaled to a total of 0, which stands for a table of presence alone.
        "total": np.array([0.0 if is_binary else np.median(np.maximum(heights, 0).sum(axis=1))]),
    }


def with_new_peaks(
    learnt: Learnt, lists: list[Spectrum], settings: PreprocessSettings, smallest_class: int | None
) -> Learnt:
    """What was learnt, with the peaks added that these new lists or rows share and it lacks."""
    own, tolerance = np.log(np.maximum(learnt["mz"], 1e-9)), learnt["tolerance_ppm"][0] * 1e-6
    if "usual" in learnt and lists and all(one.kind is Kind.TABLE_ROW for one in lists):
        added = np.unique(np.concatenate([one.mz[one.intensity != 0] for one in lists]))
        reach = _SAME if has_columns(learnt, lists[0].mz) else tolerance
        added = added[np.abs(nearest(added, learnt["mz"])[1]) > reach * added]
    else:
        lists = sorted(lists, key=lambda one: (one.intensity.sum(), one.mz.sum()))
        strays = [_corrected(_positions(one), _error_of(one, learnt)) for one in lists]
        strays = [positions[np.abs(nearest(positions, own)[1]) > tolerance] for positions in strays]
        if not any(positions.size for positions in strays):
            return learnt
        added = np.exp(
            Reference.of(strays, tolerance, _fewest(len(lists), smallest_class, settings)).positions
        )
    order = np.argsort(mz := np.append(learnt["mz"], added))
    # They are peaks of few classes, so they count for little when a list's masses are corrected.
    key, value = ("usual", 0) if "usual" in learnt else ("share", learnt["share"].min())
    return learnt | {"mz": mz[order], key: np.append(learnt[key], np.full(added.size, value))[order]}


def _error_of(spectrum: Spectrum, learnt: Learnt) -> MassError | None:
    own, tolerance = np.log(np.maximum(learnt["mz"], 1e-9)), learnt["tolerance_ppm"]
    reference = Reference(own, learnt.get("share", np.ones(own.size)), tolerance[0] * 1e-6)
    positions = _positions(spectrum, _TALLEST)
    return (
        reference.error_of(positions, learnt.get("drift_ppm", tolerance)[0] * 1e-6)
        if positions.size
        else None
    )


def has_columns(learnt: Learnt, mz: Array) -> bool:
    """Whether most of these masses are the recipe's own, to the digits that a table is saved with."""
    return bool(np.mean(_is_same(mz, learnt["mz"])[1]) >= 0.5)


def _is_same(mz: Array, own: Array) -> tuple[Array, Array]:
    index, error = nearest(mz, own)
    return index, np.abs(error) <= _SAME * np.abs(mz)


def apply(spectrum: Spectrum, settings: PreprocessSettings, learnt: Learnt, notes: Notes) -> Spectrum:
    mz = learnt["mz"]
    if spectrum.kind is Kind.TABLE_ROW and "usual" in learnt:
        return Spectrum(mz, _row_of_table(spectrum, learnt, notes), Kind.TABLE_ROW)
    if spectrum.intensity.min() < 0:
        raise BadSpectrum("has negative heights, where peaks' own heights are expected. Give those.")
    if not (positions := _positions(spectrum)).size:
        raise NoSignal("has no peaks. Measure it again.")
    tolerance, heights = (
        learnt["tolerance_ppm"][0] * 1e-6,
        spectrum.intensity[(spectrum.intensity > 0) & (spectrum.mz > 0)],
    )
    own = np.log(np.maximum(mz, 1e-9))
    if not (spectrum.kind is Kind.TABLE_ROW and has_columns(learnt, spectrum.mz)):
        error = _error_of(spectrum, learnt)
        positions, notes.shift_ppm = _corrected(positions, error), 1e6 * error.shift if error else None
    index, distance = nearest(positions, own)
    close = np.abs(distance) <= tolerance
    row, notes.matched_peaks = np.bincount(index[close], heights[close], mz.size), int(close.sum())
    in_range = np.abs(positions - np.clip(positions, own[0], own[-1])) < 0.1
    if in_range.sum() < min(3, learnt.get("share", np.zeros(1)).sum() / 4):
        raise NoSignal(
            f"has only {in_range.sum()} peaks from m/z {mz[0]:.0f} to {mz[-1]:.0f}. Measure it again."
        )
    if not learnt["total"][0]:
        return Spectrum(mz, (row > 0).astype(float), Kind.PEAK_LIST)
    # Peaks that match nothing count in a list's total, so a row that falls short of it tells of them.
    total = row.sum() if "usual" in learnt else heights[in_range].sum()
    return Spectrum(mz, row * (learnt["total"][0] / (total or 1)), Kind.PEAK_LIST)


def _row_of_table(spectrum: Spectrum, learnt: Learnt, notes: Notes) -> Array:
    """The heights as they are. A column that the table lacks was not measured, and gets its usual height."""
    mz = learnt["mz"]
    if np.array_equal(mz, spectrum.mz):
        return spectrum.intensity
    index, found = _is_same(mz, spectrum.mz)
    if not has_columns(learnt, spectrum.mz):
        is_mutual = nearest(spectrum.mz, mz)[0][index] == np.arange(mz.size)
        found = is_mutual & (np.abs(spectrum.mz[index] - mz) <= 1e-6 * learnt["tolerance_ppm"][0] * mz)
    notes.matched_peaks = int(found.sum())
    missing = ~found & (learnt["usual"] != 0)
    if (
        found.sum() < min(mz.size, spectrum.mz.size) / 2
        or missing.sum() > np.count_nonzero(learnt["usual"]) / 2
    ):
        raise BadSpectrum(
            f"has only {found.sum()} of the model's {mz.size} peak columns. "
            "Give a table with the same peaks, or the peak lists."
        )
    if not found.all():
        notes.warnings.append(
            f"lacks {np.sum(~found)} of the model's {mz.size} peak columns, which were taken to be as usual: "
            f"m/z {some((f'{mass:.10g}' for mass in mz[~found]), 5)}."
        )
    return np.where(found, spectrum.intensity[index], learnt["usual"])
