"""Folds, metrics, the comparison methods and simulations."""

#: The keys of `peers.PEERS`, known here without loading scikit-learn.
PEER_NAMES = ("svm-l2", "svm-l1", "logistic", "forest", "pls-da", "lda", "peaks-lda", "peaks-qda")
