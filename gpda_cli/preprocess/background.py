"""The typical baseline that a recipe removes after its transform.

A fold change is a ratio of raw heights. Undoing the transform gives those only with the baseline put back.
"""

import numpy as np

from gpda_cli.data import Array, Spectrum
from gpda_cli.preprocess.recipe import Recipe
from gpda_cli.preprocess.training import total_intensity
from gpda_cli.signal.sampling import systematic_sample
from gpda_cli.signal.windows import moving_average

#: Each goes through the recipe a second time, and the median of a few is steady enough.
_SPECTRA = 7
#: The later steps' scaling is averaged over a twentieth of the axis to either side, which spans many peaks.
_SCALING_PARTS = 20
#: Where a spectrum is all zeros, its scaling is 0 and not 0 / 0.
_TINY = 1e-30


def typical_background(recipe: Recipe, spectra: list[Spectrum], remember: bool) -> Array | None:
    """The median baseline (T,) of usable spectra as read, on the axis and scale of the recipe's results.

    None if the recipe removes no baseline after a transform. `remember` is as for `Recipe.apply`.
    """
    names = recipe.settings.steps
    if not spectra or "transform" not in names or "baseline" not in names[names.index("transform") :]:
        return None
    by_total = sorted(spectra, key=total_intensity)
    backgrounds = [
        _background(recipe, spectrum, remember) for spectrum in systematic_sample(by_total, _SPECTRA)
    ]
    return np.median(backgrounds, axis=0)


def _background(recipe: Recipe, spectrum: Spectrum, remember: bool) -> Array:
    stages = [stage for _, stage in recipe.trace(spectrum, remember)]
    place = recipe.settings.steps.index("baseline")
    before, after, final = stages[place], stages[place + 1], stages[-1]
    removed = np.interp(after.mz, before.mz, before.intensity) - after.intensity

    # Later steps scale a spectrum, and bins do so more where its points are closer.
    half_window = recipe.mz.size // _SCALING_PARTS
    size_after = moving_average(np.abs(np.interp(recipe.mz, after.mz, after.intensity)), half_window)
    final_size = moving_average(np.abs(final.intensity), half_window)
    return np.interp(recipe.mz, after.mz, removed) * final_size / np.maximum(size_after, _TINY)
