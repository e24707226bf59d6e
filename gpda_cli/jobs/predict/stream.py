"""Stream new spectra through a model's recipe and its judgement."""

import itertools
import logging
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from gpda_cli.data import Array, Progress, Spectrum, encode, is_pixel, pixel_places
from gpda_cli.errors import ConfigError, some
from gpda_cli.io.inputs.samples import Inputs
from gpda_cli.jobs.intake.averaging import averaged, averaging_column
from gpda_cli.jobs.intake.processed import Processed
from gpda_cli.jobs.intake.recipes import replay_for
from gpda_cli.jobs.intake.screening import screened
from gpda_cli.jobs.intake.streaming import on_every_core
from gpda_cli.jobs.predict.calls import Call
from gpda_cli.jobs.predict.judge import judge
from gpda_cli.model.classify import spatial
from gpda_cli.model.classify.adapt import FEWEST_SUBJECTS, shifts_by_batch
from gpda_cli.model.identify.verdict import Judgement
from gpda_cli.preprocess.outcome import Outcome
from gpda_cli.preprocess.profile import offset
from gpda_cli.trained import Model

log = logging.getLogger("gpda")
_UNLIKE = "It is unlike every training class, so its probabilities mean little."
_BLANK = "It has next to no peaks. Measure it again."
#: Pixels are judged in bundles of about this many values, which is far quicker than one at a time.
_BUNDLE_VALUES = 200_000


@dataclass(frozen=True)
class Options:
    explain: Path | None = None
    log_priors: Array | None = None
    by_group: bool = False
    adapt: bool = False
    coverage: float | None = None
    matrix_is: str | None = None
    skip_bad: bool = False
    mixtures: bool = False
    spatial: bool = False


@dataclass
class _Judged(Outcome):
    """A spectrum that can be judged alone is judged by the process that prepares it."""

    judgement: Judgement | None = None


def _processed(model: Model, inputs: Inputs, options: Options, progress: Progress) -> Iterator[Processed]:
    replay = replay_for(inputs, model.recipe, options.matrix_is)
    column = None if inputs.has_images else averaging_column(inputs, model.recipe.settings)

    def work(spectrum: Spectrum) -> Outcome:
        outcome = replay(spectrum)
        if outcome.fault or options.adapt or column or inputs.has_images:
            return outcome
        (found,) = judge(model, [outcome.spectrum], None, bool(options.explain), options.mixtures)
        return _Judged(outcome.spectrum, outcome.notes, judgement=found)

    def counted() -> Iterator[Processed]:
        # A table's row needs next to no work, which is not worth another process.
        if inputs.has_images and model.recipe.is_for_table:
            items: Iterable[Processed] = (
                Processed(one, work(one.spectrum) if one.spectrum else None) for one in inputs
            )
        else:
            items = on_every_core(work, model.recipe.mz, inputs)
        with progress("Predicting", inputs.count) as advance:
            for item in items:
                advance()
                yield item

    return averaged(screened(counted(), options.skip_bad, empty_pass=model.recipe.for_peaks), column)


