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
    """Gathers its rows while the spectra pass, and keeps a coarse copy of each to compare them by."""

    settings: PreprocessSettings
    _rows: list[dict[str, object]] = field(default_factory=list)
    _good_samples: list[Sample] = field(default_factory=list)
    _coarse_spectra: list[Array] = field(default_factory=list)

    def watch(self, items: Iterable[Processed], of_peaks: bool) -> Iterator[Processed]:
        """Pass the items on. Their samples must have kept their raw spectra."""
        for item in items:
            self._rows.append(self._row_of(item))
            if not item.fault and len(self._good_samples) <= MOST_COMPARED:
                self._good_samples.append(Sample(item.sample.name, item.sample.columns))
                self._coarse_spectra.append(coarsened(item.intensity[None], of_peaks))
            yield item

    def _row_of(self, item: Processed) -> dict[str, object]:
        raw = item.sample.spectrum
        notes = item.outcome.notes if item.outcome else Notes()
        cells = [
            item.sample.name,
            *quality.extent(raw),
            item.status,
            item.reason,
            *quality.signal(raw, self.settings),
            notes.matched_peaks,
            None if notes.shift_ppm is None else round(notes.shift_ppm, 1),
        ]
        return dict(zip(QC_COLUMNS, cells, strict=True))

    def rows(self) -> list[list[object]]:
        """The cells under `QC_COLUMNS`. Spectra that stand apart from the others get a warning too."""
        apart = {}
        if len(self._good_samples) > 1:
            sheet = Sheet.of(self._good_samples)
            apart = standing_apart(Overview.of(np.vstack(self._coarse_spectra), sheet), sheet)
        table = []
        for row in self._rows:
            if reason := apart.get(str(row["sample"])):
                row = row | {"status": "warning", "reason": f"{row['reason']} {reason}".strip()}
            table.append(list(row.values()))
        return table
