"""Link the ions of one molecule: its charge states, and its isotopes where they are resolved."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from gpda_cli.data import Array, decimals

PROTON = 1.007276
NEUTRON = 1.003355

_CHARGE_PAIRS = ((1, 2), (1, 3), (2, 3), (3, 4), (1, 4))
#: Calibration is seldom better than the first across a whole axis, and seldom worse than the second.
_TOLERANCES = (50e-6, 3000e-6)
_LEAST_CORRELATION = 0.5
_LEAST_Z = 3.0
#: The cosine between two ions' class means.
_SAME_PATTERN = 0.9
#: In peptides, and about so in lipids.
_HEAVY_ATOMS_A_DALTON = 1 / 1750


@dataclass(frozen=True, eq=False)
class Families:
    """For each peak, its family's code, its charge and the molecule's mass: -1, 0 and NaN if it has none."""

    code: Array
    charge: Array
    mass: Array

    @classmethod
    def none(cls, count: int) -> "Families":
        return cls(np.full(count, -1), np.zeros(count, int), np.full(count, np.nan))


def link(mz: Array, widths: Array, errors: Array, freedom: int, means: Array) -> Families:
    """`widths` are σ in m/z, `errors` (N, P) the heights less what class and design explain, and `means`
    (K, P) the classes' intensities.

    Ions are taken to be protonated. Peaks that differ alike between the classes would correlate for that
    reason alone, so only their variation within classes counts.
    """
    if freedom < 4 or len(mz) < 2:
        return Families.none(len(mz))
    unit = errors / (np.linalg.norm(errors, axis=0) + 1e-30)
    correlation = unit.T.astype(np.float32) @ unit.astype(np.float32)
    # Where everything rises and falls together, a partner must do so more closely than most peaks.
    usual = np.quantile(correlation, 0.9, axis=1) if len(mz) >= 30 else np.zeros(len(mz))
    least = max(_LEAST_CORRELATION, np.tanh(_LEAST_Z / np.sqrt(freedom - 2)))
    together = correlation > np.maximum(least, np.minimum(usual, usual[:, None]))

    # One molecule's ions are in the same proportion in every class.
    pattern = np.maximum(means, 0) / (np.linalg.norm(np.maximum(means, 0), axis=0) + 1e-300)
    together &= pattern.T @ pattern > _SAME_PATTERN

    # Isotopes come first, since their spacing gives the charge outright.
    links = [
        (2 - z / 10, a, b, z, z)
        for z in (1, 2, 3)
        for a, b in _envelopes(mz, means, together & _isotopes(mz, widths, z), z)
    ]
    tolerance = np.clip(1.5 * np.maximum(widths / mz, (widths / mz)[:, None]), *_TOLERANCES)
    for low, high in _CHARGE_PAIRS:
        matches = np.abs(np.log(low * (mz[:, None] - PROTON) / (high * (mz - PROTON)))) < tolerance
        # Low charges are far the commoner.
        links += [
            (correlation[a, b] - 0.1 * (low + high), a, b, low, high)
            for a, b in np.argwhere(together & matches)
        ]
    links.sort(key=lambda found: (-(found[3] == found[4]) * found[3], -found[0]))
    joined = _join(mz, [found[1:] for found in links])
    masses = [
        round(mass, decimals(width * z)) if z else mass
        for mass, width, z in zip(joined.mass, widths, joined.charge, strict=True)
    ]
    _, first, own = np.unique(joined.code, return_index=True, return_inverse=True)
    return replace(joined, mass=np.array(masses)[first][own])


def widths_in_table(mz: Array) -> Array:
    """A table does not show its peaks' widths. Columns a neutron apart show that isotopes were resolved."""
    is_resolved = np.median(mz) < 2000 or np.mean(np.diff(mz) < 1.1) > 0.1
    return mz * (20e-6 if is_resolved else 500e-6)


def _envelopes(mz: Array, means: Array, follows: Array, charge: int) -> Iterator[tuple[int, int]]:
    """The pairs of neighbouring isotopes whose heights fit one molecule of that mass.

    The number of heavy atoms in a molecule is nearly Poisson, so isotope k + 1 is to isotope k as the mean
    number is to k + 1. A peak that is far too tall for that starts the envelope of another molecule.
    """
    number: dict[int, int] = {}
    for a, b in np.argwhere(follows).tolist():
        mean, weights = charge * mz[a] * _HEAVY_ATOMS_A_DALTON, np.maximum(means[:, a], 0)
        ratio = max(weights @ means[:, b], 1e-30) / (weights @ weights + 1e-300)
        # A large molecule's lightest isotopes are too small to be seen.
        k = number.get(a, int(np.clip(round(mean / ratio) - 1, 0, max(mean - 1.5, 0))))
        if b not in number and -np.log(4) < np.log(ratio * (k + 1) / mean) < np.log(2 + k / 2):
            number[b] = k + 1
            yield a, b


def _isotopes(mz: Array, widths: Array, charge: int) -> Array:
    """Whether peak b is the next isotope after peak a: shape (a, b)."""
    step = NEUTRON / charge
    resolved = widths < 0.3 * step
    return (np.abs(mz - mz[:, None] - step) < 0.1 * step) & resolved & resolved[:, None]


def _join(mz: Array, links: list[tuple[int, int, int, int]]) -> Families:
    """Follow the links in turn. One is passed over if it gives a peak a second charge, or a charge twice."""
    code, charge = np.arange(len(mz)), np.zeros(len(mz), int)
    for a, b, charge_a, charge_b in links:
        if code[a] == code[b] or charge[a] not in (0, charge_a) or charge[b] not in (0, charge_b):
            continue
        first, second = (
            {*charge[code == code[peak]], own} - {0} for peak, own in ((a, charge_a), (b, charge_b))
        )
        if charge_a == charge_b or not first & second:
            charge[[a, b]] = charge_a, charge_b
            code[code == code[b]] = code[a]
    mass = np.full(len(mz), np.nan)
    for family in np.unique(code[charge > 0]):
        members = np.flatnonzero(code == family)
        lightest = members[np.unique(charge[members], return_index=True)[1]]  # isotope, at each charge
        mass[members] = np.mean(charge[lightest] * (mz[lightest] - PROTON))
    return Families(np.where(charge > 0, code, -1), charge, mass)
