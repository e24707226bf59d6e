"""What comes of passing one spectrum through a recipe."""

from dataclasses import dataclass, field
from statistics import median

from gpda_cli.data import Spectrum

#: The words by which summaries, also of stored files, know this warning from the others.
NOT_ALIGNED = "not aligned"


@dataclass
class Notes:
    """What the steps noticed about one spectrum.

    `matched_peaks` is how many of its peaks were aligned or matched, and `shift_ppm` how far its masses lay
    above the training spectra's. `offset` is the gross error of calibration that was corrected, in log m/z.
    `acquired` is the time of acquisition that its file gave. `measured_peaks` is a list as it came to be
    matched.
    """

    warnings: list[str] = field(default_factory=list)
    matched_peaks: int | None = None
    shift_ppm: float | None = None
    offset: float = 0.0
    acquired: str = ""
    measured_peaks: Spectrum | None = None

    @classmethod
    def of_mean(cls, replicates: list["Notes"]) -> "Notes":
        """The notes on a mean of `replicates`, whatever their order. A doubt about any one stands."""
        matched = [notes.matched_peaks for notes in replicates if notes.matched_peaks is not None]
        shifts = [notes.shift_ppm for notes in replicates if notes.shift_ppm is not None]
        return cls(
            warnings=sorted({warning for notes in replicates for warning in notes.warnings}),
            matched_peaks=min(matched, default=None),
            shift_ppm=median(shifts) if shifts else None,
            offset=max(sorted(notes.offset for notes in replicates), key=abs),
            acquired=min((notes.acquired for notes in replicates if notes.acquired), default=""),
        )


@dataclass
class Outcome:
    """A spectrum as the last step left it.

    If a step refused it, `fault` says why, and `no_signal` whether that is because nothing was measured.
    `other_form` is the difference, if the fault is only an `OtherForm`.
    """

    spectrum: Spectrum
    notes: Notes = field(default_factory=Notes)
    fault: str = ""
    no_signal: bool = False
    other_form: str = ""
