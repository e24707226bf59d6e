"""Recognise column headings, however people spell them."""

import re
from collections.abc import Sequence
from pathlib import Path

from gpda_cli.errors import InputError, some

# Within a role, a heading of an earlier line wins over those of later lines.
_ROLES = {
    "sample": ["sample", "sampleid samplename spectrumid spectrumname", "id name"],
    "path": ["path", "file filename filepath spectrumfile spectrumpath", "spectrum"],
    "label": ["label", "class classlabel classname labels", "diagnosis condition"],
    "group": ["group", "groupid", "patient patientid subject subjectid donor donorid"],
    "batch": ["batch", "batchid", "plate plateid"],
}
_RANKS = {
    word: (role, rank)
    for role, lines in _ROLES.items()
    for rank, line in enumerate(lines)
    for word in line.split()
}
_MZ_HEADING = re.compile(r"(?:x|m/?z[ _]?)?(-?\d+(?:[.,]\d*)?(?:e[+-]?\d+)?)", re.IGNORECASE)


def plain(heading: str) -> str:
    return re.sub(r"[\W_]", "", heading.casefold())


def role(heading: str) -> str | None:
    return _RANKS.get(plain(heading), (None,))[0]


def is_mz(heading: str) -> bool:
    return plain(heading).startswith(("mz", "mass", "moverz")) or is_bin_index(heading)


def is_bin_index(heading: str) -> bool:
    return plain(heading) in {"bin", "binindex", "binnumber", "binno"}


def is_intensity(heading: str) -> bool:
    return plain(heading) in {"int", "counts", "abundance"} or plain(heading).startswith(
        ("intens", "binnedintens")
    )


def marks_peak_list(heading: str) -> bool:
    return plain(heading) in {"sn", "snr", "res"} or plain(heading).startswith(("area", "resolution", "fwhm"))


def mz_value(heading: str) -> float | None:
    """The m/z that heads a matrix column, as `2000.5`, `2000,5` or R's `X2000.5`."""
    match = _MZ_HEADING.fullmatch(heading)
    return float(match[1].replace(",", ".")) if match else None


def standard_names(headings: Sequence[str], path: Path) -> list[str]:
    """The headings, with those that play a role given the role's name."""
    names = list(headings)
    for wanted in _ROLES:
        ranks = {i: _RANKS[plain(name)][1] for i, name in enumerate(headings) if role(name) == wanted}
        best = [i for i, rank in ranks.items() if rank == min(ranks.values())]
        if len(best) > 1:
            rivals = some(headings[i] for i in best)
            raise InputError(f"{path}: the columns {rivals} could each be the {wanted}. Rename all but one.")
        if best:
            names[best[0]] = wanted
    if repeated := sorted({name for name in names if name and names.count(name) > 1}):
        raise InputError(f"{path}: the column {some(repeated)} appears twice. Rename or remove one.")
    return names


def find_column(wanted: str, names: Sequence[str]) -> str | None:
    """The column that a user means by `wanted`."""
    matches = [name for name in names if name == wanted]
    matches += [name for name in names if plain(name) == plain(wanted)]
    matches += [name for name in names if name == role(wanted)]
    return matches[0] if matches else None
