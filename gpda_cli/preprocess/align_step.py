"""The step `align`: learn a reference from the training spectra, and bring one spectrum to it."""

import numpy as np

from gpda_cli.data import Array, Spectrum
from gpda_cli.preprocess import align, offset
from gpda_cli.preprocess.notes import Learnt, Notes, Spectra
from gpda_cli.preprocess.peaks import detect_peaks, half_window_for, peak_width
from gpda_cli.settings import PreprocessSettings

#: A spectrum that agrees with the others better than this has no gross offset, and is not searched for one.
_POOR_AGREEMENT = 0.9


def _landmarks(spectrum: Spectrum, settings: PreprocessSettings, learnt: Learnt) -> Array:
    half_window, least = int(learnt["half_window_points"][0]), settings.peaks.min_snr
    peaks = spectrum.recall(("peaks", half_window, least), lambda: detect_peaks(spectrum, half_window, least))
    return peaks.mz if settings.align.calibrants_mz else align.strongest(peaks)


def _profile(spectrum: Spectrum, low: float, high: float) -> Array:
    return spectrum.recall(
        ("offset", low, high), lambda: offset.profile(spectrum.mz, spectrum.intensity, low, high)
    )


def _warp(spectrum: Spectrum, settings: PreprocessSettings, learnt: Learnt) -> align.Warp:
    landmarks, tolerance = _landmarks(spectrum, settings, learnt), float(learnt["tolerance_ppm"][0])
    return align.fit_warp(landmarks, learnt["reference_mz"], settings.align, tolerance)


def _aligned_landmarks(spectrum: Spectrum, settings: PreprocessSettings, learnt: Learnt) -> Array:
    return _warp(spectrum, settings, learnt).correct(_landmarks(spectrum, settings, learnt))


def _aligned_shape(spectrum: Spectrum, settings: PreprocessSettings, learnt: Learnt) -> Array:
    corrected = _warp(spectrum, settings, learnt).correct(spectrum.mz)
    return align.shape_at(_places(learnt), corrected, spectrum.intensity)


def _places(learnt: Learnt) -> Array:
    return align.template_places(learnt["reference_mz"], float(learnt["tolerance_ppm"][0]))


def _ends(spectrum: Spectrum) -> Array:
    return spectrum.mz[[0, -1]]


def learn(spectra: Spectra, settings: PreprocessSettings) -> Learnt:
    some = spectra.typical()
    points, mz, ppm = np.median(some.each(peak_width), axis=0)
    tolerance = align.tolerance_for(settings.align, mz, ppm)
    learnt = {
        "tolerance_ppm": np.array([tolerance]),
        "half_window_points": np.array([half_window_for(settings.peaks, points, mz)], float),
        "template": np.empty(0),
        "profile": np.empty(0),
    }
    # Calibrants are right even where every training spectrum is off, so they need no template.
    if settings.align.calibrants_mz:
        return learnt | {"reference_mz": np.unique(settings.align.calibrants_mz)}
    # Clusters are tighter, and their centres surer, once the spectra have been aligned.
    for peaks_of, share in ((_landmarks, 1e-6), (_aligned_landmarks, 0.5e-6)):
        learnt["reference_mz"] = align.shared_peaks(
            spectra.each(peaks_of, settings, learnt), tolerance * share
        )
    if learnt["reference_mz"].size:
        learnt["template"] = np.mean(some.each(_aligned_shape, settings, learnt), axis=0)
        learnt["range_mz"] = np.median(spectra.each(_ends), axis=0)
        learnt["profile"] = np.mean(some.each(_profile, *learnt["range_mz"]), axis=0)
    return learnt


def _without_gross_offset(spectrum: Spectrum, learnt: Learnt, notes: Notes) -> Spectrum:
    mz, intensity = spectrum.mz, spectrum.intensity
    found = offset.gross_offset(_profile(spectrum, *learnt["range_mz"]), learnt["profile"])
    if abs(found) <= learnt["tolerance_ppm"][0] * 1e-6:
        return spectrum
    notes.warnings.append(
        f"has masses {offset.in_words(found)} the training spectra's; that offset was corrected."
    )
    notes.offset = found
    # The end that the correction leaves bare repeats the last value.
    moved = mz * np.exp(-found)
    below, above = mz[mz < moved[0]], mz[mz > moved[-1]]
    return Spectrum(
        np.concatenate([below, moved, above]), np.pad(intensity, (below.size, above.size), "edge")
    )


def apply(spectrum: Spectrum, settings: PreprocessSettings, learnt: Learnt, notes: Notes) -> Spectrum:
    places, template = _places(learnt), learnt["template"]

    def agreement(mz: Array, intensity: Array) -> float:
        """The correlation with the training spectra about the reference peaks."""
        return float(align.shape_at(places, mz, intensity) @ template / (np.linalg.norm(template) or 1))

    before = agreement(spectrum.mz, spectrum.intensity) if template.size else np.nan
    if before < _POOR_AGREEMENT and learnt["profile"].size:
        spectrum = _without_gross_offset(spectrum, learnt, notes)
    if notes.offset:
        before = agreement(spectrum.mz, spectrum.intensity)
    warp = _warp(spectrum, settings, learnt)
    notes.matched_peaks = warp.matched
    corrected = warp.correct(spectrum.mz)
    if warp.coefficients is None or np.any(corrected[1:] <= corrected[:-1]):
        notes.warnings.append(f"is not aligned: only {warp.matched} of its peaks match the reference.")
        return spectrum
    notes.shift_ppm = 1e6 * notes.offset
    if template.size and agreement(corrected, spectrum.intensity) <= before:
        return spectrum
    notes.shift_ppm += warp.shift_ppm
    return Spectrum(corrected, spectrum.intensity)
