"""The step `align`: learn a reference from the training spectra, and bring one spectrum to it."""

import numpy as np

from gpda_cli.data import Array, Spectrum
from gpda_cli.preprocess.notes import Learnt, Notes, Spectra
from gpda_cli.preprocess.profile import offset
from gpda_cli.preprocess.profile import warp as align
from gpda_cli.settings import PreprocessSettings
from gpda_cli.signal.peaks import detect_peaks, half_window_for, peak_width, resolves_isotopes

#: A spectrum that agrees with the others better than this has no gross offset, and is not searched for one.
_POOR_AGREEMENT = 0.9


def _landmarks(spectrum: Spectrum, settings: PreprocessSettings, learnt: Learnt) -> Array:
    half_window, least = int(learnt["half_window_points"][0]), settings.peaks.min_snr
    peaks = spectrum.recall(("peaks", half_window, least), lambda: detect_peaks(spectrum, half_window, least))
    return peaks.mz if settings.align.calibrants_mz else align.strongest(peaks)


def _profile(spectrum: Spectrum, low: float, high: float) -> Array:
    return spectrum.recall(
        ("offset", low, high), lambda: offset.peak_pattern(spectrum.mz, spectrum.intensity, low, high)
    )


def _warp(spectrum: Spectrum, settings: PreprocessSettings, learnt: Learnt) -> align.Warp:
    landmarks, tolerance = _landmarks(spectrum, settings, learnt), float(learnt["tolerance_ppm"][0])
    return align.fit_warp(
        landmarks, learnt["reference_mz"], settings.align, tolerance, *learnt.get("width_ppm", ())
    )


def _aligned_landmarks(spectrum: Spectrum, settings: PreprocessSettings, learnt: Learnt) -> Array:
    return _warp(spectrum, settings, learnt).correct(_landmarks(spectrum, settings, learnt))


def _moved_reference(spectrum: Spectrum, settings: PreprocessSettings, learnt: Learnt) -> Array:
    return _warp(spectrum, settings, learnt).correct(learnt["reference_mz"])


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
    # The broad peaks of linear MALDI fill the tolerance, so their width has nothing more to tell.
    if is_sharp := resolves_isotopes(mz) or 5 * ppm < align.WIDEST_TOLERANCE_PPM:
        learnt["width_ppm"] = np.array([ppm])
    # Calibrants are right even where every training spectrum is off, so they need no template.
    if settings.align.calibrants_mz:
        return learnt | {"reference_mz": np.unique(settings.align.calibrants_mz)}
    # Clusters are tighter, and their centres surer, once the spectra have been aligned.
    # Resolved neighbours must not then be one cluster, whose centre no spectrum has.
    tight = min(tolerance / 2, ppm if is_sharp else np.inf)
    for peaks_of, reach in ((_landmarks, tolerance), (_aligned_landmarks, tight)):
        learnt["reference_mz"] = align.shared_peaks(spectra.each(peaks_of, settings, learnt), reach * 1e-6)
    if is_sharp:
        # The first, wide clusters do lie between them, so the reference goes back to the typical spectrum.
        reference = learnt["reference_mz"]
        learnt["reference_mz"] = reference**2 / np.median(
            spectra.each(_moved_reference, settings, learnt), axis=0
        )
    if learnt["reference_mz"].size:
        learnt["template"] = np.mean(some.each(_aligned_shape, settings, learnt), axis=0)
        learnt["range_mz"] = np.median(spectra.each(_ends), axis=0)
        learnt["profile"] = np.mean(some.each(_profile, *learnt["range_mz"]), axis=0)
    return learnt


def _without_gross_offset(spectrum: Spectrum, found: float) -> Spectrum:
    mz, intensity = spectrum.mz, spectrum.intensity
    # The end that the correction leaves bare repeats the last value.
    moved = mz * np.exp(-found)
    below, above = mz[mz < moved[0]], mz[mz > moved[-1]]
    return Spectrum(
        np.concatenate([below, moved, above]), np.pad(intensity, (below.size, above.size), "edge")
    )


def _agreement(spectrum: Spectrum, learnt: Learnt) -> float:
    """The correlation with the training spectra about the reference peaks, or NaN with no template."""
    if not (template := learnt["template"]).size:
        return np.nan
    shape = align.shape_at(_places(learnt), spectrum.mz, spectrum.intensity)
    return float(shape @ template / (np.linalg.norm(template) or 1))


def _warped(
    spectrum: Spectrum, settings: PreprocessSettings, learnt: Learnt
) -> tuple[Spectrum, int, float | None]:
    """The spectrum, its matched peaks and its shift in ppm. A warp that does not help is not made."""
    warp = _warp(spectrum, settings, learnt)
    moved = Spectrum(warp.correct(spectrum.mz), spectrum.intensity)
    if warp.coefficients is None or np.any(moved.mz[1:] <= moved.mz[:-1]):
        return spectrum, warp.matched, None
    if _agreement(moved, learnt) <= _agreement(spectrum, learnt):
        # A small shift was too small to matter. A large one was a false match, and the true one is not known.
        return (
            spectrum,
            warp.matched,
            warp.shift_ppm if abs(warp.shift_ppm) < learnt["tolerance_ppm"][0] / 10 else np.nan,
        )
    return moved, warp.matched, warp.shift_ppm


def apply(spectrum: Spectrum, settings: PreprocessSettings, learnt: Learnt, notes: Notes) -> Spectrum:
    aligned, notes.matched_peaks, notes.shift_ppm = _warped(spectrum, settings, learnt)
    if learnt["profile"].size and _agreement(spectrum, learnt) < _POOR_AGREEMENT:
        found = offset.gross_offset(_profile(spectrum, *learnt["range_mz"]), learnt["profile"])
        if abs(found) > learnt["tolerance_ppm"][0] * 1e-6:
            moved, matched, shift = _warped(_without_gross_offset(spectrum, found), settings, learnt)
            if _agreement(moved, learnt) > _agreement(spectrum, learnt):
                notes.warnings.append(
                    f"has masses {offset.in_words(found)} the training spectra's; that offset was corrected."
                )
                aligned, notes.matched_peaks, notes.offset = moved, matched, found
                notes.shift_ppm = None if shift is None else 1e6 * found + float(np.nan_to_num(shift))
    if notes.shift_ppm is None:
        notes.warnings.append(f"is not aligned: only {notes.matched_peaks} of its peaks match the reference.")
    elif np.isnan(notes.shift_ppm):
        notes.shift_ppm = None
    return aligned
