"""The keys of the reference, and of what earlier releases had in its place."""

from typing import Any

import numpy as np

from gpda_cli.io.legacy.examiner import EarlierExaminer
from gpda_cli.io.legacy.outliers import OutlierRule
from gpda_cli.io.stored.keys import Converted, Record
from gpda_cli.model.identify.conditions import NewBatchRecord, TrainingSize
from gpda_cli.model.identify.matcher import Matcher
from gpda_cli.model.identify.pattern import Pattern, PeakPattern, ProfilePattern
from gpda_cli.model.identify.recogniser import PeakRecogniser
from gpda_cli.model.identify.reference import Examiner, Reference
from gpda_cli.model.identify.residuals import Features, Residuals
from gpda_cli.model.identify.scale import Scale
from gpda_cli.model.identify.similarity import PeakTemplates
from gpda_cli.model.taxonomy import Rank


def _dump_pattern(pattern: Pattern) -> dict[str, Any]:
    """Both kinds have the same keys, and a `reach` of 0 marks that of peaks."""
    if isinstance(pattern, PeakPattern):
        return {"step": 1, "reach": 0, "origin": pattern.origin, "total": pattern.list_total}
    unused = {"origin": np.zeros(1, np.float32), "total": 0.0}
    return {"step": pattern.step, "reach": pattern.half_window} | unused


def _load_pattern(stored: dict[str, Any]) -> Pattern:
    if stored["reach"]:
        return ProfilePattern(stored["step"], stored["reach"])
    return PeakPattern(stored["origin"], stored["total"])


_MATCHER = Record(
    Matcher,
    "pattern templates variance growth typical limits match_limit is_centred",
    pattern=Converted(_dump_pattern, _load_pattern),
)
_REFERENCE = Record(
    Reference,
    "scale matcher step features residuals recogniser threshold training_size",
    scale=Record(Scale, "levels level_limits contrast_limits most_tied"),
    matcher=_MATCHER,
    features=Record(Features, "step fourth_roots"),
    residuals=Record(Residuals, "centre scale components shrinkage between typical limit"),
    training_size=Record(TrainingSize, "subjects_per_batch subjects_per_class"),
    recogniser=Record(
        PeakRecogniser,
        "templates spreads typical most_extra is_strict",
        templates=Record(PeakTemplates, "positions weights depths deviation"),
    ),
)
_EARLIER = Record(
    EarlierExaminer,
    "matcher outliers step",
    matcher=_MATCHER,
    outliers=Record(OutlierRule, "means variance limits"),
)


def _dump_examiner(examiner: Examiner) -> dict[str, Any]:
    """A model of an earlier release is saved again with the checks that it came with."""
    return (_REFERENCE if isinstance(examiner, Reference) else _EARLIER).dump(examiner)


def _load_examiner(stored: dict[str, Any]) -> Examiner:
    return (_EARLIER if "outliers" in stored else _REFERENCE).load(stored)


EXAMINER = Converted(_dump_examiner, _load_examiner)
RANK = Record(Rank, "heading taxa")
NEW_BATCH_RECORD = Record(NewBatchRecord, "spectra identified right")
