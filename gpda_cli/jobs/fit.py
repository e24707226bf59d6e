"""The `fit` job."""

import platform

import numpy as np
import scipy

from gpda_cli import __version__
from gpda_cli.data import Progress, no_progress
from gpda_cli.jobs import cautions
from gpda_cli.jobs.intake.screening import Record
from gpda_cli.jobs.intake.study import Study
from gpda_cli.model.classify.spatial import learn_strength, neighbours
from gpda_cli.model.fingerprints import short_fingerprint
from gpda_cli.model.fit import fit_model
from gpda_cli.preprocess.recipe import Recipe
from gpda_cli.settings import ModelSettings
from gpda_cli.trained import Model


def train(study: Study, settings: ModelSettings, seed: int, progress: Progress = no_progress) -> Model:
    with progress("Fitting", None) as advance:
        fitted = fit_model(study.data, study.cohort, study.axis, settings, seed=seed, advance=advance)
    warnings = (
        cautions.design_warnings(study) + cautions.comparison_warnings(fitted) + cautions.fit_warnings(fitted)
    )
    if not fitted.diagnostics.has_signal and fitted.method != "library":
        warnings.append("Held-out spectra were not classified clearly better than by chance.")
    versions = {"gpda": __version__, "python": platform.python_version()}
    return Model(
        classes=study.classes,
        counts=np.bincount(study.cohort.labels).tolist(),
        subjects=study.subjects,
        recipe=study.recipe,
        fitted=fitted,
        settings=settings.model_dump() | {"seed": seed},
        versions=versions | {"numpy": np.__version__, "scipy": scipy.__version__},
        warnings=warnings,
        transform=study.axis.transform,
        flagged=study.record.flagged,
        fingerprints=np.sort([short_fingerprint(row) for row in study.data]),
        usual_shift=usual_shift(study.recipe, study.record, fitted.method == "library"),
        smoothing=None
        if study.pixels is None
        else learn_strength(study.cohort.labels, neighbours(study.pixels)),
        covariates=study.covariate_names,
    )


def usual_shift(recipe: Recipe, record: Record, is_library: bool = False) -> list[float] | None:
    """The range of mass shifts that the training spectra vouch for, in ppm."""
    tolerance = recipe.mass_tolerance_ppm
    if not record.shifts or tolerance is None:
        return None
    shifts = np.array(list(record.shifts.values()))
    middle = float(np.median(shifts))
    # Spectra that were calibrated alike beforehand show no range, and new ones would all leave it.
    # Nor do the single spectra of a library, each of which is its own reference.
    reach = max(
        1.5 * np.quantile(np.abs(shifts - middle), 0.95),
        tolerance / (1 if is_library else 10),
    )
    return [round(middle - float(reach), 1), round(middle + float(reach), 1)]
