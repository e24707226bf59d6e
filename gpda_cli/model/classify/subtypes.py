"""Classes as mixtures of subtypes, on the few peaks whose joint spread differs between the classes.

Subtypes that differ in opposite ways leave the class means alike, so no weighted sum of a spectrum sees
them. They do change how a pair of peaks varies together, or how widely one peak varies.
"""

from dataclasses import dataclass

import numpy as np

from gpda_cli.data import Array
from gpda_cli.signal.windows import moving_average, window_means

_MOST_PLACES = 400
_MOST_CLASSES = 10
_MOST_JOINT, _MOST_SHIFTED = 4, 2
_MOST_SUBTYPES = 3
_FEWEST_SUBJECTS = 8
_FREEDOM = 8.0
_LEVEL = 0.02


@dataclass(frozen=True, eq=False)
class Subtypes:
    """Student-t components over D windows of the standard spectrum, each of which belongs to a class.

    `windows` (2, D) are their first and last points, `means` (C, D), and `roots` (C, D, D) whiten.
    """

    windows: Array
    owners: Array
    log_weights: Array
    means: Array
    roots: Array
    slope: float = 1.0

    def scores(self, heights: Array, classes: int) -> Array:
        """Centred log likelihoods (rows, classes). A class with no component gets the lowest."""
        white = np.einsum("rcd,cde->rce", heights[:, None] - self.means, self.roots)
        distances = np.log1p(np.vecdot(white, white) / _FREEDOM)
        logs = self.log_weights - (_FREEDOM + heights.shape[1]) / 2 * distances
        found = np.tile(logs.min(axis=1, keepdims=True), classes)
        for k in np.unique(self.owners):
            found[:, k] = np.logaddexp.reduce(logs[:, self.owners == k], axis=1)
        return self.slope * (found - found.mean(axis=1, keepdims=True))

    def add_to(self, parts: Array, standard: Array) -> None:
        """Share one spectrum's scores evenly among the windows' middles."""
        scores = self.scores(window_means(standard, *self.windows), len(parts))[0]
        parts[:, self.windows.sum(axis=0) // 2] += scores[:, None] / self.windows.shape[1]


def varying_windows(spread: Array) -> Array:
    """The tops of the peaks of the spectra's standard deviation: first and last points, (2, places)."""
    smooth, reach = moving_average(spread, 1), np.arange(-10, 11)
    around = np.lib.stride_tricks.sliding_window_view(np.pad(smooth, 10, "edge"), reach.size)
    tops = np.flatnonzero(around[:, 7:14].argmax(axis=1) == 3)
    floors = around[tops].min(axis=1)
    order = np.sort(np.argsort(floors - smooth[tops], kind="stable")[:_MOST_PLACES])
    tops, high = tops[order], around[tops[order]] > ((floors + smooth[tops]) / 2)[order, None]
    before, after = (np.cumprod(side, axis=1).sum(axis=1) for side in (high[:, 9::-1], high[:, 11:]))
    half = np.minimum(np.minimum(before, after), np.minimum(tops, spread.size - 1 - tops))
    return np.array([tops - half, tops + half])


def choose_places(heights: Array, labels: Array) -> Array:
    """The columns of `heights` (subjects, places) to model, or none if the classes spread alike."""
    from scipy.special import chdtri

    present, labels = np.unique(labels, return_inverse=True)
    sizes, places = np.bincount(labels), heights.shape[1]
    if not 1 < len(present) <= _MOST_CLASSES or sizes.min() < _FEWEST_SUBJECTS or not places:
        return np.empty(0, int)
    values = np.arcsinh((heights - np.median(heights, axis=0)) / (heights.std(axis=0) + 1e-9))
    means = np.array([values[labels == k].mean(axis=0) for k in range(len(sizes))])
    errors = values - means[labels]
    pooled = errors.T @ errors / len(errors)
    # The analysis of variance of each product of two columns, as a χ².
    own = (errors[labels == k] for k in range(len(sizes)))
    between = sum(len(rows) * (rows.T @ rows / len(rows) - pooled) ** 2 for rows in own)
    statistic = between / ((errors**2).T @ errors**2 / len(errors) - pooled**2 + 1e-9)
    alone, paired = chdtri(len(sizes) - 1, _LEVEL / np.array([places, places**2 / 2]))
    excess = np.triu(statistic - np.where(np.eye(places), alone, paired))
    chosen: dict[int, None] = {}
    for pair in np.argwhere(excess > 0)[np.argsort(-excess[excess > 0], kind="stable")][:50]:
        if len(chosen | dict.fromkeys(pair.tolist())) <= _MOST_JOINT:
            chosen |= dict.fromkeys(pair.tolist())
    shifts = sizes @ (means - values.mean(axis=0)) ** 2 / (np.diag(pooled) + 1e-9)
    shifted = [
        int(place) for place in np.argsort(-shifts)[:_MOST_SHIFTED] if chosen and shifts[place] > alone
    ]
    return np.array(sorted({*chosen, *shifted}), int)


def fit_subtypes(heights: Array, labels: Array, weights: Array, windows: Array) -> Subtypes:
    """Each class gets the number of Gaussian components that the BIC prefers."""
    floor, found = np.diag(heights.var(axis=0)) / 4 + 1e-9 * np.eye(heights.shape[1]), []
    for k in np.unique(labels):
        rows, own = heights[labels == k], weights[labels == k]
        counts = range(1, int(np.clip(own.sum() // _FEWEST_SUBJECTS, 1, _MOST_SUBTYPES)) + 1)
        best = max((_mixture(rows, own, count, floor) for count in counts), key=lambda fit: fit[0])
        found.append((np.full(len(best[1]), k), *best[1:]))
    owners, log_weights, means, roots = map(np.concatenate, zip(*found, strict=True))
    return Subtypes(windows, owners, log_weights, means, roots)


def _mixture(rows: Array, weights: Array, count: int, floor: Array) -> tuple[float, Array, Array, Array]:
    """By EM from even slices along the main axis: the BIC, and the log weights, means and roots."""
    centred, size = rows - rows.mean(axis=0), rows.shape[1]
    rank = np.argsort(np.argsort(centred @ np.linalg.eigh(centred.T @ centred)[1][:, -1]))
    member = np.eye(count)[rank * count // len(rows)]
    for _ in range(25 if count > 1 else 1):
        held = member * weights[:, None] + 1e-9
        sizes = held.sum(axis=0)
        means = held.T @ rows / sizes[:, None]
        errors = rows - means[:, None]
        covariances = (errors.mT * held.T[:, None] @ errors + floor) / (sizes + 1)[:, None, None]
        roots = np.linalg.cholesky(np.linalg.inv(covariances))
        log_weights = np.log(sizes / sizes.sum()) + np.log(np.diagonal(roots, axis1=1, axis2=2)).sum(axis=1)
        logs = log_weights - ((errors @ roots) ** 2).sum(axis=2).T / 2
        total = np.logaddexp.reduce(logs, axis=1)
        member = np.exp(logs - total[:, None])
    parameters = count * (size + 1) * (size + 2) / 2
    return float(weights @ total - parameters * np.log(weights.sum()) / 2), log_weights, means, roots
