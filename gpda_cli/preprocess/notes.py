"""What passes between the steps."""

from dataclasses import dataclass, field
from typing import TypeAlias

from gpda_cli.data import Array

Learnt: TypeAlias = dict[str, Array]


@dataclass
class Notes:
    """What the steps noticed about one spectrum."""

    warnings: list[str] = field(default_factory=list)
    matched_peaks: int | None = None
    shift_ppm: float | None = None
    offset: float = 0.0
