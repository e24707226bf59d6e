"""Tune the comparison methods.

A peer yields class scores for each of its settings. Inner grouped cross-validation picks the setting and
the form of the spectra of least log loss, and the temperature that turns those scores into probabilities.
"""

import itertools
import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis, QuadraticDiscriminantAnalysis

from gpda_cli.data import Array
from gpda_cli.evaluate.peers import published, usual
from gpda_cli.evaluate.peers.scorer import Scored, Scorer, Split, scaled
from gpda_cli.model.classify.calibration import fit_slopes, soft_targets, softmax
from gpda_cli.model.folds import assign_folds
from gpda_cli.signal.noise import DEVIATION_PER_MEDIAN


@dataclass(frozen=True)
class Peer:
    score: Scorer
    settings: list[Any]
    forms: tuple[str, ...] = ("centred", "standard", "robust")
    rotate: bool = False
    inner_folds: int = 5
    native_probabilities: bool = False


_PEAK_SETTINGS = list(itertools.product([5, 15, 50, 200], [0.01, 0.1, 0.4, 0.8]))
#: For methods that a point's unit does not affect.
_SCALE_FREE = ("plain", "robust")

PEERS = {
    "svm-l2": Peer(usual.svm_l2, list(np.logspace(-2, 4, 7)), rotate=True),
    "svm-l1": Peer(usual.svm_l1, [2, 5, 15, 50, 300], inner_folds=3),
    "logistic": Peer(usual.logistic, list(np.logspace(-1, 5, 13)), rotate=True, native_probabilities=True),
    "forest": Peer(usual.forest, [1, 3], _SCALE_FREE, inner_folds=3),
    "pls-da": Peer(usual.pls, [1, 2, 3, 4, 5, 6, 8, 10, 12, 15, 20, 25, 30, 40], rotate=True),
    "lda": Peer(usual.lda, [1e-4, 1e-3, 0.01, 0.05, 0.2, 0.5, 0.8, 0.95, 0.99], rotate=True),
    "peaks-lda": Peer(usual.two_stage(LinearDiscriminantAnalysis), _PEAK_SETTINGS, ("plain", "robust peaks")),
    "peaks-qda": Peer(
        usual.two_stage(QuadraticDiscriminantAnalysis), _PEAK_SETTINGS, ("plain", "robust peaks")
    ),
    "vlda": Peer(published.vlda, [0.5, 1, 1.5, 2, 3, 5, 8, 12], _SCALE_FREE),
    "vnpda": Peer(
        published.vnpda, list(itertools.product([0.3, 3], [0.5, 1, 1.5, 3, 5, 8])), _SCALE_FREE, inner_folds=3
    ),
    "penlda-fl": Peer(
        published.penlda_fl, list(itertools.product([0.1, 0.7, 1.5], [0.3, 3])), _SCALE_FREE, inner_folds=3
    ),
    "sparse-lda": Peer(published.sparse_lda, [0.6, 0.3, 0.12, 0.04], ("standard", "robust"), inner_folds=3),
    "boosting": Peer(usual.boosting, [20, 50, 150], _SCALE_FREE, inner_folds=3),
    "svm-rbf": Peer(usual.svm_rbf, list(itertools.product([0.3, 1, 3, 10, 100], [0.3, 1, 4, 16]))),
}


def _robust(train: Array, test: Array) -> tuple[Array, Array]:
    """asinh about the median, standardised, with each spectrum then at unit length."""
    median, spread = np.median(train, axis=0), train.std(axis=0)
    deviation = np.maximum(
        DEVIATION_PER_MEDIAN * np.median(np.abs(train - median), axis=0), 0.1 * spread + 1e-9 * spread.max()
    )
    tamed = scaled(np.arcsinh((train - median) / deviation), np.arcsinh((test - median) / deviation), True)
    known, new = (rows / (np.linalg.norm(rows, axis=1, keepdims=True) + 1e-12) for rows in tamed)
    return scaled(known, new, False)


