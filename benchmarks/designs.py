"""Simulated studies of separate peaks, for designs whose right answer is known."""

from dataclasses import dataclass

import numpy as np

MZ = np.linspace(2000, 8000, 3001)
WIDTH = 6.0


@dataclass(frozen=True, eq=False)
class PeakStudy:
    """Peaks at `masses`, whose usual log heights are `levels`."""

    masses: np.ndarray
    levels: np.ndarray

    @classmethod
    def draw(cls, rng: np.random.Generator, peaks: int = 60) -> "PeakStudy":
        masses = np.linspace(2100, 7900, peaks) + rng.uniform(-15, 15, peaks)
        return cls(masses, rng.normal(6, 0.6, peaks))

    def spectra(self, changes: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Root spectra, each scaled to one total, whose log heights are `levels + changes` (rows, peaks)."""
        shapes = np.exp(-0.5 * ((MZ - self.masses[:, None]) / WIDTH) ** 2)
        roots = np.sqrt(rng.poisson(np.exp(self.levels + changes) @ shapes + 10))
        return roots / roots.mean(axis=1, keepdims=True)

    def peaks_at(self, mz: np.ndarray) -> set[int]:
        """The peaks that these places lie on, with -1 for any that lies on none."""
        distance = np.abs(np.asarray(mz, float)[:, None] - self.masses)
        return set(np.where(distance.min(axis=1) < 2 * WIDTH, distance.argmin(axis=1), -1).tolist())


@dataclass(frozen=True, eq=False)
class Drawn:
    """One study. `differing` is the peaks that truly differ. The last `tested` rows are for testing."""

    peaks: PeakStudy
    data: np.ndarray
    labels: np.ndarray
    differing: set[int]
    groups: np.ndarray | None = None
    batches: np.ndarray | None = None
    tested: int = 0


def _start(rng: np.random.Generator, count: int) -> tuple[PeakStudy, np.ndarray, np.ndarray]:
    return PeakStudy.draw(rng), np.arange(count) % 2, rng.normal(0, 0.3, (count, 60))


def dominant_peak(rng: np.random.Generator) -> Drawn:
    peaks, labels, changes = _start(rng, 100)
    changes[:, 30] += 4 + 2 * labels
    return Drawn(peaks, peaks.spectra(changes, rng), labels, {30})


def leaning_batch(rng: np.random.Generator, count: int = 100, agreement: float = 0.75) -> Drawn:
    """The batch moves peaks 0 to 9, and the class peak 30."""
    peaks, labels, changes = _start(rng, count)
    batches = np.where(np.arange(count) < agreement * count, labels, 1 - labels)
    changes[:, :10] += np.outer(batches, rng.choice([-1, 1], 10))
    changes[:, 30] += 0.5 * labels
    return Drawn(peaks, peaks.spectra(changes, rng), labels, {30}, batches=batches)


def wider_spread(rng: np.random.Generator) -> Drawn:
    peaks, labels, changes = _start(rng, 100)
    changes[:, 30] *= 0.7 * (1 + 3 * labels)
    return Drawn(peaks, peaks.spectra(changes, rng), labels, {30})


def quarter_of_a_class(rng: np.random.Generator) -> Drawn:
    peaks, labels, changes = _start(rng, 100)
    changes[1::8, 30] += 1.8
    return Drawn(peaks, peaks.spectra(changes, rng), labels, {30})


def pairs(rng: np.random.Generator, effect: float = 0.4) -> Drawn:
    peaks, labels, _ = _start(rng, 40)
    groups = np.arange(40) // 2
    changes = rng.normal(0, 0.8, (20, 60))[groups] + rng.normal(0, 0.1, (40, 60))
    changes[:, [10, 30, 50]] += effect * labels[:, None]
    return Drawn(peaks, peaks.spectra(changes, rng), labels, {10, 30, 50}, groups=groups)


def crowded_peaks(
    rng: np.random.Generator, width: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Forty peaks 6 σ apart, of which twelve differ: spectra, labels, apexes, and which of those differ."""
    points, labels = np.arange(round(250 * width)), np.arange(100) % 2
    apexes, differs = np.round(width * (8 + 6 * np.arange(40))).astype(int), rng.permutation(40) < 12
    logs = rng.normal(1, 0.5, 40) + rng.normal(0, 0.3, (100, 40))
    logs += np.outer(labels, differs * rng.choice([-0.5, 0.5], 40))
    clean = np.exp(logs) @ np.exp(-0.5 * ((points - apexes[:, None]) / width) ** 2)
    return clean + rng.normal(0, 0.05, clean.shape), labels, apexes, differs


def opposite_subtypes(rng: np.random.Generator) -> Drawn:
    """Peaks 20 and 40 are high together or low together in one class, and one of each in the other."""
    peaks, labels, changes = _start(rng, 700)
    first = rng.choice([-1, 1], 700)
    changes[:, [20, 40]] += 0.9 * np.column_stack([first, first * (2 * labels - 1)])
    return Drawn(peaks, peaks.spectra(changes, rng), labels, {20, 40}, tested=500)


def far_either_way(rng: np.random.Generator) -> Drawn:
    """Cases lie four standard deviations above or below the controls."""
    peaks, labels, changes = _start(rng, 600)
    changes[:, 30] += 1.2 * labels * rng.choice([-1, 1], 600)
    return Drawn(peaks, peaks.spectra(changes, rng), labels, {30}, tested=500)


def ordered_classes(rng: np.random.Generator) -> Drawn:
    """Three classes of 30, like the stages of a disease: five peaks rise from each to the next."""
    peaks, _, changes = _start(rng, 390)
    labels = np.arange(390) % 3
    changes[:, 28:33] += 0.45 * labels[:, None]
    return Drawn(peaks, peaks.spectra(changes, rng), labels, set(range(28, 33)), tested=300)


def noisier_stretch(rng: np.random.Generator) -> Drawn:
    """The means agree, but one class has twice the noise on 100 points."""
    peaks, labels, changes = _start(rng, 380)
    data = peaks.spectra(changes, rng)
    noise = np.median(data.std(axis=0))
    data[:, 1000:1100] += np.sqrt(3) * noise * labels[:, None] * rng.normal(size=(380, 100))
    return Drawn(peaks, data, labels, set(), tested=300)


def large_study(rng: np.random.Generator) -> Drawn:
    """20,000 spectra, in which every peak differs faintly, under 20 factors that move the peaks together."""
    peaks, labels, changes = _start(rng, 24_000)
    changes = changes / 6 + rng.normal(size=(len(labels), 20)) @ rng.normal(0, 0.07, (20, 60))
    changes += np.outer(labels, rng.normal(0, 0.02, 60))
    blocks = [peaks.spectra(block, rng).astype(np.float32) for block in np.split(changes, 24)]
    return Drawn(peaks, np.vstack(blocks), labels, set(range(60)), tested=4000)


def shifted_days(rng: np.random.Generator, effect: float, shift: float, share: float) -> Drawn:
    """Three training days of 30, and a fourth of 60 in which `share` are of class 1.

    The class moves ten peaks by `effect`, and each day moves every peak by about `shift`.
    """
    peaks, labels, changes = _start(rng, 150)
    labels[90:], batches = np.arange(60) < round(60 * share), np.minimum(np.arange(150) // 30, 3)
    changes[:, :10] += effect * np.outer(labels, rng.choice([-1, 1], 10))
    changes += shift * rng.normal(size=(4, 60))[batches]
    return Drawn(peaks, peaks.spectra(changes, rng), labels, set(range(10)), batches=batches)


def leaning_covariate(rng: np.random.Generator, kind: str) -> tuple[Drawn, np.ndarray]:
    """The class moves peaks 30 to 39. Sex at 75:25, or a run order at r = 0.5, moves peaks 0 to 9."""
    peaks, labels, changes = _start(rng, 100)
    if kind == "Sex":
        covariate = np.where(np.arange(100) < 75, labels, 1 - labels)
    else:
        covariate = np.argsort(np.argsort(1.15 * labels + rng.normal(size=100))) / 58
    changes[:, :10] += 0.5 * np.outer(covariate, rng.choice([-1, 1], 10))
    changes[:, 30:40] += 0.25 * np.outer(labels, rng.choice([-1, 1], 10))
    return Drawn(peaks, peaks.spectra(changes, rng), labels, set(range(30, 40))), covariate


def raw_doubling(rng: np.random.Generator) -> tuple[list, np.ndarray, float]:
    """Raw spectra on a high baseline, in which one class has one peak twice as high, and that peak's mass."""
    peaks, labels, changes = _start(rng, 80)
    mz = np.linspace(1990**0.5, 20010**0.5, 20000) ** 2
    changes[:, 30] += np.log(2) * labels
    shapes = np.exp(-0.5 * ((mz - peaks.masses[:, None]) / WIDTH) ** 2)
    counts = rng.poisson(np.exp(1 + peaks.levels + changes) @ shapes + 100 + 1500 * np.exp(-mz / 4000))
    return [(mz, row) for row in counts], labels, peaks.masses[30]


def like_real(
    data: np.ndarray, subjects: np.ndarray, replicates: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """New spectra, and their subjects, that vary between and within subjects as these real ones do."""
    means = np.array([data[subjects == own].mean(axis=0) for own in np.unique(subjects)])
    between, within, new = (
        means - means.mean(axis=0),
        data - means[subjects],
        np.repeat(np.arange(len(replicates)), replicates),
    )
    own = rng.normal(size=(len(replicates), len(between))) @ between / np.sqrt(len(between))
    return means.mean(axis=0) + own[new] + rng.normal(size=(len(new), len(within))) @ within / np.sqrt(
        len(within)
    ), new
