"""The methods paragraph on how accuracy was estimated."""

from gpda_cli.evaluate.operating_points import SPECIFICITIES
from gpda_cli.evaluate.run import ABSENT, ABSENT_TAXA, COVARIATES, NEW_BATCH, REPLICATES, SPATIAL
from gpda_cli.evaluate.scores import CV_INFLATION
from gpda_cli.jobs.cv.results import Results
from gpda_cli.jobs.intake.study import Study
from gpda_cli.model.classify.adapt import FEWEST_SUBJECTS
from gpda_cli.sizes import counted, group_noun, listed


def validation_sentences(study: Study, results: Results | None) -> list[str]:
    if not results:
        return ["No sample could be held out, so accuracy was not estimated."]
    run, unit = results.run, group_noun(study.pixels is not None)
    sentences = [_main_test(results, unit), *_further_tests(results), *_recipe_of_the_folds(study)]
    if run.settings["adapt"]:
        sentences.append(
            f"Where a fold held out at least {FEWEST_SUBJECTS} subjects of one batch, their scores were "
            "adapted as a whole, without their labels."
        )
    if peers := run.methods[1:]:
        sentences.append(f"For comparison, {listed(peers)} had the same folds and preprocessing.")
    if sizes := list(results.panel_scores):
        sentences.append(
            f"Panels of {listed(map(str, sizes))} peaks were chosen within each fold, by forward selection "
            "on Wilks' lambda with a ridge, and classified by kernel ridge discriminants."
        )
    if case := run.case:
        sentences.append(
            f"Sensitivity is for {case.name}; at {listed(map(str, SPECIFICITIES))}% specificity it was read "
            "from the ROC curve of the held-out calls."
        )
    sentences.append(
        "The 95% intervals are based on Wilson's for shares and Newcombe's for the AUC, with the number of "
        f"{unit}s divided by {CV_INFLATION:g} since folds share training data."
    )
    if run.case:
        sentences.append("Those at a given specificity also allow for the error of the cut-off.")
    scores = results.scores_in(results.hardest)[0]
    if any(map(scores.has_tiny_side, scores.present)):
        sentences.append(f"Upper ends that depend on a class of very few {unit}s were left open.")
    if not scores.shows_difference:
        sentences.append("Since no difference showed, sensitivity and specificity were not bounded.")
    return sentences


def _main_test(results: Results, unit: str) -> str:
    repeats = len(results.run.folds)
    text = f"Accuracy was estimated by stratified {len(results.parts) // repeats}-fold cross-validation"
    if repeats > 1:
        text += f", repeated {repeats} times,"
    return f"{text} that kept each {unit} within one fold."


def _further_tests(results: Results) -> list[str]:
    tests = []
    if folds := results.folds_of(NEW_BATCH):
        tests.append(f"held out whole batches, in {counted(len(folds), 'fold')}")
    if results.folds_of(REPLICATES):
        tests.append("kept spectra that looked like replicates together")
    if results.folds_of(SPATIAL):
        tests.append("let neighbouring pixels inform each call")
    if results.folds_of(COVARIATES):
        tests.append("classified by the covariates alone")
    if results.folds_of(ABSENT):
        broader = ", and broader taxa," if results.folds_of(ABSENT_TAXA) else ""
        tests.append(f"left whole classes{broader} out of training")
    if not tests:
        return []
    return [f"{'A further test' if len(tests) == 1 else 'Further tests'} {listed(tests, separator='; ')}."]


def _recipe_of_the_folds(study: Study) -> list[str]:
    if not study.recipe.learns_from_other_spectra:
        return []
    if study.raw:
        return ["Preprocessing was learnt within each fold."]
    return ["Preprocessing was learnt once from all the spectra, without their labels."]
