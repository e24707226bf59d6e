"""The default method for a peak table."""

from gpda_cli.data import Array
from gpda_cli.model.classify.table_regression import fit_table_rule
from gpda_cli.model.fitted import Diagnostics, MethodResult
from gpda_cli.model.training import Training


def fit_table(rows: Array, training: Training) -> MethodResult:
    rule, found = fit_table_rule(training, rows)
    diagnostics = Diagnostics([], True, found.shares, found.accuracy, found.has_signal)
    return MethodResult.without_process(
        training, rule, diagnostics, found.doubt, found.held_out, found.log_priors
    )
