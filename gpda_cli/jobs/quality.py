"""The quality table: one row for each spectrum as read."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from gpda_cli.data import Array, Sample, Sheet, Spectrum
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
#: Spectra of so many points in all may wait to have their signal measured.
_MOST_WAITING_POINTS = 10_000_000


def standing_apart(overview: Overview, sheet: Sheet) -> dict[str, str]:
    """The spots to measure again, with the reason.

    A pixel is no spot, and may well differ from its region.
    """
    if len(sheet.samples) > MOST_COMPARED or sheet.pixels is not None:
        return {}
    return {sheet.samples[row]: reason for row, reason in overview.doubtful().items()}


@dataclass
class QualityTable:
    """Gathers its rows while the spectra pass, and keeps a coarse copy of each to compare them by.

    Measuring the signal is slow, so it is put off until the rows are wanted. In `run`, the folds have begun
    by then.
    """

    settings: PreprocessSettings
    _rows: list[dict[str, object]] = field(default_factory=list)
    _waiting: list[tuple[dict[str, object], Spectrum]] = field(default_factory=list)
    _waiting_points: int = 0
    _good_samples: list[Sample] = field(default_factory=list)
    _coarse_spectra: list[Array] = field(default_factory=list)

    def watch(self, items: Iterable[Processed], of_peaks: bool) -> Iterator[Processed]:
        """Pass the items on. Their samples must have kept their raw spectra."""
        for item in items:
            self._rows.append(self._row_of(item))
            if raw := item.sample.spectrum:
                self._waiting.append((self._rows[-1], raw))
                self._waiting_points += raw.mz.size
            if self._waiting_points > _MOST_WAITING_POINTS:
                self._measure_signals()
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
            *(None, None),  # See `_measure_signals`.
            notes.matched_peaks,
            None if notes.shift_ppm is None else round(notes.shift_ppm, 1),
        ]
        return dict(zip(QC_COLUMNS, cells, strict=True))

    def _measure_signals(self) -> None:
        for row, raw in self._waiting:
            row["snr"], row["peaks"] = quality.signal(raw, self.settings)
        self._waiting, self._waiting_points = [], 0

    def rows(self) -> list[list[object]]:
        """The cells under `QC_COLUMNS`. Spectra that stand apart from the others get a warning too."""
        self._measure_signals()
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
