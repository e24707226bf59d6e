"""Fit a `Reference` to profiles or to peaks. Its threshold comes later, from the classifier's inner folds."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gpda_cli.data import Array, Spectrum
from gpda_cli.model.axis import PeakAxis, ProfileAxis
from gpda_cli.model.identify.conditions import TrainingSize
from gpda_cli.model.identify.matcher_fit import fit_profile_matcher, fit_table_matcher
from gpda_cli.model.identify.recogniser import PeakRecogniser, fit_recogniser
from gpda_cli.model.identify.reference import Reference
from gpda_cli.model.identify.residuals import Features, Residuals, fit_residuals
from gpda_cli.model.identify.scale import Scale, level
from gpda_cli.model.identify.similarity import Peaks
from gpda_cli.model.identify.threshold import SURE
from gpda_cli.model.markers.intensity import to_intensity
from gpda_cli.model.training import Training
from gpda_cli.parallel.blocks import blocks, evenly
from gpda_cli.signal.peaks import PPM, peak_width
from gpda_cli.signal.sampling import is_peaked

#: More spectra than this hardly sharpen the scale or the residuals.
_MOST_ROWS = 400
#: The matcher turns away the stated rate of known spectra. The residuals are for what it cannot see, and get
#: this share of the rate.
_SHARE_OF_RESIDUALS = 0.5
#: The position of a profile's peak is uncertain by this share of its width, from one laboratory to another.
_DEVIATION_PER_WIDTH = 1 / 3


def fit_profile_reference(
    training: Training, full_resolution: Training, axis: ProfileAxis, rate: float
) -> Reference:
    """A reference to which about `rate` of the classes' new profiles are unknown.

    The matcher learns from `training`, whose points may be averaged, and the rest from `full_resolution`.
    """

    def rows_at(rows: Array) -> Array:
        return full_resolution.standardised[rows] * full_resolution.scale + full_resolution.centre

    sampled = evenly(len(full_resolution.labels), _MOST_ROWS)
    pieces = [sampled[block] for block in blocks(len(sampled), full_resolution.centre.size)]
    levels = np.concatenate([level(rows_at(rows)) for rows in pieces])
    features = Features.of_curves(full_resolution.centre.size)
    return Reference(
        scale=Scale.of_curves(levels, training.cohort.subject_count, rate),
        matcher=fit_profile_matcher(training, rate),
        step=training.step,
        features=features,
        residuals=_fit_residuals(full_resolution, lambda rows: features.of(rows_at(rows)), rate),
        recogniser=_fit_profile_recogniser(full_resolution, axis, rate),
        threshold=SURE,
        training_size=_size(training),
    )


def fit_table_reference(training: Training, heights: Array, axis: PeakAxis, rate: float) -> Reference:
    """The same for peaks, whose `heights` (n, P) are in the order of `training`."""
    are_plain = not axis.transform and bool(heights.min() >= 0)
    features = Features(fourth_roots=are_plain)
    scale = recogniser = None
    if axis.list_tolerance:
        recogniser = _fit_list_recogniser(training, heights, axis, rate)
    else:
        sampled = heights[evenly(len(heights), _MOST_ROWS)]
        scale = Scale.of_table(sampled, are_plain, training.cohort.subject_count, rate)
    return Reference(
        scale=scale,
        matcher=fit_table_matcher(training, heights, axis, rate),
        step=1,
        features=features,
        residuals=_fit_residuals(training, lambda rows: features.of(heights[rows]), rate),
        recogniser=recogniser,
        threshold=SURE,
        training_size=_size(training),
    )


def _size(training: Training) -> TrainingSize:
    cohort = training.cohort
    return TrainingSize(
        subjects_per_batch=cohort.subject_count / np.unique(cohort.batches).size,
        subjects_per_class=cohort.subjects_per_class[training.class_order],
    )


def _fit_residuals(
    training: Training, features_at: Callable[[Array], Array], rate: float
) -> Residuals | None:
    """`features_at` gives the features of some of the training rows."""
    if training.cohort.is_library:
        return None
    sampled = evenly(len(training.labels), _MOST_ROWS)
    pieces = (sampled[block] for block in blocks(len(sampled), training.centre.size))
    features = np.vstack([features_at(rows).astype(np.float32) for rows in pieces])
    cohort, folds = training.cohort.take(sampled), training.folds[sampled]
    return fit_residuals(features, cohort, folds, _SHARE_OF_RESIDUALS * rate)


def _fit_profile_recogniser(training: Training, axis: ProfileAxis, rate: float) -> PeakRecogniser | None:
    """None for curves that have no masses, or no peaks."""
    if axis.mz is None or axis.mz[0] <= 1 or not is_peaked(training.centre):
        return None

    def peaks_of_mean(rows: Array) -> Peaks:
        weights = np.bincount(rows, minlength=len(training.labels)).astype(np.float32) / len(rows)
        standardised = training.standardised[rows[0]] if len(rows) == 1 else weights @ training.standardised
        mean = standardised * training.scale + training.centre
        return Peaks.of(axis.peak_list(Spectrum(axis.known_mz, mean)))

    width = peak_width(Spectrum(axis.mz, training.class_means[0])).ppm * PPM
    return _fit_recogniser(training, peaks_of_mean, _DEVIATION_PER_WIDTH * width, rate)


def _fit_list_recogniser(
    training: Training, heights: Array, axis: PeakAxis, rate: float
) -> PeakRecogniser | None:
    def peaks_of_mean(rows: Array) -> Peaks:
        """The mean is of fourth roots, so that a peak of few lists stays small however tall it is there."""
        roots = np.maximum(to_intensity(heights[rows], axis.transform), 0) ** 0.25
        return Peaks.of(Spectrum(axis.known_mz, roots.mean(axis=0) ** 4))

    return _fit_recogniser(training, peaks_of_mean, axis.list_tolerance, rate)


def _fit_recogniser(
    training: Training, peaks_of_mean: Callable[[Array], Peaks], deviation: float, rate: float
) -> PeakRecogniser | None:
    """With the classes in the caller's order."""
    cohort = replace(training.cohort, labels=training.classes[training.labels])
    return fit_recogniser(peaks_of_mean, cohort, deviation, rate)
