"""One small seeded study, as the heights of its peaks. `kinds.py` measures it in four ways."""

from dataclasses import dataclass

import numpy as np

CLASSES = ("alpha", "beta", "gamma")
_rng = np.random.default_rng(0)
MASSES = np.round(2100 + np.cumsum(_rng.choice([26, 30, 38, 75, 110, 150], 28) + _rng.uniform(0, 4, 28)), 2)
_SHARED = _rng.uniform(1500, 4000, MASSES.size)

#: alpha is another species than beta and gamma, which differ from each other in two heights alone.
ONLY_ALPHA, NOT_ALPHA, HIGH_IN_GAMMA = [1, 7, 12, 19], [3, 9, 16, 23], [5, 21]
#: This peak follows the covariate, which is higher in gamma.
AGEING = 14
GROSS_OFFSET = 0.012


@dataclass(frozen=True, eq=False)
class Sample:
    """One spectrum. Its `role` says why it is in the study, and its `number` seeds its noise."""

    number: int
    role: str
    label: str
    group: str
    batch: str
    age: float
    heights: np.ndarray
    masses: np.ndarray

    @property
    def place(self):
        """As a pixel, in an image six pixels wide."""
        return self.number % 6 + 1, self.number // 6 + 1


def _typical(label):
    heights = _SHARED.copy()
    heights[NOT_ALPHA if label == "alpha" else ONLY_ALPHA] = 0
    if label == "gamma":
        heights[HIGH_IN_GAMMA] *= 2.2
    return heights


def _subjects(rng):
    """Yields each subject's role, label, heights, masses, and its spread of log heights."""
    for _ in range(6):
        for label in CLASSES:
            yield "training", label, _typical(label), MASSES, 0.1
    for _ in range(2):
        for label in CLASSES:
            yield "clear", label, _typical(label), MASSES, 0.05
    for share in (0.35, 0.45, 0.55):
        yield "borderline", "beta", (1 - share) * _typical("beta") + share * _typical("gamma"), MASSES, 0.05
    yield "mixed", "alpha", (_typical("alpha") + _typical("beta")) / 2, MASSES, 0.05
    stranger = np.where(np.arange(MASSES.size) % 4 == 0, 6.0, 0.03) * _SHARED
    yield "foreign", "gamma", stranger, MASSES, 0.05
    yield "blank", "beta", np.zeros(MASSES.size), MASSES, 0.0
    # Ever less typical, since the limit for outliers is stricter for a recalibrated spectrum.
    for spread in (0.02, 0.08, 0.13):
        yield "offset", "alpha", _typical("alpha"), MASSES * (1 + GROSS_OFFSET), spread


def _samples():
    rng = np.random.default_rng(1)
    for subject, (role, label, typical, masses, spread) in enumerate(_subjects(rng)):
        age = round(rng.uniform(40, 60) + 25 * (label == "gamma"), 1)
        heights = typical * rng.lognormal(0, spread, MASSES.size)
        heights[AGEING] *= np.exp((age - 50) / 50)
        batch = subject // 3 % 2
        heights *= 1 + 0.05 * batch * np.cos(np.arange(MASSES.size))
        for replicate in range(2):
            yield Sample(
                number=2 * subject + replicate,
                role=role,
                label=label,
                group=f"p{subject:02}",
                batch=f"day{batch + 1}",
                age=age,
                heights=heights * rng.lognormal(0, 0.04, MASSES.size),
                masses=masses,
            )


_SAMPLES = list(_samples())
TRAINING = [sample for sample in _SAMPLES if sample.role == "training"]
NEW = [sample for sample in _SAMPLES if sample.role != "training"]


def with_role(*roles):
    return [sample for sample in NEW if sample.role in roles]
