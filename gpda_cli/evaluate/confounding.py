"""Whether the batch gives the label away."""

import numpy as np

_LEAST_ASSOCIATION = 0.1
_LEVEL = 0.01


def confounding_warning(labels: list[str], batches: list[str], groups: list[str]) -> str | None:
    """A warning if Cramér's V of batch and label, over subjects, is both sizeable and beyond chance."""
    cells = np.array(sorted({cell for cell in zip(labels, batches, groups, strict=False) if cell[1]}))
    if not cells.size:
        return None
    label, batch = (np.unique(cells[:, i], return_inverse=True)[1] for i in (0, 1))
    table = np.zeros((label.max() + 1, batch.max() + 1))
    np.add.at(table, (label, batch), 1)
    if min(table.shape) < 2:
        return None
    from scipy.special import chdtrc

    expected = np.outer(table.sum(axis=1), table.sum(axis=0)) / table.sum()
    statistic = ((table - expected) ** 2 / expected).sum()
    association = np.sqrt(statistic / table.sum() / (min(table.shape) - 1))
    pure = np.all((table > 0).sum(axis=0) == 1) and table.shape[1] < len(cells)
    chance = chdtrc((table.shape[0] - 1) * (table.shape[1] - 1), statistic)
    if not pure and (association < _LEAST_ASSOCIATION or chance > _LEVEL):
        return None
    return (
        f"Batch and label are confounded: the batch alone gives the label of "
        f"{table.max(axis=0).sum() / table.sum():.0%} of subjects (Cramér's V {association:.2f}). "
        "The accuracy may reflect batches and not biology. "
        "Measure every class in every batch, and test with --fold-column batch."
    )
