"""Merge the folds of a cross-validation, and turn them into tables."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from gpda_cli.data import Array, runs
from gpda_cli.evaluate import metrics
from gpda_cli.evaluate.run import Part, Run
from gpda_cli.io.output import together, write_table
from gpda_cli.io.stored.cv_file import save_folds

FILES = (
    "predictions.csv",
    "metrics.csv",
    "selection.csv",
    "comparison.csv",
    "regions.csv",
    "markers.csv",
    "run.json",
)

Table = tuple[list[str], list[list[Any]]]


@dataclass(frozen=True, eq=False)
class Results:
    """A run, and the results of all its folds."""

    run: Run
    parts: list[Part]

    @cached_property
    def labels(self) -> Array:
        return np.array(self.run.labels)

    @cached_property
    def probabilities(self) -> Array:
        """Shape (methods, repeats, samples, classes)."""
        run = self.run
        table = np.zeros([len(axis) for axis in (run.methods, run.folds, run.samples, run.classes)])
        for part in self.parts:
            table[:, part.repeat, part.rows] = part.probabilities
        return table

    @cached_property
    def correct(self) -> Array:
        return (self.probabilities.argmax(axis=-1) == self.labels).astype(float)

    @cached_property
    def selection_rate(self) -> Array:
        return self._rate([part.selected for part in self.parts])

    def _rate(self, selections: list[list[int]]) -> Array:
        points = np.array([j for selected in selections for j in selected], int)
        return np.bincount(points, minlength=len(self.run.mz)) / len(self.parts)

    def selection_table(self) -> Table:
        peers = [
            name for name in self.run.methods if any(name in part.selected_by_peers for part in self.parts)
        ]
        rates = [self._rate([part.selected_by_peers.get(name, []) for part in self.parts]) for name in peers]
        header = ["mz", "selection_rate", *(f"selection_rate_{name}" for name in peers)]
        return header, np.column_stack([self.run.mz, self.selection_rate, *rates]).tolist()

    @property
    def warnings(self) -> list[str]:
        return list(
            dict.fromkeys(self.run.warnings + [text for part in self.parts for text in part.warnings])
        )

    @cached_property
    def _resampled(self) -> list[dict[str, Array]]:
        rng = np.random.default_rng(self.run.settings["seed"])
        weights = metrics.resampled_weights(np.array(self.run.subjects), rng)
        return [metrics.measure(method, self.labels, weights) for method in self.probabilities]

    def interval(self, name: str, method: int = 0) -> tuple[float, float, float]:
        return metrics.interval(name, self._resampled[method][name], max(self.run.subjects) + 1)

    def metrics_table(self) -> Table:
        header = ["method", *(name + end for name in metrics.MEASURES for end in ("", "_low", "_high"))]
        rows = []
        for i, method in enumerate(self.run.methods):
            values = [value for name in metrics.MEASURES for value in self.interval(name, i)]
            rows.append(
                [method, *np.round([*values, *self._resampled[i]["true_positive_rates"][0]], 6).tolist()]
            )
        return header + [f"tpr_{name}" for name in self.run.classes], rows

    def comparison_table(self) -> Table:
        """gpda less each other method."""
        by_row = {"accuracy": self.correct, "log_loss": metrics.log_losses(self.probabilities, self.labels)}
        rows = []
        for i, method in enumerate(self.run.methods[1:], start=1):
            for name, values in by_row.items():
                resampled = self._resampled[0][name] - self._resampled[i][name]
                found = metrics.paired_difference(values[0] - values[i], resampled, np.array(self.run.folds))
                rows.append([method, name, *np.round(found, 6).tolist()])
        return ["method", "measure", "difference", "low", "high"], rows

    def regions_table(self) -> Table:
        """Stretches that at least a quarter of the folds selected, the steadiest first."""
        mz, rate = self.run.mz, self.selection_rate
        spans = runs(rate >= 0.25)
        rows = [[mz[a], mz[b - 1], b - a, round(rate[a:b].mean(), 4), rate[a:b].max()] for a, b in spans]
        rows.sort(key=lambda row: (-row[3], -row[2]))
        header = ["region", "mz_start", "mz_end", "points", "selection_rate", "selection_rate_max"]
        return header, [[number, *row] for number, row in enumerate(rows, start=1)]

    @property
    def has_markers(self) -> bool:
        return all(part.markers is not None for part in self.parts)

    def markers_table(self) -> Table:
        """Every peak that a fold named, the steadiest first. Each fold places a peak a little differently."""
        named = sorted((*place, part.job) for part in self.parts for place in part.markers or [])
        peaks: list[list[tuple[float, ...]]] = []
        for marker in named:
            last = peaks[-1] if peaks else []
            overlaps = last and (marker[0] <= last[0][2] or marker[1] <= last[0][0])
            if overlaps and marker[3] not in [other[3] for other in last]:
                last.append(marker)
            else:
                peaks.append([marker])
        rows = [
            [*np.median(peak, axis=0)[:3].round(4).tolist(), round(len(peak) / len(self.parts), 4)]
            for peak in peaks
        ]
        return ["mz", "mz_start", "mz_end", "selection_rate"], sorted(rows, key=lambda row: -row[3])

    def _prediction_rows(self) -> Iterator[list[Any]]:
        run, classes = self.run, self.run.classes
        for i, repeat, row in np.ndindex(self.probabilities.shape[:3]):
            values = self.probabilities[i, repeat, row]
            where = [run.samples[row], repeat + 1, run.folds[repeat][row], run.methods[i]]
            yield [*where, classes[self.labels[row]], classes[values.argmax()], *values.tolist()]

    def write(self, folder: Path) -> None:
        """No file replaces its old version until all have been written."""
        header = ["sample", "repeat", "fold", "method", "label", "predicted"]
        tables = {
            "predictions.csv": (
                header + [f"p_{name}" for name in self.run.classes],
                self._prediction_rows(),
            ),
            "metrics.csv": self.metrics_table(),
            "selection.csv": self.selection_table(),
            "comparison.csv": self.comparison_table(),
            "regions.csv": self.regions_table(),
        }
        if self.has_markers:
            tables["markers.csv"] = self.markers_table()
        with together():
            for name, (columns, rows) in tables.items():
                write_table(folder / name, columns, rows)
            save_folds(folder / "run.json", self.run, self.parts)
