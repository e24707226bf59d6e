"""Link the ions of one molecule: its charge states, and its isotopes where they are resolved.

Two peaks are linked if their masses fit, and if they rise and fall together. Ions are taken to be protonated,
so a molecule of mass M appears at m/z = M / z + PROTON.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gpda_cli.data import TINY, Array, decimals

PROTON = 1.007276
#: The spacing of isotopes: carbon 13 less carbon 12.
NEUTRON = 1.003355

#: Ions that go together correlate by at least this much, and by this many standard errors of Fisher's z.
_LEAST_CORRELATION = 0.5
_LEAST_Z = 3.0
#: Among so many peaks or more, they must also correlate better than this share of other peaks do with them.
_MANY_PEAKS = 30
_USUAL_QUANTILE = 0.9
#: The least cosine between two ions' class means.
_SAME_PATTERN = 0.9

_CHARGE_PAIRS = ((1, 2), (1, 3), (2, 3), (3, 4), (1, 4))
#: Two charge states must give one mass to within so many σ of the wider peak.
_TOLERANCE_IN_WIDTHS = 1.5
#: Calibration is seldom better than the first across a whole axis, and seldom worse than the second.
_TOLERANCE_LIMITS = (50e-6, 3000e-6)
#: Low charges are far the commoner, so each unit of charge counts against a link as this much correlation.
_COST_OF_A_CHARGE = 0.1

#: Highest first, since every other isotope of charge 2 is spaced like one of charge 1.
_ISOTOPE_CHARGES = (3, 2, 1)
#: As shares of the isotopes' spacing: the widest σ that resolves them, and the error allowed in it.
_RESOLVING_WIDTH = 0.3
_SPACING_TOLERANCE = 0.1
#: In peptides, and about so in lipids.
_HEAVY_ATOMS_A_DALTON = 1 / 1750

#: The σ that a table's peaks are taken to have, as a share of m/z, with isotopes resolved and without.
_RESOLVED_WIDTH, _UNRESOLVED_WIDTH = 20e-6, 500e-6
#: Below this m/z, instruments nearly always resolve isotopes.
_SMALL_MOLECULES = 2000


@dataclass(frozen=True, eq=False)
class Families:
    """For each peak, its family's code, its charge and the molecule's mass: -1, 0 and NaN if it has none."""

    code: Array
    charge: Array
    mass: Array

    @classmethod
    def none(cls, count: int) -> "Families":
        return cls(code=np.full(count, -1), charge=np.zeros(count, int), mass=np.full(count, np.nan))


class _Link(NamedTuple):
    """Two peaks that could be ions of one molecule, and the charges that they would then have."""

    first: int
    second: int
    first_charge: int
    second_charge: int


def find_families(mz: Array, widths: Array, errors: Array, df: int, means: Array) -> Families:
    """Sort P peaks into families.

    mz, widths (P,)   their centres, ascending, and their σ in m/z
    errors (N, P)     the subjects' heights less what class and design explain, with `df` left
    means (K, P)      the classes' mean intensities

    Peaks that differ alike between the classes would correlate for that reason alone, so only their variation
    within classes counts.
    """
    if df < 4 or len(mz) < 2:
        return Families.none(len(mz))
    unit_errors = errors / (np.linalg.norm(errors, axis=0) + 1e-30)
    correlation = unit_errors.T.astype(np.float32) @ unit_errors.astype(np.float32)
    go_together = _correlate_clearly(correlation, df) & _share_a_pattern(means)

    # Isotopes come first, since their spacing gives the charge outright.
    links = _isotope_links(mz, widths, means, go_together)
    links += _charge_links(mz, widths, correlation, go_together)
    code, charge = _join(links, len(mz))
    return Families(code=code, charge=charge, mass=_masses(mz, widths, code, charge))


def widths_in_table(mz: Array) -> Array:
    """A guess at the σ (P,) of a table's peaks. Many columns a neutron apart show resolved isotopes."""
    has_isotopes = np.mean(np.diff(mz) < 1.1) > 0.1
    is_resolved = np.median(mz) < _SMALL_MOLECULES or has_isotopes
    return mz * (_RESOLVED_WIDTH if is_resolved else _UNRESOLVED_WIDTH)


def _correlate_clearly(correlation: Array, df: int) -> Array:
    """Whether each pair (P, P) correlates beyond chance, and beyond what either peak does with most."""
    beyond_chance = max(_LEAST_CORRELATION, np.tanh(_LEAST_Z / np.sqrt(df - 2)))
    usual = np.zeros(len(correlation))
    if len(correlation) >= _MANY_PEAKS:
        usual = np.quantile(correlation, _USUAL_QUANTILE, axis=1)
    return correlation > np.maximum(beyond_chance, np.minimum(usual, usual[:, None]))


