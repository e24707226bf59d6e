"""Merge the folds of a cross-validation into one call for each spectrum, and score those calls."""

from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gpda_cli.data import Array
from gpda_cli.evaluate.run import COVARIATES, NEW_BATCH, PANEL_SIZES, REPLICATES, TESTS, Further, Part, Run
from gpda_cli.evaluate.scores import CV_INFLATION, Scores
from gpda_cli.model.identify.conditions import NewBatchRecord
from gpda_cli.model.identify.verdict import IDENTIFIED, VERDICTS

#: The name of the main cross-validation, beside the further `TESTS`.
MAIN = ""
_AUC_FAVOURS_GPDA = (
    "Some folds test one class only, which lowers a method's AUC. gpda's is corrected for that and the other "
    "methods' cannot be, so use fewer folds to compare AUCs."
)
_NO_PANEL = "No panel could be tested: a fold had no peaks to choose from, or about one subject a class."


@dataclass(frozen=True, eq=False)
class Results:
    """A run, and the results of all its folds. Lists of `Scores` have one for each method, gpda's first."""

    run: Run
    parts: list[Part]

    @cached_property
    def labels(self) -> Array:
        return np.array(self.run.labels)

    @cached_property
    def probabilities(self) -> Array:
        """Those of the main cross-validation: shape (methods, repeats, samples, classes)."""
        run = self.run
        table = np.zeros((len(run.methods), len(run.folds), len(run.samples), len(run.classes)))
        for part in self.parts:
            table[:, part.repeat, part.rows] = part.probabilities
        return table

    @cached_property
    def scores(self) -> list[Scores]:
        """Those of the main cross-validation."""
        return self._score(
            self.probabilities,
            labels=self.labels,
            subjects=np.array(self.run.subjects),
            folds=np.array(self.run.folds),
            ranking=self._ranking(self.probabilities[0]),
        )

    @cached_property
    def panel_scores(self) -> dict[int, Scores]:
        """Those of each panel that every fold of the main cross-validation tried, by its number of peaks."""
        tried = min(len(part.panels) for part in self.parts)
        scores = {}
        for place, size in enumerate(PANEL_SIZES[:tried]):
            table = np.zeros_like(self.probabilities[0])
            for part in self.parts:
                table[part.repeat, part.rows] = part.panels[place]
            scores[size] = replace(self.scores[0], probabilities=table, ranking=self._ranking(table))
        return scores

    def _ranking(self, probabilities: Array) -> Array | None:
        """What an AUC ranks by, where gpda's `probabilities` (repeats, samples, classes) would distort it.

        A fold of one class leaves the others commoner in training, and its probabilities would carry that
        into the pooled AUC. So each fold's training shares are then divided out.
        """
        if all(np.unique(self.labels[part.rows]).size > 1 for part in self.parts):
            return None
        shares = np.ones_like(probabilities)
        for part in self.parts:
            shares[part.repeat, part.rows] = np.add(part.shares, 1e-12)
        if np.ptp(shares) == 0:
            return None
        likelihoods = probabilities / shares
        # Rounded, so that spectra which tell nothing tie.
        return (likelihoods / likelihoods.sum(axis=-1, keepdims=True)).round(7)

    def _score(
        self, probabilities: Array, labels: Array, subjects: Array, folds: Array, ranking: Array | None = None
    ) -> list[Scores]:
        rankings = [ranking] + [None] * (len(probabilities) - 1)
        return [
            Scores(of_method, labels, subjects, CV_INFLATION, ranked_by, self.run.settings["seed"], folds)
            for of_method, ranked_by in zip(probabilities, rankings, strict=True)
        ]

    def folds_of(self, test: str) -> list[Further]:
        """The folds of a further test."""
        return [fold for part in self.parts for fold in part.further if fold.test == test]

    def rows_of(self, test: str) -> Array:
        """The samples that a test called, in the order of its scores."""
        if test == MAIN:
            return np.arange(len(self.labels))
        return np.concatenate([fold.rows for fold in self.folds_of(test)])

    @cached_property
    def _further_scores(self) -> dict[str, list[Scores]]:
        subjects = np.array(self.run.joined or self.run.subjects)
        scores = {}
        for test in filter(self.folds_of, TESTS):
            folds, rows = self.folds_of(test), self.rows_of(test)
            probabilities = np.concatenate([fold.probabilities for fold in folds], axis=1)
            fold_of_row = np.repeat(np.arange(len(folds)), [len(fold.rows) for fold in folds])
            # A further test has one repeat.
            scores[test] = self._score(
                probabilities[:, None],
                labels=self.labels[rows],
                subjects=subjects[rows],
                folds=fold_of_row[None],
            )
        return scores

    def further(self, test: str) -> list[Scores]:
        """The scores in a further test, or nothing if that was not run."""
        return self._further_scores.get(test, [])

    def scores_in(self, test: str) -> list[Scores]:
        """The scores in `MAIN` or in a further test."""
        return self.scores if test == MAIN else self.further(test)

    def scores_by_method(self, test: str) -> dict[str, Scores]:
        """`scores_in`, by the methods' names. Some further tests are of gpda alone."""
        methods = ["covariates"] if test == COVARIATES else self.run.methods
        return dict(zip(methods, self.scores_in(test), strict=False))

    @cached_property
    def lone_classes(self) -> list[int]:
        """Those of one subject. A fold that holds it out lacks the class, and so must miss it."""
        subjects = Counter(label for label, _ in set(zip(self.run.labels, self.run.subjects, strict=True)))
        return sorted(label for label, count in subjects.items() if count == 1)

    def of_testable_classes(self, test: str) -> Scores:
        """gpda's scores in a test, without the `lone_classes` unless they are all that it has."""
        scores = self.scores_in(test)[0]
        is_kept = ~np.isin(scores.labels, self.lone_classes)
        return scores.of_rows(is_kept) if is_kept.any() and not is_kept.all() else scores

    @property
    def hardest(self) -> str:
        """The test that is most like a future sample, of those that were run."""
        return next((test for test in (NEW_BATCH, REPLICATES) if self.further(test)), MAIN)

    @property
    def shows_difference(self) -> bool:
        """Whether gpda beat chance in the main test, and in each harder one that was run."""
        tests = [MAIN, *filter(self.further, (NEW_BATCH, REPLICATES))]
        return all(
            len(one.present) > 1 and one.shows_difference for one in map(self.of_testable_classes, tests)
        )

    def verdicts(self, test: str = MAIN) -> Array | None:
        """gpda's verdicts (repeats, rows of the test), or None if none were recorded."""
        if test == MAIN:
            codes = np.zeros((len(self.run.folds), len(self.labels)), int)
            for part in self.parts:
                if part.verdicts is None:
                    return None
                codes[part.repeat, part.rows] = part.verdicts
            return np.array(VERDICTS)[codes]
        in_order: list[int] = []
        for fold in self.folds_of(test):
            if fold.verdicts is None:
                return None
            in_order += fold.verdicts
        return np.array(VERDICTS)[in_order][None]

    @property
    def new_batch_record(self) -> NewBatchRecord | None:
        """How the identified calls did in batches that were held out, if any were."""
        verdicts = self.verdicts(NEW_BATCH) if self.further(NEW_BATCH) else None
        if verdicts is None:
            return None
        is_right = self.further(NEW_BATCH)[0].correct[verdicts == IDENTIFIED]
        return NewBatchRecord(spectra=verdicts.size, identified=is_right.size, right=int(is_right.sum()))

    @property
    def has_markers(self) -> bool:
        """Whether the folds recorded their markers."""
        return all(part.markers is not None for part in self.parts)

    @property
    def batch_gives_label(self) -> bool:
        """Whether no batch holds two classes, and too few batches are left to test on."""
        batch_count = len(set(self.run.batches))
        each_is_of_one_class = len(set(zip(self.run.batches, self.run.labels, strict=True))) == batch_count
        holds_several_subjects = batch_count < len(set(self.run.subjects))
        return each_is_of_one_class and holds_several_subjects and not self.further(NEW_BATCH)

    @property
    def warnings(self) -> list[str]:
        """Those of the run and of its folds, each once."""
        of_folds = [text for part in self.parts for text in part.warnings]
        favours_gpda = len(self.run.methods) > 1 and self.scores[0].ranking is not None
        of_comparison = [_AUC_FAVOURS_GPDA] if favours_gpda else []
        of_panels = [_NO_PANEL] if self.run.settings["panel"] and not self.panel_scores else []
        return list(dict.fromkeys(self.run.warnings + of_folds + of_comparison + of_panels))
