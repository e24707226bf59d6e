"""Stream new spectra through a model's recipe and its predictor, in bounded memory and on every core."""

import itertools
import logging
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from gpda_cli.data import Array, Progress, Spectrum, encode
from gpda_cli.errors import some
from gpda_cli.io.inputs.samples import Inputs
from gpda_cli.jobs.intake.averaging import averaged, averaging_column
from gpda_cli.jobs.intake.processed import Processed
from gpda_cli.jobs.intake.replay import replay_for
from gpda_cli.jobs.intake.screening import screened
from gpda_cli.jobs.intake.streaming import on_every_core
from gpda_cli.jobs.predict.calls import Call
from gpda_cli.jobs.predict.options import Options
from gpda_cli.jobs.predict.predictor import Predictor
from gpda_cli.model.classify.adapt import FEWEST_SUBJECTS
from gpda_cli.model.identify.verdict import Judgement
from gpda_cli.parallel.forks import pipelined
from gpda_cli.preprocess.outcome import Outcome
from gpda_cli.preprocess.peaks_alone import fall_back_to_peaks
from gpda_cli.preprocess.profile import offset
from gpda_cli.trained import Model

log = logging.getLogger("gpda")

#: Pixels are judged in bundles of about this many values, which is far quicker than one at a time.
_BUNDLE_VALUES = 200_000


@dataclass
class _Judged(Outcome):
    """The recipe's outcome, with the judgement that the same process went on to make."""

    judgement: Judgement | None = None


@dataclass(frozen=True)
class _Adaptation:
    """What `--adapt` adds (K,) to each sample's scores, and the samples whose batch is too small for it."""

    adjustments: dict[str, Array]
    declined: set[str]

    def of(self, items: list[Processed]) -> Array | None:
        """The adjustments (n, K) of these good samples, or None without `--adapt`."""
        return np.array([self.adjustments[item.sample.name] for item in items]) if self.adjustments else None


def calls_of(
    model: Model, predictor: Predictor, inputs: Inputs, options: Options, progress: Progress
) -> Iterator[Call]:
    """A call for each sample, in order. Only `--adapt` and averaging hold all the spectra."""
    items = _processed(model, predictor, inputs, options, progress)
    adaptation = _Adaptation(adjustments={}, declined=set())
    if options.adapt:
        all_items = list(items)
        adaptation = _adapt(predictor, [item for item in all_items if not item.fault])
        items = iter(all_items)

    sum_of_spectra = np.zeros(model.recipe.mz.size)
    judged = _in_bundles if inputs.has_images else _one_by_one
    for item, judgement in judged(predictor, items, adaptation):
        if judgement is None:
            yield _bad_call(item)
        else:
            sum_of_spectra += item.intensity
            yield _good_call(model, item, judgement, item.sample.name in adaptation.declined)
    _warn_of_gross_offset(model, sum_of_spectra)


def _processed(
    model: Model, predictor: Predictor, inputs: Inputs, options: Options, progress: Progress
) -> Iterator[Processed]:
    """The samples after the recipe. A spectrum that needs no other is judged by the process that reads it."""
    replay = replay_for(inputs, model.recipe_for_new_spectra, options.matrix_is)
    average_by = None if inputs.has_images else averaging_column(inputs, model.recipe.settings)
    is_judged_later = options.adapt or average_by or inputs.has_images

    def work(spectrum: Spectrum) -> Outcome:
        outcome = fall_back_to_peaks(
            replay(spectrum), spectrum, model.recipe, model.fitted.reference.can_judge_by_peaks
        )
        if outcome.fault or is_judged_later:
            return outcome
        return _Judged(outcome.spectrum, outcome.notes, judgement=predictor.judge([outcome.spectrum])[0])

    def with_progress() -> Iterator[Processed]:
        items: Iterable[Processed]
        # A table's row needs next to no work, which is not worth another process.
        if inputs.has_images and model.recipe.is_for_table:
            items = (Processed(one, work(one.spectrum) if one.spectrum else None) for one in inputs)
        else:
            items = on_every_core(work, model.recipe.mz, inputs)
        with progress("Predicting", inputs.count) as advance:
            for item in items:
                advance()
                yield item

    items = screened(with_progress(), options.skip_bad, empty_pass=predictor.axis.may_be_empty)
    return averaged(items, average_by)


