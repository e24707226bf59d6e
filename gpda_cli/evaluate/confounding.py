"""Whether the batch gives the label away."""

import numpy as np

from gpda_cli.data import Array
from gpda_cli.rounding import percent

#: A guess from the batch must come this share of the way from chance to the most that so many batches could
#: tell. For two classes, that is a balanced accuracy of 60%.
_LEAST_GAIN = 0.2
_LEVEL = 0.01


def confounding_warning(labels: list[str], batches: list[str], groups: list[str]) -> str | None:
    """A warning if a subject's batch tells its label both sizeably and beyond chance."""
    cells = np.array(sorted({cell for cell in zip(labels, batches, groups, strict=False) if cell[1]}))
    if not cells.size:
        return None
    label, batch = (np.unique(cells[:, i], return_inverse=True)[1] for i in (0, 1))
    subjects = np.zeros((label.max() + 1, batch.max() + 1))
    np.add.at(subjects, (label, batch), 1)
    class_count, batch_count = subjects.shape
    if min(subjects.shape) < 2:
        return None

    # Balanced, since a rare class that fills one batch hardly moves the plain share of right guesses.
    share_of_class = subjects / subjects.sum(axis=1, keepdims=True)
    balanced_accuracy = share_of_class.max(axis=0).sum() / class_count
    chance, most = 1 / class_count, min(subjects.shape) / class_count
    is_sizeable = balanced_accuracy - chance >= _LEAST_GAIN * (most - chance)
    each_batch_is_one_class = np.all((subjects > 0).sum(axis=0) == 1) and batch_count < len(cells)
    if not (each_batch_is_one_class or (is_sizeable and _p_value_of_independence(subjects) <= _LEVEL)):
        return None
    return (
        "Batch and label are confounded: a guess from the batch alone has a balanced accuracy of "
        f"{percent(balanced_accuracy)}, where chance gives {percent(chance)}. The accuracy may reflect "
        "batches and not biology, so trust only one with batches held out. "
        "Measure every class in every batch."
    )


def _p_value_of_independence(counts: Array) -> float:
    """Pearson's χ² test of a contingency table."""
    from scipy.special import chdtrc

    expected = np.outer(counts.sum(axis=1), counts.sum(axis=0)) / counts.sum()
    statistic = ((counts - expected) ** 2 / expected).sum()
    return float(chdtrc((counts.shape[0] - 1) * (counts.shape[1] - 1), statistic))
