"""Fit classifiers on the best few peaks. docs/method.md has the method, under Panels.

1. Measure every peak in every training spectrum, and make features of the heights.
2. Put the peaks in order by forward selection. Each inner fold does so anew, from its own rows, since a
   classifier that is tested on the spectra which chose its peaks seems far too sure.
3. For each size, fit a peak table's discriminants to the first peaks, and calibrate them on those folds.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gpda_cli.data import Array
from gpda_cli.model.axis import Axis
from gpda_cli.model.classify.averaging import ModelAverage
from gpda_cli.model.classify.inner_products import basis_rows
from gpda_cli.model.classify.large_study import sample_if_large
from gpda_cli.model.classify.table_rule import HeightTransform
from gpda_cli.model.classify.tables import FittedView, TableView, average_views, fit_both_kernels
from gpda_cli.model.cohort import Cohort
from gpda_cli.model.fitted import Fitted
from gpda_cli.model.identify.reference import Reference
from gpda_cli.model.markers.heights import top_points
from gpda_cli.model.markers.peaks import Peaks, peaks_by_curvature
from gpda_cli.model.panel.rule import PanelRule
from gpda_cli.model.panel.stepwise import Selection, forward_selection
from gpda_cli.model.training import Training
from gpda_cli.signal.windows import slice_means

#: So many rows give the covariance of a few peaks well enough, and bound the time.
_MOST_BASIS_ROWS = 500


@dataclass(frozen=True, eq=False)
class Panel:
    """A `rule`, and what the inner folds showed of it. `class_order` (K,) is as in `Fitted`."""

    rule: PanelRule
    average: ModelAverage
    class_order: Array

    def in_place_of(self, fitted: Fitted) -> Fitted:
        """The model of the same spectra, with this for its classifier. Its markers and regions stay.

        It still checks that a whole spectrum is like the training ones, which a few peaks could not show.
        But no likeness of other peaks may overrule the panel's call.
        """
        average = self.average
        assert isinstance(fitted.reference, Reference)
        diagnostics = replace(
            fitted.diagnostics,
            shares=average.shares,
            inner_accuracy=average.accuracy,
            has_signal=average.has_signal,
        )
        return replace(
            fitted,
            method="panel",
            log_priors=average.log_priors[self.class_order],
            classifier=self.rule,
            class_order=self.class_order,
            contamination=average.contamination,
            diagnostics=diagnostics,
            held_out=average.held_out,
            reference=replace(fitted.reference, threshold=average.threshold, recogniser=None),
            step=1,
        )


@dataclass(frozen=True, eq=False)
class PanelCandidates:
    """The P peaks that a panel may have.

    heights (n, P)   in the order of `training`, and after any `logarithm`
    """

    training: Training
    peaks: Peaks
    logarithm: HeightTransform | None
    heights: Array

    @classmethod
    def of(cls, spectra: Array, cohort: Cohort, axis: Axis, seed: int) -> "PanelCandidates":
        """From processed `spectra` (n, T), with one row for each of `cohort`."""
        rng = np.random.default_rng(seed)
        sampled_rows, _ = sample_if_large(spectra, cohort, rng)
        if len(sampled_rows) < len(spectra):
            spectra, cohort = spectra[sampled_rows], cohort.take(sampled_rows)
        training = Training.of(spectra, cohort, rng)
        if axis.is_curve:
            subject_means = training.on_own_scale(training.subject_means)
            peaks = peaks_by_curvature(subject_means, training.cohort.subject_labels, rng)
        else:
            peaks = Peaks.of_columns(np.flatnonzero(np.ptp(spectra, axis=0) > 0))
        if not len(peaks):
            return cls(training, peaks, logarithm=None, heights=spectra[:, :0])

        heights = slice_means(spectra, *top_points(peaks, spectra.shape[1]))[training.order]
        if axis.is_curve or axis.transform is not None or heights.min() < 0:
            return cls(training, peaks, logarithm=None, heights=heights)
        # This asinh is a logarithm for all but the lowest heights, and is 0 for an absent peak.
        smallest = np.where(heights > 0, heights, np.inf).min(axis=0)
        logarithm = HeightTransform.asinh(origin=np.zeros_like(smallest), unit=smallest)
        return cls(training, peaks, logarithm, logarithm.apply(heights))

    @cached_property
    def _form(self) -> HeightTransform:
        return HeightTransform.standard_scores(self.heights)

    @cached_property
    def _features(self) -> Array:
        return self._form.apply(self.heights)

    def panels(self, sizes: list[int]) -> list[Panel]:
        """One for each of these numbers of peaks, of which none may exceed P."""
        if not sizes:
            return []
        training, selections = self.training, []
        for kept, mean_weights in zip(training.splits, training.class_mean_weights, strict=True):
            labels, weights = training.labels[kept], training.cohort.weights[kept]
            class_means = mean_weights @ self._features
            selections.append(
                forward_selection(self._features[kept], labels, weights, class_means, max(sizes))
            )
        return [self._panel(selections, size) for size in sizes]

    def _panel(self, selections: list[Selection], size: int) -> Panel:
        """From each split's selection. The last split has every row, and gives the rule."""
        # Each peak weighs by what it added, so that the last few, which are often noise, do little harm.
        emphasis = np.zeros((len(selections), len(self.peaks)))
        for split_emphasis, selection in zip(emphasis, selections, strict=True):
            split_emphasis[selection.peaks[:size]] = selection.gains[:size]
        chosen = selections[-1].peaks[:size]
        only_in_inner_splits = np.setdiff1d(np.flatnonzero(emphasis.any(axis=0)), chosen)
        columns = np.concatenate([chosen, only_in_inner_splits])

        training, basis = self.training, basis_rows(self.training, _MOST_BASIS_ROWS)
        centre = self._features[:, columns].mean(axis=0)
        centred = self._features[:, columns] - centre
        final_emphasis, linear, radial = fit_both_kernels(training, basis, centred, emphasis[:, columns])
        view = TableView("the peaks of the panel", _of_columns(self._form, chosen))
        fitted_view = FittedView(view, centre[:size], final_emphasis[:size], linear, radial)
        table_rule, average = average_views(training, basis, self.heights[:, chosen], [fitted_view])

        start, stop = top_points(self.peaks.take(chosen), training.centre.size)
        logarithm = _of_columns(self.logarithm, chosen) if self.logarithm else None
        rule = PanelRule(self.peaks.centre[chosen], start, stop, logarithm, table_rule)
        return Panel(rule, average, training.class_order)


def _of_columns(form: HeightTransform, columns: Array) -> HeightTransform:
    return replace(form, origin=form.origin[columns], unit=form.unit[columns])
