"""Say in plain sentences what a `predict` call found."""

from collections import Counter, defaultdict

import numpy as np

from gpda_cli.errors import some
from gpda_cli.jobs.predict.job import Tally
from gpda_cli.model.identify.conditions import NEW
from gpda_cli.model.identify.threshold import MOST_WRONG
from gpda_cli.model.identify.verdict import IDENTIFIED, NO_SIGNAL, UNKNOWN, VERDICTS
from gpda_cli.trained import Model

#: A colour for each verdict, light enough to write on. Each is also written out, for readers who see no
#: colour.
COLOURS = dict(zip(VERDICTS, ("#B7E4C7", "#FFE8A3", "#D9C7F0", "#F6B5A8", "#DDDDDD"), strict=True))
_MOST_CLASSES_NAMED = 10
#: So many unknown samples, in number and as a share, cast doubt on their whole batch.
_MANY_UNKNOWN, _LARGE_SHARE_UNKNOWN = 5, 0.25
#: Fewer calls than this could not show that 95% are right.
_FEWEST_FOR_A_RECORD = 20


def count_sentence(tally: Tally) -> str:
    """How many samples got each verdict."""
    identified = f"{tally.verdicts[IDENTIFIED]:,} {IDENTIFIED}"
    if tally.identified:
        identified += f" ({_commonest(tally.identified)})"
    rest = [f"{tally.verdicts[kind]:,} {kind}" for kind in VERDICTS[1:] if tally.verdicts[kind]]
    skipped = f"; skipped {tally.skipped:,}" if tally.skipped else ""
    return " ".join([f"Verdicts: {', '.join([identified, *rest])}{skipped}.", *_broader_names(tally)])


def _broader_names(tally: Tally) -> list[str]:
    """A sentence for each rank at which samples were named."""
    by_rank: dict[str, Counter[str]] = defaultdict(Counter)
    for taxon, count in tally.broader_names.items():
        by_rank[taxon.rank][taxon.name] = count
    return [
        f"Of the uncertain, known to the {rank}: {names.total():,} ({_commonest(names)})."
        for rank, names in by_rank.items()
    ]


def _commonest(counts: Counter[str]) -> str:
    names = ", ".join(f"{name} {count:,}" for name, count in counts.most_common(_MOST_CLASSES_NAMED))
    return f"{names} and others" if len(counts) > _MOST_CLASSES_NAMED else names


def warnings_of_the_fit(model: Model) -> list[str]:
    """The model's own, for another command to repeat. That command may lack the options which they name."""
    whose = " That option is one of `gpda fit` and `gpda run`."
    return [f"From the fit: {warning}{whose if '--' in warning else ''}" for warning in model.warnings]


def limits_of(model: Model) -> list[str]:
    """How far this model's identifications can be trusted."""
    reference = model.fitted.reference
    if reference.caveat:
        return [reference.caveat]
    if np.isinf(reference.threshold):
        return [
            "No probability is high enough for this model to identify a sample that resembles more than one "
            "class. On held-out subjects, even its surest calls were too few, or too often wrong, "
            f"to show that {1 - MOST_WRONG:.0%} are right. "
            "`predicted` is still its best guess. More subjects may change that, and so may correcting "
            "any wrong labels that the audit of `gpda run` finds."
        ]
    return []


def cautions(tally: Tally) -> list[str]:
    """What was done to reach some of the verdicts, or was wrong with them, which a lab should know of."""
    sentences = [
        f"Given another {rank} than the sheet's: {len(samples):,}, such as {some(samples, 3)}."
        for rank, samples in tally.misnamed.items()
    ]
    if tally.other_units:
        sentences.append(
            "Samples whose heights seem to be in other units than the training spectra's: "
            f"{tally.other_units:,}. They were brought to the training scale. Check that nothing else has "
            "changed."
        )
    if tally.by_peaks_alone:
        sentences.append(
            f"Identified by their peaks alone: {tally.by_peaks_alone:,}. They are otherwise unlike the "
            "training spectra, as another laboratory's are. A close relative that the model lacks could pass "
            "this way."
        )
    return sentences


def alerts(model: Model, tally: Tally) -> list[str]:
    """What a lab should look into."""
    return [
        *new_conditions(model, tally.conditions),
        *_no_signal(tally),
        *_unknown_samples(tally),
        *_drift(model, tally),
    ]


def new_conditions(model: Model, by_batch: dict[str, str]) -> list[str]:
    """A warning if any batch differs from the training spectra as a whole, with the model's record there."""
    batches = [batch for batch, conditions in by_batch.items() if conditions == NEW]
    if not batches:
        return []
    which = f"the spectra of batch {some(batches)}" if any(batches) else "these spectra"
    return [
        f"New conditions: {which} differ from the training spectra as a whole, as those of another "
        f"laboratory, instrument or day do. {record_sentence(model)} Check the model on a few known samples "
        "from these conditions, and add them to the training set. Replicates that have no `group` can also "
        "look like this."
    ]


def record_sentence(model: Model) -> str:
    record = model.record
    if record is None:
        return "This model has no record in batches that it had not seen, and may do worse there."
    if not record.identified:
        return "This model has a record: in batches that it had not seen, it identified nothing."
    too_few = " That is too few to go by." if record.identified < _FEWEST_FOR_A_RECORD else ""
    percent = 100 * record.right // record.identified  # Rounded down, so that only a clean record is 100%.
    return (
        f"This model has a record: in batches that it had not seen, {percent}% of its identified calls were "
        f"right ({record.right:,} of {record.identified:,}, among {record.spectra:,} spectra).{too_few}"
    )


def _no_signal(tally: Tally) -> list[str]:
    """A few blank spots are usual on a plate. All of them are not."""
    all_are_blank = tally.verdicts[NO_SIGNAL] == tally.verdicts.total()
    if not (tally.verdicts[NO_SIGNAL] and all_are_blank):
        return []
    return ["No sample has a signal. Check the instrument, and the range of masses that was exported."]


def _unknown_samples(tally: Tally) -> list[str]:
    unknown, total = tally.verdicts[UNKNOWN], tally.verdicts.total()
    if not unknown:
        return []
    alert = f"Unknown: {unknown:,}. They are unlike every class, so their probabilities mean little."
    if tally.other_scale:
        alert += (
            f" The heights of {tally.other_scale:,} are on another scale than the training spectra's: see "
            "their `reason`. Give them in the same units, with the same transform."
        )
    if max(_MANY_UNKNOWN, _LARGE_SHARE_UNKNOWN * total) <= unknown < total:
        alert += " So many suggest that the whole batch is unlike the training set: doubt the others too."
    return [alert]


def _drift(model: Model, tally: Tally) -> list[str]:
    """Where most samples are unknown, a drift may be the cause, so their shifts count too."""
    is_mostly_unknown = len(tally.shifts_of_unknown) > len(tally.shifts)
    shifts = tally.shifts + tally.shifts_of_unknown if is_mostly_unknown else tally.shifts
    if not (shifts and model.usual_shift):
        return []
    shift = float(np.median(shifts))
    if not model.is_unusual_shift(shift):
        return []
    lowest, highest = model.usual_shift
    return [
        f"The masses have drifted by {shift:+,.0f} ppm, outside the training range of {lowest:+,.0f} to "
        f"{highest:+,.0f} ppm. Calibrate the instrument."
    ]
