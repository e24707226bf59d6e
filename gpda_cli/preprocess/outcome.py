"""What comes of passing one spectrum through a recipe."""

from dataclasses import dataclass, field

from gpda_cli.data import Spectrum


@dataclass
class Notes:
    """What the steps noticed about one spectrum.

    `matched_peaks` is how many of its peaks were aligned or matched, and `shift_ppm` how far its masses lay
    above the training spectra's. `offset` is the gross error of calibration that was corrected, in log m/z.
    `acquired` is the time of acquisition that its file gave.
    """

    warnings: list[str] = field(default_factory=list)
    matched_peaks: int | None = None
    shift_ppm: float | None = None
    offset: float = 0.0
    acquired: str = ""


@dataclass
class Outcome:
    """A spectrum as the last step left it.

    If a step refused it, `fault` says why, and `no_signal` whether that is because nothing was measured.
    """

    spectrum: Spectrum
    notes: Notes = field(default_factory=Notes)
    fault: str = ""
    no_signal: bool = False
