"""What each step learns from the training spectra, and what it then does to one spectrum."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np

from gpda_cli.data import Array, Spectrum
from gpda_cli.preprocess import align, grid, smooth
from gpda_cli.preprocess.axis import BadSpectrum
from gpda_cli.preprocess.baseline import estimate_baseline
from gpda_cli.preprocess.peaks import detect_peaks, half_window_for, peak_width
from gpda_cli.settings import PreprocessSettings

Learnt: TypeAlias = dict[str, Array]

_FEWEST_POINTS = 20


@dataclass
class Notes:
    """What the steps noticed about one spectrum."""

    warnings: list[str] = field(default_factory=list)
    matched_peaks: int | None = None
    shift_ppm: float | None = None


def _nothing(spectra: list[Spectrum], settings: PreprocessSettings) -> Learnt:
    return {}


@dataclass(frozen=True)
class Step:
    apply: Callable[[Spectrum, PreprocessSettings, Learnt, Notes], Spectrum]
    learn: Callable[[list[Spectrum], PreprocessSettings], Learnt] = _nothing


def _require_points(spectrum: Spectrum) -> None:
    if spectrum.mz.size < _FEWEST_POINTS:
        raise BadSpectrum(
            f"has only {spectrum.mz.size} points, and this recipe needs {_FEWEST_POINTS}. Export it again."
        )


def _trim(spectrum: Spectrum, settings: PreprocessSettings, learnt: Learnt, notes: Notes) -> Spectrum:
    start = np.searchsorted(spectrum.mz, settings.trim.min_mz or 0)
    stop = np.searchsorted(spectrum.mz, settings.trim.max_mz or np.inf, "right")
    if stop - start < 2:
        raise BadSpectrum(
            f"covers m/z {spectrum.mz[0]:.1f} to {spectrum.mz[-1]:.1f}, outside the range of preprocess.trim."
        )
    return Spectrum(spectrum.mz[start:stop], spectrum.intensity[start:stop])


def _transform(spectrum: Spectrum, settings: PreprocessSettings, learnt: Learnt, notes: Notes) -> Spectrum:
    intensity = np.maximum(spectrum.intensity, 0)
    if settings.transform.method == "sqrt":
        return Spectrum(spectrum.mz, np.sqrt(intensity))
    return Spectrum(spectrum.mz, np.log(intensity + settings.transform.log_offset))


def _learn_window(spectra: list[Spectrum], settings: PreprocessSettings) -> Learnt:
    half_window = settings.smooth.half_window_points
    if half_window == "auto":
        half_window = int(np.clip(np.median([peak_width(spectrum)[0] for spectrum in spectra]) // 2, 2, 10))
    return {"half_window_points": np.array([half_window], float)}


def _smooth(spectrum: Spectrum, settings: PreprocessSettings, learnt: Learnt, notes: Notes) -> Spectrum:
    _require_points(spectrum)
    half_window, degree = int(learnt["half_window_points"][0]), smooth.DEGREES[settings.smooth.method]
    smoothed = smooth.smooth(spectrum.intensity, half_window, degree)
    return Spectrum(spectrum.mz, np.maximum(smoothed, 0) if settings.smooth.zero_negatives else smoothed)


def _baseline(spectrum: Spectrum, settings: PreprocessSettings, learnt: Learnt, notes: Notes) -> Spectrum:
    _require_points(spectrum)
    intensity = spectrum.intensity - estimate_baseline(spectrum.intensity, settings.baseline)
    if (second := settings.baseline.second_half_window_points) and settings.baseline.method in (
        "snip",
        "tophat",
    ):
        intensity -= estimate_baseline(
            intensity, settings.baseline.model_copy(update={"half_window_points": second})
        )
    return Spectrum(spectrum.mz, intensity)


def _landmarks(spectrum: Spectrum, settings: PreprocessSettings, learnt: Learnt) -> Array:
    half_window, least = int(learnt["half_window_points"][0]), settings.peaks.min_snr
    peaks = spectrum.recall(("peaks", half_window, least), lambda: detect_peaks(spectrum, half_window, least))
    return peaks.mz if settings.align.calibrants_mz else align.strongest(peaks)


def _warp(spectrum: Spectrum, settings: PreprocessSettings, learnt: Learnt) -> align.Warp:
    landmarks, tolerance = _landmarks(spectrum, settings, learnt), float(learnt["tolerance_ppm"][0])
    return align.fit_warp(landmarks, learnt["reference_mz"], settings.align, tolerance)


def _learn_reference(spectra: list[Spectrum], settings: PreprocessSettings) -> Learnt:
    points, mz, ppm = np.median([peak_width(spectrum) for spectrum in spectra], axis=0)
    tolerance = align.tolerance_for(settings.align, mz, ppm)
    learnt = {
        "tolerance_ppm": np.array([tolerance]),
        "half_window_points": np.array([half_window_for(settings.peaks, points, mz)], float),
        "template": np.empty(0),
    }
    landmarks = [_landmarks(spectrum, settings, learnt) for spectrum in spectra]
    learnt["reference_mz"] = align.learn_reference(landmarks, settings.align, tolerance)
    # Calibrants are right even where every training spectrum is off, so they need no template.
    if learnt["reference_mz"].size and not settings.align.calibrants_mz:
        places = align.template_places(learnt["reference_mz"], tolerance)
        shapes = [
            align.shape_at(places, _warp(s, settings, learnt).correct(s.mz), s.intensity) for s in spectra
        ]
        learnt["template"] = np.mean(shapes, axis=0)
    return learnt


def _align(spectrum: Spectrum, settings: PreprocessSettings, learnt: Learnt, notes: Notes) -> Spectrum:
    warp = _warp(spectrum, settings, learnt)
    notes.matched_peaks = warp.matched
    corrected = warp.correct(spectrum.mz)
    if warp.coefficients is None or np.any(np.diff(corrected) <= 0):
        notes.warnings.append(f"is not aligned: only {warp.matched} of its peaks match the reference.")
        return spectrum
    if learnt["template"].size:
        places = align.template_places(learnt["reference_mz"], float(learnt["tolerance_ppm"][0]))
        before, after = (align.shape_at(places, mz, spectrum.intensity) for mz in (spectrum.mz, corrected))
        if (after - before) @ learnt["template"] <= 0:  # The warp would make it agree less with the others.
            notes.shift_ppm = 0.0
            return spectrum
    notes.shift_ppm = warp.shift_ppm
    return Spectrum(corrected, spectrum.intensity)


def _learn_grid(spectra: list[Spectrum], settings: PreprocessSettings) -> Learnt:
    return {"mz": grid.learn_grid(spectra, settings)}


def _grid(spectrum: Spectrum, settings: PreprocessSettings, learnt: Learnt, notes: Notes) -> Spectrum:
    if warning := grid.check_coverage(spectrum.mz, learnt["mz"]):
        notes.warnings.append(warning)
    onto = grid.sum_in_bins if settings.grid.method == "bin" else grid.resample
    return Spectrum(learnt["mz"], onto(spectrum, learnt["mz"]))


def _size(spectrum: Spectrum, settings: PreprocessSettings) -> float:
    if settings.normalise.method == "median":
        return float(np.median(spectrum.intensity))
    return float(np.trapezoid(spectrum.intensity, spectrum.mz))


def _learn_scale(spectra: list[Spectrum], settings: PreprocessSettings) -> Learnt:
    sized = [(size, spectrum) for spectrum in spectra if (size := _size(spectrum, settings)) > 0]
    to_median = sized and settings.normalise.scale_to == "training-median"
    learnt = {"scale": np.array([np.median([size for size, _ in sized]) if to_median else 1.0])}
    if settings.normalise.method == "pqn" and sized:
        mz = max((spectrum.mz for spectrum in spectra), key=lambda mz: (mz.size, mz[0], mz[-1]))
        scaled = [grid.resample(spectrum, mz) / size for size, spectrum in sized]
        learnt |= {"mz": mz, "median_spectrum": np.median(scaled, axis=0)}
    return learnt


def _normalise(spectrum: Spectrum, settings: PreprocessSettings, learnt: Learnt, notes: Notes) -> Spectrum:
    size = _size(spectrum, settings)
    if "median_spectrum" in learnt and size > 0:
        usable = learnt["median_spectrum"] > 0
        quotients = grid.resample(spectrum, learnt["mz"])[usable] / learnt["median_spectrum"][usable]
        size = float(np.median(quotients)) if usable.any() else 0.0
    if not size > 0:
        method = settings.normalise.method
        raise BadSpectrum(f"has no signal to normalise by {method}. Measure it again, or change the method.")
    return Spectrum(spectrum.mz, spectrum.intensity * (learnt["scale"][0] / size))


STEPS = {
    "trim": Step(_trim),
    "transform": Step(_transform),
    "smooth": Step(_smooth, _learn_window),
    "baseline": Step(_baseline),
    "align": Step(_align, _learn_reference),
    "grid": Step(_grid, _learn_grid),
    "normalise": Step(_normalise, _learn_scale),
}
