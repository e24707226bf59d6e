"""What a model says of one spectrum. The `predict` command and the Python interface both ask here."""

from dataclasses import dataclass

from gpda_cli.data import Array, Spectrum
from gpda_cli.model.training import short_fingerprint
from gpda_cli.trained import Model


@dataclass(frozen=True, eq=False)
class Judgement:
    """`log_likelihoods` has one value a class, and `parts`, if asked for, splits each over the grid."""

    log_likelihoods: Array
    outlier: bool
    trained_on: bool
    parts: Array | None


def judge(model: Model, spectrum: Spectrum, shift: Array | None = None, explain: bool = False) -> Judgement:
    """The spectrum has been through the model's recipe. `shift` is what `--adapt` adds to the scores."""
    intensity = spectrum.intensity
    parts, constant = model.fitted.contributions(intensity, shift)
    # A spectrum whose masses were grossly off is known to come from other conditions.
    outlier = model.fitted.outliers.flags(intensity[None], strict=spectrum.recalibrated)[0]
    return Judgement(
        parts.sum(axis=1) + constant,
        bool(outlier),
        short_fingerprint(intensity) in model.fingerprints,
        parts if explain else None,
    )
