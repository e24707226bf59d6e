"""The quality table: one row for each spectrum as read."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from gpda_cli.data import Array, Sample, Sheet
from gpda_cli.evaluate.overview import Overview, coarsened
from gpda_cli.jobs.intake.processed import Processed
from gpda_cli.preprocess import quality
from gpda_cli.preprocess.outcome import Notes
from gpda_cli.settings import PreprocessSettings

QC_COLUMNS = [
    *("sample", "points", "mz_min", "mz_max", "intensity_sum", "status", "reason"),
    *("snr", "peaks", "matched_peaks", "shift_ppm"),
]
#: Comparing spectra with each other holds them all, so more than this many are not compared.
MOST_COMPARED = 5000


def standing_apart(overview: Overview, sheet: Sheet) -> dict[str, str]:
    """The spots to measure again, with the reason.

    A pixel is no spot, and may well differ from its region.
    """
    if len(sheet.samples) > MOST_COMPARED or sheet.pixels is not None:
        return {}
    return {sheet.samples[row]: reason for row, reason in overview.doubtful().items()}


@dataclass
class QualityTable:
    settings: PreprocessSettings
    _rows: list[list[object]] = field(default_factory=list)
    _good: list[Sample] = field(default_factory=list)
    _coarse: list[Array] = field(default_factory=list)

    def watch(self, items: Iterable[Processed], of_peaks: bool) -> Iterator[Processed]:
        for item in items:
            notes, raw = item.outcome.notes if item.outcome else Notes(), item.sample.spectrum
            shift = None if notes.shift_ppm is None else round(notes.shift_ppm, 1)
            described = [item.sample.name, *quality.extent(raw), item.status, item.reason]
            self._rows.append([*described, *quality.signal(raw, self.settings), notes.matched_peaks, shift])
            if not item.fault and len(self._good) <= MOST_COMPARED:
                self._good.append(Sample(item.sample.name, item.sample.columns))
                self._coarse.append(coarsened(item.intensity[None], of_peaks))
            yield item

    def rows(self) -> list[list[object]]:
        """Once all the spectra have passed, those that stand apart from the others get a warning too."""
        sheet = Sheet.of(self._good)
        apart = (
            standing_apart(Overview.of(np.vstack(self._coarse), sheet), sheet) if len(self._good) > 1 else {}
        )
        return [
            [*row[:5], "warning", f"{row[6]} {apart[str(row[0])]}".strip(), *row[7:]]
            if row[0] in apart
            else row
            for row in self._rows
        ]
