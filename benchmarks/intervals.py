"""Print how often cv's 95% intervals hold the truth, and how often its verdict claims a difference.

The truth is what a model fitted on the whole study scores on 1,000 fresh spectra.
"""

import numpy as np
from common import arguments, in_parallel, print_table
from scipy.signal import lfilter

from gpda_cli.data import Sheet
from gpda_cli.evaluate.scores import Scores
from gpda_cli.jobs.cv.plan import make_plan
from gpda_cli.jobs.cv.results import Results
from gpda_cli.jobs.cv.schedule import run_jobs
from gpda_cli.jobs.intake.screening import Record
from gpda_cli.jobs.intake.study import Study
from gpda_cli.model.axis import ProfileAxis
from gpda_cli.model.cohort import Cohort
from gpda_cli.model.fit import fit_model
from gpda_cli.preprocess.recipe import Recipe
from gpda_cli.report.accuracy import headline
from gpda_cli.settings import Config, CvSettings

POINTS = 60
#: The subjects in each class, their replicates, the effect in standard deviations, and the folds.
DESIGNS = {
    "57 against 3, with signal": ((57, 3), (1, 1), 2.0, 5),
    "57 against 3, with a strong signal": ((57, 3), (1, 1), 3.5, 5),
    "20 against 20, no difference": ((20, 20), (1, 1), 0.0, 5),
    "20 against 20, with signal": ((20, 20), (1, 1), 1.2, 5),
    "100 against 100, with signal": ((100, 100), (1, 1), 1.5, 5),
    "12 against 12, no difference, leave-one-out": ((12, 12), (1, 1), 0.0, 24),
    "5 against 30, no difference, 4 and 2 replicates": ((5, 30), (4, 2), 0.0, 5),
    "4 classes of 10, 3 replicates, with signal": ((10,) * 4, (3,) * 4, 1.5, 5),
}


def draw(
    sizes: tuple[int, ...], replicates: tuple[int, ...], effect: float, rng: np.random.Generator
) -> tuple[np.ndarray, ...]:
    """Smooth curves, each class with a bump of its own: spectra, labels and subjects."""
    classes = np.repeat(np.arange(len(sizes)), sizes)
    subjects = np.repeat(np.arange(len(classes)), np.array(replicates)[classes])
    bumps = np.exp(-0.5 * ((np.arange(POINTS) - 8 - 14 * classes[:, None]) / 2) ** 2)
    curves = lfilter([0.6], [1, -0.8], rng.normal(size=bumps.shape)) + effect * bumps
    return curves[subjects] + 0.5 * rng.normal(size=(len(subjects), POINTS)), classes[subjects], subjects


def once(name: str, seed: int) -> list[float]:
    (sizes, replicates, effect, folds), rng = DESIGNS[name], np.random.default_rng([7, seed])
    data, labels, subjects = draw(sizes, replicates, effect, rng)
    sheet = Sheet(
        [str(i) for i in range(len(data))],
        {"label": list(map(str, labels)), "group": list(map(str, subjects))},
    )
    study = Study.of(
        sheet, data, Recipe.as_is(np.arange(float(POINTS))), ProfileAxis(np.arange(float(POINTS))), Record()
    )
    config = Config(cv=CvSettings(folds=folds))
    plan = make_plan(study, config, [], [], seed, adapt=False)
    results = Results(plan.run, run_jobs(plan, range(1, folds + 1)))

    model = fit_model(data, Cohort.of(labels, subjects), ProfileAxis(), config.model, with_markers=False)
    new, truth, _ = draw((1000 // len(sizes),) * len(sizes), (1,) * len(sizes), effect, rng)
    fresh = Scores(model.probabilities(new)[None], truth, np.arange(len(new)))
    rates = np.array([fresh.true_positive_rate(k).value for k in range(len(sizes))])
    found = results.scores[0]
    pairs = [
        (found.accuracy, rates @ np.bincount(labels) / len(labels)),
        (found.balanced_accuracy, rates.mean()),
        (found.auc, fresh.auc.value),
        (found.true_positive_rate(0), rates[0]),
        (found.true_positive_rate(1), rates[1]),
        *((found.sensitivity_at(1, level), fresh.sensitivity_at(1, level).value) for level in (0.9, 0.95)),
    ]
    claims = not headline(results)[1].startswith("No reliable")
    return [*(low - 1e-9 <= true <= high + 1e-9 for (_, low, high), true in pairs), claims]


if __name__ == "__main__":
    parser = arguments(__doc__)
    parser.add_argument("--draws", type=int, default=60)
    draws = range(parser.parse_args().draws)
    header = ["Design", "Accuracy", "Balanced", "AUC", "Specificity", "Sensitivity"]
    header += ["At 90%", "At 95%", "Claims a difference"]
    print_table(
        header,
        (
            [name, *(f"{v:.0%}" for v in np.mean(in_parallel(once, [(name, s) for s in draws]), axis=0))]
            for name in DESIGNS
        ),
    )
