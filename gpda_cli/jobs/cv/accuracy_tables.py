"""The tables that say how well a cross-validation classified. docs/formats.md describes their columns."""

from collections import Counter
from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np

from gpda_cli.evaluate import metrics
from gpda_cli.evaluate.operating_points import SPECIFICITIES
from gpda_cli.evaluate.run import ABSENT, Run
from gpda_cli.evaluate.scores import Scores
from gpda_cli.io.tables.writing import joined
from gpda_cli.jobs.cv.results import MAIN, Results
from gpda_cli.model.identify.verdict import IDENTIFIED, NO_SIGNAL, UNCERTAIN, UNKNOWN, VERDICTS

#: A header and its rows.
Table: TypeAlias = tuple[list[str], list[list[Any]]]

_VALUE_AND_INTERVAL = ("", "_low", "_high")
_RATES_OF_A_CLASS = ("low_tpr", "high_tpr", "tnr", "low_tnr", "high_tnr")


def metrics_table(results: Results, test: str = MAIN) -> Table:
    """One row a method, with each measure and its 95% interval."""
    by_method = results.scores_by_method(test)
    return _metrics_header(results.run), [
        [name, *_measures(one, results.run)] for name, one in by_method.items()
    ]


def panel_table(results: Results) -> Table:
    """The same, with one row for each size of panel."""
    rows = [[size, "gpda", *_measures(scores, results.run)] for size, scores in results.panel_scores.items()]
    return ["peaks", *_metrics_header(results.run)], rows


def _metrics_header(run: Run) -> list[str]:
    at_specificities = [f"sensitivity_at_{specificity}" for specificity in SPECIFICITIES if run.case]
    return [
        "method",
        *(measure + ending for measure in metrics.MEASURES for ending in _VALUE_AND_INTERVAL),
        *(f"tpr_{name}" for name in run.classes),
        *(f"subject_accuracy{ending}" for ending in _VALUE_AND_INTERVAL),
        *(f"{rate}_{name}" for name in run.classes for rate in _RATES_OF_A_CLASS),
        *(measure + ending for measure in at_specificities for ending in _VALUE_AND_INTERVAL),
    ]


def _measures(scores: Scores, run: Run) -> list[float]:
    """In the order of `_metrics_header`, after the method."""
    sensitivities = [scores.true_positive_rate(k) for k in range(len(run.classes))]
    values = [value for measure in metrics.MEASURES for value in getattr(scores, measure)]
    values += [sensitivity.value for sensitivity in sensitivities]
    values += scores.by_subject.accuracy
    for k, sensitivity in enumerate(sensitivities):
        values += [sensitivity.low, sensitivity.high, *scores.true_negative_rate(k)]
    if case := run.case:
        for specificity in SPECIFICITIES:
            values += scores.sensitivity_at(case.code, specificity / 100)
    return np.round(values, 6).tolist()


def predictions_table(results: Results, test: str) -> tuple[list[str], Iterator[list[Any]]]:
    """One row for each method, repeat and spectrum. The rows are made as they are written."""
    probability_columns = [f"p_{name}" for name in results.run.classes]
    header = [
        "sample",
        "repeat",
        "fold",
        "method",
        "label",
        "predicted",
        *probability_columns,
        "path",
        "verdict",
    ]
    return header, _prediction_rows(results, test)


def _prediction_rows(results: Results, test: str) -> Iterator[list[Any]]:
    run = results.run
    rows = results.rows_of(test)
    verdicts = results.verdicts(test)
    for method, scores in results.scores_by_method(test).items():
        assert scores.folds is not None
        for repeat, place in np.ndindex(scores.called.shape):
            row = rows[place]
            probabilities = scores.probabilities[repeat, place]
            fold = scores.folds[repeat, place]
            yield [
                run.samples[row],
                repeat + 1,
                str(fold) if test == MAIN else fold + 1,  # The main folds have names, and the others codes.
                method,
                run.classes[run.labels[row]],
                run.classes[probabilities.argmax()],
                *probabilities.tolist(),
                run.paths[row],
                str(verdicts[repeat, place]) if method == "gpda" and verdicts is not None else "",
            ]


def comparison_table(results: Results) -> Table:
    """gpda's accuracy and log loss less each other method's, with intervals that pair the spectra."""
    by_spectrum = {
        "accuracy": np.array([scores.correct for scores in results.scores]),
        "log_loss": metrics.log_losses(results.probabilities, results.labels),
    }
    weights = results.scores[0].weights
    folds = np.array(results.run.folds)
    rows = []
    for place, method in enumerate(results.run.methods[1:], start=1):
        for measure, values in by_spectrum.items():
            difference = metrics.paired_difference(values[0] - values[place], weights, folds)
            rows.append([method, measure, *np.round(difference, 6).tolist()])
    return ["method", "measure", "difference", "low", "high"], rows


def unknown_table(results: Results) -> Table:
    """What became of each class's spectra when the model lacked that class. No rows if that was not tried."""
    header = [
        "class",
        "spectra",
        "identified",
        "uncertain",
        "unknown",
        "identified_as",
        "identified_as_shares",
    ]
    classes = results.run.classes
    rows: list[list[Any]] = []
    for fold in results.folds_of(ABSENT):
        labels = results.labels[fold.rows]
        called = np.argmax(fold.probabilities[0], axis=1)
        verdicts = np.array(VERDICTS)[fold.verdicts]
        for absent_class in np.unique(labels):
            of_class = labels == absent_class
            count = int(of_class.sum())
            shares = [
                np.isin(verdicts[of_class], kinds).mean()
                for kinds in ([IDENTIFIED], [UNCERTAIN], [UNKNOWN, NO_SIGNAL])
            ]
            taken_for = Counter(called[of_class & (verdicts == IDENTIFIED)].tolist()).most_common()
            names = joined(classes[other] for other, _ in taken_for)
            shares_taken = "|".join(f"{times / count:.2f}" for _, times in taken_for)
            rows.append([classes[absent_class], count, *np.round(shares, 4).tolist(), names, shares_taken])
    return header, sorted(rows, key=lambda row: row[0])
