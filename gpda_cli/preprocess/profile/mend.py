"""Check that a spectrum is a usable profile, and mend its axis."""

import numpy as np

from gpda_cli import limits
from gpda_cli.data import Array, Spectrum
from gpda_cli.preprocess.faults import BadSpectrum, NoSignal, OtherForm
from gpda_cli.preprocess.guess import against_finest, has_uneven_steps

_FOR_PEAKS = (
    "A recipe or model for profiles needs the whole curve, which a list has lost. Give profile spectra, or "
    "train on peaks with `gpda fit -c peaks`. If it is a profile, train with preprocess.assume_profile=true."
)
#: Fewer points leave no room for a window, and may all be equal by chance.
_FEWEST_POINTS = 20
#: Fewer points do not show what step is usual, and so what is a gap.
_FEWEST_TO_SHOW_GAPS = 10

#: Steps are measured as multiples of the finest nearby. One that rounds to 2 or more may be a gap.
_LONG_STEP = 1.5
#: A step above this is a gap, even if it is the only one.
_CERTAIN_GAP = 10
#: A piecewise calibration has up to two seams, each of which makes one long step.
_SEAMS = 2
#: An axis that was saved with few decimals has double or triple steps, and has them in over 2% of places.
_LONGEST_BY_ROUNDING = 3.5
_LEAST_SHARE_BY_ROUNDING = 0.02


def as_profile(spectrum: Spectrum, assume_profile: bool) -> Spectrum:
    """The part above m/z 0, with repeated m/z values averaged and left-out zeros put back.

    What says that it is peaks, or looks like them, is refused unless `assume_profile`.
    """
    if spectrum.centroided and not assume_profile:
        raise OtherForm("is a peak list or table, not a profile", _FOR_PEAKS)
    start = np.searchsorted(spectrum.mz, 0, "right")
    mz, intensity = spectrum.mz[start:], spectrum.intensity[start:]
    if mz.size < 2:
        raise BadSpectrum("has fewer than 2 points above m/z 0. Export it again.")
    if np.ptp(intensity) == 0 and (intensity[0] == 0 or mz.size >= _FEWEST_POINTS):
        raise NoSignal(f"is flat: every intensity is {intensity[0]:g}. Measure it again.")

    if not np.diff(mz).all():
        mz, first, counts = np.unique(mz, return_index=True, return_counts=True)
        intensity = np.add.reduceat(intensity, first) / counts

    if has_uneven_steps(mz):
        if not assume_profile:
            raise OtherForm("looks like a peak list: its m/z values are irregular", _FOR_PEAKS)
    elif mz.size >= _FEWEST_TO_SHOW_GAPS:
        steps = against_finest(np.diff(mz))
        if _has_gaps(steps):
            return _with_zeros(mz, intensity, np.round(steps))
    return Spectrum(mz, intensity)


def _has_gaps(steps: Array) -> bool:
    """Whether points were left out, as instruments do with zeros. `steps` are multiples of the finest."""
    longest, is_long = steps.max(), steps > _LONG_STEP
    if longest > _CERTAIN_GAP:
        return True
    if is_long.sum() <= _SEAMS:
        return False
    is_rounded = longest <= _LONGEST_BY_ROUNDING and is_long.mean() >= _LEAST_SHARE_BY_ROUNDING
    return not is_rounded


def _with_zeros(mz: Array, intensity: Array, whole_steps: Array) -> Spectrum:
    if whole_steps.sum() > limits.POINTS:
        raise BadSpectrum(f"has gaps that would take it past the limit of {limits.POINTS:,} points.")
    places = np.concatenate([[0], np.cumsum(whole_steps)]).astype(int)
    filled = np.zeros(places[-1] + 1)
    filled[places] = intensity
    return Spectrum(np.interp(np.arange(filled.size), places, mz), filled)


def require_points(spectrum: Spectrum) -> None:
    """Refuse a profile that is too short for a step that works in windows."""
    if spectrum.mz.size < _FEWEST_POINTS:
        fault = f"has only {spectrum.mz.size} points, and this recipe needs {_FEWEST_POINTS}"
        raise OtherForm(fault, "Export it again.")
