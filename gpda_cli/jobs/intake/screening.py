"""Keep a record of bad and doubtful spectra, and stop a run that may not skip them."""

import logging
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from gpda_cli.errors import refuse, some
from gpda_cli.io.inputs.samples import Inputs
from gpda_cli.io.stored import npz
from gpda_cli.jobs.intake.processed import Processed

log = logging.getLogger("gpda")

SKIP_HINT = "--skip-bad goes on without bad spectra."


@dataclass
class Record:
    """What became of the inputs. `flagged` has the name, status and reason of each bad or doubtful spectrum.

    `shifts` are those of the alignment in ppm, and are kept only if this is not None.
    """

    flagged: list[list[str]] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    shifts: dict[str, float] | None = None
    notes: list[str] = field(default_factory=list)
    from_folders: bool = False

    @classmethod
    def of(cls, inputs: Inputs) -> "Record":
        """It starts with what `gpda preprocess` recorded, if the inputs are `.npz`."""
        record = cls(shifts={}, from_folders=inputs.reading.folder_labels)
        for stored in map(npz.read_npz_record, inputs.given if inputs.kind == "npz" else []):
            record.flagged += stored["flagged"]
            record.warnings += stored["warnings"]
            record.shifts = (record.shifts or {}) | stored["shifts"]
        return record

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
    items: Iterable[Processed], skip_bad: bool, record: Record | None = None, hint: str = SKIP_HINT
) -> Iterator[Processed]:
    """Pass every item on. At the end, list the bad ones, and stop the run unless they may be skipped."""
    record, flagged, count = record or Record(), [], 0
    for item in items:
        count += 1
        if item.reason:
            flagged.append([item.sample.name, item.status, item.reason])
        if item.outcome and item.outcome.notes.shift_ppm is not None and record.shifts is not None:
            record.shifts[item.sample.name] = round(item.outcome.notes.shift_ppm, 1)
        yield item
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
