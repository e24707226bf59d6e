"""A paragraph of methods for a paper. Each sentence is built from what one run recorded of itself."""

from gpda_cli import __version__
from gpda_cli.jobs.cv.results import Results
from gpda_cli.jobs.intake.study import Study
from gpda_cli.report.methods.classifier import classifier_sentences
from gpda_cli.report.methods.markers import marker_search_sentences
from gpda_cli.report.methods.preprocessing import preprocessing_sentence
from gpda_cli.report.methods.validation import validation_sentences
from gpda_cli.sizes import counted, study_size
from gpda_cli.trained import Model


def methods_paragraph(study: Study, model: Model, results: Results | None) -> str:
    """The data, the preprocessing, the classifier, the validation and any markers."""
    sentences = [
        *_data(study, model),
        preprocessing_sentence(model.recipe),
        *classifier_sentences(model),
        *validation_sentences(study, results),
        *marker_search_sentences(model),
    ]
    return " ".join(sentences)


def _data(study: Study, model: Model) -> list[str]:
    size = study_size(len(study.data), study.cohort.group_count, model.is_of_pixels)
    text = f"We analysed {size} in {len(model.classes)} classes"
    if model.recipe.settings.average_by:
        text += " (counted after averaging)"
    left_out = []
    if skipped := sum(status == "bad" for _, status, _ in model.flagged):
        left_out.append(f"{skipped:,} unusable {'spectrum' if skipped == 1 else 'spectra'}")
    if excluded := len(study.record.excluded):
        left_out.append(f"{counted(excluded, 'sample')} by name")
    if left_out:
        text += f", after excluding {' and '.join(left_out)},"
    sentences = [f"{text} with gpda {__version__} (seed {model.settings['seed']})."]
    if study.trains_with_joined:
        sentences.append("Which spectra were of one subject was inferred from their similarity.")
    return sentences
