"""The method for a library with about one subject a class, where nothing can be held out to tune a model."""

import numpy as np

from gpda_cli.model.fitted import Diagnostics, MethodResult
from gpda_cli.model.identify.matcher import Matcher
from gpda_cli.model.training import Training

#: No probability that was never checked should claim more than about 20 to 1.
_DOUBT = 0.05


def library_result(training: Training, matcher: Matcher) -> MethodResult:
    classes = len(training.classes)
    diagnostics = Diagnostics([], True, {"the match with each class": 1.0}, 0.0, False)
    log_priors = np.full(classes, -np.log(classes))
    return MethodResult.without_process(
        "library",
        matcher,
        points=training.centre.size,
        log_priors=log_priors,
        contamination=_DOUBT,
        held_out=None,
        diagnostics=diagnostics,
    )
