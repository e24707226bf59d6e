"""Keep a record of bad and doubtful spectra, and stop a run that may not skip them."""

import logging
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from gpda_cli.data import Sample, Spectrum, is_pixel
from gpda_cli.errors import refuse, some
from gpda_cli.io.inputs.samples import Inputs
from gpda_cli.jobs.intake.processed import Processed
from gpda_cli.preprocess.outcome import NOT_ALIGNED, Notes

log = logging.getLogger("gpda")

SKIP_HINT = "--skip-bad goes on without bad spectra."
#: More warnings about single spectra than this would bury the other messages.
_MOST_WARNINGS_SHOWN = 5


@dataclass
class Record:
    """What became of the inputs.

    - `flagged` has the name, status and reason of each bad or doubtful spectrum.
    - `warnings` and `notes` are sentences about the inputs as a whole.
    - `shifts` are those of the alignment in ppm, and `times` those of acquisition, by sample. Both are kept
      only if `shifts` is not None, since a long stream of new spectra has no use for them.
    - `from_folders` says that the labels are the names of folders.
    - `excluded` names the samples that `--exclude` left out, in this run or in the making of an `.npz`.
    - `peak_lists` are those that were matched, by sample. A merger matches them again, to other peaks.
    - `inputs` are those that are still being read.
    """

    flagged: list[list[str]] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    shifts: dict[str, float] | None = None
    notes: list[str] = field(default_factory=list)
    from_folders: bool = False
    times: dict[str, str] = field(default_factory=dict)
    excluded: list[str] = field(default_factory=list)
    peak_lists: dict[str, Spectrum] = field(default_factory=dict)
    inputs: Inputs | None = None

    @classmethod
    def of(cls, inputs: Inputs) -> "Record":
        """It starts with what `gpda preprocess` recorded, if the inputs are `.npz`."""
        record = cls(shifts={}, from_folders=inputs.has_folder_labels, inputs=inputs)
        for stored in inputs.stored.records.values():
            record.flagged += stored["flagged"]
            record.warnings += stored["warnings"]
            record.shifts = (record.shifts or {}) | stored["shifts"]
            record.times |= stored["times"]
            record.excluded += stored["excluded"]
            record.peak_lists |= stored["peak_lists"]
        return record

    def finish_reading(self) -> None:
        """Add what the inputs can tell only once every sample has passed."""
        if self.inputs is None:
            return
        excluded = self.inputs.exclusion.excluded
        self.warnings += self.inputs.warnings
        self.excluded += excluded
        # An .npz has recorded these of the samples that are now left out.
        self.flagged = [row for row in self.flagged if row[0] not in excluded]
        if self.shifts:
            self.shifts = {name: shift for name, shift in self.shifts.items() if name not in excluded}
        self.inputs = None

    def note(self, sample: Sample, notes: Notes) -> None:
        """Keep a sample's shift, its time and its list, if this record keeps those."""
        if self.shifts is None:
            return
        if notes.shift_ppm is not None:
            self.shifts[sample.name] = round(notes.shift_ppm, 1)
        if notes.acquired:
            self.times[sample.name] = notes.acquired
        if notes.measured_peaks and not is_pixel(sample.columns):  # An image's would not fit in memory.
            self.peak_lists[sample.name] = notes.measured_peaks

    def sentences(self) -> list[str]:
        """The warnings, after one sentence for each way in which spectra were flagged."""
        skipped, unaligned, doubtful = [], [], []
        for name, status, reason in self.flagged:
            if status == "bad":
                skipped.append(name)
            elif NOT_ALIGNED in reason:
                unaligned.append(name)
            else:
                doubtful.append(name)
        fates = {
            "were skipped as bad": skipped,
            "are not aligned": unaligned,
            "have other warnings": doubtful,
        }
        summaries = [
            f"Spectra that {fate} ({len(names)}): {some(names)}." for fate, names in fates.items() if names
        ]
        return summaries + self.warnings


def screened(
    items: Iterable[Processed],
    skip_bad: bool,
    record: Record | None = None,
    hint: str = SKIP_HINT,
    empty_pass: bool = False,
) -> Iterator[Processed]:
    """Pass every item on. At the end, list the bad ones, and stop the run unless they may be skipped.

    `hint` ends that error if some spectra are good. An image's empty pixels are only counted. With
    `empty_pass`, no spectrum stops the run for lack of signal.
    """
    record = record or Record()
    flagged: list[list[str]] = []
    count = empty_pixels = 0
    for item in items:
        count += 1
        if item.is_empty and is_pixel(item.sample.columns):
            empty_pixels += 1
        elif item.reason and not (item.is_empty and empty_pass):
            flagged.append([item.sample.name, item.status, item.reason])
        if item.outcome:
            record.note(item.sample, item.outcome.notes)
        yield item

    record.finish_reading()
    if empty_pixels:
        record.notes.append(f"{empty_pixels:,} of the {count:,} pixels are empty, and were left out.")
    faults = [reason for _, status, reason in flagged if status == "bad"]
    if not skip_bad:
        refuse(faults, hint if len(faults) < count else "")
    record.flagged += flagged
    for fault in faults:
        log.warning("Skipped %s", fault)
    _warn_of_doubtful([f"{name!r}: {reason}" for name, status, reason in flagged if status != "bad"])


def _warn_of_doubtful(warnings: list[str]) -> None:
    for warning in warnings[:_MOST_WARNINGS_SHOWN]:
        log.warning("%s", warning)
    if unshown := len(warnings[_MOST_WARNINGS_SHOWN:]):
        log.warning("%d more spectra have such warnings; `gpda preprocess --qc` lists them.", unshown)
