"""Take one spectrum through the steps, and spare the folds of a cross-validation from repeating the work."""

from collections.abc import Hashable
from enum import Enum, auto

from gpda_cli.data import Kind, Spectrum
from gpda_cli.preprocess.faults import BadSpectrum, NoSignal, OtherForm, check_values
from gpda_cli.preprocess.outcome import Notes, Outcome
from gpda_cli.preprocess.peaks.picking import as_peaks
from gpda_cli.preprocess.profile.mend import as_profile
from gpda_cli.preprocess.step import Step
from gpda_cli.settings import PreprocessSettings

#: These learn little or nothing, so they are mostly equal from one fold to the next. They compare by value.
_EARLY_STEPS = ("trim", "transform", "smooth", "baseline")


class Remember(Enum):
    """Which results are left in the `memo` of the spectrum as read, for the recipe of another fold to find.

    That recipe finds a result only if all its steps up to there are equal.
    """

    NOTHING = auto()
    #: The prepared spectrum, and the one without its baseline, which is the slowest to work out again.
    SLOWEST = auto()
    EARLY_STEPS = auto()


class Passage:
    """A spectrum on its way through the steps: `prepare` it, and then let it `take` each step in turn."""

    def __init__(self, spectrum: Spectrum, remember: Remember = Remember.NOTHING) -> None:
        self.outcome = Outcome(spectrum, Notes(acquired=spectrum.acquired))
        self._remember = remember
        self._memo = {} if remember is Remember.NOTHING else spectrum.memo
        self._history: tuple[Hashable, ...] = ()

    @property
    def takes_steps(self) -> bool:
        """A refused spectrum goes no further, and DRIAMS' bins are finished already."""
        return not (self.outcome.fault or self.outcome.spectrum.kind is Kind.DRIAMS_BINS)

    def prepare(self, settings: PreprocessSettings) -> None:
        """Check the spectrum as read, and bring it into the form that these settings' steps work on."""
        as_read = self.outcome.spectrum
        self._history = ("prepare", settings.assume_profile, settings.for_peaks, settings.peaks)
        try:
            if not settings.steps or (as_read.kind is Kind.DRIAMS_BINS and not settings.for_peaks):
                check_values(as_read)
            elif self._remember is Remember.NOTHING:
                self.outcome.spectrum = _prepare(as_read, settings)
            else:
                self.outcome.spectrum = as_read.recall(self._history, lambda: _prepare(as_read, settings))
        except BadSpectrum as fault:
            self._refuse(fault)
            return
        if as_read.warning:
            self.outcome.notes.warnings.append(as_read.warning)

    def take(self, step: Step) -> None:
        """Apply one step, or record why it refuses the spectrum."""
        if not self.takes_steps:
            return
        if step.name not in _EARLY_STEPS:
            self._remember = Remember.NOTHING
        try:
            self.outcome.spectrum = self._result_of(step)
        except BadSpectrum as fault:
            self._refuse(fault)

    def _result_of(self, step: Step) -> Spectrum:
        spectrum, notes = self.outcome.spectrum, self.outcome.notes
        if self._remember is Remember.NOTHING:
            return step.apply(spectrum, notes)
        self._history += (step,)
        result = self._memo.get(self._history) or step.apply(spectrum, notes)
        if self._remember is Remember.EARLY_STEPS or step.name == "baseline":
            self._memo[self._history] = result
        return result

    def _refuse(self, fault: BadSpectrum) -> None:
        self.outcome.fault = str(fault)
        self.outcome.no_signal = isinstance(fault, NoSignal)
        self.outcome.other_form = fault.difference if isinstance(fault, OtherForm) else ""


def _prepare(spectrum: Spectrum, settings: PreprocessSettings) -> Spectrum:
    check_values(spectrum)
    if settings.for_peaks:
        return as_peaks(spectrum, settings.peaks)
    return as_profile(spectrum, settings.assume_profile)


def start_passage(spectrum: Spectrum, settings: PreprocessSettings, remember: bool = False) -> Passage:
    """The passage of a spectrum that is ready for its first step."""
    passage = Passage(spectrum, Remember.SLOWEST if remember else Remember.NOTHING)
    passage.prepare(settings)
    return passage


def prepared(spectrum: Spectrum, settings: PreprocessSettings, remember: bool = False) -> Outcome:
    """The spectrum as the first step would get it: a mended profile, a peak list or a table's row."""
    return start_passage(spectrum, settings, remember).outcome
