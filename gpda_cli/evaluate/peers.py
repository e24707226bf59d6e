"""The usual classifiers, through scikit-learn, each tuned on its training fold alone.

A peer yields class scores for each of its settings. Inner grouped cross-validation picks the setting and
scaling of least log loss, and the temperature that turns those scores into probabilities.
"""

import itertools
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from scipy.signal import find_peaks
from sklearn.cross_decomposition import PLSRegression
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis, QuadraticDiscriminantAnalysis
from sklearn.ensemble import RandomForestClassifier
from sklearn.feature_selection import f_classif
from sklearn.linear_model import LogisticRegression
from sklearn.svm import LinearSVC, l1_min_c

from gpda_cli.data import Array
from gpda_cli.model.classifier.calibration import fit_slopes, soft_targets, softmax
from gpda_cli.model.folds import assign_folds


@dataclass(frozen=True, eq=False)
class Split:
    train: Array
    labels: Array
    test: Array
    seed: int
    final: bool


#: Yields test scores for each of the given settings in turn.
Scorer: TypeAlias = Callable[[Split, list[Any]], Iterator[Array]]


@dataclass(frozen=True)
class Peer:
    score: Scorer
    settings: list[Any]
    standardise: tuple[bool, ...] = (False, True)
    rotate: bool = False
    inner_folds: int = 5
    native_probabilities: bool = False


def _decisions(model: Any, split: Split) -> Array:
    scores = model.fit(split.train, split.labels).decision_function(split.test)
    return np.column_stack([-scores / 2, scores / 2]) if scores.ndim == 1 else scores


def _svm_l2(split: Split, costs: list[float]) -> Iterator[Array]:
    for cost in costs:
        yield _decisions(LinearSVC(C=cost, dual=False), split)


def _svm_l1(split: Split, multiples: list[float]) -> Iterator[Array]:
    least = l1_min_c(split.train, split.labels, fit_intercept=False)
    for multiple in multiples:
        model = LinearSVC(penalty="l1", C=least * multiple, tol=1e-3, max_iter=300, random_state=split.seed)
        yield _decisions(model, split)


def _logistic(split: Split, costs: list[float]) -> Iterator[Array]:
    model = LogisticRegression(solver="newton-cg", tol=1e-5, warm_start=True)
    for cost in costs:
        yield _decisions(model.set_params(C=cost), split)


def _forest(split: Split, multiples: list[int]) -> Iterator[Array]:
    points, trees = split.train.shape[1], 500 if split.final else 100
    for multiple in multiples:
        tried = min(points, int(multiple * points**0.5))
        model = RandomForestClassifier(trees, max_features=tried, random_state=split.seed)
        yield np.log(model.fit(split.train, split.labels).predict_proba(split.test) + 0.5 / trees)


def _pls(split: Split, counts: list[int]) -> Iterator[Array]:
    targets = np.eye(split.labels.max() + 1)[split.labels]
    model = PLSRegression(min(max(counts), split.train.shape[1]), scale=False).fit(split.train, targets)
    latent = model.transform(split.test)
    for count in counts:
        yield latent[:, :count] @ model.y_loadings_[:, :count].T + targets.mean(axis=0)


def _lda(split: Split, shrinkages: list[float]) -> Iterator[Array]:
    for shrinkage in shrinkages:
        yield _decisions(LinearDiscriminantAnalysis(solver="eigen", shrinkage=shrinkage), split)


def _two_stage(analysis: Any) -> Scorer:
    """Detect peaks in the mean training spectrum, keep the most telling, and classify their heights."""

    def score(split: Split, settings: list[tuple[int, float]]) -> Iterator[Array]:
        mean = split.train.mean(axis=0)
        peaks, found = find_peaks(mean, prominence=0)
        peaks = peaks[np.argsort(-found["prominences"])[:200]] if peaks.size else mean.argmax(keepdims=True)
        peaks = peaks[np.argsort(-np.nan_to_num(f_classif(split.train[:, peaks], split.labels)[0]))]
        train, test = _scaled(split.train[:, peaks], split.test[:, peaks], True)
        for count, shrinkage in settings:
            heights = Split(train[:, :count], split.labels, test[:, :count], split.seed, split.final)
            yield _decisions(analysis(solver="eigen", shrinkage=shrinkage, tol=1e-14), heights)

    return score


_PEAK_SETTINGS = list(itertools.product([5, 15, 50, 200], [0.01, 0.1, 0.4, 0.8]))

