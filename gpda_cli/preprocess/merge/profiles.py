"""Merge libraries of profiles: their stored rows, cut to one range, take the recipe's last steps again.

Those steps (the alignment, the grid and the scale) are learnt anew from the rows of all the libraries, just
as they would be from raw spectra. The earlier steps are the first library's, but for the widest smoothing.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from gpda_cli.data import TINY, Array, Spectrum, same_axis
from gpda_cli.preprocess.learning import fit_recipe
from gpda_cli.preprocess.merge.library import Library, Merger, repeatable_steps
from gpda_cli.preprocess.merge.obstacles import refusal
from gpda_cli.preprocess.normalise import NormaliseStep
from gpda_cli.preprocess.outcome import Notes, Outcome
from gpda_cli.preprocess.profile import offset
from gpda_cli.preprocess.profile.align import AlignStep
from gpda_cli.preprocess.profile.grid import GridStep
from gpda_cli.preprocess.profile.smooth import SmoothStep
from gpda_cli.preprocess.recipe import Recipe
from gpda_cli.preprocess.step import Step
from gpda_cli.settings import PreprocessSettings
from gpda_cli.signal.peaks import PPM


@dataclass(frozen=True, eq=False)
class _Part:
    """How a library's rows become spectra like the first library's.

    `gross_offset` is taken out of their masses, in log m/z. They take any further `smoothing`, keep the
    points `is_kept` (T,), and are multiplied by `factor`.
    """

    library: Library
    gross_offset: float
    smoothing: SmoothStep | None
    is_kept: Array
    factor: float

    def spectrum(self, row: Array) -> Spectrum:
        recipe = self.library.recipe
        whole = Spectrum(recipe.mz * np.exp(-self.gross_offset), self.library.untransformed(row))
        if self.smoothing:
            whole = self.smoothing.apply(whole, Notes())
        mz, intensity = whole.mz[self.is_kept], whole.intensity[self.is_kept]
        factor = self.factor
        if _has_lost_its_area(recipe):
            # A new spectrum is normalised within the shared range, where it has only a part of its area.
            factor *= np.trapezoid(whole.intensity, whole.mz) / (np.trapezoid(intensity, mz) + TINY)
        return Spectrum(mz, factor * intensity)


def _has_lost_its_area(recipe: Recipe) -> bool:
    """A transform cuts off negative values, so a row that was normalised before it must not be so again."""
    is_normalised_last = repeatable_steps(recipe)[-2:] == ("normalise", "transform")
    return is_normalised_last and recipe.settings.normalise.method == "tic"


def merge_profiles(libraries: list[Library]) -> Merger:
    first = libraries[0]
    offsets = [_gross_offset(library, first) for library in libraries]
    # Only an alignment could take the same offset out of new spectra.
    corrects_offsets = "align" in first.recipe.settings.steps
    parts = _parts(libraries, offsets if corrects_offsets else [0.0] * len(libraries))

    spectra = [part.spectrum(row) for part in parts for row in part.library.rows]
    last_steps, _ = fit_recipe(spectra, _settings_for_stored_rows(first.recipe))
    if last_steps is None:
        raise refusal(libraries, "none of their spectra has a signal in the range that they share")

    relearnt = {step.name: step for step in last_steps.steps}
    if smoothing := _widest_smoothing(libraries):
        relearnt["smooth"] = smoothing
    recipe = Recipe.of(
        first.recipe.settings,
        steps=tuple(_for_raw_spectra(relearnt.get(step.name, step), step) for step in first.recipe.steps),
        mz=last_steps.mz,
        matrix_mz=_matrix_mz(libraries, last_steps.mz),
        background=_background(parts, last_steps),
    )
    return Merger(
        recipe,
        conversions={part.library.path: partial(_convert, part, last_steps) for part in parts},
        sentences=_sentences(libraries, recipe, offsets, corrects_offsets),
    )


def _gross_offset(library: Library, first: Library) -> float:
    """How far a library's mean spectrum lies above the first's in log m/z, if that is beyond drift."""
    mz = first.recipe.mz
    is_shared = (mz >= library.recipe.mz[0]) & (mz <= library.recipe.mz[-1])
    if library is first or is_shared.sum() < 2:
        return 0.0
    mean = np.interp(mz[is_shared], library.recipe.mz, library.rows.mean(axis=0))
    return offset.between(mz[is_shared], mean, first.rows.mean(axis=0)[is_shared])


def _parts(libraries: list[Library], offsets: list[float]) -> list[_Part]:
    axes = [library.recipe.mz * np.exp(-gross) for library, gross in zip(libraries, offsets, strict=True)]
    low, high = max(mz[0] for mz in axes), min(mz[-1] for mz in axes)
    if high - low <= min(np.ptp(mz) for mz in axes) / 2:
        ranges = " and ".join(f"{mz[0]:.6g} to {mz[-1]:.6g}" for mz in axes)
        cause = f"they cover m/z {ranges}, and so share at most half of the narrowest range"
        raise refusal(libraries, cause, "Keep a model for each range.")

    widest = _widest_smoothing(libraries)
    parts = []
    for library, gross, mz in zip(libraries, offsets, axes, strict=True):
        is_kept = (mz >= low) & (mz <= high)
        if all(same_axis(mz, other) for other in axes):
            is_kept[:] = True  # Rounding must not cost one of them an end point.
        own = library.step(SmoothStep)
        is_rougher = own is not None and widest is not None and own.half_window < widest.half_window
        factor = _scale(libraries[0]) / _scale(library)
        parts.append(_Part(library, gross, widest if is_rougher else None, is_kept, factor))
    return parts


def _widest_smoothing(libraries: list[Library]) -> SmoothStep | None:
    """Smoothing cannot be undone, but a row that takes the wider window too comes close to it."""
    steps = [step for library in libraries if (step := library.step(SmoothStep))]
    return max(steps, key=lambda step: step.half_window, default=None)


def _scale(library: Library) -> float:
    step = library.step(NormaliseStep)
    return step.scale if step else 1.0


def _settings_for_stored_rows(recipe: Recipe) -> PreprocessSettings:
    """Stored bins are resampled, since summing them in other bins would leave a pattern of gaps."""
    settings = recipe.settings
    steps = repeatable_steps(recipe)
    if _has_lost_its_area(recipe):
        steps = tuple(name for name in steps if name != "normalise")
    if "grid" in steps and "trim" in settings.steps:
        steps = ("trim", *steps)  # Its limits place the bins.
    grid = settings.grid.model_copy(update={"method": "resample"})
    return settings.model_copy(update={"steps": steps, "grid": grid, "assume_profile": True})


def _for_raw_spectra(relearnt: Step, original: Step) -> Step:
    """A step that was learnt from stored rows, with what only the raw spectra's own points can tell."""
    if isinstance(relearnt, GridStep) and isinstance(original, GridStep):
        return replace(relearnt, settings=original.settings)
    if isinstance(relearnt, AlignStep) and isinstance(original, AlignStep):
        return replace(relearnt, half_window=original.half_window)
    return relearnt


