"""The default method's evidence, at each point, that the classes differ there.

It takes the place of the expected log likelihood ratio in the paper's update of w (section 3.1, "Feature
selection parameter"). That ratio is worked out at the fitted z, which has absorbed much of any difference.
Here z is integrated out instead, and the evidence is a Bayes factor from an analysis of variance of

- the level: the intensities themselves;
- the shape: their innovations, which are left once the factors and z are taken out (whitening.py);
- the spread: the innovations' distance from their class mean.
"""

from dataclasses import dataclass

import numpy as np

from gpda_cli.data import Array
from gpda_cli.model.anova import (
    CLEAR,
    FAINT,
    JUMP,
    Slab,
    log_bayes_factors,
    r_squared_from_sums,
    shrunken_class_means,
)
from gpda_cli.model.design import Design
from gpda_cli.model.training import Training
from gpda_cli.model.variational.discount import discounts
from gpda_cli.model.variational.whitening import Whitening
from gpda_cli.parallel.blocks import blocks, weighted_sums
from gpda_cli.parallel.cores import in_threads

#: The columns of the evidence. OUTSIDE is no difference, whose log Bayes factor against itself is 0. The next
#: four are the kinds of region, and EDGE is the one large innovation where a region starts or stops abruptly.
OUTSIDE, LEVEL, FAINT_SHAPE, CLEAR_SHAPE, SPREAD, EDGE = range(6)
MEAN_STATES = [LEVEL, FAINT_SHAPE, CLEAR_SHAPE]
_SHAPE_COLUMNS, _SHAPE_SLABS = [FAINT_SHAPE, CLEAR_SHAPE, EDGE], (FAINT, CLEAR, JUMP)

#: In nats: for each independent stretch of level, and for each point of faint shape that repeats another.
#: These two kinds say least against a region where there is no difference; see `Evidence`.
_LEVEL_PENALTY = 1.2
_FAINT_PENALTY = 0.1
#: A smaller class shows no variance worth comparing.
_FEWEST_SUBJECTS_FOR_SPREAD = 5


@dataclass(frozen=True, eq=False)
class Evidence:
    """Discounted log Bayes factors, with one column for each kind of difference.

    up (splits, T, 6)            with the innovations read up the axis
    down (splits, T, 6)          with them read down it, and the points in that order
    correlation_penalty (T, 6)   stops a reported region from bridging peaks that do not differ. Where
                                 neighbours repeat each other, their discounted evidence says too little
                                 against a region. The penalty is 0 where they are independent.
    """

    up: Array
    down: Array
    correlation_penalty: Array


@dataclass(frozen=True, eq=False)
class _Tested:
    """Discounted `log_factors` (splits, T, slabs) of one set of values, and their `discounts` (slabs, T)."""

    log_factors: Array
    discounts: Array


def gather_evidence(
    training: Training, forward: Whitening, backward: Whitening, splits: list[Array]
) -> Evidence:
    """The evidence from the rows in each of `splits`, which are masks (n,). Each subject counts once.

    It replaces u and g of section 3.1. `forward` and `backward` give the innovations in each direction.

    Only the class sums are by split. The whitening, the discounts and the nuisance terms come from every
    subject, which is one reason why the accuracy on a fit's inner folds is optimistic. `cv` is not affected.
    """
    design = training.region_design
    subject_splits = [split[training.cohort.first_rows] for split in splits]
    for_level, for_shape_down, for_shape_up, for_spread = training.permutations

    def test(values: Array, slabs: tuple[Slab, ...], permutations: Array) -> _Tested:
        return _test(values, design, subject_splits, slabs, permutations)

    def test_level_and_shape_down() -> tuple[_Tested, _Tested]:
        innovations = training.by_subject(backward.apply(training.standardised[:, ::-1]))
        level = test(training.subject_means, (CLEAR,), for_level)
        return level, test(innovations, _SHAPE_SLABS, for_shape_down)

    def test_shape_up_and_spread() -> tuple[_Tested, _Tested]:
        innovations = forward.apply(training.standardised)
        shape = test(training.by_subject(innovations), _SHAPE_SLABS, for_shape_up)
        return shape, test(_spread(training, innovations), (CLEAR,), for_spread)

    (level, shape_down), (shape_up, spread) = in_threads(test_level_and_shape_down, test_shape_up_and_spread)

    up, down = np.zeros((2, len(splits), training.centre.size, EDGE + 1), np.float32)
    up[..., [LEVEL]] = level.log_factors
    up[..., _SHAPE_COLUMNS] = shape_up.log_factors
    up[..., [SPREAD]] = spread.log_factors
    down[:] = up[:, ::-1]
    down[..., _SHAPE_COLUMNS] = shape_down.log_factors

    level_discount, faint_discount = level.discounts[0], shape_up.discounts[0]
    penalty = np.zeros(up.shape[1:], np.float32)
    # A point is the share d of an independent stretch, d being its discount, and repeats others by 1 - d.
    penalty[:, LEVEL] = _LEVEL_PENALTY * level_discount * (1 - level_discount)
    penalty[:, FAINT_SHAPE] = _FAINT_PENALTY * (1 - faint_discount)
    return Evidence(up, down, penalty)


def _test(
    values: Array, design: Design, splits: list[Array], slabs: tuple[Slab, ...], permutations: Array
) -> _Tested:
    """Compare the classes' means of `values` (N, T), among the subjects in each of `splits` (N,)."""
    labels = design.labels
    # Each nuisance term beyond the overall mean costs a degree of freedom, and a split bears its share.
    lost_share = (design.nuisance_df - 1) / len(labels)
    if lost_share:
        # The class indicators stay as they are, so in an unbalanced design R² is below the partial R².
        values = design.residuals(values)
    discount = discounts(values, labels, slabs, permutations)

    in_class = labels == np.arange(labels.max() + 1)[:, None]
    is_member = np.array([in_class & split for split in splits])
    sums = weighted_sums(is_member.reshape(-1, len(labels)), values).reshape(len(splits), len(in_class), -1)
    squares = weighted_sums(np.array(splits), values, power=2)

    log_factors = []
    for class_sums, sizes, total_squares in zip(sums, is_member.sum(axis=2), squares, strict=True):
        is_present = sizes > 0
        share = r_squared_from_sums(class_sums[is_present], sizes[is_present], total_squares)
        subjects = round(sizes.sum() * (1 - lost_share))
        log_factors.append(discount * log_bayes_factors(share, subjects, int(is_present.sum()), slabs))
    return _Tested(np.swapaxes(log_factors, 1, 2), discount)


def _spread(training: Training, innovations: Array) -> Array:
    """Each subject's mean distance (N, T) from its class mean, as in Levene's test.

    `innovations` (n, T) are overwritten, which saves a copy of the study.
    """
    subject_labels = training.cohort.subject_labels
    # A small class lies closer to its own plain mean, which must not pass for less variance.
    means = shrunken_class_means(training.by_subject(innovations), subject_labels)
    for block in blocks(*innovations.shape):
        innovations[block] = np.abs(innovations[block] - means[training.labels[block]])
    spread = training.by_subject(innovations)

    # The subjects of a class that is too small get the mean of the others, and so show no difference.
    is_too_small = training.cohort.subjects_per_class[subject_labels] < _FEWEST_SUBJECTS_FOR_SPREAD
    if is_too_small.any():
        others = ~is_too_small
        spread[is_too_small] = weighted_sums(others[None] / max(others.sum(), 1), spread)
    return spread
