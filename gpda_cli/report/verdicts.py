"""Say in plain sentences what a `predict` call found."""

import numpy as np

from gpda_cli.jobs.predict.job import Tally
from gpda_cli.model.identify.verdict import IDENTIFIED, SURE, UNKNOWN, VERDICTS
from gpda_cli.trained import Model

#: A colour for each verdict, light enough to write on. Each is also written out, for readers who see no
#: colour.
COLOURS = dict(zip(VERDICTS, ("#B7E4C7", "#FFE8A3", "#D9C7F0", "#F6B5A8", "#DDDDDD"), strict=True))
_MOST_CLASSES_NAMED = 10
#: A model is doubted if fewer of its sure calls on held-out training spectra were right.
_LEAST_RIGHT_WHEN_SURE = 0.95
#: So many unknown samples, in number and as a share, cast doubt on their whole batch.
_MANY_UNKNOWN, _LARGE_SHARE_UNKNOWN = 5, 0.25


def count_sentence(tally: Tally) -> str:
    """How many samples got each verdict."""
    identified = f"{tally.verdicts[IDENTIFIED]:,} {IDENTIFIED}"
    if tally.identified:
        commonest = tally.identified.most_common(_MOST_CLASSES_NAMED)
        classes = ", ".join(f"{name} {count:,}" for name, count in commonest)
        others = " and others" if len(tally.identified) > _MOST_CLASSES_NAMED else ""
        identified += f" ({classes}{others})"
    rest = [f"{tally.verdicts[kind]:,} {kind}" for kind in VERDICTS[1:] if tally.verdicts[kind]]
    skipped = f"; skipped {tally.skipped:,}" if tally.skipped else ""
    return f"Verdicts: {', '.join([identified, *rest])}{skipped}."


def limits_of(model: Model) -> list[str]:
    """How far this model's identifications can be trusted."""
    if caveat := model.fitted.matcher.caveat:
        return [caveat]
    count, right = model.fitted.held_out.right_when_sure(SURE) if model.fitted.held_out else (0, 1)
    if count >= 1 and right < _LEAST_RIGHT_WHEN_SURE:
        return [
            f"Among the training spectra, only about {right:.0%} of the calls that were this sure were right."
        ]
    return []


def alerts(model: Model, tally: Tally) -> list[str]:
    """What a lab should look into."""
    return _unknown_samples(tally) + _drift(model, tally)


def _unknown_samples(tally: Tally) -> list[str]:
    unknown, total = tally.verdicts[UNKNOWN], tally.verdicts.total()
    if not unknown:
        return []
    alert = f"Unknown: {unknown:,}. They are unlike every class, so their probabilities mean little."
    if max(_MANY_UNKNOWN, _LARGE_SHARE_UNKNOWN * total) <= unknown < total:
        alert += " So many suggest that the whole batch is unlike the training set: doubt the others too."
    return [alert]


def _drift(model: Model, tally: Tally) -> list[str]:
    if not (tally.shifts and model.usual_shift):
        return []
    shift = float(np.median(tally.shifts))
    if not model.is_unusual_shift(shift):
        return []
    lowest, highest = model.usual_shift
    return [
        f"The masses have drifted by {shift:+,.0f} ppm, outside the training range of {lowest:+,.0f} to "
        f"{highest:+,.0f} ppm. Calibrate the instrument."
    ]
