"""`--mixtures`: bring a processed spectrum and the class means to intensities at the same peaks."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from gpda_cli.data import Array, Spectrum
from gpda_cli.model.identify.mixtures import Mixture, unmix
from gpda_cli.model.markers.intensity import to_intensity
from gpda_cli.signal.peaks import peak_width
from gpda_cli.signal.sampling import coarse
from gpda_cli.signal.windows import opening, running_max
from gpda_cli.trained import Model


def components_of(model: Model, row: Array) -> Mixture | None:
    heights_of, templates = _library(model)
    heights = heights_of(row)
    floor = heights[heights > 0].min(initial=heights.max()) if model.recipe.for_peaks else 0.0
    if (matcher := model.fitted.matcher) is None or matcher.variance is None:
        return unmix(templates, heights, floor, is_unchecked=True)
    mixture = unmix(templates, heights, floor, is_unchecked=False)
    return mixture if mixture and matcher.bears_out(coarse(row, model.fitted.step), mixture.classes) else None


@lru_cache(maxsize=1)
def _library(model: Model) -> tuple[Callable[[Array], Array], Array]:
    """What gives a row's heights, and each class's shares of its own."""
    means = model.fitted.locations.means.astype(float)
    background = 0.0 if model.recipe.background is None else model.recipe.background

    def intensities(row: Array) -> Array:
        return np.maximum(to_intensity(row, model.transform, background), 0)

    heights_of = intensities
    if not model.recipe.for_peaks:
        width = int(peak_width(Spectrum(model.recipe.mz, means.mean(axis=0)))[0])

        def peaks_alone(row: Array) -> Array:
            values = to_intensity(row, model.transform, background)
            return values - opening(values, 5 * width + 2)

        tallest = np.max([own / (own.sum() + 1e-300) for own in map(peaks_alone, means)], axis=0)
        tops = (tallest == running_max(tallest, width // 2 + 1)) & (tallest > 3 * np.median(tallest))

        def heights_of(row: Array) -> Array:
            return running_max(peaks_alone(row), width // 3 + 1)[tops]

    templates = np.array([heights_of(mean) for mean in means])
    return heights_of, templates / (templates.sum(axis=1, keepdims=True) + 1e-300)
