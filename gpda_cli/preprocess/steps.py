"""What each step learns from the training spectra, and what it then does to one spectrum."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from gpda_cli.data import Kind, Spectrum
from gpda_cli.preprocess.notes import Learnt, Notes, Spectra
from gpda_cli.preprocess.peaks import match as match_step
from gpda_cli.preprocess.profile import align as align_step
from gpda_cli.preprocess.profile import grid, smooth
from gpda_cli.preprocess.profile.baseline import estimate_baseline
from gpda_cli.preprocess.profile.mend import BadSpectrum, NoSignal
from gpda_cli.settings import PreprocessSettings
from gpda_cli.signal.peaks import peak_width
from gpda_cli.signal.windows import median

_FEWEST_POINTS = 20


def _nothing(spectra: Spectra, settings: PreprocessSettings) -> Learnt:
    return {}


@dataclass(frozen=True)
class Step:
    apply: Callable[[Spectrum, PreprocessSettings, Learnt, Notes], Spectrum]
    learn: Callable[[Spectra, PreprocessSettings], Learnt] = _nothing


def _require_points(spectrum: Spectrum) -> None:
    if spectrum.mz.size < _FEWEST_POINTS:
        raise BadSpectrum(
            f"has only {spectrum.mz.size} points, and this recipe needs {_FEWEST_POINTS}. Export it again."
        )


def _trim(spectrum: Spectrum, settings: PreprocessSettings, learnt: Learnt, notes: Notes) -> Spectrum:
    if (
        spectrum.kind is Kind.TABLE_ROW
        and not (settings.trim.min_mz or settings.trim.max_mz)
        and spectrum.mz[0] >= 0
    ):
        return spectrum
    start = np.searchsorted(spectrum.mz, settings.trim.min_mz or 0)
    stop = np.searchsorted(spectrum.mz, settings.trim.max_mz or np.inf, "right")
    if stop == start and spectrum.centroided and spectrum.kind is not Kind.TABLE_ROW:
        raise NoSignal("has no peaks in the range of preprocess.trim. Measure it again.")
    if stop - start < 2 - spectrum.centroided:
        raise BadSpectrum(
            f"covers m/z {spectrum.mz[0]:.1f} to {spectrum.mz[-1]:.1f}, outside the range of preprocess.trim."
        )
    return replace(spectrum, mz=spectrum.mz[start:stop], intensity=spectrum.intensity[start:stop], memo={})


def _transform(spectrum: Spectrum, settings: PreprocessSettings, learnt: Learnt, notes: Notes) -> Spectrum:
    intensity = np.maximum(spectrum.intensity, 0)
    if settings.transform.method == "sqrt":
        return Spectrum(spectrum.mz, np.sqrt(intensity))
    return Spectrum(spectrum.mz, np.log(intensity + settings.transform.log_offset))


def _learn_window(spectra: Spectra, settings: PreprocessSettings) -> Learnt:
    half_window = settings.smooth.half_window_points
    if half_window == "auto":
        widths = [points for points, _, _ in spectra.typical().each(peak_width)]
        half_window = int(np.clip(median(np.array(widths)) // 2, 2, 10))
    return {"half_window_points": np.array([half_window], float)}


def _smooth(spectrum: Spectrum, settings: PreprocessSettings, learnt: Learnt, notes: Notes) -> Spectrum:
    _require_points(spectrum)
    half_window, degree = int(learnt["half_window_points"][0]), smooth.DEGREES[settings.smooth.method]
    smoothed = smooth.smooth(spectrum.intensity, half_window, degree)
    return Spectrum(spectrum.mz, np.maximum(smoothed, 0) if settings.smooth.zero_negatives else smoothed)


def _baseline(spectrum: Spectrum, settings: PreprocessSettings, learnt: Learnt, notes: Notes) -> Spectrum:
    _require_points(spectrum)
    chosen = settings.baseline
    intensity = spectrum.intensity - estimate_baseline(spectrum.intensity, chosen)
    if (second := chosen.second_half_window_points) and chosen.method in ("snip", "tophat"):
        intensity -= estimate_baseline(intensity, chosen.model_copy(update={"half_window_points": second}))
    return Spectrum(spectrum.mz, intensity)


def _learn_grid(spectra: Spectra, settings: PreprocessSettings) -> Learnt:
    return {"mz": grid.learn_grid(spectra, settings)}


def _grid(spectrum: Spectrum, settings: PreprocessSettings, learnt: Learnt, notes: Notes) -> Spectrum:
    if warning := grid.check_coverage(spectrum.mz, learnt["mz"]):
        notes.warnings.append(warning)
    onto = grid.sum_in_bins if settings.grid.method == "bin" else grid.resample
    return Spectrum(learnt["mz"], onto(spectrum, learnt["mz"]))


def _size(spectrum: Spectrum, settings: PreprocessSettings) -> float:
    if settings.normalise.method == "median":
        return median(spectrum.intensity)
    if "match" in settings.steps:
        return float(spectrum.intensity.sum())
    return spectrum.recall("area", lambda: float(np.trapezoid(spectrum.intensity, spectrum.mz)))


def _learn_scale(spectra: Spectra, settings: PreprocessSettings) -> Learnt:
    sizes = np.array(spectra.each(_size, settings))
    sized = np.flatnonzero(sizes > 0).tolist()
    to_median = sized and settings.normalise.scale_to == "training-median"
    learnt = {"scale": np.array([median(sizes[sized]) if to_median else 1.0])}
    if settings.normalise.method == "pqn" and sized:
        mz = grid.longest_axis(spectra)
        scaled = np.array(spectra.only(sized).each(grid.resample, mz)) / sizes[sized, None]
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
        raise NoSignal(f"has no signal to normalise by {method}. Measure it again, or change the method.")
    return Spectrum(spectrum.mz, spectrum.intensity * (learnt["scale"][0] / size))


STEPS = {
    "trim": Step(_trim),
    "transform": Step(_transform),
    "smooth": Step(_smooth, _learn_window),
    "baseline": Step(_baseline),
    "align": Step(align_step.apply, align_step.learn),
    "grid": Step(_grid, _learn_grid),
    "match": Step(match_step.apply, match_step.learn),
    "normalise": Step(_normalise, _learn_scale),
}
