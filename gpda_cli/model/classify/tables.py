"""The default method for a peak table."""

from gpda_cli.data import Array
from gpda_cli.model.classify.table_regression import fit_table_rule
from gpda_cli.model.fitted import Diagnostics, MethodResult
from gpda_cli.model.training import Training


def fit_table_classifier(training: Training, heights: Array) -> MethodResult:
    rule, found = fit_table_rule(training, heights)
    diagnostics = Diagnostics([], True, found.shares, found.accuracy, found.has_signal)
    return MethodResult.without_process(
        "table",
        rule,
        points=heights.shape[1],
        log_priors=found.log_priors,
        contamination=found.doubt,
        held_out=found.held_out,
        diagnostics=diagnostics,
    )