PEERS = {
    "svm-l2": Peer(_svm_l2, list(np.logspace(-2, 4, 7)), rotate=True),
    "svm-l1": Peer(_svm_l1, [2, 5, 15, 50, 300], inner_folds=3),
    "logistic": Peer(_logistic, list(np.logspace(-1, 5, 13)), rotate=True, native_probabilities=True),
    "forest": Peer(_forest, [1, 3], standardise=(), inner_folds=3),
    "pls-da": Peer(_pls, [1, 2, 3, 4, 5, 6, 8, 10, 12, 15, 20, 25, 30, 40], rotate=True),
    "lda": Peer(_lda, [1e-4, 1e-3, 0.01, 0.05, 0.2, 0.5, 0.8, 0.95, 0.99], rotate=True),
    "peaks-lda": Peer(_two_stage(LinearDiscriminantAnalysis), _PEAK_SETTINGS, standardise=()),
    "peaks-qda": Peer(_two_stage(QuadraticDiscriminantAnalysis), _PEAK_SETTINGS, standardise=()),
}


def _scaled(train: Array, test: Array, standardise: bool) -> tuple[Array, Array]:
    """Centred, and scaled so that the training rows have a mean square length of 1."""
    centre, spread = train.mean(axis=0), train.std(axis=0)
    scale = np.where(spread > 1e-9 * spread.max(), spread, np.inf) if standardise else np.ones_like(spread)
    scale = scale * (np.linalg.norm(spread / scale) or 1)
    return (train - centre) / scale, (test - centre) / scale


def _rotated(train: Array, test: Array) -> tuple[Array, Array]:
    """Coordinates in the span of the training rows, where an L2-penalised fit is the same but quicker."""
    if train.shape[1] < len(train):
        return train, test
    values, vectors = np.linalg.eigh(train @ train.T)
    kept = values > 1e-10 * values[-1]
    root = np.sqrt(values[kept])
    return vectors[:, kept] * root, test @ train.T @ vectors[:, kept] / root


def _scores(peer: Peer, split: Split, standardise: bool | None, settings: list[Any], classes: int) -> Array:
    """Scores of shape (settings, test rows, classes). A setting that cannot be fitted scores 0."""
    train, test = split.train, split.test
    if standardise is not None:
        train, test = _scaled(train, test, standardise)
    if peer.rotate:
        train, test = _rotated(train, test)
    present, labels = np.unique(split.labels, return_inverse=True)
    scores = np.zeros((len(settings), len(test), classes))
    try:
        for i, found in enumerate(peer.score(Split(train, labels, test, split.seed, split.final), settings)):
            scores[i] = found.min(axis=1, keepdims=True)
            scores[i][:, present] = found
    except (ValueError, np.linalg.LinAlgError):
        if split.final:
            raise
    return np.nan_to_num(scores)


def fit_and_predict(name: str, train: Array, labels: Array, groups: Array, test: Array, seed: int) -> Array:
    """Class probabilities for the test rows. Labels and groups are codes from 0."""
    peer, classes = PEERS[name], labels.max() + 1
    scalings: tuple[bool | None, ...] = peer.standardise or (None,)
    folds = assign_folds(labels, groups, peer.inner_folds, np.random.default_rng(seed))
    held_out = np.zeros((len(scalings), len(peer.settings), len(train), classes))
    with warnings.catch_warnings(action="ignore"):
        for fold, (i, scaling) in itertools.product(np.unique(folds), enumerate(scalings)):
            out = folds == fold
            split = Split(train[~out], labels[~out], train[out], seed, final=False)
            held_out[i][:, out] = _scores(peer, split, scaling, peer.settings, classes)

        candidates, weights = held_out.reshape(-1, len(train), classes), np.ones(len(train))
        targets = soft_targets(labels, weights, classes)
        slopes, losses = fit_slopes(candidates, targets, weights, np.zeros(classes))
        if peer.native_probabilities:
            slopes = np.ones_like(slopes)
            losses = -np.log(softmax(candidates)[:, np.arange(len(train)), labels] + 1e-15).sum(axis=1)
        best = int(losses.argmin())
        i, j = divmod(best, len(peer.settings))
        scores = _scores(
            peer, Split(train, labels, test, seed, True), scalings[i], [peer.settings[j]], classes
        )
    # A slope of 0 would erase the peer's own decision.
    return softmax(max(slopes[best], 1e-4) * scores[0])
