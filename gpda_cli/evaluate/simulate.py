"""The paper's four simulation settings."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_banded

from gpda_cli.data import Array

_POINTS = 5000
#: The first and last point of each discriminative region, counted from 1, on 5,000 points.
_REGIONS = {
    1: [(start, start + 249) for start in (51, 701, 1251, 1601, 2001, 3011, 3801, 4401)],
    2: [(1601, 1725), (3201, 3375)],
    3: [(1201, 1450), (2201, 2450)],
    4: [(1401, 1700), (3401, 3700)],
}


@dataclass(frozen=True, eq=False)
class Simulation:
    """The training rows come first, and then the test rows. `truth` marks the discriminative points."""

    intensity: Array
    labels: Array
    truth: Array


def draw_process(magnitude: float, log_length: Array, rng: np.random.Generator) -> Array:
    """One path of the non-stationary process, with length scales of at least one step."""
    length = np.exp(np.maximum(log_length[:-1], 0))
    shocks = rng.standard_normal(log_length.size) * np.sqrt(magnitude * np.append(1, 2 / length))
    return solve_banded((1, 0), [np.ones(log_length.size), np.append(1 / length - 1, 0)], shocks)


def simulate(setting: int, seed: int, train: int = 100, test: int = 500, points: int = _POINTS) -> Simulation:
    """On another number of points, the regions keep their shares of the axis."""
    rng = np.random.default_rng([seed, setting])
    j = np.arange(1, points + 1)
    truth = np.zeros(points, bool)
    for first, last in _REGIONS[setting]:
        truth[(first - 1) * points // _POINTS : last * points // _POINTS] = True

    def slow() -> Array:
        return draw_process(2, np.full(points, np.log(500)), rng)

    # Means and noise variances have the rows: class 0, class 1, common.
    cos, sin = np.exp(np.cos(0.1 * j)), np.exp(np.sin(0.1 * j))
    if setting == 1:
        means = np.array([scale * draw_process(2, 4 + slow(), rng) for scale in (0.3, 0.3, 0.5)])
        noise = 0.005 * np.array([cos, sin, cos / 2])
    elif setting == 2:
        means = np.array([0.7 * draw_process(2, 4 + slow(), rng) for _ in range(3)])
        noise = 0.5 * np.array([sin, cos, cos / 2])
    elif setting == 3:
        means = rng.standard_t(5, (3, points)) * [[0.25], [0.25], [1]]
        noise = np.tile(2 + np.cos(0.01 * j), (3, 1))
    else:
        means = np.array([-0.085 * j**0.2, 0.085 * j**0.1, np.sin(0.005 * j)])
        noise = np.full((3, points), 0.05)
    means, spread = np.where(truth, means[:2], means[2]), np.sqrt(np.where(truth, noise[:2], noise[2]))

    labels = rng.integers(2, size=train + test)
    intensity = rng.standard_normal((train + test, points))
    magnitude, level = (4.5, 4.5) if setting == 1 else (1.5, 6.0)
    log_length = level + slow()
    for row, label, i in zip(intensity, labels, [*range(1, train + 1), *range(1, test + 1)], strict=True):
        row *= spread[label]
        row += means[label]
        if setting <= 2:
            row += draw_process(magnitude, log_length + 0.5 * np.exp(i**0.05) - 1.5, rng)
        elif setting == 4:
            row += rng.normal(scale=np.sqrt(0.95))
    return Simulation(intensity, labels, truth)
