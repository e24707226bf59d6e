"""What the names of folders say about a spectrum."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from pathlib import Path

from gpda_cli.errors import ConfigError

_SPOT = re.compile(r"(\d+)_(?:[A-Z]{1,2}\d+|R\d+X\d+Y\d+)(?:_\d+)?")
_MODE = re.compile(r"\d\w*(?:Lin|Ref)\w*", re.IGNORECASE)
_CALIBRANT = re.compile(r"(?<![a-z])(?:bts|calib[a-z]*|pepmix)(?![a-z])", re.IGNORECASE)
_FIELDS = {"label": "label", "group": "group", "subject": "group", "batch": "batch"}


def bruker_levels(fid: Path) -> tuple[Path, Path]:
    """The sample's and the spot's folder in `sample/0_A1/1/1SLin/fid`, of which any level may be absent."""
    spot = fid.parent
    if _MODE.fullmatch(spot.name):
        spot = spot.parent
    if spot.name.isdecimal() and len(spot.name) < 3:
        spot = spot.parent
    return spot.parent if _SPOT.fullmatch(spot.name) else spot, spot


def is_calibrant(fid: Path) -> bool:
    """Targets with calibrant anchors number them as chip 1, and the Biotyper names its standard BTS."""
    sample, spot = bruker_levels(fid)
    chip = _SPOT.fullmatch(spot.name)
    return bool(chip and chip[1] == "1") or bool(_CALIBRANT.search(sample.name))


def bruker_subjects(fids: Sequence[Path], labels: Sequence[str], are_plates: bool = False) -> list[str]:
    """Each spectrum's subject: its sample folder, or its spot if that folder is a class or a plate."""
    levels = [bruker_levels(fid) for fid in fids]
    units = [spot if are_plates else sample for sample, spot in levels]
    for finer in ([spot for _, spot in levels], [fid.parent for fid in fids]):
        held, owned = defaultdict(set), defaultdict(set)
        for unit, label in zip(units, labels, strict=True):
            held[unit].add(label)
            owned[label].add(unit)
        too_coarse = max(map(len, owned.values())) == 1 and (
            any(labels) or len({spot for _, spot in levels}) > 12
        )
        units = [
            fine if too_coarse or len(held[unit]) > 1 or unit.name == label else unit
            for unit, fine, label in zip(units, finer, labels, strict=True)
        ]
    names = dict.fromkeys(units, 1)
    for _ in range(max(len(unit.parts) for unit in names)):  # As many parts of each path as tell it apart.
        uses = Counter(unit.parts[-depth:] for unit, depth in names.items())
        names = {unit: depth + (uses[unit.parts[-depth:]] > 1) for unit, depth in names.items()}
    return ["/".join(unit.parts[-names[unit] :]) or "." for unit in units]


class Pattern:
    """Such as `{label}/{group}` or `{batch}_{group}_*`: a path below the folder, or a name in that path."""

    def __init__(self, text: str) -> None:
        parts = re.split(r"\{(\w*)\}", text.replace("\\", "/").strip("/"))
        fields = [_FIELDS.get(name) for name in parts[1::2]]
        if not fields or None in fields or len(set(fields)) < len(fields):
            raise ConfigError(f"--pattern {text}: use {{label}}, {{group}} and {{batch}}, each at most once.")
        parts[0::2] = [re.escape(part).replace(r"\*", "[^/]*?") for part in parts[0::2]]
        parts[1::2] = [f"(?P<{field}>[^/]+?)" for field in fields]
        self.text, self._expression = text, re.compile("".join(parts) + "(?:/|$)")

    def columns(self, *paths: str) -> dict[str, str] | None:
        """From the first of these forms of a path that fits."""
        for path in paths:
            for start in (0, *(i + 1 for i, letter in enumerate(path) if letter == "/")):
                if found := self._expression.match(path, start):
                    return found.groupdict()
        return None