def calls_of(model: Model, inputs: Inputs, options: Options, progress: Progress) -> Iterator[Call]:
    items, shifts = _processed(model, inputs, options, progress), dict[str, Array | None]()
    if options.adapt:
        items = iter(every := list(items))
        shifts = _adapted(model, [item for item in every if not item.fault], options.log_priors is None)
    total, none = np.zeros(model.recipe.mz.size), np.zeros(len(model.classes))
    size = max(_BUNDLE_VALUES // total.size, 1) if inputs.has_images else 1
    while bundle := list(itertools.islice(items, size)):
        waiting = [item for item in bundle if not item.fault and not isinstance(item.outcome, _Judged)]
        own = [none if (shift := shifts.get(item.sample.name)) is None else shift for item in waiting]
        spectra = [item.spectrum for item in waiting]
        judged = iter(
            judge(model, spectra, np.array(own), bool(options.explain), options.mixtures) if own else ()
        )
        for item in bundle:
            sample = item.sample
            if item.fault or item.outcome is None:
                acquired = item.outcome.notes.acquired if item.outcome else ""
                yield Call(
                    sample.name,
                    sample.origin,
                    sample.columns,
                    None,
                    item.reason,
                    item.is_empty,
                    None,
                    acquired,
                    0,
                )
                continue
            found = item.outcome.judgement if isinstance(item.outcome, _Judged) else next(judged)
            assert found is not None
            notes, declined = item.outcome.notes, options.adapt and shifts[sample.name] is None
            reasons = (
                _doubt(found),
                item.reason,
                _drift(model, None if found.fits_no_class else notes.shift_ppm),
                "Its batch is too small to adapt." * declined,
            )
            total += item.intensity
            yield Call(
                sample.name,
                sample.origin,
                sample.columns,
                found,
                " ".join(filter(None, reasons)),
                shift_ppm=notes.shift_ppm,
                acquired=notes.acquired,
                intensity=item.intensity,
            )
    usual = model.fitted.locations.means.mean(axis=0)
    if not model.recipe.for_peaks and (gross := offset.between(model.recipe.mz, total, usual)):
        log.warning(
            "These spectra's masses lie %s the training spectra's, and this model's recipe cannot correct "
            "that. Calibrate them, or fit again from raw spectra with the step align.",
            offset.in_words(gross),
        )


def _doubt(found: Judgement) -> str:
    if found.no_signal:
        return _BLANK
    if found.mixture:
        return "It is a mixture, so its probabilities mean little."
    return _UNLIKE * found.fits_no_class


def _drift(model: Model, shift: float | None) -> str:
    if shift is None or not model.usual_shift or model.usual_shift[0] <= shift <= model.usual_shift[1]:
        return ""
    return f"Its masses were {shift:+,.0f} ppm off, more than the training spectra's. Check the calibration."


def with_neighbours(model: Model, calls: Iterable[Call]) -> Iterator[Call]:
    """`--spatial`. A pixel that is of no class says nothing of its neighbours, and stays as it is."""
    every, fitted = list(calls), model.fitted
    if not all(is_pixel(call.columns) for call in every):
        raise ConfigError("--spatial is for the pixels of images. Give imzML files alone, or leave it out.")
    known = {
        row: call.judgement for row, call in enumerate(every) if call.judgement and not _doubt(call.judgement)
    }
    if known:
        scores = np.array([found.log_likelihoods for found in known.values()])
        edges = spatial.neighbours(pixel_places([every[row].columns for row in known]))
        strength = spatial.USUAL_STRENGTH if model.smoothing is None else model.smoothing
        scores = fitted.log_likelihoods(scores + spatial.support(scores + fitted.log_priors, edges, strength))
        for (row, found), own in zip(known.items(), scores, strict=True):
            every[row] = replace(every[row], judgement=replace(found, log_likelihoods=own))
    yield from every


def _adapted(model: Model, items: list[Processed], with_shares: bool) -> dict[str, Array | None]:
    """Each sample's shift of the class scores, or None where its batch is too small."""
    if not items:
        return {}
    samples = [item.sample for item in items]
    names, batches = encode([sample.columns.get("batch", "") for sample in samples])
    subjects = encode([sample.columns.get("group") or sample.name for sample in samples])[1]
    shifts, declined = shifts_by_batch(
        model.fitted, np.array([item.intensity for item in items]), batches, subjects, with_shares
    )
    if small := [names[code] for code in np.unique(batches[declined])]:
        which = f"the batch {some(small)}" if any(names) else "these spectra"
        log.warning("--adapt declined %s: too small, since it needs %d subjects.", which, FEWEST_SUBJECTS)
    return {
        sample.name: None if no else shift
        for sample, shift, no in zip(samples, shifts, declined, strict=True)
    }
