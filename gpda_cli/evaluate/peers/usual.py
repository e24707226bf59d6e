"""The classifiers that labs use, through scikit-learn."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.signal import find_peaks
from sklearn.cross_decomposition import PLSRegression
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.ensemble import GradientBoostingClassifier, RandomForestClassifier
from sklearn.feature_selection import f_classif
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import euclidean_distances
from sklearn.svm import SVC, LinearSVC, l1_min_c

from gpda_cli.evaluate.peers.scorer import Scored, Scorer, Split, decisions, scaled


def svm_l2(split: Split, costs: list[float]) -> Iterator[Scored]:
    for cost in costs:
        yield Scored(decisions(LinearSVC(C=cost, dual=False), split))


def svm_l1(split: Split, multiples: list[float]) -> Iterator[Scored]:
    least = l1_min_c(split.train, split.labels, fit_intercept=False)
    for multiple in multiples:
        model = LinearSVC(penalty="l1", C=least * multiple, tol=1e-3, max_iter=300, random_state=split.seed)
        yield Scored(decisions(model, split), model.coef_.any(axis=0))


def logistic(split: Split, costs: list[float]) -> Iterator[Scored]:
    model = LogisticRegression(solver="newton-cg", tol=1e-5, warm_start=True)
    for cost in costs:
        yield Scored(decisions(model.set_params(C=cost), split))


def forest(split: Split, multiples: list[int]) -> Iterator[Scored]:
    points, trees = split.train.shape[1], 500 if split.final else 100
    for multiple in multiples:
        tried = min(points, int(multiple * points**0.5))
        model = RandomForestClassifier(trees, max_features=tried, random_state=split.seed)
        yield Scored(np.log(model.fit(split.train, split.labels).predict_proba(split.test) + 0.5 / trees))


def svm_rbf(split: Split, settings: list[tuple[float, float]]) -> Iterator[Scored]:
    """The width is in units of the median square distance."""
    known, new = (euclidean_distances(rows, split.train, squared=True) for rows in (split.train, split.test))
    for cost, width in settings:
        scale = width * (np.median(known) or 1)
        kernels = Split(np.exp(-known / scale), split.labels, np.exp(-new / scale), split.seed, split.final)
        yield Scored(decisions(SVC(C=cost, kernel="precomputed"), kernels))


def boosting(split: Split, counts: list[int]) -> Iterator[Scored]:
    tried = min(split.train.shape[1], max(16, int(split.train.shape[1] ** 0.5)))
    model = GradientBoostingClassifier(
        n_estimators=max(counts),
        max_features=tried,
        subsample=0.8,
        min_samples_leaf=3,
        random_state=split.seed,
    )
    stages = list(model.fit(split.train, split.labels).staged_decision_function(split.test))
    for scores in (stages[count - 1] for count in counts):
        yield Scored(np.hstack([-scores / 2, scores / 2]) if scores.shape[1] == 1 else scores)


def pls(split: Split, counts: list[int]) -> Iterator[Scored]:
    targets = np.eye(split.labels.max() + 1)[split.labels]
    model = PLSRegression(min(max(counts), split.train.shape[1]), scale=False).fit(split.train, targets)
    latent = model.transform(split.test)
    for count in counts:
        yield Scored(latent[:, :count] @ model.y_loadings_[:, :count].T + targets.mean(axis=0))


def lda(split: Split, shrinkages: list[float]) -> Iterator[Scored]:
    for shrinkage in shrinkages:
        yield Scored(decisions(LinearDiscriminantAnalysis(solver="eigen", shrinkage=shrinkage), split))


def two_stage(analysis: Any) -> Scorer:
    """Detect peaks in the mean training spectrum, keep the most telling, and classify their heights."""

    def score(split: Split, settings: list[tuple[int, float]]) -> Iterator[Scored]:
        mean = split.train.mean(axis=0)
        peaks, found = find_peaks(mean, prominence=0)
        peaks = peaks[np.argsort(-found["prominences"])[:200]] if peaks.size else mean.argmax(keepdims=True)
        peaks = peaks[np.argsort(-np.nan_to_num(f_classif(split.train[:, peaks], split.labels)[0]))]
        train, test = scaled(split.train[:, peaks], split.test[:, peaks], True)
        for count, shrinkage in settings:
            heights = Split(train[:, :count], split.labels, test[:, :count], split.seed, split.final)
            yield Scored(decisions(analysis(solver="eigen", shrinkage=shrinkage, tol=1e-14), heights))

    return score