def _share_a_pattern(means: Array) -> Array:
    """Whether each pair (P, P) is in about the same proportion in every class, as one molecule's ions are."""
    means = np.maximum(means, 0)
    pattern = means / (np.linalg.norm(means, axis=0) + TINY)
    return pattern.T @ pattern > _SAME_PATTERN


def _isotope_links(mz: Array, widths: Array, means: Array, go_together: Array) -> list[_Link]:
    links = []
    for charge in _ISOTOPE_CHARGES:
        spacing = NEUTRON / charge
        is_resolved = widths < _RESOLVING_WIDTH * spacing
        is_one_step_up = np.abs(mz - mz[:, None] - spacing) < _SPACING_TOLERANCE * spacing
        candidates = go_together & is_one_step_up & is_resolved & is_resolved[:, None]
        links += _within_envelopes(mz, means, candidates, charge)
    return links


def _within_envelopes(mz: Array, means: Array, candidates: Array, charge: int) -> list[_Link]:
    """Those `candidates` (lighter, heavier) whose heights fit neighbouring isotopes of one molecule.

    The number of heavy atoms in a molecule is nearly Poisson, so isotope k + 1 is to isotope k as the mean
    number is to k + 1. A peak that is far too tall for that starts the envelope of another molecule.
    """
    links = []
    isotope_number: dict[int, int] = {}
    for lighter, heavier in np.argwhere(candidates).tolist():
        heavy_atoms = charge * mz[lighter] * _HEAVY_ATOMS_A_DALTON
        lighter_means = np.maximum(means[:, lighter], 0)
        # The least squares slope of the heavier peak's class means on the lighter's.
        ratio = max(lighter_means @ means[:, heavier], 1e-30) / (lighter_means @ lighter_means + TINY)

        # A large molecule's lightest isotopes are too small to be seen, so an envelope may start above 0.
        first_seen = int(np.clip(round(heavy_atoms / ratio) - 1, 0, max(heavy_atoms - 1.5, 0)))
        k = isotope_number.get(lighter, first_seen)
        expected_ratio = heavy_atoms / (k + 1)
        # Later isotopes are small, and background raises them more.
        fits = 1 / 4 < ratio / expected_ratio < 2 + k / 2
        if fits and heavier not in isotope_number:
            isotope_number[heavier] = k + 1
            links.append(_Link(lighter, heavier, charge, charge))
    return links


def _charge_links(mz: Array, widths: Array, correlation: Array, go_together: Array) -> list[_Link]:
    """The pairs that give one mass at two charges, likeliest first."""
    relative_widths = widths / mz
    wider = np.maximum(relative_widths, relative_widths[:, None])
    tolerance = np.clip(_TOLERANCE_IN_WIDTHS * wider, *_TOLERANCE_LIMITS)
    scores = {}
    for low, high in _CHARGE_PAIRS:
        mass_ratio = low * (mz[:, None] - PROTON) / (high * (mz - PROTON))
        for first, second in np.argwhere(go_together & (np.abs(np.log(mass_ratio)) < tolerance)):
            score = correlation[first, second] - _COST_OF_A_CHARGE * (low + high)
            scores[_Link(first, second, low, high)] = score
    return sorted(scores, key=lambda candidate: -scores[candidate])


def _join(links: list[_Link], count: int) -> tuple[Array, Array]:
    """Follow the links in turn, and give each of `count` peaks its family's code and its charge.

    A link is passed over if it gives a peak a second charge, or a family one charge in two places.
    """
    code, charge = np.arange(count), np.zeros(count, int)
    for first, second, first_charge, second_charge in links:
        contradicts = charge[first] not in (0, first_charge) or charge[second] not in (0, second_charge)
        if contradicts or code[first] == code[second]:
            continue
        first_charges = {*charge[code == code[first]], first_charge} - {0}
        second_charges = {*charge[code == code[second]], second_charge} - {0}
        are_isotopes = first_charge == second_charge
        if are_isotopes or first_charges.isdisjoint(second_charges):
            charge[[first, second]] = first_charge, second_charge
            code[code == code[second]] = code[first]
    return np.where(charge > 0, code, -1), charge


def _masses(mz: Array, widths: Array, code: Array, charge: Array) -> Array:
    """Each peak's neutral mass (P,): the mean over its family's charges, from each's lightest isotope."""
    masses = np.full(len(mz), np.nan)
    for family in np.unique(code[code >= 0]):
        members = np.flatnonzero(code == family)
        lightest = members[np.unique(charge[members], return_index=True)[1]]
        mass = np.mean(charge[lightest] * (mz[lightest] - PROTON))
        width_in_mass = widths[members[0]] * charge[members[0]]
        masses[members] = round(mass, decimals(width_in_mass))
    return masses
