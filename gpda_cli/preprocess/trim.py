"""The step `trim`: keep a range of m/z."""

from dataclasses import dataclass, replace

import numpy as np

from gpda_cli.data import Kind, Spectrum
from gpda_cli.preprocess.faults import BadSpectrum, NoSignal
from gpda_cli.preprocess.outcome import Notes
from gpda_cli.preprocess.step import Step
from gpda_cli.settings import Trim


@dataclass(frozen=True)
class TrimStep(Step):
    """Keeps the points or peaks from `min_mz`, or from 0, up to and including `max_mz`."""

    settings: Trim

    name = "trim"

    def apply(self, spectrum: Spectrum, notes: Notes) -> Spectrum:
        mz, low, high = spectrum.mz, self.settings.min_mz or 0, self.settings.max_mz or np.inf
        if low <= mz[0] and mz[-1] <= high:
            return spectrum
        start, stop = np.searchsorted(mz, low), np.searchsorted(mz, high, "right")
        if stop == start and spectrum.kind is Kind.PEAK_LIST:
            raise NoSignal("has no peaks in the range of preprocess.trim. Measure it again.")
        fewest = 1 if spectrum.centroided else 2
        if stop - start < fewest:
            raise BadSpectrum(
                f"covers m/z {mz[0]:.1f} to {mz[-1]:.1f}, outside the range of preprocess.trim."
            )
        return replace(spectrum, mz=mz[start:stop], intensity=spectrum.intensity[start:stop], memo={})
