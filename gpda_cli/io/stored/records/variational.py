"""The keys of the paper's process and of its classification rule."""

from gpda_cli.io.stored.keys import Codec, Record
from gpda_cli.model.variational.whitening import Whitening

WHITENING = Record(
    Whitening,
    "loadings reader:score_weights scale "
    "memory:ar_coefficients carry:ma_coefficients deviation:innovation_sd",
)


def paper_rule(start: Codec) -> Codec:
    """`start` is the codec of the discriminant that its predictions start from."""
    from gpda_cli.model.variational.rule import PaperRule  # Loads scipy, which `auto` can do without.

    keys = (
        "centre scale precision:precisions means penalty:penalties magnitude "
        "log_length log_length_variance log_priors start"
    )
    return Record(PaperRule, keys, start=start)
