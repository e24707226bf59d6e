"""Print the tables of docs/benchmarks.md on new batches."""

import argparse
from pathlib import Path

import designs
import numpy as np
from common import arguments, in_parallel, print_table, processed
from sklearn.metrics import balanced_accuracy_score

from gpda_cli.evaluate.peers.tuning import fit_and_predict
from gpda_cli.jobs.predict.predictor import Predictor
from gpda_cli.model.axis import ProfileAxis
from gpda_cli.model.cohort import Cohort
from gpda_cli.model.design import Design, indicators
from gpda_cli.model.fit import fit_model
from gpda_cli.model.fitted import Fitted
from gpda_cli.settings import ModelSettings

PEERS = [
    "svm-l2",
    "logistic",
    "pls-da",
    "lda",
    "svm-rbf",
    "peaks-lda",
    "vlda",
    "penlda-fl",
    "boosting",
    "forest",
]


def calls(model: Fitted, rows: np.ndarray, subjects: np.ndarray) -> list[np.ndarray]:
    """The likeliest class of each of one batch's rows, without and with --adapt."""
    numbered_points = ProfileAxis(np.arange(1.0, 1 + rows.shape[1]))
    one_batch = np.zeros(len(rows), int)
    adjustments, _ = Predictor(model, numbered_points).batch_adjustments(rows, one_batch, subjects)
    return [model.probabilities(rows, added).argmax(axis=1) for added in (0, adjustments)]


def combat(errors: np.ndarray, spread: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """One batch's offset and scale at each point, by Johnson, Li and Rabinovic's (2007) empirical Bayes."""
    z, count = errors / spread, len(errors)
    means, variances = z.mean(axis=0), z.var(axis=0, ddof=1)
    shape = 2 + variances.mean() ** 2 / variances.var()
    scale = variances
    for _ in range(20):
        offset = (count * means.var() * means + scale * means.mean()) / (count * means.var() + scale)
        squares = ((z - offset) ** 2).sum(axis=0)
        scale = (variances.mean() * (shape - 1) + squares / 2) / (count / 2 + shape - 1)
    return offset * spread, np.sqrt(scale)


def after_combat(
    known: np.ndarray, labels: np.ndarray, batches: np.ndarray, new: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The training batches are corrected given the class, and the new one without labels."""
    design = Design(labels, np.zeros_like(labels), indicators(batches))
    expected = design.class_effects(known)[labels]
    expected += (known - expected).mean(axis=0)
    spread, corrected = (design.adjusted(known) - expected).std(axis=0) + 1e-9, known.copy()
    for own in (batches == batch for batch in np.unique(batches)):
        offset, scale = combat((known - expected)[own], spread)
        corrected[own] = expected[own] + ((known - expected)[own] - offset) / scale
    centre = corrected.mean(axis=0)
    offset, scale = combat(new - centre, corrected.std(axis=0) + 1e-9)
    return corrected, centre + (new - centre - offset) / scale


def coded(folder: Path, task: str) -> tuple[np.ndarray, ...]:
    frame, sheet = processed(folder, task)
    codes = (np.unique(sheet[name], return_inverse=True)[1] for name in ("label", "group", "batch"))
    return frame.to_numpy(), *codes


def day_once(folder: Path, task: str, day: int) -> tuple[dict[str, np.ndarray], list[np.ndarray]]:
    """Each method's calls on the day; and whether gpda is right on each of its classes alone."""
    data, labels, groups, batches = coded(folder, task)
    new, found = batches == day, {}
    known = data[~new], labels[~new], np.unique(groups[~new], return_inverse=True)[1]
    unaware = fit_model(known[0], Cohort.of(*known[1:]), ProfileAxis(), ModelSettings(), with_markers=False)
    found["gpda, not told the batches"] = calls(unaware, data[new], groups[new])[0]
    model = fit_model(
        known[0], Cohort.of(*known[1:], batches[~new]), ProfileAxis(), ModelSettings(), with_markers=False
    )
    found["gpda"], found["gpda `--adapt`"] = calls(model, data[new], groups[new])
    centred = data[new] - data[new].mean(axis=0) + known[0].mean(axis=0)
    found["gpda, each day centred"] = calls(model, centred, groups[new])[0]
    corrected, adjusted = after_combat(known[0], known[1], batches[~new], data[new])
    for name, outcome in fit_and_predict(PEERS, corrected, *known[1:], adjusted, 0).items():
        found[f"ComBat and {name}"] = outcome.scores.argmax(axis=1)
    alone = [new & (labels == k) for k in (0, 1)]
    return found, [np.array(calls(model, data[own], groups[own])) == labels[own] for own in alone]


def days(options: argparse.Namespace) -> None:
    _, labels, _, batches = coded(options.data, "Sepsis")
    found, alone = zip(
        *in_parallel(day_once, [(options.data, "Sepsis", day) for day in np.unique(batches)]), strict=True
    )
    truth = labels[np.argsort(batches, kind="stable")]
    scores = {
        name: balanced_accuracy_score(truth, np.concatenate([day[name] for day in found]))
        for name in found[0]
    }
    best = max((name for name in scores if name.startswith("ComBat")), key=scores.get)
    rows = [
        [name, f"{score:.1%}"] for name, score in scores.items() if name == best or name.startswith("gpda")
    ]
    apart = np.mean([np.hstack([day[k] for day in alone]).mean(axis=1) for k in (0, 1)], axis=0)
    print_table(
        ["Sepsis, each day held out", "Balanced accuracy"],
        [*rows, ["gpda `--adapt`, given each class of a day alone", f"{apart[1]:.1%}"]],
    )


def shifted_once(effect: float, shift: float, share: float, seed: int) -> list[float]:
    drawn = designs.shifted_days(np.random.default_rng([8, seed]), effect, shift, share)
    model = fit_model(
        drawn.data[:90],
        Cohort.of(drawn.labels[:90], batches=drawn.batches[:90]),
        ProfileAxis(),
        ModelSettings(),
        with_markers=False,
    )
    return [np.mean(called == drawn.labels[90:]) for called in calls(model, drawn.data[90:], np.arange(60))]


def simulated(options: argparse.Namespace) -> None:
    def cell(*design: float) -> str:
        found = in_parallel(shifted_once, [(*design, seed) for seed in range(16)])
        plain, adapted = 100 * np.mean(found, axis=0)
        return f"{plain:.1f}, {adapted:.1f}"

    kinds = {
        "Clear classes, no shift": (0.35, 0),
        "Clear classes, shifted": (0.35, 0.25),
        "Faint classes, no shift": (0.15, 0),
        "Faint classes, shifted": (0.15, 0.25),
    }
    header = ["Accuracy % without and with `--adapt`", "Half of each class", "90% of one", "All of one"]
    print_table(
        header, ([name, *(cell(*kind, share) for share in (0.5, 0.9, 1))] for name, kind in kinds.items())
    )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (days, simulated)}
    chosen = arguments(__doc__, parts).parse_args()
    for name in chosen.only:
        parts[name](chosen)
