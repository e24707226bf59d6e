"""Learn what the step `align` aligns to: the peaks that the training spectra share, and their template."""

from dataclasses import replace

import numpy as np

from gpda_cli.data import Array, Spectrum
from gpda_cli.preprocess.profile.align import AlignStep, Template, pattern_of
from gpda_cli.preprocess.training import TrainingSpectra
from gpda_cli.settings import Align, Peaks
from gpda_cli.signal.peaks import PPM, PeakWidth, half_window_for, peak_width, resolves_isotopes

#: An instrument's drift goes with its resolution, so the tolerance is five peak widths.
_WIDTHS_PER_TOLERANCE = 5
#: That is at most the drift of a linear instrument. `offset.py` finds what lies beyond.
_WIDEST_TOLERANCE_PPM = 2000
#: Where isotopes are resolved, it stays under half of the 1 Da between two, so that none matches the next.
_SHORT_OF_NEXT_ISOTOPE_MZ = 0.4
#: A reference peak is in a quarter of the spectra, which is low enough for a peak of one class of several.
_LEAST_SHARE = 0.25


def learn_alignment(spectra: TrainingSpectra, settings: Align, peak_settings: Peaks) -> AlignStep:
    """Size the step to the peaks' width. Unless calibrants are given, learn a reference and a template."""
    typical = spectra.typical()
    width = PeakWidth(*np.median(typical.each(peak_width), axis=0).tolist())
    # The broad peaks of linear MALDI fill the tolerance, so their width has nothing more to tell.
    is_sharp = resolves_isotopes(width.mz) or _WIDTHS_PER_TOLERANCE * width.ppm < _WIDEST_TOLERANCE_PPM
    step = AlignStep(
        settings,
        min_snr=peak_settings.min_snr,
        half_window=half_window_for(peak_settings, width.points, width.mz),
        tolerance_ppm=_tolerance_ppm(settings, width),
        width_ppm=width.ppm if is_sharp else None,
        reference_mz=np.unique(settings.calibrants_mz),
    )
    # Calibrants are right even where every training spectrum is off, so they need no template.
    if settings.calibrants_mz:
        return step

    step = replace(step, reference_mz=_learn_reference(spectra, step))
    if not step.reference_mz.size:
        return step
    range_mz = np.median(spectra.each(_ends), axis=0)
    template = Template(
        shape=np.mean(typical.each(_aligned_shape, step), axis=0),
        range_mz=range_mz,
        pattern=np.mean(typical.each(pattern_of, range_mz), axis=0),
    )
    return replace(step, template=template)


def _tolerance_ppm(settings: Align, width: PeakWidth) -> float:
    if settings.tolerance_ppm != "auto":
        return settings.tolerance_ppm
    tolerance = min(_WIDEST_TOLERANCE_PPM, _WIDTHS_PER_TOLERANCE * width.ppm)
    if resolves_isotopes(width.mz):
        tolerance = min(tolerance, _SHORT_OF_NEXT_ISOTOPE_MZ * width.ppm / width.mz)
    return float(max(1, round(tolerance)))


def _learn_reference(spectra: TrainingSpectra, step: AlignStep) -> Array:
    """Cluster the spectra's landmarks, align to those clusters, and cluster again more tightly."""
    rough = shared_peaks(spectra.each(step.landmarks_of), step.tolerance_ppm * PPM)
    aligned = spectra.each(_aligned_landmarks, replace(step, reference_mz=rough))
    if step.width_ppm is None:
        return shared_peaks(aligned, step.tolerance_ppm / 2 * PPM)

    # Resolved neighbours must not be one cluster, whose centre no spectrum has.
    reference = shared_peaks(aligned, min(step.tolerance_ppm / 2, step.width_ppm) * PPM)
    # The rough clusters did lie between neighbours, and pulled every spectrum aside. Undoing the median
    # warp brings the reference back to where the typical spectrum has its peaks.
    moved = np.median(spectra.each(_moved_reference, replace(step, reference_mz=reference)), axis=0)
    return reference**2 / moved


def shared_peaks(peak_lists: list[Array], tolerance: float) -> Array:
    """The ascending masses of the peaks that many lists of masses share, within a tolerance in log m/z.

    The densest cluster is taken first, and then the densest among the peaks that are left.
    """
    position = np.log(np.sort(np.concatenate(peak_lists)))
    fewest = max(min(2, len(peak_lists)), _LEAST_SHARE * len(peak_lists))
    # For each peak, how many lie within the tolerance above it and are not yet taken.
    counts = np.searchsorted(position, position + tolerance, "right") - np.arange(position.size)
    centres = []
    while counts.max(initial=0) >= fewest:
        start = int(counts.argmax())
        centre = position[start : start + counts[start]].mean()
        centres.append(centre)
        first_taken, last_taken = np.flatnonzero(np.abs(position - centre) <= tolerance)[[0, -1]]
        counts[:first_taken] = np.minimum(counts[:first_taken], np.arange(first_taken, 0, -1))
        counts[first_taken : last_taken + 1] = 0
    return np.exp(np.sort(centres))


def _aligned_landmarks(spectrum: Spectrum, step: AlignStep) -> Array:
    return step.warp_of(spectrum).correct(step.landmarks_of(spectrum))


def _moved_reference(spectrum: Spectrum, step: AlignStep) -> Array:
    return step.warp_of(spectrum).correct(step.reference_mz)


def _aligned_shape(spectrum: Spectrum, step: AlignStep) -> Array:
    return step.shape_of(Spectrum(step.warp_of(spectrum).correct(spectrum.mz), spectrum.intensity))


def _ends(spectrum: Spectrum) -> Array:
    return spectrum.mz[[0, -1]]
