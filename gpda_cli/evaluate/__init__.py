"""Folds, metrics, the comparison methods and simulations."""

#: The keys of `peers.tuning.PEERS`, known here without loading scikit-learn.
PEER_NAMES = (
    "svm-l2",
    "svm-l1",
    "logistic",
    "forest",
    "pls-da",
    "lda",
    "peaks-lda",
    "peaks-qda",
    "vlda",
    "vnpda",
    "penlda-fl",
    "sparse-lda",
    "boosting",
    "svm-rbf",
)
