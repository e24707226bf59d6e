"""What a model knows of its columns."""

from dataclasses import dataclass

from gpda_cli.data import Array
from gpda_cli.settings import Transform


@dataclass(frozen=True, eq=False)
class Axis:
    """The columns' m/z, if known, and the transform that the intensities have been through, if any.

    With `of_peaks`, each column is a peak of its own, and 0 means that it is absent. `background` is the
    typical baseline that was removed after the transform, on the scale of the processed spectra. `total` is
    what a peak list's row adds up to if all its peaks are among the columns, or else 0.
    """

    mz: Array | None = None
    transform: Transform | None = None
    of_peaks: bool = False
    background: Array | None = None
    total: float = 0.0
