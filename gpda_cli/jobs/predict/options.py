"""What the user has asked of `predict`."""

from dataclasses import dataclass
from pathlib import Path

from gpda_cli.data import Array


@dataclass(frozen=True, kw_only=True)
class Options:
    """The options of these names. `log_priors` (K,) are `--priors`, and `matrix_is` `--matrix`."""

    explain: Path | None = None
    hits: Path | None = None
    log_priors: Array | None = None
    by_group: bool = False
    adapt: bool = False
    coverage: float | None = None
    matrix_is: str | None = None
    skip_bad: bool = False
    mixtures: bool = False
    spatial: bool = False
