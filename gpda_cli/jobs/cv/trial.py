"""Fit a model on one side of a split, and call the spectra on the other as `predict` would."""

from dataclasses import dataclass, replace

import numpy as np

from gpda_cli.data import Array, encode
from gpda_cli.errors import InputError, some
from gpda_cli.evaluate.run import ABSENT, ABSENT_TAXA, NEW_BATCH, PANEL_SIZES
from gpda_cli.jobs.cv.fold_data import FoldData, fold_data
from gpda_cli.jobs.cv.plan import Plan
from gpda_cli.jobs.cv.splits import Split
from gpda_cli.jobs.intake.study import check_classes
from gpda_cli.jobs.predict.predictor import DECIMALS, Predictor
from gpda_cli.model.classify import spatial
from gpda_cli.model.classify.adapt import FEWEST_SUBJECTS
from gpda_cli.model.cohort import Cohort
from gpda_cli.model.fit import fit_model
from gpda_cli.model.identify.verdict import NO_SIGNAL, UNKNOWN, VERDICTS, Judgement
from gpda_cli.model.panel.fit import PanelCandidates
from gpda_cli.model.taxonomy import taxa_of_spectra
from gpda_cli.parallel.blocks import blocks


@dataclass(frozen=True, eq=False)
class Trial:
    """The outcome of one split, for its h held-out rows and all the K classes of the study.

    predictor                       gpda's model
    shares (K,)                     the classes' shares of the training subjects
    probabilities (methods, h, K)   gpda's, and then those of the methods of `--compare`
    verdicts (h,)                   gpda's, as places in `VERDICTS`
    named_ranks (h,)                the rank at which gpda named each row, if the study has ranks
    smoothed (h, K)                 gpda's probabilities with `--spatial`, in an image's main test
    selected_by_peers               by its name, the points (T,) that each method selected, if it selects any
    panels                          the probabilities (h, K) of each panel, if `--panel` asks for them
    """

    predictor: Predictor
    shares: Array
    probabilities: Array
    verdicts: list[int]
    named_ranks: list[str] | None
    smoothed: Array | None
    selected_by_peers: dict[str, Array]
    panels: list[Array]
    warnings: list[str]


def run_trial(plan: Plan, split: Split) -> Trial:
    """A class that training lacks has a probability of 0. A row that cannot be tested gets the shares."""
    try:
        return _fit_and_call(plan, split)
    except InputError as error:
        raise InputError(f"when {split.place} is held out, {error}") from None


def _fit_and_call(plan: Plan, split: Split) -> Trial:
    run, held = plan.run, split.held
    batches = encode(run.batches)[1]
    data = fold_data(plan, training_side(split, batches), held)
    classes, cohort = _training_cohort(plan, split, data.is_trained_on, batches)
    warnings = _gaps_in_words(plan, split, data, classes)

    seed = run.settings["seed"]
    has_panels = run.settings["panel"] and not split.test
    fitted = fit_model(
        data.take_training_rows(keep=has_panels or len(run.methods) > 1),
        cohort,
        data.axis,
        plan.config.model,
        seed=seed,
        with_markers=not split.test,
    )
    predictor = Predictor(fitted, data.axis, ranks=[rank.of_classes(classes) for rank in run.broader_ranks])
    training_shares = np.exp(fitted.log_priors)
    shares = np.bincount(classes, training_shares, minlength=len(run.classes))

    def for_all_held_rows(probabilities: Array | list[Array]) -> Array:
        table = np.tile(shares, (int(held.sum()), 1))
        table[np.ix_(data.is_tested[held], classes)] = np.reshape(probabilities, (-1, len(classes)))
        return table.round(DECIMALS)

    judgements = _judge(plan, predictor, data, batches, split.groups, warnings)
    conclusions = [predictor.conclude(judgement) for judgement in judgements]
    verdicts = np.where(data.is_empty, VERDICTS.index(NO_SIGNAL), VERDICTS.index(UNKNOWN))
    verdicts[data.is_tested] = [VERDICTS.index(verdict.kind) for _, verdict in conclusions]
    named_ranks = np.full(len(held), "", object)
    trained_names = [run.classes[k] for k in classes]
    named_ranks[data.is_tested] = [verdict.narrowest_name(trained_names).rank for _, verdict in conclusions]
    by_gpda = [probabilities for probabilities, _ in conclusions]
    by_peers, selected_by_peers = _run_peers(plan, split, data, cohort, training_shares, warnings)

    by_panels = _run_panels(predictor, data, cohort, seed) if has_panels else []

    smoothed = None
    if plan.pixels is not None and not split.test and split.repeat == 0:
        smoothed = for_all_held_rows(_smoothed(predictor, judgements, plan.pixels, data, cohort))
    return Trial(
        predictor=predictor,
        shares=shares.round(DECIMALS),
        probabilities=np.array([for_all_held_rows(by_gpda), *map(for_all_held_rows, by_peers)]),
        verdicts=verdicts[held].tolist(),
        named_ranks=named_ranks[held].tolist() if run.ranks else None,
        smoothed=smoothed,
        selected_by_peers=selected_by_peers,
        panels=list(map(for_all_held_rows, by_panels)),
        warnings=warnings,
    )


