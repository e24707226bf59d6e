"""The method for a library with about one subject a class, where nothing can be held out to tune a model."""

import numpy as np

from gpda_cli.model.fitted import Classifier, Diagnostics, MethodResult
from gpda_cli.model.identify.threshold import SURE
from gpda_cli.model.training import Training

#: No probability that was never checked should claim more than about 20 to 1.
UNCHECKED_CONTAMINATION = 0.05


def library_result(training: Training, matcher: Classifier) -> MethodResult:
    """Classify by the match with each class alone, and take the classes to be equally common."""
    classes = len(training.classes)
    diagnostics = Diagnostics(
        elbo=[],
        converged=True,
        shares={"the match with each class": 1.0},
        inner_accuracy=0.0,
        has_signal=False,
    )
    return MethodResult.without_process(
        "library",
        matcher,
        points=training.centre.size,
        log_priors=np.full(classes, -np.log(classes)),
        contamination=UNCHECKED_CONTAMINATION,
        threshold=SURE,
        held_out=None,
        diagnostics=diagnostics,
    )
