"""A spectrum on its way through the steps."""

import functools
from dataclasses import dataclass, field
from typing import Any

from gpda_cli.data import Kind, Spectrum
from gpda_cli.preprocess.notes import Learnt, Notes
from gpda_cli.preprocess.peaks.match import as_peaks
from gpda_cli.preprocess.profile.mend import BadSpectrum, NoSignal, as_profile, check_values
from gpda_cli.preprocess.steps import STEPS
from gpda_cli.settings import PreprocessSettings

__all__ = ["Notes", "Outcome"]
_EARLY_STEPS = ("trim", "transform", "smooth", "baseline")


@dataclass
class Outcome:
    """A spectrum on its way through the steps. If one refuses it, `fault` says why.

    With `remember`, the early steps leave their results with the spectrum that they were given, for another
    recipe to find. They are found only if that recipe has the same settings and learnt the same values.
    With `sparing`, only the baseline step leaves its result, which is the slowest to work out again.
    """

    spectrum: Spectrum
    notes: Notes = field(default_factory=Notes)
    fault: str = ""
    remember: bool = False
    no_signal: bool = False
    sparing: bool = True
    _memo: dict[Any, Any] = field(default_factory=dict)
    _steps: tuple[Any, ...] = ()

    @property
    def takes_steps(self) -> bool:
        return not (self.fault or self.spectrum.kind is Kind.DRIAMS_BINS)

    def _refuse(self, error: BadSpectrum) -> None:
        self.fault, self.no_signal = str(error), isinstance(error, NoSignal)

    def start(self, settings: PreprocessSettings) -> None:
        given = self.spectrum
        self.notes.acquired = given.acquired

        def mended() -> Spectrum:
            check_values(given)
            return (
                as_peaks(given, settings)
                if settings.for_peaks
                else as_profile(given, settings.assume_profile)
            )

        try:
            key = ("start", settings.assume_profile, settings.for_peaks, settings.peaks)
            self._memo, self._steps = (given.memo, key) if self.remember else ({}, ())
            if settings.for_peaks or (settings.steps and given.kind is not Kind.DRIAMS_BINS):
                self.spectrum = given.recall(key, mended) if self.remember else mended()
            else:
                check_values(given)
            self.notes.warnings += [given.warning] if given.warning else []
        except BadSpectrum as error:
            self._refuse(error)

    def run(self, name: str, settings: PreprocessSettings, learnt: Learnt) -> None:
        if not self.takes_steps:
            return
        work = functools.partial(STEPS[name].apply, self.spectrum, settings, learnt, self.notes)
        self.remember = self.remember and name in _EARLY_STEPS
        try:
            if self.remember:
                self._steps += (
                    name,
                    getattr(settings, name),
                    *(values.tobytes() for values in learnt.values()),
                )
                self.spectrum = self._memo.get(self._steps) or work()
                if name == "baseline" or not self.sparing:
                    self._memo[self._steps] = self.spectrum
            else:
                self.spectrum = work()
        except BadSpectrum as error:
            self._refuse(error)
