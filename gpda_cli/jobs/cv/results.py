"""Merge the folds of a cross-validation, and turn them into tables."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from gpda_cli.data import Array
from gpda_cli.evaluate import metrics
from gpda_cli.evaluate.run import ABSENT, COVARIATES, NEW_BATCH, REPLICATES, TESTS, Further, Part, Run
from gpda_cli.evaluate.scores import CV_INFLATION, Scores
from gpda_cli.model.identify.verdict import IDENTIFIED, NO_SIGNAL, UNCERTAIN, UNKNOWN, VERDICTS
from gpda_cli.model.markers.found import Markers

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

    def _scores(
        self, probabilities: Array, rows: Array | slice, subjects: list[int], shares: Array, folds: Array
    ) -> list[Scores]:
        """One for each method. `shares` are those of each row's training set, if they distort the AUC."""
        labels, codes, seed = self.labels[rows], np.array(subjects)[rows], self.run.settings["seed"]
        ratios = probabilities[0] / shares
        ranking = (ratios / ratios.sum(axis=-1, keepdims=True)).round(7) if np.ptp(shares) else None
        return [
            Scores(method, labels, codes, CV_INFLATION, None if i else ranking, seed, folds)
            for i, method in enumerate(probabilities)
        ]

    @cached_property
    def scores(self) -> list[Scores]:
        """A fold of one class leaves the others commoner in training. Its probabilities would carry that into
        the pooled AUC, so those shares are then divided out."""
        shares = np.ones((len(self.run.folds), len(self.labels), len(self.run.classes)))
        if any(np.unique(self.labels[part.rows]).size == 1 for part in self.parts):
            for part in self.parts:
                shares[part.repeat, part.rows] = np.add(part.shares, 1e-12)
        return self._scores(
            self.probabilities, slice(None), self.run.subjects, shares, np.array(self.run.folds)
        )

    def _folds_of(self, test: str) -> list[Further]:
        return [fold for part in self.parts for fold in part.further if fold.test == test]

    @cached_property
    def _further(self) -> dict[str, tuple[Array, list[Scores]]]:
        found = {}
        for test in TESTS:
            if folds := self._folds_of(test):
                rows = np.concatenate([fold.rows for fold in folds])
                probabilities = np.concatenate([fold.probabilities for fold in folds], axis=1)[:, None]
                found[test] = (
                    rows,
                    self._scores(
                        probabilities,
                        rows,
                        self.run.joined or self.run.subjects,
                        np.ones(1),
                        np.repeat(np.arange(len(folds)), [len(fold.rows) for fold in folds])[None],
                    ),
                )
        return found

    def further(self, test: str) -> list[Scores]:
        """Each method's scores in a further test, or nothing if that was not run."""
        return self._further[test][1] if test in self._further else []

    def rows_of(self, test: str) -> Array:
        return self._further[test][0] if test else np.arange(len(self.labels))

    def scores_in(self, test: str) -> list[Scores]:
        """`test` is empty for the main cross-validation."""
        return self.further(test) if test else self.scores

    @property
    def hardest(self) -> str:
        """The test that is most like a future sample, of those that were run."""
        return next((test for test in (NEW_BATCH, REPLICATES) if self.further(test)), "")

    @property
    def shows_difference(self) -> bool:
        return all(
            own[0].shows_difference for test in ("", NEW_BATCH, REPLICATES) if (own := self.scores_in(test))
        )

    def verdicts(self, test: str = "") -> Array | None:
        """gpda's, in the shape of `Scores.called`. Earlier releases recorded none."""
        if test:
            found = [fold.verdicts for fold in self._folds_of(test)]
            return None if None in found else np.array(VERDICTS)[np.concatenate(found)][None]  # type: ignore[arg-type]
        codes = np.zeros((len(self.run.folds), len(self.labels)), int)
        for part in self.parts:
            if part.verdicts is None:
                return None
            codes[part.repeat, part.rows] = part.verdicts
        return np.array(VERDICTS)[codes]

    def unknown_table(self) -> Table:
        """What became of each class's spectra when the model lacked that class.

        No rows if that was not tried.
        """
        header = [
            "class",
            "spectra",
            "identified",
            "uncertain",
            "unknown",
            "identified_as",
            "identified_as_shares",
        ]
        rows: list[list[Any]] = []
        for fold in self._folds_of(ABSENT):
            labels, called = self.labels[fold.rows], np.argmax(fold.probabilities[0], axis=1)
            verdicts = np.array(VERDICTS)[fold.verdicts]
            for k in np.unique(labels):
                own = labels == k
                shares = [
                    np.isin(verdicts[own], kinds).mean()
                    for kinds in (IDENTIFIED, UNCERTAIN, [UNKNOWN, NO_SIGNAL])
                ]
                taken = Counter(called[own & (verdicts == IDENTIFIED)].tolist()).most_common()
                names = "|".join(self.run.classes[other] for other, _ in taken)
                parts = "|".join(f"{count / own.sum():.2f}" for _, count in taken)
                rows.append(
                    [self.run.classes[k], int(own.sum()), *np.round(shares, 4).tolist(), names, parts]
                )
        return header, sorted(rows, key=lambda row: row[0])

    def selection_rates(self, markers: Markers, grid: Array) -> Array:
        """For each peak of the whole study's model, the share of the folds that named it."""
        places, named = markers.places(grid), np.zeros(markers.centre.size)
        for part in self.parts:
            centre, start, end = np.reshape(part.markers or [], (-1, 3)).T[:, None]
            inside = (places[:, 1:2] <= centre) & (centre <= places[:, 2:])
            named += np.any(inside | ((start <= places[:, :1]) & (places[:, :1] <= end)), axis=1)
        return named / len(self.parts)

    @property
    def batch_gives_label(self) -> bool:
        """Whether no batch holds two classes, and too few are left to test on."""
        batches = set(self.run.batches)
        pure = len(set(zip(self.run.batches, self.run.labels, strict=True))) == len(batches)
        return pure and len(batches) < len(set(self.run.subjects)) and not self.further(NEW_BATCH)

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

    def metrics_table(self, test: str = "") -> Table:
        classes, ends, rows = self.run.classes, ("", "_low", "_high"), []
        header = [
            "method",
            *(name + end for name in metrics.MEASURES for end in ends),
            *(f"tpr_{name}" for name in classes),
        ]
        header += [f"subject_accuracy{end}" for end in ends]
        header += [
            f"{rate}_{name}"
            for name in classes
            for rate in ("low_tpr", "high_tpr", "tnr", "low_tnr", "high_tnr")
        ]
        methods = ["covariates"] if test == COVARIATES else self.run.methods
        for method, scores in zip(methods, self.scores_in(test), strict=False):
            hits = [scores.true_positive_rate(k) for k in range(len(classes))]
            values = [value for name in metrics.MEASURES for value in getattr(scores, name)]
            values += [*(rate.value for rate in hits), *scores.by_subject.accuracy]
            values += [
                value for k, rate in enumerate(hits) for value in (*rate[1:], *scores.true_negative_rate(k))
            ]
            rows.append([method, *np.round(values, 6).tolist()])
        return header, rows

    def comparison_table(self) -> Table:
        """gpda less each other method."""
        correct = np.array([scores.correct for scores in self.scores])
        by_row = {"accuracy": correct, "log_loss": metrics.log_losses(self.probabilities, self.labels)}
        rows = []
        for i, method in enumerate(self.run.methods[1:], start=1):
            for name, values in by_row.items():
                found = metrics.paired_difference(
                    values[0] - values[i], self.scores[0].weights, np.array(self.run.folds)
                )
                rows.append([method, name, *np.round(found, 6).tolist()])
        return ["method", "measure", "difference", "low", "high"], rows

    def regions_table(self) -> Table:
        """Stretches that at least a quarter of the folds selected, the steadiest first."""
        mz, rate = self.run.mz, self.selection_rate
        spans = self.run.axis.stretches(rate >= 0.25)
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
            [
                *np.median(peak, axis=0)[:3].round(10 if self.run.settings["peaks"] else 4).tolist(),
                round(len(peak) / len(self.parts), 4),
            ]
            for peak in peaks
        ]
        return ["mz", "mz_start", "mz_end", "selection_rate"], sorted(rows, key=lambda row: -row[3])
