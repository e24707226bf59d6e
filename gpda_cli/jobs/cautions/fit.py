"""Warnings about a fitted model."""

from gpda_cli.model.axis import Axis
from gpda_cli.model.fitted import Fitted

#: By the way in which the markers had to compare the classes.
_CAVEATS = {
    "confounded": "Batch and label cannot be told apart, so no marker is named, and any region may be "
    "a batch's. Measure every class in every batch.",
    "between batches": "Batch and label can hardly be told apart, since few batches hold several classes. "
    "For markers each batch counts as one subject, so few can be found; any region may be a batch's.",
    "covariates": "The covariates give the label away entirely for some classes, so no marker or region "
    "can be told from their effects there. Use subjects that are matched for them.",
    "some classes": "Some classes share no batch with the others, so batch and label cannot be told apart "
    "for them. Markers and regions compare only classes that share batches.",
}


def comparison_warnings(fitted: Fitted) -> list[str]:
    """A warning if batches or covariates hide differences between the classes."""
    if fitted.markers is None or fitted.markers.comparison not in _CAVEATS:
        return []
    return [_CAVEATS[fitted.markers.comparison]]


def fit_warnings(fitted: Fitted, axis: Axis) -> list[str]:
    """Warnings that the fit stopped early, or that it used the published scheme."""
    warnings = []
    if not fitted.diagnostics.converged:
        warnings.append("The fit has not converged. Raise model.max_cycles.")
    if fitted.method == "paper":
        warnings.append(
            "model.method=paper stays close to its starting point: its regions include chance differences, "
            "all the more with replicates, since it ignores 'group'. "
            "It is about equally sure of every call. Publish from model.method=auto."
        )
        if not axis.is_curve:
            warnings.append(
                "model.method=paper is made for profiles. It takes neighbouring peaks for points of one "
                "curve, which they are not."
            )
    return warnings
