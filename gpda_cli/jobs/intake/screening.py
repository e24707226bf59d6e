"""Keep a record of bad and doubtful spectra, and stop a run that may not skip them."""

import logging
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from gpda_cli.data import is_pixel
from gpda_cli.errors import refuse, some
from gpda_cli.io.inputs.samples import Inputs
from gpda_cli.io.stored import npz
from gpda_cli.jobs.intake.processed import Processed
from gpda_cli.preprocess.outcome import Notes

log = logging.getLogger("gpda")

SKIP_HINT = "--skip-bad goes on without bad spectra."


@dataclass
class Record:
    """What became of the inputs. `flagged` has the name, status and reason of each bad or doubtful spectrum.

    `shifts` are those of the alignment in ppm. They and the `times` of acquisition are kept only if
    `shifts` is not None.
    """

    flagged: list[list[str]] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    shifts: dict[str, float] | None = None
    notes: list[str] = field(default_factory=list)
    from_folders: bool = False
    times: dict[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, inputs: Inputs) -> "Record":
        """It starts with what `gpda preprocess` recorded, if the inputs are `.npz`."""
        record = cls(shifts={}, from_folders=inputs.reading.folder_labels)
        for stored in map(npz.read_npz_record, inputs.stored_paths):
            record.flagged += stored["flagged"]
            record.warnings += stored["warnings"]
            record.shifts = (record.shifts or {}) | stored["shifts"]
            record.times |= stored["times"]
        return record

    def note(self, name: str, notes: Notes) -> None:
        if notes.shift_ppm is not None and self.shifts is not None:
            self.shifts[name] = round(notes.shift_ppm, 1)
        if notes.acquired:
            self.times[name] = notes.acquired

    def sentences(self) -> list[str]:
        kinds: dict[str, list[str]] = {
            "were skipped as bad": [],
            "are not aligned": [],
            "have other warnings": [],
        }
        skipped, unaligned, others = kinds.values()
        for name, status, reason in self.flagged:
            (skipped if status == "bad" else unaligned if "not aligned" in reason else others).append(name)
        told = [
            f"Spectra that {kind} ({len(names)}): {some(names)}." for kind, names in kinds.items() if names
        ]
        return told + self.warnings


def screened(
    items: Iterable[Processed],
    skip_bad: bool,
    record: Record | None = None,
    hint: str = SKIP_HINT,
    empty_pass: bool = False,
) -> Iterator[Processed]:
    """Pass every item on. At the end, list the bad ones, and stop the run unless they may be skipped.

    An image's empty pixels are only counted. With `empty_pass`, no spectrum stops the run for lack of signal.
    """
    record, flagged, count, empty_pixels = record or Record(), [], 0, 0
    for item in items:
        count += 1
        if item.is_empty and is_pixel(item.sample.columns):
            empty_pixels += 1
        elif item.reason and not (item.is_empty and empty_pass):
            flagged.append([item.sample.name, item.status, item.reason])
        if item.outcome and record.shifts is not None:
            record.note(item.sample.name, item.outcome.notes)
        yield item
    if empty_pixels:
        record.notes.append(f"{empty_pixels:,} of the {count:,} pixels are empty, and were left out.")
    faults = [reason for _, status, reason in flagged if status == "bad"]
    doubtful = [f"{name!r}: {reason}" for name, status, reason in flagged if status != "bad"]
    if not skip_bad:
        refuse(faults, hint if len(faults) < count else "")
    record.flagged += flagged
    for fault in faults:
        log.warning("Skipped %s", fault)
    for doubt in doubtful[:5]:
        log.warning("%s", doubt)
    if len(doubtful) > 5:
        log.warning(
            "%d more spectra have such warnings; `gpda preprocess --qc` lists them.", len(doubtful) - 5
        )
