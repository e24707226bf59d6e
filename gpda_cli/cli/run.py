from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from gpda_cli.cli import console, options
from gpda_cli.cli.reading import reads_inputs
from gpda_cli.io.inputs.reading import Reading

if TYPE_CHECKING:
    from gpda_cli.io.inputs.samples import Inputs

#: From so many classes on, a model is likely to meet organisms that it lacks.
_CLASSES_OF_A_LIBRARY = 5


@reads_inputs
def run(
    inputs: options.InputPaths,
    output: options.FolderOutput,
    case: options.CaseLabel = None,
    compare: options.Compare = "",
    adapt: options.Adapt = False,
    covariates: options.Covariates = None,
    ranks: options.Ranks = None,
    config: options.ConfigSource = None,
    overrides: options.Overrides = None,
    *,
    reading: Reading,
    skip_bad: options.SkipBad = False,
    threads: options.Threads = None,
    seed: options.Seed = 0,
    quiet: options.Quiet = False,
    verbose: options.Verbose = False,
) -> None:
    """Do a whole study: quality, accuracy, model and markers.

    With no sheet, the classes are the names of the folders. Open index.html in the output folder.

    \b
    Example:
      gpda run spectra/ -o results
    """
    threads, peers = options.start(quiet, verbose, threads), options.peers(compare)
    options.check_results_folder(output, inputs, "run")

    from gpda_cli.evaluate.case import choose_case
    from gpda_cli.io.config import load_config
    from gpda_cli.io.files.output import check_outputs, together
    from gpda_cli.jobs.cv import folder as cv_folder
    from gpda_cli.jobs.cv.plan import make_plan
    from gpda_cli.jobs.cv.results import Results
    from gpda_cli.jobs.cv.schedule import jobs_begun
    from gpda_cli.jobs.fit import train
    from gpda_cli.jobs.intake.study import load_study
    from gpda_cli.jobs.quality import QualityTable
    from gpda_cli.report import study_files

    settings = load_config(config, overrides or [])
    with console.hearing() as heard:
        found = _labelled(inputs, reading)
    check_outputs(study_files.outputs(output), found.paths(config))
    cv_folder.check_replaceable(output / "cv")
    quality, plan = QualityTable(settings.preprocess), None
    with study_files.quality_kept_on_failure(quality, output), console.hearing() as more:
        study = load_study(
            found,
            settings.preprocess,
            skip_bad,
            console.progress,
            keep_raw=True,
            watch=quality.watch,
            covariates=covariates or (),
            rank_columns=ranks or (),
        )
        choose_case(study.classes, case)  # A wrong name is refused before the work begins.
        if not study.cohort.is_library:
            plan = make_plan(
                study,
                settings,
                fold_columns=[],
                peers=peers,
                seed=seed,
                adapt=adapt,
                unknown=len(study.classes) >= _CLASSES_OF_A_LIBRARY,
                panel=len(study.classes) == 2,
                case=case,
            )
        if plan and not plan.leaves_two_classes:
            plan = None
    # The warnings about single spectra are on the quality page, and are not repeated on the first.
    heard += [text for text in more if not any(reason in text for *_, reason in study.record.flagged)]
    with together():
        # Workers start on the folds. This process fits the whole study, draws its figures, and joins them.
        with ExitStack() as stack:
            if plan:
                jobs = range(1, len(plan.jobs) + 1)
                finish_folds = stack.enter_context(
                    jobs_begun(plan, jobs, threads, console.progress, is_busy=True)
                )
            from gpda_cli.report import study_folder  # It loads slowly, so the workers do not wait for it.

            model = replace(train(study, settings.model, seed, console.progress), case=case)
            pages = study_folder.pages_of(study, bool(plan))
            begun = study_folder.begin(study, model, quality, pages, output)
            results = Results(plan.run, finish_folds()) if plan else None
        model = study_folder.with_results(model, results) if results else model
        warnings = list(dict.fromkeys([*(results.warnings if results else ()), *model.warnings]))
        answers = study_folder.write_results(
            options.in_short(inputs),
            study,
            model,
            results,
            begun,
            list(dict.fromkeys(warnings + heard)),
            output,
        )
    console.say(*(note for note in study.record.notes if not note.startswith("Assumed")))
    console.say(*filter(None, [model.held_spectra]))
    console.say(*("\n  ".join([f"\n{question}", *lines]) for question, lines in answers.items()), "")
    console.warn(warnings)
    console.say(f"Wrote {output}. Open {output / 'index.html'}.")


def _labelled(paths: list[Path], reading: Reading) -> "Inputs":
    """With no labels given, a folder's own sheet gives them, or else its folders' names."""
    from gpda_cli.io.files import archives
    from gpda_cli.io.inputs.samples import Inputs
    from gpda_cli.io.inputs.sources import own_sheet

    told = reading.labels or reading.folder_labels or "{label}" in (reading.pattern or "")
    if told or not all(map(archives.is_folder, paths)):
        return Inputs(paths, reading)
    sheet = own_sheet(paths[0], reading) if len(paths) == 1 else None
    found = Inputs([sheet], reading) if sheet else Inputs(paths, replace(reading, folder_labels=True))
    if sheet:
        found.assumed["label"] = f"{sheet} lists the spectra"
    elif found.has_folder_labels:
        found.assumed["label"] = "the folders' names are the classes"
    return found
