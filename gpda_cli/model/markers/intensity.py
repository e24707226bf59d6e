"""From processed heights back to the instrument's intensities."""

import numpy as np

from gpda_cli.data import Array
from gpda_cli.settings import Transform


def to_intensity(values: Array, transform: Transform | None, background: Array | float = 0.0) -> Array:
    """Undo the recipe's `transform` of `values` (..., T).

    `background` (T,) is a baseline that was removed after the transform. It is put back for the inverse, and
    then removed again on the instrument's scale.
    """
    if transform is None:
        return values
    if transform.method == "sqrt":
        return np.maximum(values + background, 0) ** 2 - background**2
    baseline = np.exp(background) if np.any(background) else transform.log_offset
    return np.exp(values + background) - baseline
