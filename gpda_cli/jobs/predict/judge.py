"""What a model says of spectra. The `predict` command and the Python interface both ask here."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from gpda_cli.data import Array, Kind, Spectrum
from gpda_cli.jobs.predict.components import components_of
from gpda_cli.model.fingerprints import short_fingerprint
from gpda_cli.model.identify.verdict import Judgement, judgements
from gpda_cli.signal.peaks import count_above_noise, detect_peaks, peak_width
from gpda_cli.trained import Model


def judge(
    model: Model,
    spectra: Sequence[Spectrum],
    shifts: Array | None = None,
    explain: bool = False,
    mixtures: bool = False,
) -> list[Judgement]:
    """The spectra have been through the model's recipe, and none affects another's result.

    `shifts` (spectra, classes) are what `--adapt` adds to the scores.
    """
    rows, found = np.array([spectrum.intensity for spectrum in spectra]), []
    # A spectrum whose masses were grossly off is known to come from other conditions.
    strict = np.array([[spectrum.recalibrated] for spectrum in spectra])
    for spectrum, row, own in zip(spectra, rows, judgements(model.fitted, rows, shifts, strict), strict=True):
        is_odd = own.fits_no_class
        # A list whose row is all zeros has peaks, but none of the model's.
        is_blank = is_odd and (
            spectrum.kind is Kind.TABLE_ROW and not row.any()
            if model.recipe.for_peaks
            else _lacks_peaks(model, row)
        )
        is_known = short_fingerprint(row) in _fingerprints(model)
        if is_blank or is_known or mixtures or explain:
            mixture = components_of(model, row) if mixtures and not is_blank else None
            parts = model.fitted.contributions(row) if explain else None
            own = replace(own, no_signal=is_blank, trained_on=is_known, mixture=mixture, parts=parts)
        found.append(own)
    return found


@lru_cache(maxsize=1)
def _fingerprints(model: Model) -> set[int]:
    return set(model.fingerprints.tolist())


def _count_peaks(spectrum: Spectrum, half_window: int) -> int:
    return count_above_noise(spectrum, detect_peaks(spectrum, half_window, 3), half_window)


@lru_cache(maxsize=1)
def _usual_peaks(model: Model) -> tuple[int, float]:
    """The window in which to look for peaks, and how many a class's mean spectrum has."""
    means = [Spectrum(model.recipe.mz, mean.astype(float)) for mean in model.fitted.locations.means[:9]]
    half_window = int(np.clip(2 * peak_width(means[0])[0], 3, 20))
    return half_window, float(np.median([_count_peaks(mean, half_window) for mean in means]))


def _lacks_peaks(model: Model, row: Array) -> bool:
    if row.size < 200:
        return False
    half_window, usual = _usual_peaks(model)
    return usual >= 6 and _count_peaks(Spectrum(model.recipe.mz, row), half_window) < max(2, usual / 12)
