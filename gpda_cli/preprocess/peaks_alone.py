"""Let a new spectrum that a recipe cannot put on its axis go on to a verdict, as its peaks alone."""

from dataclasses import replace

import numpy as np

from gpda_cli.data import Kind, Spectrum
from gpda_cli.preprocess.faults import BadSpectrum, check_values
from gpda_cli.preprocess.outcome import Outcome
from gpda_cli.preprocess.peaks.picking import as_peaks
from gpda_cli.preprocess.recipe import Recipe


def or_peaks_alone(outcome: Outcome, as_read: Spectrum, recipe: Recipe, model_travels: bool) -> Outcome:
    """The recipe's `outcome`, unless it refused a sound spectrum for its range or for being a list.

    That one gets a row of zeros, which matches no class, and keeps its peaks. A list from another range is
    then unknown. A model of profiles refuses what it did before, unless it can judge by the peaks.
    """
    if not (outcome.other_form and (recipe.for_peaks or model_travels)) or as_read.kind is Kind.TABLE_ROW:
        return outcome
    try:
        check_values(as_read)
        peaks = as_peaks(as_read, recipe.settings.peaks)
    except BadSpectrum:
        return outcome
    notes = replace(outcome.notes, warnings=[f"{outcome.other_form}."], shift_ppm=None)
    row = Spectrum(recipe.mz, np.zeros(recipe.mz.size), Kind.PEAK_LIST, measured_peaks=peaks)
    return Outcome(row, notes)
