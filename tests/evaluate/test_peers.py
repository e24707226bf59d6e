"""The numerical cores of the comparison methods that gpda writes itself."""

import numpy as np
import pytest
from helpers import curves
from numpy.testing import assert_allclose
from scipy import optimize

from gpda_cli.evaluate.peers import published
from gpda_cli.evaluate.peers.tuning import fit_and_predict


@pytest.mark.parametrize("penalty", [0.1, 1, 30])
def test_the_fused_lasso_against_bounded_least_squares(penalty):
    values, steps = np.random.default_rng(0).normal(size=40).cumsum(), np.diff(np.eye(40), axis=0)
    dual = optimize.lsq_linear(steps.T, values, (-penalty, penalty), "bvls").x
    assert_allclose(published.fuse(values, penalty), values - steps.T @ dual, atol=1e-8)


def test_the_polya_tree_against_one_observation_at_a_time():
    def sequential(leaves):
        total = 0.0
        for i, leaf in enumerate(leaves):
            for level, shift in ((1, 2), (2, 1), (3, 0)):
                same, parent = (np.sum(leaves[:i] >> s == leaf >> s) for s in (shift, shift + 1))
                total += np.log((0.5 * level**2 + same) / (level**2 + parent))
        return total

    first, second = np.random.default_rng(0).integers(8, size=(2, 15))
    counts = np.array([[np.bincount(leaves, minlength=8)] for leaves in (first, second)])
    log_factors, log_leaves = published.polya_tree(counts, 0.5)
    assert_allclose(
        log_factors, sequential(first) + sequential(second) - sequential(np.append(first, second))
    )
    assert_allclose(log_leaves[0, 0, 5], sequential(np.append(first, 5)) - sequential(first))


def test_the_peers_that_select_find_the_difference():
    (data, labels), names = curves((30, 30), effect=4), ["svm-l1", "vlda", "vnpda", "penlda-fl", "sparse-lda"]
    for name, found in fit_and_predict(names, data, labels, np.arange(60), data[:2], 0).items():
        assert (
            found.selected[60:80].mean() > 0.25
            and found.selected[60:80].mean() > 2 * found.selected[80:].mean()
        ), name
