"""What a cross-validation will do: its samples, and the splits of each of its jobs."""

import hashlib
import json
from dataclasses import dataclass

import numpy as np

from gpda_cli import __version__
from gpda_cli.data import Array, Sample
from gpda_cli.errors import ConfigError
from gpda_cli.evaluate.run import Run
from gpda_cli.jobs import cautions
from gpda_cli.jobs.cv import splits
from gpda_cli.jobs.cv.splits import Split
from gpda_cli.jobs.intake.study import Study, check_testable
from gpda_cli.model.axis import Axis
from gpda_cli.settings import Config


@dataclass(frozen=True, eq=False)
class Plan:
    """All that a job needs, for a study of n rows.

    run                 what is recorded of the design
    data (n, T)         the processed spectra on `axis`, if all the folds share one recipe
    raw                 otherwise each row's raw spectra, from which every fold learns its own
    from_matrix         whether those came as a matrix
    jobs                each job's main split, and then any splits of the further tests
    covariates (n, C)   if any were named
    pixels (n, 3)       each row's image, x and y, if the rows are pixels
    remember            whether the raw spectra keep the results of their early steps, for the next fold
    """

    run: Run
    config: Config
    axis: Axis
    data: Array | None
    raw: list[list[Sample]]
    from_matrix: bool
    jobs: list[list[Split]]
    covariates: Array | None
    pixels: Array | None
    remember: bool = True

    @property
    def leaves_two_classes(self) -> bool:
        """Whether every main fold has something to train on. Two classes, one of one subject, have not."""
        labels = np.array(self.run.labels)
        return all(np.ptp(labels[~main.held]) > 0 for main, *_ in self.jobs)


def make_plan(
    study: Study,
    config: Config,
    fold_columns: list[str],
    peers: list[str],
    seed: int,
    adapt: bool,
    unknown: bool = False,
    panel: bool = False,
    case: str | None = None,
) -> Plan:
    """The arguments after `config` are the options of `cv`, where `peers` is `--compare`."""
    check_testable(study)
    if unknown and len(study.classes) < 3:
        raise ConfigError("--unknown needs at least three classes, since two must be left to train on.")
    if adapt and config.model.method == "paper":
        raise ConfigError("--adapt needs model.method=auto.")

    sheet, rng = study.sheet, np.random.default_rng(seed)
    if fold_columns:
        folds = [splits.given_folds(column, sheet) for column in fold_columns]
    else:
        folds = splits.drawn_folds(study, config, rng)
    by_batch, why_no_new_batch = (
        splits.batch_splits(study) if config.cv.new_batch else ([], "cv.new_batch is false")
    )
    further = by_batch + splits.replicate_splits(study, config, rng)
    if unknown:
        further += splits.class_splits(study) + splits.taxon_splits(study)
    # The further tests ride on the main folds' jobs, so that there are as many jobs as folds.
    main = splits.main_splits(study, folds)
    jobs = [[split, *further[job :: len(main)]] for job, split in enumerate(main)]

    run = Run(
        version=__version__,
        settings={
            "model": config.model.model_dump(),
            "seed": seed,
            "fold_columns": fold_columns,
            "adapt": adapt,
            "peaks": not study.axis.is_curve,
            "pixels": study.pixels is not None,
            "covariates": study.covariate_names,
            "panel": panel,
            "case": None,
        },
        recipe=study.recipe.describe(),
        methods=["gpda", *peers],
        classes=study.classes,
        samples=sheet.samples,
        labels=study.cohort.labels.tolist(),
        subjects=study.cohort.groups.tolist(),
        batches=sheet.batches,
        folds=folds,
        mz=study.recipe.mz.tolist(),
        warnings=cautions.design_warnings(study) + _shared_recipe_warnings(study),
        digest=_digest(study.data),
        groups=sheet.groups,
        joined=[] if study.joined is None else study.joined.tolist(),
        no_new_batch=why_no_new_batch,
        ranks={rank.heading: rank.taxa for rank in study.ranks},
        paths=sheet.paths,
        notes=study.record.notes,
        flagged=study.record.flagged,
    )
    if not study.axis.is_curve:  # The whole study was taken for peaks, and no fold may guess again.
        config = config.model_copy(update={"preprocess": study.recipe.settings})
    return Plan(
        run=run.with_case(case),
        config=config,
        axis=study.axis,
        data=None if study.raw else study.data,
        raw=study.raw,
        from_matrix=study.recipe.matrix_mz.size > 0,
        jobs=jobs,
        covariates=study.cohort.covariates,
        pixels=study.pixels,
    )


def _shared_recipe_warnings(study: Study) -> list[str]:
    if study.raw or not study.recipe.learns_from_other_spectra:
        return []
    if study.pixels is not None:
        return [
            "All the folds share one recipe, since the raw pixels would not fit in memory. It used no labels."
        ]
    if study.recipe.for_peaks and not study.recipe.is_for_table:
        return [
            "The peaks of the .npz were chosen with the held-out spectra among them. If each class was "
            "processed separately, cv may find a difference where there is none. Give cv the raw spectra."
        ]
    return [
        "The .npz was aligned or scaled with all its spectra together. That used no labels, "
        "but for a strict estimate give cv the raw spectra."
    ]


def _digest(spectra: Array) -> str:
    """Tells one set of spectra from another. It is rounded, so that machines that differ in a bit agree."""
    spreads = [f"{row.std():.6g}" for row in spectra]
    return hashlib.sha256(json.dumps(spreads).encode()).hexdigest()
