"""Fit the Gaussian processes of a peak table, and let the inner folds weigh them.

Each is the regression of the class indicators Y on the rows, with a straight or a curved kernel G:

    duals = (G + ridge / weights)⁻¹ (Y - class shares)

Peaks are emphasised by how well each alone separates the classes, which every fold works out anew.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from gpda_cli.data import Array
from gpda_cli.model.classify.averaging import ModelAverage, weigh
from gpda_cli.model.classify.candidates import tested_rows
from gpda_cli.model.classify.table_rule import Form, TableRule, TableTerm, radial_kernel
from gpda_cli.model.training import Training
from gpda_cli.parallel.blocks import evenly
from gpda_cli.parallel.cores import in_threads

#: The candidates: whether the kernel is curved, and the ridge.
CANDIDATES = ((False, 0.03), (False, 0.3), (False, 3.0), (False, 30.0), (True, 0.03), (True, 0.3))
_STRAIGHT = 4
#: A curved kernel keeps the training rows. In a larger table, that makes a model large and slow.
_MANY_VALUES = 2_000_000
#: An inner fold learns from at most so many rows. It then understates the whole model, which is safe.
_MOST_INNER_ROWS = 1500
#: In this form, a rare or small peak counts as much as a common, tall one.
_EVENED = "fourth roots, standardised"


def _forms(rows: Array) -> dict[str, Form]:
    nothing = np.empty(0)
    if np.isin(rows, (0, 1)).all():
        return {"presence": Form(0.5, nothing, nothing)}
    if rows.min() < 0:  # Logarithms or standard scores, in which 0 means nothing special.
        return {"heights": Form(None, np.median(rows, axis=0), rows.std(axis=0) + 1e-30)}
    typical = np.array([np.median(column[column > 0]) if column.any() else 1 for column in rows.T])
    return {
        "fourth roots of the heights": Form(0.25, nothing, nothing),
        _EVENED: Form(0.25, nothing, nothing),
        "logarithms of the heights": Form(None, np.zeros(1), typical / 2),
    }


@dataclass(frozen=True, eq=False)
class Regression:
    """One form's kernels on some rows. `values` are the rows in that form, and `targets` their indicators."""

    centre: Array
    emphasis: Array
    features: Array
    products: Array
    targets: Array
    shares: Array
    weights: Array

    @classmethod
    def of(cls, values: Array, labels: Array, weights: Array, classes: int, is_evened: bool) -> "Regression":
        weights = weights / weights.mean()
        member = (labels == np.arange(classes)[:, None]) * (weights / len(weights)).astype(values.dtype)
        shares = member.sum(axis=1)
        centre = member.sum(axis=0) @ values
        values = values - centre
        variance = member.sum(axis=0) @ values**2
        between = 1 / np.maximum(shares, 1e-9) @ (member @ values) ** 2
        explained = between / (variance + 1e-6 * variance.mean() + 1e-30)
        ratio = explained / (1.05 - explained)
        squared = (
            1 / (variance + 0.05 * variance.mean() + 1e-30)
            if is_evened
            else 1 + ratio / (ratio.mean() + 1e-12)
        )
        emphasis = np.sqrt(squared / (squared @ variance + 1e-12)).astype(values.dtype)
        values *= emphasis
        return cls(
            centre, emphasis, values, values @ values.T, np.eye(classes)[labels] - shares, shares, weights
        )

    def duals(self, is_curved: bool, ridge: float) -> Array:
        lengths = self.products.diagonal()
        kernel = self.products.astype(float)
        if is_curved:
            kernel = np.exp(0.5 * (2 * kernel - lengths - lengths[:, None]), out=kernel)
        kernel[np.diag_indices_from(kernel)] += ridge / self.weights
        return cho_solve(
            cho_factor(kernel.T, overwrite_a=True, check_finite=False), self.targets, check_finite=False
        )


def _held_out(training: Training, values: Array, is_evened: bool) -> tuple[Array, Array]:
    """Each candidate's scores of the basis rows, and how much of the indicators it recovers.

    A regression leans to the larger classes. The class shares times that recovery undo this, which turns
    its scores into likelihoods.
    """
    (basis, weights), classes = tested_rows(training), len(training.classes)
    scores, shares = np.zeros((len(CANDIDATES), len(basis), classes)), np.zeros((len(basis), classes))
    for kept in training.splits[:-1]:
        rows, held = np.flatnonzero(kept), ~kept[basis]
        if not rows.size:
            continue
        rows = rows[
            np.argsort(training.labels[rows], kind="stable")[
                evenly(len(rows), max(_MOST_INNER_ROWS, 3 * classes))
            ]
        ]
        fit = Regression.of(
            values[rows], training.labels[rows], training.cohort.weights[rows], classes, is_evened
        )
        new = (values[basis[held]] - fit.centre) * fit.emphasis
        kernels = new @ fit.features.T, radial_kernel(new, fit.features)
        for own, (is_curved, ridge) in zip(scores, CANDIDATES, strict=True):
            own[held] = kernels[is_curved] @ fit.duals(is_curved, ridge)
        shares[held] = fit.shares
    targets = (np.eye(classes)[training.labels[basis]] - shares) * np.sqrt(weights)[:, None]
    recovery = np.tensordot(scores * np.sqrt(weights)[:, None], targets) / (np.sum(targets**2) + 1e-12)
    return scores + np.maximum(recovery, 0)[:, None, None] * shares, np.maximum(recovery, 0)


def _curves_help(training: Training, scores: list[Array]) -> bool:
    """Whether a curved kernel makes clearly fewer held-out errors than the best straight one."""
    basis, weights = tested_rows(training)
    errors = np.min([(own.argmax(axis=2) != training.labels[basis]) @ weights for own in scores], axis=0)
    return bool(errors[_STRAIGHT:].min() < 0.85 * errors[:_STRAIGHT].min() - 0.005 * weights.sum())


def fit_table_rule(training: Training, rows: Array) -> tuple[TableRule, ModelAverage]:
    """`rows` are the heights, in the order of `training`."""
    forms, classes = _forms(rows), len(training.classes)
    found = in_threads(
        *(partial(_held_out, training, form.apply(rows), name == _EVENED) for name, form in forms.items())
    )
    if rows.size > _MANY_VALUES and not _curves_help(training, [scores for scores, _ in found]):
        found = [(scores[:_STRAIGHT], recovery[:_STRAIGHT]) for scores, recovery in found]
    weighing = weigh(training, {name: scores for name, (scores, _) in zip(forms, found, strict=True)})
    terms, bias = [], np.zeros(classes)
    for (name, form), coefficients, (_, recovery) in zip(
        forms.items(), weighing.coefficients, found, strict=True
    ):
        if not coefficients.any():
            continue
        fit = Regression.of(
            form.apply(rows), training.labels, training.cohort.weights, classes, name == _EVENED
        )
        straight, curved = duals = np.zeros((2, len(rows), classes))
        for coefficient, (is_curved, ridge) in zip(coefficients, CANDIDATES, strict=False):
            if coefficient > 1e-3 * coefficients.max():
                duals[int(is_curved)] += coefficient * fit.duals(is_curved, ridge)
        weights = straight.T.astype(np.float32) @ fit.features
        terms.append(
            TableTerm(
                form, fit.centre, fit.emphasis, weights, curved.astype(np.float32) if curved.any() else None
            )
        )
        bias += coefficients @ recovery * fit.shares
    return TableRule(
        terms, rows[: None if any(term.duals is not None for term in terms) else 0], bias
    ), weighing
