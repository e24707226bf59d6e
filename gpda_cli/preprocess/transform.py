"""The step `transform`: stabilise the variance, which otherwise grows with the intensity."""

from dataclasses import dataclass

import numpy as np

from gpda_cli.data import Spectrum
from gpda_cli.preprocess.outcome import Notes
from gpda_cli.preprocess.step import Step
from gpda_cli.settings import Transform


@dataclass(frozen=True)
class TransformStep(Step):
    """Takes √x or log(x + `log_offset`) of each intensity x. A negative one counts as 0."""

    settings: Transform

    name = "transform"

    def apply(self, spectrum: Spectrum, notes: Notes) -> Spectrum:
        intensity = np.maximum(spectrum.intensity, 0)
        if self.settings.method == "sqrt":
            return Spectrum(spectrum.mz, np.sqrt(intensity))
        return Spectrum(spectrum.mz, np.log(intensity + self.settings.log_offset))
