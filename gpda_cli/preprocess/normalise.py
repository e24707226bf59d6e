"""The step `normalise`: scale each spectrum to one size, since the amount of sample and the gain vary."""

from dataclasses import dataclass

import numpy as np

from gpda_cli.data import Array, Spectrum
from gpda_cli.preprocess.faults import NoSignal
from gpda_cli.preprocess.outcome import Notes
from gpda_cli.preprocess.profile.grid import longest_axis
from gpda_cli.preprocess.profile.resample import resample
from gpda_cli.preprocess.step import Step
from gpda_cli.preprocess.training import TrainingSpectra
from gpda_cli.settings import Normalise, PreprocessSettings
from gpda_cli.signal.windows import median


@dataclass(frozen=True, eq=False)
class MedianSpectrum:
    """The median `intensity` (T,) at each `mz` (T,) of the training spectra, each scaled to a size of 1.

    It is the reference of probabilistic quotient normalisation (Dieterle et al. 2006).
    """

    mz: Array
    intensity: Array

    def median_quotient(self, spectrum: Spectrum) -> float:
        """By what factor a spectrum typically exceeds this one, where this one is above 0."""
        is_positive = self.intensity > 0
        if not is_positive.any():
            return 0.0
        quotients = resample(spectrum, self.mz)[is_positive] / self.intensity[is_positive]
        return float(np.median(quotients))


@dataclass(frozen=True, eq=False)
class NormaliseStep(Step):
    """Gives each spectrum the size `scale`. Only the method `pqn` has a `median_spectrum`."""

    settings: Normalise
    is_of_peaks: bool
    scale: float
    median_spectrum: MedianSpectrum | None = None

    name = "normalise"

    def apply(self, spectrum: Spectrum, notes: Notes) -> Spectrum:
        size = _size(spectrum, self.settings, self.is_of_peaks)
        if self.median_spectrum is not None and size > 0:
            size = self.median_spectrum.median_quotient(spectrum)
        if not size > 0:
            method = self.settings.method
            raise NoSignal(f"has no signal to normalise by {method}. Measure it again, or change the method.")
        return Spectrum(spectrum.mz, np.multiply(spectrum.intensity, self.scale / size, dtype=float))

    def summary(self) -> dict[str, float | Array]:
        if self.median_spectrum is None:
            return {"scale": self.scale}
        reference = self.median_spectrum
        return {"scale": self.scale, "mz": reference.mz, "median_spectrum": reference.intensity}


def learn_normalisation(spectra: TrainingSpectra, settings: PreprocessSettings) -> NormaliseStep:
    """Learn the size to scale to, and for `pqn` the median spectrum. Spectra with no signal have no say."""
    chosen, is_of_peaks = settings.normalise, settings.for_peaks
    sizes = np.array(spectra.each(_size, chosen, is_of_peaks))
    with_signal = np.flatnonzero(sizes > 0).tolist()
    if not with_signal:
        return NormaliseStep(chosen, is_of_peaks, scale=1.0)

    scale = median(sizes[with_signal]) if chosen.scale_to == "training-median" else 1.0
    if chosen.method != "pqn":
        return NormaliseStep(chosen, is_of_peaks, scale)
    mz = longest_axis(spectra)
    scaled = np.array(spectra.only(with_signal).each(resample, mz)) / sizes[with_signal, None]
    return NormaliseStep(chosen, is_of_peaks, scale, MedianSpectrum(mz, np.median(scaled, axis=0)))


def _size(spectrum: Spectrum, settings: Normalise, is_of_peaks: bool) -> float:
    """The median intensity, or else the total ion current: the sum of peaks, or the area under a profile."""
    if settings.method == "median":
        return median(spectrum.intensity)
    if is_of_peaks:
        return float(spectrum.intensity.sum())
    return spectrum.recall("area", lambda: float(np.trapezoid(spectrum.intensity, spectrum.mz)))
