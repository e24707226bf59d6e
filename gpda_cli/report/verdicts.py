"""Say in plain sentences what a `predict` call found."""

import numpy as np

from gpda_cli.jobs.predict.table import Tally
from gpda_cli.model.identify.verdict import SURE, UNKNOWN, VERDICTS
from gpda_cli.trained import Model

#: A colour for each verdict, light enough to write on. Each is also written out, for readers who see no
#: colour.
COLOURS = dict(zip(VERDICTS, ("#B7E4C7", "#FFE8A3", "#D9C7F0", "#F6B5A8", "#DDDDDD"), strict=True))


def count_sentence(tally: Tally) -> str:
    classes = ", ".join(f"{name} {count:,}" for name, count in tally.identified.most_common(10))
    classes = classes and f" ({classes}{' and others' * (len(tally.identified) > 10)})"
    counts = [
        f"{tally.verdicts[kind]:,} {kind}{classes * (i == 0)}"
        for i, kind in enumerate(VERDICTS)
        if tally.verdicts[kind] or i == 0
    ]
    return f"Verdicts: {', '.join(counts)}" + f"; skipped {tally.skipped:,}" * bool(tally.skipped) + "."


def limits_of(model: Model) -> list[str]:
    """How far this model's identifications can be trusted."""
    if model.fitted.matcher is None:
        return [
            "This model is from an earlier release. It gives no match, "
            "and can identify a close relative as one of "
            "its classes. Run `gpda fit` again for those checks."
        ]
    count, right = model.fitted.held_out.right_when_sure(SURE) if model.fitted.held_out else (0, 1)
    if count >= 1 and right < 0.95:
        return [
            f"Among the training spectra, only about {right:.0%} of the calls that were this sure were right."
        ]
    return []


def alerts(model: Model, tally: Tally) -> list[str]:
    """What a lab should look into."""
    found, total = [], tally.verdicts.total()
    if unknown := tally.verdicts[UNKNOWN]:
        found.append(
            f"Unknown: {unknown:,}. They are unlike every class, so their probabilities mean little."
        )
        if max(5, total / 4) <= unknown < total:
            found[-1] += (
                " So many suggest that the whole batch is unlike the training set: doubt the others too."
            )
    return found + _drift(model, tally)


def _drift(model: Model, tally: Tally) -> list[str]:
    if (
        not (tally.shifts and (usual := model.usual_shift))
        or usual[0] <= (shift := np.median(tally.shifts)) <= usual[1]
    ):
        return []
    return [
        f"The masses have drifted by {shift:+,.0f} ppm, outside the training range of {usual[0]:+,.0f} to "
        f"{usual[1]:+,.0f} ppm. Calibrate the instrument."
    ]
