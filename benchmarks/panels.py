"""Print the AUC of gpda's panels beside lasso and the best t-tests, with the real labels and shuffled ones.

Every method has the same folds and the same candidate peaks, and chooses among them within each fold.
"""

import warnings
from pathlib import Path

import numpy as np
from common import REPEATS, TABLES, arguments, in_parallel, peak_table, print_table, processed
from scipy import stats
from sklearn.linear_model import LogisticRegression, LogisticRegressionCV
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import StratifiedGroupKFold
from sklearn.preprocessing import StandardScaler

from gpda_cli.data import encode
from gpda_cli.model.axis import PeakAxis, ProfileAxis
from gpda_cli.model.cohort import Cohort
from gpda_cli.model.design import means_by
from gpda_cli.model.fit import fit_model
from gpda_cli.model.folds import assign_folds
from gpda_cli.model.markers.heights import top_points
from gpda_cli.model.panel.fit import PanelCandidates
from gpda_cli.settings import ModelSettings
from gpda_cli.signal.windows import slice_means

STUDIES = ("SARS-CoV-2", "HER2", "Sepsis", "ER/PR", "Ovarian April", "DESI", "Colistin", "Phoneme")
SIZES = (1, 3, 10, 20)
PEERS = ("Ten best t-tests", "Lasso, ten peaks", "Lasso, any number")
SHUFFLES = 10


def by_peers(known: np.ndarray, cohort: Cohort, new: np.ndarray) -> list[np.ndarray]:
    """The probabilities of class 1 under each of `PEERS`, from standardised heights."""
    labels, means = cohort.labels, means_by(cohort.subjects, known)
    p_values = stats.ttest_ind(means[cohort.subject_labels == 0], means[cohort.subject_labels == 1]).pvalue
    best = np.argsort(np.nan_to_num(p_values, nan=1))[:10]
    of_t_tests = LogisticRegression().fit(known[:, best], labels).predict_proba(new[:, best])

    lasso = {"solver": "liblinear", "tol": 1e-3, "random_state": 0}
    path = [LogisticRegression(C=c, l1_ratio=1, **lasso) for c in np.geomspace(0.003, 3, 60)]
    for model in path:
        if np.count_nonzero(model.fit(known, labels).coef_) > 10:
            break
        sparse = model
    inner = list(StratifiedGroupKFold(5).split(known, labels, cohort.groups))
    tuned = LogisticRegressionCV(
        Cs=np.geomspace(0.02, 10, 10), l1_ratios=(1,), cv=inner, scoring="neg_log_loss", **lasso
    ).fit(known, labels)
    return [each[:, 1] for each in (of_t_tests, sparse.predict_proba(new), tuned.predict_proba(new))]


def once(folder: Path, task: str, repeat: str | None, seed: int = 0) -> list[float]:
    """The AUCs of one repeat. With no `repeat`, the labels are shuffled, and only the panels run."""
    warnings.simplefilter("ignore")
    frame, sheet = (peak_table if task in TABLES else processed)(folder, task)
    data, axis = frame.to_numpy(), (PeakAxis if task in TABLES else ProfileAxis)(frame.columns.to_numpy())
    labels, groups = (encode(list(sheet[name]))[1] for name in ("label", "group"))
    batches = encode(list(sheet["batch"]))[1] if "batch" in sheet else np.zeros_like(labels)
    if repeat is None:
        rng = np.random.default_rng([9, seed])
        labels = rng.permutation(labels[np.unique(groups, return_index=True)[1]])[groups]
    folds = sheet[repeat].to_numpy() if repeat else assign_folds(labels, groups, 5, rng)

    scores = np.zeros((len(SIZES) + (1 + len(PEERS)) * bool(repeat), len(labels)))
    for held in (folds == fold for fold in np.unique(folds)):
        cohort = Cohort.of(labels[~held], np.unique(groups[~held], return_inverse=True)[1], batches[~held])
        whole = fit_model(data[~held], cohort, axis, ModelSettings(), with_markers=False)
        candidates = PanelCandidates.of(data[~held], cohort, axis, seed=0)
        sizes = [min(size, len(candidates.peaks)) for size in SIZES]
        models = [panel.in_place_of(whole) for panel in candidates.panels(sizes)] + [whole] * bool(repeat)
        columns = [model.probabilities(data[held])[:, 1] for model in models]
        if repeat:
            heights = slice_means(data, *top_points(candidates.peaks, data.shape[1]))
            if candidates.logarithm:
                heights = candidates.logarithm.apply(heights)
            heights = StandardScaler().fit(heights[~held]).transform(heights)
            columns += by_peers(heights[~held], cohort, heights[held])
        scores[:, held] = columns
    return [roc_auc_score(labels, row) for row in scores]


def row(folder: Path, task: str, repeats: list[str]) -> list[str]:
    real = np.mean(in_parallel(once, [(folder, task, repeat) for repeat in repeats]), axis=0)
    cells = [task, *(f"{auc:.3f}" for auc in real), ""]
    if task in STUDIES[:3]:
        shuffled = in_parallel(once, [(folder, task, None, seed) for seed in range(SHUFFLES)])
        cells[-1] = f"{np.mean(shuffled, axis=0)[SIZES.index(10)]:.3f}"
    return cells


if __name__ == "__main__":
    parser = arguments(__doc__, STUDIES)
    parser.add_argument("--repeats", nargs="+", default=REPEATS, help="the columns that hold the folds")
    options = parser.parse_args()
    header = ["Study", *(f"Panel of {size}" for size in SIZES), "Whole spectrum", *PEERS, "Ten, shuffled"]
    print_table(header, (row(options.data, task, options.repeats) for task in options.only))
