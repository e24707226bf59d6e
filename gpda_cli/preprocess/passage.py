"""Take one spectrum through the steps."""

from gpda_cli.data import Spectrum
from gpda_cli.preprocess.outcome import Outcome
from gpda_cli.settings import PreprocessSettings


def prepared(spectrum: Spectrum, settings: PreprocessSettings, remember: bool = False) -> Outcome:
    """The spectrum as the first step would get it: a mended profile, a peak list or a table's row."""
    outcome = Outcome(spectrum, remember=remember)
    outcome.start(settings)
    return outcome
