"""Why one spectrum cannot be used. Such a fault refuses that spectrum, and the others carry on."""

import numpy as np

from gpda_cli.data import Spectrum


class BadSpectrum(Exception):
    """This spectrum cannot be used. The message continues a sentence that starts with its name."""


class NoSignal(BadSpectrum):
    """The file is sound, but nothing was measured."""


class OtherForm(BadSpectrum):
    """The spectrum is sound, but of another range or kind than the recipe's. Its peaks may still serve."""

    def __init__(self, difference: str, remedy: str) -> None:
        super().__init__(f"{difference}. {remedy}")
        self.difference = difference


def check_values(spectrum: Spectrum) -> None:
    """Refuse a spectrum that is empty, or that holds anything but finite numbers."""
    if spectrum.mz.size == 0 and spectrum.centroided:
        raise NoSignal("is a peak list with no peaks. Measure it again.")
    if spectrum.mz.size == 0:
        raise BadSpectrum("has no points. Export it again.")
    finite = np.isfinite(spectrum.mz) & np.isfinite(spectrum.intensity)
    if not finite.all():
        raise BadSpectrum(f"has NaN or infinity at point {finite.argmin() + 1}. Export it again.")
