"""How finely a spectrum's peaks are sampled, and averaging neighbouring points where that loses nothing."""

import numpy as np

from gpda_cli.data import Array
from gpda_cli.signal.windows import moving_average

#: Peaks stand on one side of a spectrum, which skews it. A curve that goes both ways has about 0.
_LEAST_SKEWNESS = 1.0
_SHORT_AXIS = 4096
_MOST_STEP = 4


def is_peaked(mean: Array) -> bool:
    values = mean - moving_average(mean, max(mean.size // 50, 5))
    return bool(np.mean(values**3) > _LEAST_SKEWNESS * np.mean(values**2) ** 1.5)


def slope_width(mean: Array, most: int) -> int:
    """The distance at which a peak's slopes turn against each other: 0.6 of its width at half height."""
    slopes = np.diff(mean)
    return next((lag for lag in range(1, most) if slopes[lag:] @ slopes[:-lag] <= 0), most)


def step_for(mean: Array) -> int:
    """How many points can be averaged, and still leave four across the narrowest peaks' upper halves."""
    if mean.size <= _SHORT_AXIS or not is_peaked(mean):
        return 1
    narrowest = min(slope_width(part, 3 * _MOST_STEP) for part in np.array_split(mean, 2))
    return int(np.clip(narrowest / 2.4, 1, _MOST_STEP))


def coarse(rows: Array, step: int) -> Array:
    """The mean of every `step` points along the last axis."""
    if step == 1:
        return rows
    whole = rows.shape[-1] // step * step
    found = sum(rows[..., start:whole:step] for start in range(1, step)) + rows[..., :whole:step]
    found /= step
    rest = [rows[..., whole:].mean(axis=-1, keepdims=True)] if whole < rows.shape[-1] else []
    return np.concatenate([found, *rest], axis=-1)
