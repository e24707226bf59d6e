"""What every fitted step is."""

from abc import ABC, abstractmethod
from typing import ClassVar

from gpda_cli.data import Array, Spectrum
from gpda_cli.preprocess.outcome import Notes
from gpda_cli.settings import StepName


class Step(ABC):
    """One step of a recipe: a frozen dataclass of its settings and what it learnt from the training data."""

    #: Its name in `preprocess.steps`, and that of its section of the settings.
    name: ClassVar[StepName]

    @abstractmethod
    def apply(self, spectrum: Spectrum, notes: Notes) -> Spectrum:
        """The spectrum after this step. It may add to `notes`, and raises `BadSpectrum` to refuse it."""

    def summary(self) -> dict[str, float | Array]:
        """The learnt values that `gpda info` shows, by the names that it shows."""
        return {}
