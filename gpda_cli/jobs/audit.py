"""The audit of a study: its doubtful spectra, and the classes that cannot be told apart."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gpda_cli.data import Array
from gpda_cli.evaluate.audit import copies, pairs
from gpda_cli.evaluate.audit.labels import NO_CLASS, LabelAudit, audit_labels
from gpda_cli.jobs.cv.results import Results
from gpda_cli.jobs.intake.study import Study
from gpda_cli.model.identify.reference import Reference
from gpda_cli.parallel.blocks import blocks
from gpda_cli.signal.sampling import coarse
from gpda_cli.trained import Model

FINDINGS = MISLABELLED, COPY, UNLIKE = "mislabelled", "copy", "unlike its class"


class Finding(NamedTuple):
    """A row of `audit.csv`. `suggested` is the class that it fits, or the spectrum that it is a copy of."""

    sample: str
    group: str
    label: str
    finding: str
    suggested: str


AUDIT_COLUMNS = list(Finding._fields)


@dataclass(frozen=True)
class Audit:
    """`findings` are in the order of `FINDINGS`. `checked_labels` is false if no class has two subjects."""

    findings: list[Finding]
    pairs: list[pairs.Pair]
    checked_labels: bool


def audit_study(study: Study, model: Model, results: Results | None) -> Audit:
    """`model` was fitted to the `study`, and `results` are its cross-validation's, if it had one."""
    reference, cohort = model.fitted.reference, study.cohort
    assert isinstance(reference, Reference)
    matcher = reference.matcher
    pieces = (coarse(study.data[rows], reference.step) for rows in blocks(*study.data.shape))
    patterns = np.vstack([matcher.pattern.of(piece) for piece in pieces])

    log_likelihoods = np.full((len(cohort), cohort.class_count), np.nan)
    if results:
        log_likelihoods = _held_out_log_likelihoods(results)
    label_audit = audit_labels(patterns, cohort, log_likelihoods)

    alike = pairs.alike_pairs(label_audit.distances, matcher)
    if cohort.class_count > 2:  # Of two classes, the accuracy says it all.
        alike += pairs.confused_pairs(log_likelihoods, cohort, is_counted=label_audit.suggested == NO_CLASS)
    for rank in study.ranks:
        alike += pairs.pairs_across_taxa(matcher.between_classes, rank)
    if reference.recogniser:
        alike += pairs.shifted_pairs(reference.recogniser.templates, matcher)
    # A pair that shows several signs is told once, by the last, which is the most telling.
    alike = list({frozenset((pair.first, pair.second)): pair for pair in alike}.values())
    return Audit(
        _findings(study, label_audit), alike, checked_labels=bool(cohort.subjects_per_class.max() > 1)
    )


def _held_out_log_likelihoods(results: Results) -> Array:
    """Each spectrum's (n, K), on average over the repeats. NaN stands for a class that its fold lacked."""
    posteriors = results.scores[0].probabilities  # gpda's, and not those of a compared method
    priors = np.zeros(posteriors.shape)
    for part in results.parts:
        priors[part.repeat, part.rows] = part.shares
    ratios = posteriors / np.where(priors > 0, priors, np.nan)
    return np.log(ratios + 1e-9).mean(axis=0)


def _findings(study: Study, label_audit: LabelAudit) -> list[Finding]:
    """One for each doubtful spectrum. A pixel may well differ from its region, or equal its neighbour."""
    sheet, by_row, suggested = study.sheet, {}, label_audit.suggested_for_subject
    if study.pixels is None:
        suggested = label_audit.suggested
        by_row = dict.fromkeys(np.flatnonzero(label_audit.is_unlike).tolist(), (UNLIKE, ""))
        by_row |= {row: (COPY, sheet.samples[other]) for row, other in _copies(study, label_audit).items()}
    for row in np.flatnonzero(suggested != NO_CLASS).tolist():
        by_row[row] = MISLABELLED, study.classes[suggested[row]]

    groups = sheet.groups
    findings = [
        Finding(sheet.samples[row], groups[row], sheet.columns["label"][row], *by_row[row])
        for row in sorted(by_row)
    ]
    return sorted(findings, key=lambda row: FINDINGS.index(row.finding))


def _copies(study: Study, label_audit: LabelAudit) -> dict[int, int]:
    """The row that each copy repeats. The first of a set is kept, unless the set has several labels.

    Then all are doubtful, or else those that are mislabelled explain it.
    """
    if study.recipe.is_presence_only:  # Different isolates often have just the same peaks.
        return {}
    first_rows, classes = copies.originals(study.data), study.cohort.labels
    repeated = {}
    for row in np.flatnonzero(first_rows != np.arange(len(first_rows))).tolist():
        first = int(first_rows[row])
        if classes[row] == classes[first]:
            repeated[row] = first
        elif label_audit.suggested[row] == label_audit.suggested[first] == NO_CLASS:
            repeated |= {row: first, first: row}
    return repeated