class _Forms:
    """One split's spectra in each form, worked out once for all the peers."""

    def __init__(self, train: Array, test: Array) -> None:
        self._found = {("plain", False): (train, test)}

    def get(self, form: str, rotate: bool = False) -> tuple[Array, Array]:
        if (form, rotate) not in self._found:
            self._found[form, rotate] = _rotated(*self.get(form)) if rotate else self._make(form)
        return self._found[form, rotate]

    def _make(self, form: str) -> tuple[Array, Array]:
        train, test = self.get("plain")
        if form == "robust peaks":  # The mean spectrum is put back, for its peaks to be found.
            known, new = self.get("robust")
            return known + train.mean(axis=0), new + train.mean(axis=0)
        return _robust(train, test) if form == "robust" else scaled(train, test, form == "standard")


def _rotated(train: Array, test: Array) -> tuple[Array, Array]:
    """Coordinates in the span of the training rows, where an L2-penalised fit is the same but quicker."""
    if train.shape[1] < len(train):
        return train, test
    values, vectors = np.linalg.eigh(train @ train.T)
    kept = values > 1e-10 * values[-1]
    root = np.sqrt(values[kept])
    return vectors[:, kept] * root, test @ train.T @ vectors[:, kept] / root


def _scores(peer: Peer, split: Split, settings: list[Any], classes: int) -> tuple[Array, Array | None]:
    """Scores (settings, test rows, classes), and the last selection. A setting that fails scores 0."""
    present, labels = np.unique(split.labels, return_inverse=True)
    scores, selected = np.zeros((len(settings), len(split.test), classes)), None
    try:
        for i, found in enumerate(peer.score(replace(split, labels=labels), settings)):
            scores[i], selected = found.scores.min(axis=1, keepdims=True), found.selected
            scores[i][:, present] = found.scores
    except (ValueError, np.linalg.LinAlgError):
        if split.final:
            raise
    return np.nan_to_num(scores), selected


def _held_out(peers: list[Peer], train: Array, labels: Array, groups: Array, seed: int) -> list[Array]:
    """Each peer's scores on the inner folds: shape (forms * settings, rows, classes)."""
    classes = labels.max() + 1
    found = [np.zeros((len(peer.forms), len(peer.settings), len(train), classes)) for peer in peers]
    for count in {peer.inner_folds for peer in peers}:
        folds = assign_folds(labels, groups, count, np.random.default_rng(seed))
        for out in (folds == fold for fold in np.unique(folds)):
            forms = _Forms(train[~out], train[out])
            for peer, scores in zip(peers, found, strict=True):
                for i, form in enumerate(peer.forms if peer.inner_folds == count else ()):
                    known, new = forms.get(form, peer.rotate)
                    split = Split(known, labels[~out], new, seed, final=False)
                    scores[i][:, out] = _scores(peer, split, peer.settings, classes)[0]
    return [scores.reshape(-1, len(train), classes) for scores in found]


def _predict(peer: Peer, candidates: Array, forms: _Forms, labels: Array, seed: int) -> Scored:
    classes, weights = labels.max() + 1, np.ones(len(labels))
    slopes, losses = fit_slopes(
        candidates, soft_targets(labels, weights, classes), weights, np.zeros(classes)
    )
    if peer.native_probabilities:
        slopes = np.ones_like(slopes)
        losses = -np.log(softmax(candidates)[:, np.arange(len(labels)), labels] + 1e-15).sum(axis=1)
    best = int(losses.argmin())
    form, setting = divmod(best, len(peer.settings))
    known, new = forms.get(peer.forms[form], peer.rotate)
    scores, selected = _scores(peer, Split(known, labels, new, seed, True), [peer.settings[setting]], classes)
    # A slope of 0 would erase the peer's own decision.
    return Scored(softmax(max(slopes[best], 1e-4) * scores[0]), selected)


def fit_and_predict(
    names: list[str], train: Array, labels: Array, groups: Array, test: Array, seed: int
) -> dict[str, Scored | ValueError]:
    """Each peer's probabilities for the test rows, or why it could not be fitted. Codes are from 0."""
    peers, forms = [PEERS[name] for name in names], _Forms(train, test)
    found: dict[str, Scored | ValueError] = {}
    with warnings.catch_warnings(action="ignore"):
        for name, candidates in zip(names, _held_out(peers, train, labels, groups, seed), strict=True):
            try:
                found[name] = _predict(PEERS[name], candidates, forms, labels, seed)
            except ValueError as error:
                found[name] = error
    return found
