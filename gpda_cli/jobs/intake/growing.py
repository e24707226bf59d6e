"""A library of peaks gains a column for each peak that only the raw spectra beside it have."""

import numpy as np

from gpda_cli.data import Array, Kind, Spectrum
from gpda_cli.io.inputs.samples import Inputs
from gpda_cli.jobs.intake.streaming import smallest_class
from gpda_cli.preprocess.recipe import Recipe
from gpda_cli.sizes import counted


def grown_recipe(stored: Recipe, inputs: Inputs) -> Recipe:
    """The recipe, with the peaks added that only the raw spectra among `inputs` have. A grid gains none."""
    if not stored.for_peaks:
        return stored
    raw = [sample for sample in inputs if sample.spectrum and sample.spectrum.kind is not Kind.PROCESSED]
    by_label: dict[str, list[Spectrum]] = {}
    for sample in raw:
        assert sample.spectrum is not None
        by_label.setdefault(sample.columns.get("label", ""), []).append(sample.spectrum)
    recipe = stored.with_peaks_of(list(by_label.values()), smallest_class(raw))
    if added := recipe.mz.size - stored.mz.size:
        inputs.recognised = (
            f"The new spectra add {counted(added, 'peak')}, which the stored ones are taken to lack."
        )
    return recipe


def widened(row: Array, stored: Recipe, grown: Recipe) -> Spectrum:
    """A `row` (P,) that the `stored` recipe made, in the columns of the `grown` one."""
    transform = grown.transform
    absent_height = np.log(transform.log_offset) if transform and transform.method == "log" else 0.0
    heights = np.full(grown.mz.size, absent_height)
    heights[np.searchsorted(grown.mz, stored.mz)] = row
    return Spectrum(grown.mz, heights)
