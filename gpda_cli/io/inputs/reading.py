"""How a user wants the inputs read."""

from dataclasses import dataclass, field
from pathlib import Path


@dataclass(frozen=True)
class Reading:
    """`columns` gives the user's heading for some of sample, label, group and batch.

    `exclude` holds the names of samples or groups to leave out, or the paths of files of such names.
    """

    labels: Path | None = None
    root: Path | None = None
    folder_labels: bool = False
    pattern: str | None = None
    columns: dict[str, str] = field(default_factory=dict)
    drop_labels: tuple[str, ...] = ()
    exclude: tuple[str, ...] = ()
