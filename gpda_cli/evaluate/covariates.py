"""How far columns such as age and sex give the label away, without any spectrum."""

import numpy as np

from gpda_cli.data import Array
from gpda_cli.model.classify.calibration import softmax
from gpda_cli.model.design import indicators, orthonormal


def association(values: Array, labels: Array, batches: Array) -> tuple[float, float]:
    """How much of the label the columns of `values` explain within batches, and the p-value of that.

    One row is one subject. The test is Pillai's, which for categories is the χ² test of their table.
    """
    from scipy.special import chdtrc

    common = orthonormal(indicators(batches))
    first, second = (orthonormal(own - common @ (common.T @ own)) for own in (values, indicators(labels)))
    if not (first.size and second.size):
        return 0.0, 1.0
    trace, df = float(np.sum((first.T @ second) ** 2)), first.shape[1] * second.shape[1]
    p_value = chdtrc(df, trace * (len(labels) - common.shape[1]))
    return trace / min(first.shape[1], second.shape[1]), float(p_value)


def classify(known: Array, labels: Array, weights: Array, new: Array, classes: int) -> Array:
    """Probabilities (new rows, classes) from a linear discriminant on the covariates alone."""
    member = (labels == np.arange(classes)[:, None]) * weights
    sizes = member.sum(axis=1)
    means = member @ known / np.maximum(sizes, 1e-9)[:, None]
    errors = known - means[labels]
    covariance = (errors.T * weights @ errors + 0.5 * np.eye(known.shape[1])) / weights.sum()
    slopes = np.linalg.solve(covariance, means.T)
    return softmax(new @ slopes - np.vecdot(means, slopes.T) / 2 + np.log(sizes + 1e-12))