def _adapt(predictor: Predictor, items: list[Processed]) -> _Adaptation:
    if not items:
        return _Adaptation(adjustments={}, declined=set())
    samples = [item.sample for item in items]
    batch_names, batches = encode([sample.columns.get("batch", "") for sample in samples])
    groups = encode([sample.columns.get("group") or sample.name for sample in samples])[1]
    rows = np.array([item.intensity for item in items])
    adjustments, is_declined = predictor.batch_adjustments(rows, batches, groups)
    if too_small := [batch_names[batch] for batch in np.unique(batches[is_declined])]:
        which = f"the batch {some(too_small)}" if any(batch_names) else "these spectra"
        log.warning("--adapt declined %s: too small, since it needs %d subjects.", which, FEWEST_SUBJECTS)
    names = [sample.name for sample in samples]
    return _Adaptation(
        dict(zip(names, adjustments, strict=True)), set(itertools.compress(names, is_declined))
    )


def _one_by_one(
    predictor: Predictor, items: Iterator[Processed], adaptation: _Adaptation
) -> Iterator[tuple[Processed, Judgement | None]]:
    """Each item with its judgement, or with None if it is bad."""
    for item in items:
        if item.fault:
            yield item, None
        elif isinstance(item.outcome, _Judged):
            yield item, item.outcome.judgement
        else:
            yield item, predictor.judge([item.spectrum], adaptation.of([item]))[0]


def _in_bundles(
    predictor: Predictor, items: Iterator[Processed], adaptation: _Adaptation
) -> Iterator[tuple[Processed, Judgement | None]]:
    """As `_one_by_one`, for pixels. Another core judges one bundle while this one reads the next."""
    size = max(_BUNDLE_VALUES // predictor.axis.known_mz.size, 1)
    bundles = iter(lambda: list(itertools.islice(items, size)), [])

    def arguments_of(bundle: list[Processed]) -> tuple[list[Spectrum], Array | None]:
        good = [item for item in bundle if not item.fault]
        return [item.spectrum for item in good], adaptation.of(good)

    for bundle, judgements in pipelined(lambda arguments: predictor.judge(*arguments), bundles, arguments_of):
        remaining = iter(judgements)
        for item in bundle:
            yield item, None if item.fault else next(remaining)


def _bad_call(item: Processed) -> Call:
    return Call(
        name=item.sample.name,
        path=item.sample.origin,
        columns=item.sample.columns,
        judgement=None,
        reason=item.reason,
        empty=item.is_empty,
        acquired=item.outcome.notes.acquired if item.outcome else "",
        spectra=0,
    )


def _good_call(model: Model, item: Processed, judgement: Judgement, is_unadapted: bool) -> Call:
    assert item.outcome is not None
    shift_ppm = _shift_ppm(model, item.outcome.notes.shift_ppm, judgement)
    doubts = [item.reason]
    if judgement.other_units and not judgement.fits_no_class:
        doubts.append(f"{judgement.other_units} That was taken for a change of units, and undone.")
    if shift_ppm is not None and not judgement.fits_no_class and model.is_unusual_shift(shift_ppm):
        doubts.append(
            f"Its masses were {shift_ppm:+,.0f} ppm off, more than the training spectra's. "
            "Check the calibration."
        )
    if is_unadapted:
        doubts.append("Its batch is too small to adapt.")
    return Call(
        name=item.sample.name,
        path=item.sample.origin,
        columns=item.sample.columns,
        judgement=judgement,
        reason=" ".join(filter(None, doubts)),
        shift_ppm=shift_ppm,
        acquired=item.outcome.notes.acquired,
        intensity=item.intensity,
        measured_peaks=item.spectrum.measured_peaks,
    )


def _shift_ppm(model: Model, by_recipe: float | None, judgement: Judgement) -> float | None:
    """How far a spectrum's masses were off, or None if that could not be measured.

    A list's peaks are judged as they were measured, and a profile's after the recipe has corrected them.
    """
    if judgement.peak_shift_ppm is not None:
        already_corrected = by_recipe if by_recipe and model.axis.is_curve else 0.0
        return judgement.peak_shift_ppm + already_corrected
    return None if judgement.has_chance_shift else by_recipe


def _warn_of_gross_offset(model: Model, sum_of_spectra: Array) -> None:
    """Only a curve can be slid along another."""
    if not (model.axis.is_curve and sum_of_spectra.any()):
        return
    training_mean = model.fitted.locations.means.mean(axis=0)
    if gross_offset := offset.between(model.recipe.mz, sum_of_spectra, training_mean):
        log.warning(
            "These spectra's masses lie %s the training spectra's, and this model's recipe cannot correct "
            "that. Calibrate them, or fit again from raw spectra with the step align.",
            offset.in_words(gross_offset),
        )
