"""Let a new spectrum that a recipe cannot put on its axis go on to a verdict, as its peaks alone."""

from dataclasses import replace

import numpy as np

from gpda_cli.data import Kind, Spectrum
from gpda_cli.preprocess.faults import BadSpectrum, check_values
from gpda_cli.preprocess.outcome import Outcome
from gpda_cli.preprocess.peaks.picking import as_peaks
from gpda_cli.preprocess.recipe import Recipe


def fall_back_to_peaks(
    outcome: Outcome, as_read: Spectrum, recipe: Recipe, can_judge_by_peaks: bool
) -> Outcome:
    """The recipe's `outcome`, unless it refused a sound spectrum for its range or for being a list.

    That one gets a row of zeros, which matches no class, and keeps its peaks. A list from another range is
    then unknown. A model of profiles still refuses it, unless it can judge by the peaks.
    """
    takes_peaks = as_read.kind is not Kind.TABLE_ROW if recipe.for_peaks else can_judge_by_peaks
    if not (outcome.other_form and takes_peaks):
        return outcome
    try:
        check_values(as_read)
        peaks = as_peaks(as_read, recipe.settings.peaks)
    except BadSpectrum:
        return outcome
    notes = replace(outcome.notes, warnings=[f"{outcome.other_form}."], shift_ppm=None)
    row = Spectrum(recipe.mz, np.zeros(recipe.mz.size), Kind.PEAK_LIST, measured_peaks=peaks)
    return Outcome(row, notes)


def is_peaks_alone(spectrum: Spectrum) -> bool:
    """Whether a processed spectrum has measured peaks, and nothing in its row."""
    return spectrum.measured_peaks is not None and not spectrum.intensity.any()
