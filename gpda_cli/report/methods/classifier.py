"""The methods paragraph on the classifier. Of the default's many parts, it names those that got a share."""

from gpda_cli.model.classify.large_study import LARGE_STUDY
from gpda_cli.model.classify.profile_rule import ProfileRule
from gpda_cli.model.classify.table_rule import TableRule
from gpda_cli.trained import Model

_PAPER = "Yu et al. (arXiv:2109.14171)"
_TUNING = "weighted and calibrated by an inner cross-validation"


def classifier_sentences(model: Model) -> list[str]:
    sentences = [f"They were classified by {_classifier(model)}."]
    if model.settings["method"] == "auto" and sum(model.counts) > LARGE_STUDY:
        sentences.append("Of so large a study, a random sample served to tune the model and to find markers.")
    return sentences


def _classifier(model: Model) -> str:
    rule = model.fitted.classifier
    if model.fitted.method == "library":
        return "their similarity to each class's pattern of peaks"
    if isinstance(rule, TableRule):
        is_curved = any(term.duals is not None for term in rule.terms)
        kernels = "linear and radial kernels" if is_curved else "a linear kernel"
        return f"an average of ridge discriminants on the peak heights, with {kernels}, {_TUNING}"
    if isinstance(rule, ProfileRule):
        return _of_profiles(rule)
    assert model.fitted.method == "paper", "`run` fits no panel"
    return f"the variational Gaussian process discriminant analysis of {_PAPER}"


def _of_profiles(rule: ProfileRule) -> str:
    text = "an average of ridge discriminants on the whole spectrum"
    if rule.subtypes is not None:
        text += " and a mixture model of subtypes"
    text += f", {_TUNING}"
    if any(term.feature_map.whitening is not None for term in rule.terms):
        text += f"; some of the discriminants used the Gaussian process and the Ising prior of {_PAPER}"
    return text
