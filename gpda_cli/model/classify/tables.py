"""The default method for a peak table.

Neighbouring columns are different molecules, so no process runs along them and there are no bands. The views
are a few forms of the heights instead. Each gets the discriminant that profiles get, under a linear kernel
and under a radial one.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from gpda_cli.data import Array
from gpda_cli.model.classify.averaging import ModelAverage, average_candidates
from gpda_cli.model.classify.candidates import Candidates, cross_validate, emphasis_by_separation
from gpda_cli.model.classify.inner_products import basis_rows, linear_products, radial_products
from gpda_cli.model.classify.table_rule import HeightTransform, TableRule, TableTerm
from gpda_cli.model.cohort import Cohort
from gpda_cli.model.fitted import Diagnostics, MethodResult
from gpda_cli.model.training import Training
from gpda_cli.parallel.blocks import weighted_sums
from gpda_cli.parallel.cores import in_threads

#: A radial kernel has as many dimensions as there are rows, so its covariance needs more than a profile's.
_MOST_BASIS_ROWS = 2000
#: A radial kernel keeps the training rows. With more values than this, that makes a model large and slow,
#: so it must cut the linear kernel's error rate by 15% and then by half a point more.
_MANY_VALUES = 2_000_000
_CLEARLY_FEWER_ERRORS = 0.85
_LEAST_GAIN_IN_ACCURACY = 0.005
#: Standardising adds this share of the mean variance to each, so that a peak of two spectra stays small.
_VARIANCE_FLOOR = 0.05


@dataclass(frozen=True, eq=False)
class TableView:
    """A form of the heights. Peaks weigh the same if `is_standardised`, and else by how they separate."""

    name: str
    form: HeightTransform
    is_standardised: bool = False

    @property
    def radial_name(self) -> str:
        return f"{self.name}, curved"


@dataclass(frozen=True, eq=False)
class FittedView:
    """`centre` (P,) is the mean of the form, and `emphasis` (P,) that of the fit to all the rows."""

    view: TableView
    centre: Array
    emphasis: Array
    linear: Candidates
    radial: Candidates


def fit_table_classifier(training: Training, heights: Array) -> MethodResult:
    """Fit the classifier to peak `heights` (n, P), which are in the order of `training`."""
    basis = basis_rows(training, _MOST_BASIS_ROWS)
    fits = in_threads(*(partial(_fit_view, training, basis, heights, view) for view in table_views(heights)))
    rule, average = average_views(training, basis, heights, fits)
    return MethodResult.without_process(
        "table",
        rule,
        points=heights.shape[1],
        log_priors=average.log_priors,
        contamination=average.contamination,
        threshold=average.threshold,
        held_out=average.held_out,
        diagnostics=Diagnostics([], True, average.shares, average.accuracy, average.has_signal),
    )


def average_views(
    training: Training, basis: Array, heights: Array, fits: list[FittedView]
) -> tuple[TableRule, ModelAverage]:
    """Weigh each view's kernels by their held-out scores, and add those that get a share into one rule."""
    linear = {fit.view.name: fit.linear.held_out_scores for fit in fits}
    radial = {fit.view.radial_name: fit.radial.held_out_scores for fit in fits}
    if heights.size > _MANY_VALUES:
        tested = training.cohort.take(basis)
        to_beat = _CLEARLY_FEWER_ERRORS * _least_error_rate(tested, linear) - _LEAST_GAIN_IN_ACCURACY
        if _least_error_rate(tested, radial) >= to_beat:
            radial = {}
    average = average_candidates(training, basis, linear | radial)

    terms, bias = [], average.intercepts
    for fit in fits:
        on_linear = average.coefficients.get(fit.view.name)
        on_radial = average.coefficients.get(fit.view.radial_name)
        if on_linear is not None or on_radial is not None:
            term, term_bias = _term(training, heights, fit, on_linear, on_radial)
            terms.append(term)
            bias = bias + term_bias
    needs_rows = any(term.duals is not None for term in terms)
    return TableRule(terms, training_rows=heights if needs_rows else heights[:0], bias=bias), average


def table_views(heights: Array) -> list[TableView]:
    """The views that suit these `heights` (n, P)."""
    unused = np.empty(0)
    if np.isin(heights, (0, 1)).all():
        return [TableView("presence", HeightTransform(0.5, origin=unused, unit=unused))]
    if heights.min() < 0:  # Logarithms or standard scores, in which 0 means nothing special.
        return [TableView("heights", HeightTransform.standard_scores(heights))]
    typical = np.array([np.median(column[column > 0]) if column.any() else 1 for column in heights.T])
    fourth_roots = HeightTransform(0.25, origin=unused, unit=unused)
    return [
        TableView("fourth roots of the heights", fourth_roots),
        TableView("fourth roots, standardised", fourth_roots, is_standardised=True),
        TableView("logarithms of the heights", HeightTransform.asinh(origin=np.zeros(1), unit=typical / 2)),
    ]


def _fit_view(training: Training, basis: Array, heights: Array, view: TableView) -> FittedView:
    features = view.form.apply(heights)
    centre = features.mean(axis=0)
    features -= centre
    if view.is_standardised:
        variances = features.var(axis=0, dtype=float)
        precisions = 1 / (variances + _VARIANCE_FLOOR * variances.mean() + 1e-30)
        emphasis = np.tile(precisions, (len(training.splits), 1))
    else:
        emphasis = emphasis_by_separation(training, features)
    return FittedView(view, centre, *fit_both_kernels(training, basis, features, emphasis))


def fit_both_kernels(
    training: Training, basis: Array, features: Array, emphasis: Array
) -> tuple[Array, Candidates, Candidates]:
    """From centred `features` (n, P) and each split's `emphasis` (splits, P), the rest of a `FittedView`."""
    # A total variance of 1 sets the width of the radial kernel.
    emphasis = emphasis / ((emphasis @ features.var(axis=0, dtype=float))[:, None] + 1e-12)
    mean_weights = training.class_mean_weights
    linear = cross_validate(training, basis, linear_products(features, basis, mean_weights, emphasis))
    radial = cross_validate(training, basis, radial_products(features, basis, mean_weights, emphasis))
    return emphasis[-1], linear, radial


def _least_error_rate(tested: Cohort, held_out_scores: dict[str, Array]) -> float:
    """The share of the tested subjects that the best of these candidates calls wrongly."""
    calls = np.concatenate([scores.argmax(axis=2) for scores in held_out_scores.values()])
    return float(np.average(calls != tested.labels, axis=1, weights=tested.weights).min())


def _term(
    training: Training, heights: Array, fit: FittedView, on_linear: Array | None, on_radial: Array | None
) -> tuple[TableTerm, Array]:
    """A view's term and its bias (K,), from the coefficients of each kernel's candidates, if it has any."""
    scale = np.sqrt(fit.emphasis)
    classes = training.cohort.class_count
    weights, radial_duals, bias = np.zeros((classes, len(scale))), None, np.zeros(classes)
    if on_linear is not None:
        duals, bias = fit.linear.combine(training, on_linear)
        weights = weighted_sums(duals, fit.view.form.apply(heights) - fit.centre) * scale
    if on_radial is not None:
        duals, radial_bias = fit.radial.combine(training, on_radial)
        radial_duals = duals.T.astype(np.float32)
        bias = bias + radial_bias
    term = TableTerm(
        form=fit.view.form,
        centre=fit.centre,
        scale=scale.astype(np.float32),
        weights=weights.astype(np.float32),
        duals=radial_duals,
    )
    return term, bias
