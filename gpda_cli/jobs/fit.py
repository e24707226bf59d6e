"""The `fit` job: from a study to a model that can be saved."""

import platform

import numpy as np
import scipy

from gpda_cli import __version__
from gpda_cli.data import Progress, no_progress
from gpda_cli.errors import ConfigError, InputError
from gpda_cli.jobs import cautions
from gpda_cli.jobs.intake.screening import Record
from gpda_cli.jobs.intake.study import Study
from gpda_cli.model.classify import spatial
from gpda_cli.model.fingerprints import short_fingerprint
from gpda_cli.model.fit import fit_model
from gpda_cli.model.panel.fit import Panel, PanelCandidates
from gpda_cli.preprocess.recipe import Recipe
from gpda_cli.settings import ModelSettings
from gpda_cli.trained import Model

#: The usual range of mass shifts is this many times the one that holds 95% of the training spectra.
_MARGIN_OF_SHIFTS = 1.5
#: The warning where the fit's own inner folds show no difference. `run` drops it if its folds do show one.
NEAR_CHANCE = "Held-out spectra were not classified clearly better than by chance."


def train(
    study: Study,
    settings: ModelSettings,
    seed: int,
    progress: Progress = no_progress,
    panel_size: int | None = None,
) -> Model:
    """Fit the model, and add what `predict` and the pages must know of the study that it came from."""
    cohort = study.cohort
    with progress("Fitting", None) as advance:
        panel = _fit_panel(study, settings, seed, panel_size) if panel_size else None
        fitted = fit_model(study.data, cohort, study.axis, settings, seed=seed, advance=advance)
    if panel:
        fitted = panel.in_place_of(fitted)

    warnings = cautions.design_warnings(study)
    if not cohort.is_library:  # Which has a warning of its own, that nothing could be compared or held out.
        warnings += cautions.comparison_warnings(fitted) + cautions.fit_warnings(fitted, study.axis)
        if not fitted.diagnostics.has_signal:
            warnings.append(NEAR_CHANCE)

    smoothing = None
    if study.pixels is not None:
        smoothing = spatial.learn_strength(cohort.labels, spatial.neighbours(study.pixels))
    return Model(
        classes=study.classes,
        counts=np.bincount(cohort.labels).tolist(),
        subjects=cohort.subjects_per_class.tolist(),
        recipe=study.recipe,
        fitted=fitted,
        settings=settings.model_dump() | {"seed": seed},
        versions={
            "gpda": __version__,
            "python": platform.python_version(),
            "numpy": np.__version__,
            "scipy": scipy.__version__,
        },
        warnings=warnings,
        transform=study.axis.transform,
        flagged=study.record.flagged,
        fingerprints=np.sort([short_fingerprint(row) for row in study.data]),
        usual_shift=usual_shift(study.recipe, study.record, cohort.is_library),
        smoothing=smoothing,
        covariates=study.covariate_names,
        ranks=study.ranks,
        groups=cohort.group_count,
    )


def _fit_panel(study: Study, settings: ModelSettings, seed: int, size: int) -> Panel:
    if settings.method == "paper":
        raise ConfigError("--panel has a classifier of its own, so leave out model.method=paper.")
    if study.cohort.is_library:
        raise InputError(
            "--panel needs several independent samples of each class, to choose its peaks and to test them. "
            "Add samples, or leave it out."
        )
    candidates = PanelCandidates.of(study.data, study.cohort, study.axis, seed)
    if size > len(candidates.peaks):
        raise ConfigError(
            f"--panel is {size}, but the peaks that vary in these spectra number {len(candidates.peaks)}. "
            "Ask for no more, or leave it out."
        )
    return candidates.panels([size])[0]


def usual_shift(recipe: Recipe, record: Record, is_library: bool = False) -> list[float] | None:
    """The lowest and highest mass shift that the training spectra vouch for, in ppm, if known."""
    tolerance = recipe.mass_tolerance_ppm
    if not record.shifts or tolerance is None:
        return None
    shifts = np.array(list(record.shifts.values()))
    median = float(np.median(shifts))
    observed_reach = _MARGIN_OF_SHIFTS * float(np.quantile(np.abs(shifts - median), 0.95))
    # Spectra that were calibrated alike beforehand show no range, and new ones would all leave it.
    # Nor do the single spectra of a library, each of which is its own reference.
    least_reach = float(tolerance if is_library else tolerance / 10)
    reach = max(observed_reach, least_reach)
    return [round(median - reach, 1), round(median + reach, 1)]