def _matrix_mz(libraries: list[Library], grid: Array) -> Array:
    """One raw axis, of any library that came as a matrix. One that is also the grid must be known as raw."""
    axes = [library.recipe.matrix_mz for library in libraries]
    return max(axes, key=lambda mz: (same_axis(mz, grid), mz.size > 0))


def _background(parts: list[_Part], last_steps: Recipe) -> Array | None:
    """The mean of the libraries' typical baselines on the merged grid and scale, where they were stored."""
    backgrounds, sizes = [], []
    for part in parts:
        library = part.library
        if library.recipe.background is None:
            continue
        mean_row = library.rows.mean(axis=0)
        before = np.interp(last_steps.mz, library.recipe.mz, mean_row)
        after = _convert(part, last_steps, mean_row).spectrum.intensity
        scaling = np.abs(after).sum() / (np.abs(before).sum() + TINY)
        backgrounds.append(scaling * np.interp(last_steps.mz, library.recipe.mz, library.recipe.background))
        sizes.append(library.size)
    return np.average(backgrounds, axis=0, weights=sizes) if backgrounds else None


def _convert(part: _Part, last_steps: Recipe, row: Array) -> Outcome:
    """The library's own record already has the warnings on this row, so only its shift is noted."""
    outcome = last_steps.apply(part.spectrum(row))
    shift_ppm = (outcome.notes.shift_ppm or 0.0) + part.gross_offset / PPM
    return replace(outcome, notes=Notes(shift_ppm=shift_ppm))


def _sentences(
    libraries: list[Library], recipe: Recipe, offsets: list[float], are_corrected: bool
) -> list[str]:
    first = libraries[0]
    lowest = min(library.recipe.mz[0] for library in libraries)
    highest = max(library.recipe.mz[-1] for library in libraries)
    sentences = [f"They share {recipe.describe_axis()}, out of m/z {lowest:.6g} to {highest:.6g}."]
    if "normalise" not in recipe.settings.steps:
        sentences.append("Their recipes do not normalise, so check that they are on one scale.")
    fate = (
        "That was corrected." if are_corrected else "Calibrate them alike, since the recipe does not align."
    )
    for library, gross in zip(libraries, offsets, strict=True):
        if gross:
            sentences.append(
                f"The masses of {library.path} lay {offset.in_words(gross)} those of {first.path}. {fate}"
            )
    windows = [2 * step.half_window + 1 for library in libraries if (step := library.step(SmoothStep))]
    if len(set(windows)) > 1:
        sentences.append(
            f"They were smoothed over {min(windows)} to {max(windows)} points. The rougher were smoothed "
            "again, which is only nearly the same: a fit from all the raw spectra may be better."
        )
    return sentences
