"""The step `align`: correct a profile's masses, so that its peaks lie on those of a reference.

`reference.py` learns the reference. `warp.py` fits the usual small drift, and `offset.py` finds a gross one.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gpda_cli.data import Array, Spectrum
from gpda_cli.preprocess.outcome import NOT_ALIGNED, Notes
from gpda_cli.preprocess.profile import offset
from gpda_cli.preprocess.profile.warp import Warp, fit_warp
from gpda_cli.preprocess.step import Step
from gpda_cli.settings import Align
from gpda_cli.signal.curves import length_or_one, unit_shape
from gpda_cli.signal.peaks import PPM, detect_peaks

#: Only the strongest peaks are matched, since they are well placed and seldom noise.
_STRONGEST_PEAKS = 60
#: Shapes are compared at 21 masses about each reference peak, out to the tolerance on either side.
_ABOUT_A_PEAK = np.linspace(-PPM, PPM, 21)
#: A spectrum that agrees with the others better than this has no gross offset, and is not searched for one.
_POOR_AGREEMENT = 0.9
#: A shift of under a tenth of the tolerance is too small to improve the agreement, even if it is right.
_SMALL_SHIFTS_PER_TOLERANCE = 10


@dataclass(frozen=True, eq=False)
class Template:
    """What the training spectra look like, by which a correction is checked.

    `shape` is their mean shape about the reference peaks. `pattern` is their mean `offset.peak_pattern`
    between the two masses of `range_mz`, and is empty if that range is too short for one.
    """

    shape: Array
    range_mz: Array
    pattern: Array


class _Attempt(NamedTuple):
    """A spectrum after one try at aligning it. `shift_ppm` is None if its shift is not known."""

    spectrum: Spectrum
    matched_peaks: int
    shift_ppm: float | None
    is_aligned: bool = True


@dataclass(frozen=True, eq=False)
class AlignStep(Step):
    """Warps each spectrum's axis to the peaks at `reference_mz` (R,), which it matches within the tolerance.

    `half_window` and `min_snr` are for finding its peaks. `width_ppm` is their usual width, where they are
    sharp enough for that to expose chance matches. With no `template`, as for calibrants, every warp is made.
    """

    settings: Align
    min_snr: float
    half_window: int
    tolerance_ppm: float
    width_ppm: float | None
    reference_mz: Array
    template: Template | None = None

    name = "align"

    def apply(self, spectrum: Spectrum, notes: Notes) -> Spectrum:
        agreement = self._agreement(spectrum)
        attempt = self._attempt(spectrum, agreement)

        if gross := self._gross_offset(spectrum, agreement):
            recalibrated = _without_offset(spectrum, gross)
            second = self._attempt(recalibrated, self._agreement(recalibrated))
            if self._agreement(second.spectrum) > agreement:
                total_ppm = 1e6 * gross + (second.shift_ppm or 0.0)
                attempt = second._replace(shift_ppm=total_ppm if second.is_aligned else None)
                notes.offset = gross
                notes.warnings.append(
                    f"has masses {offset.in_words(gross)} the training spectra's; that offset was corrected."
                )

        notes.matched_peaks, notes.shift_ppm = attempt.matched_peaks, attempt.shift_ppm
        if not attempt.is_aligned:
            notes.warnings.append(
                f"is {NOT_ALIGNED}: only {attempt.matched_peaks} of its peaks match the reference."
            )
        return attempt.spectrum

    def _attempt(self, spectrum: Spectrum, agreement: float) -> _Attempt:
        """Warp the spectrum, unless that folds its axis or fails to raise its `agreement`."""
        warp = self.warp_of(spectrum)
        warped = Spectrum(warp.correct(spectrum.mz), spectrum.intensity)
        if warp.coefficients is None or np.any(warped.mz[1:] <= warped.mz[:-1]):
            return _Attempt(spectrum, warp.matched, shift_ppm=None, is_aligned=False)
        if self.template is None or self._agreement(warped) > agreement:
            return _Attempt(warped, warp.matched, warp.shift_ppm)
        # A large shift that does not help was a false match, and the true one is not known.
        is_small = abs(warp.shift_ppm) < self.tolerance_ppm / _SMALL_SHIFTS_PER_TOLERANCE
        return _Attempt(spectrum, warp.matched, warp.shift_ppm if is_small else None)

    def _gross_offset(self, spectrum: Spectrum, agreement: float) -> float:
        """The spectrum's offset in log m/z, if it has one that lies beyond the tolerance, or else 0."""
        if self.template is None or not self.template.pattern.size or agreement >= _POOR_AGREEMENT:
            return 0.0
        gross = offset.gross_offset(pattern_of(spectrum, self.template.range_mz), self.template.pattern)
        return gross if abs(gross) > self.tolerance_ppm * PPM else 0.0

    def _agreement(self, spectrum: Spectrum) -> float:
        """The correlation with the training spectra about the reference peaks, or NaN with no template."""
        if self.template is None:
            return np.nan
        return float(self.shape_of(spectrum) @ self.template.shape / length_or_one(self.template.shape))

    def landmarks_of(self, spectrum: Spectrum) -> Array:
        """The ascending masses of the peaks to align by. A calibrant may be weak, so for those it is all."""
        peaks = spectrum.recall(
            ("peaks", self.half_window, self.min_snr),
            lambda: detect_peaks(spectrum, self.half_window, self.min_snr),
        )
        if self.settings.calibrants_mz:
            return peaks.mz
        strongest = np.argsort(peaks.snr, kind="stable")[-_STRONGEST_PEAKS:]
        return np.sort(peaks.mz[strongest])

    def warp_of(self, spectrum: Spectrum) -> Warp:
        """The spectrum's error of mass, as its landmarks show it."""
        landmarks = self.landmarks_of(spectrum)
        return fit_warp(landmarks, self.reference_mz, self.settings, self.tolerance_ppm, self.width_ppm)

    def shape_of(self, spectrum: Spectrum) -> Array:
        """The spectrum about the reference peaks, centred and of unit length."""
        return unit_shape(np.interp(self._compared_mz, spectrum.mz, spectrum.intensity))

    @cached_property
    def _compared_mz(self) -> Array:
        about_each_peak = np.outer(self.reference_mz, 1 + _ABOUT_A_PEAK * self.tolerance_ppm)
        return np.sort(about_each_peak, axis=None, kind="stable")

    def summary(self) -> dict[str, float | Array]:
        sizes = {"tolerance_ppm": self.tolerance_ppm, "half_window_points": self.half_window}
        if self.width_ppm is not None:
            sizes["width_ppm"] = self.width_ppm
        return {**sizes, "reference_mz": self.reference_mz}


def pattern_of(spectrum: Spectrum, range_mz: Array) -> Array:
    """The spectrum's `offset.peak_pattern` between two masses."""
    low, high = range_mz
    return spectrum.recall(
        ("offset", low, high), lambda: offset.peak_pattern(spectrum.mz, spectrum.intensity, low, high)
    )


def _without_offset(spectrum: Spectrum, gross: float) -> Spectrum:
    """The spectrum moved back by an offset in log m/z. The end that is left bare repeats the last value."""
    mz = spectrum.mz
    moved = mz * np.exp(-gross)
    below, above = mz[mz < moved[0]], mz[mz > moved[-1]]
    intensity = np.pad(spectrum.intensity, (below.size, above.size), "edge")
    return Spectrum(np.concatenate([below, moved, above]), intensity)
