"""Real spectra with shuffled labels and known differences, and how a list of markers is scored on them."""

from dataclasses import dataclass

import numpy as np
from scipy import stats
from scipy.signal import find_peaks, peak_widths

PROMINENT = 150
_SIGMAS_AT_HALF_HEIGHT = 2.355
#: A Gaussian peak is above a third of its height within this many σ.
_UPPER_TWO_THIRDS = 1.48


@dataclass(frozen=True)
class Study:
    """`subjects` are codes from 0, and `peaks` and `widths` (σ) the most prominent peaks, in grid points."""

    data: np.ndarray
    subjects: np.ndarray
    peaks: np.ndarray
    widths: np.ndarray

    @classmethod
    def of(cls, data: np.ndarray, groups: np.ndarray, count: int = PROMINENT) -> "Study":
        mean = data.mean(axis=0)
        peaks, properties = find_peaks(mean, prominence=0)
        peaks = peaks[np.argsort(-properties["prominences"])[:count]]
        subjects = np.unique(groups, return_inverse=True)[1]
        return cls(data, subjects, peaks, widths=peak_widths(mean, peaks)[0] / _SIGMAS_AT_HALF_HEIGHT)

    def heights(self, data: np.ndarray) -> np.ndarray:
        return np.array(
            [data[self.subjects == s][:, self.peaks].mean(axis=0) for s in np.unique(self.subjects)]
        )

    def t_tests(self, data: np.ndarray, labels: np.ndarray) -> np.ndarray:
        """The peaks that t-tests on the subjects' heights find, under Benjamini-Hochberg at 5%."""
        heights = self.heights(data)
        p_values = stats.ttest_ind(heights[labels == 0], heights[labels == 1]).pvalue
        return self.peaks[stats.false_discovery_control(p_values) <= 0.05]

    def lies_on(self, places: np.ndarray, planted: np.ndarray) -> np.ndarray:
        """Whether each place is in the upper two thirds of each planted peak: shape (places, planted)."""
        reach = np.maximum(_UPPER_TWO_THIRDS * self.widths[planted], 1)
        return np.abs(places[:, None] - self.peaks[planted]) <= reach

    def score(self, places: np.ndarray, planted: np.ndarray) -> tuple[float, float]:
        """The share of planted peaks with a marker on them, and the share of markers on none."""
        lies_on = self.lies_on(places, planted)
        return lies_on.any(axis=0).mean(), (~lies_on.any(axis=1)).sum() / max(len(places), 1)


@dataclass(frozen=True)
class Planting:
    """Each subject's label, the chosen peaks, and what each subject gains at each: (subjects, peaks)."""

    labels: np.ndarray
    planted: np.ndarray
    gains: np.ndarray


def draw(study: Study, count: int, rng: np.random.Generator, along_factor: bool = False) -> Planting:
    """Differences of about three standard errors.

    Along a factor, the peaks are those that one of the three leading factors moves most, each in the
    direction in which it moves them.
    """
    heights = study.heights(study.data)
    labels = rng.permutation(np.arange(len(heights)) % 2)
    planted, raised = rng.choice(len(study.peaks), count, replace=False), rng.integers(2, size=count)
    if along_factor:
        loadings = np.linalg.svd(stats.zscore(heights), full_matrices=False)[2][rng.integers(3)]
        planted = np.argsort(-np.abs(loadings))[:count]
        raised = (loadings[planted] > 0).astype(int)
    size = 6 / np.sqrt(len(heights)) * heights.std(axis=0, ddof=1)[planted]
    gains = (labels[:, None] == raised) * size * rng.lognormal(0, 0.25, (len(heights), count))
    return Planting(labels, planted, gains)


def shapes(study: Study, planted: np.ndarray) -> np.ndarray:
    distance = np.arange(study.data.shape[1]) - study.peaks[planted, None]
    return np.exp(-0.5 * (distance / study.widths[planted, None]) ** 2)


def added(study: Study, planting: Planting) -> np.ndarray:
    return study.data + planting.gains[study.subjects] @ shapes(study, planting.planted)