def training_side(split: Split, batches: Array) -> Array:
    """A mask (n,) of the rows that share no group with a held-out row, or with a batch that is held out."""
    is_withheld = np.isin(batches, batches[split.held]) if split.test == NEW_BATCH else split.held
    return ~np.isin(split.groups, split.groups[is_withheld])


def _training_cohort(plan: Plan, split: Split, rows: Array, batches: Array) -> tuple[Array, Cohort]:
    """The study's classes that these `rows` have, and their design with those classes coded from 0."""
    classes, labels = np.unique(np.array(plan.run.labels)[rows], return_inverse=True)
    cohort = Cohort(
        labels=labels,
        groups=np.unique(split.groups[rows], return_inverse=True)[1],
        batches=batches[rows],
        covariates=None if plan.covariates is None else plan.covariates[rows],
        taxa=taxa_of_spectra(plan.run.broader_ranks, classes[labels]),
    )
    check_classes([plan.run.classes[k] for k in classes])
    return classes, cohort


def _gaps_in_words(plan: Plan, split: Split, data: FoldData, trained_classes: Array) -> list[str]:
    run, warnings = plan.run, []
    untrained = [run.classes[k] for k in np.setdiff1d(np.array(run.labels)[split.held], trained_classes)]
    if untrained and split.test not in (ABSENT, ABSENT_TAXA):
        warnings.append(
            f"In {split.place}, no spectrum of {some(untrained)} is left to train on, so all count as errors."
        )
    if refused := [run.samples[row] for row in np.flatnonzero(split.held & ~data.is_tested)]:
        warnings.append(
            f"In {split.place}, {some(refused)} did not fit the recipe, and got the class shares as a call."
        )
    return warnings


def _judge(
    plan: Plan, predictor: Predictor, data: FoldData, batches: Array, groups: Array, warnings: list[str]
) -> list[Judgement]:
    """Judge the test side a block at a time, after `--adapt` if that was asked for and is possible."""
    spectra, tested = data.test_spectra, data.is_tested
    shifts = np.zeros((len(spectra), len(predictor.log_priors)))
    if plan.run.settings["adapt"] and predictor.fitted.held_out:
        shifts, is_declined = predictor.batch_adjustments(data.test_rows, batches[tested], groups[tested])
        if is_declined.any():
            warnings.append(
                "--adapt left a fold's part of a batch as it was where it had under "
                f"{FEWEST_SUBJECTS} subjects."
            )
    judgements = []
    for block in blocks(len(spectra), data.axis.known_mz.size):
        judgements += predictor.judge(spectra[block], shifts[block])
    return judgements


def _smoothed(
    predictor: Predictor, judgements: list[Judgement], pixels: Array, data: FoldData, cohort: Cohort
) -> list[Array]:
    """The tested pixels' probabilities, under a spatial prior whose strength is learnt as `fit` learns it."""
    strength = spatial.learn_strength(cohort.labels, spatial.neighbours(pixels[data.is_trained_on]))
    smoothed = replace(predictor, smoothing=strength).with_neighbours(judgements, pixels[data.is_tested])
    return [predictor.probabilities(judgement) for judgement in smoothed]


def _run_panels(predictor: Predictor, data: FoldData, cohort: Cohort, seed: int) -> list[Array]:
    """The probabilities (tested rows, trained classes) of the model that `fit --panel` gives, for each size.

    Sizes for which the spectra have too few peaks are left out.
    """
    if cohort.is_library:
        return []
    candidates = PanelCandidates.of(data.training_rows, cohort, data.axis, seed)
    panels = candidates.panels([size for size in PANEL_SIZES if size <= len(candidates.peaks)])
    rows = predictor.fitted.reference.in_known_units(data.test_rows)
    return [panel.in_place_of(predictor.fitted).probabilities(rows) for panel in panels]


def _run_peers(
    plan: Plan, split: Split, data: FoldData, cohort: Cohort, shares: Array, warnings: list[str]
) -> tuple[list[Array], dict[str, Array]]:
    """The probabilities (tested rows, trained classes) of each method of `--compare`, and what it selects."""
    peers = plan.run.methods[1:]
    if not peers or split.test in (ABSENT, ABSENT_TAXA):  # None of them can say that a spectrum is unknown.
        return [], {}
    from gpda_cli.evaluate.peers.tuning import fit_and_predict  # Loads scikit-learn.

    seed = plan.run.settings["seed"]
    outcomes = fit_and_predict(peers, data.training_rows, cohort.labels, cohort.groups, data.test_rows, seed)
    probabilities, selected = [], {}
    for name, outcome in outcomes.items():
        if isinstance(outcome, ValueError):
            warnings.append(
                f"In {split.place}, {name} could not be fitted ({outcome}), and gave the class shares."
            )
            probabilities.append(np.tile(shares, (len(data.test_spectra), 1)))
            continue
        probabilities.append(outcome.scores)
        if outcome.selected is not None:
            selected[name] = outcome.selected
    return probabilities, selected
