from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from gpda_cli.cli import console, options
from gpda_cli.cli.reading import reads_inputs
from gpda_cli.errors import ConfigError
from gpda_cli.io.inputs.reading import Reading

if TYPE_CHECKING:
    from gpda_cli.jobs.cv.results import Results


@reads_inputs
def run(
    inputs: options.InputPaths,
    output: Annotated[
        Path | None,
        Option(
            "-o",
            "--output",
            metavar="FOLDER",
            help="The folder to write. Default: the metrics alone, to stdout.",
        ),
    ] = None,
    folds: Annotated[int | None, Option(min=2, metavar="N", help="Folds in each repeat. Default: 5.")] = None,
    repeats: Annotated[
        int | None, Option(min=1, metavar="N", help="Times to draw the folds. Default: 1.")
    ] = None,
    fold_column: Annotated[
        list[str] | None, Option(metavar="NAME", help="A column whose values are the test folds. Repeatable.")
    ] = None,
    case: options.CaseLabel = None,
    panel: Annotated[
        bool, Option("--panel", help="Also measure the accuracy from the best 1 to 20 peaks alone.")
    ] = False,
    compare: options.Compare = "",
    adapt: options.Adapt = False,
    unknown: Annotated[
        bool, Option("--unknown", help="Also leave each class out, to see what it is then taken for.")
    ] = False,
    only_fold: Annotated[
        int | None, Option(min=1, metavar="N", help="Run only the Nth fold of all repeats, into fold-N.json.")
    ] = None,
    list_folds: Annotated[bool, Option("--list-folds", help="Print each N that --only-fold takes.")] = False,
    merge: Annotated[bool, Option("--merge", help="INPUT is fold-N.json files, or folders of them.")] = False,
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
    """Measure how well new samples would be classified.

    \b
    Example:
      gpda cv samples.csv -o cv --repeats 2 --compare pls-da
    """
    threads = options.start(quiet, verbose, threads)
    folder, peers = None if str(output) == "-" else output, options.peers(compare)
    options.check_folder(folder, "cv")
    if merge + list_folds + bool(only_fold) > 1:
        raise ConfigError("--only-fold, --list-folds and --merge are separate steps. Give one.")
    if fold_column and (folds or repeats):
        raise ConfigError("--fold-column gives the folds, so leave out --folds and --repeats.")
    if only_fold and folder is None:
        raise ConfigError("--only-fold needs -o, the folder for its fold-N.json.")
    if merge:
        return _merge(inputs, folder, case, panel)

    from gpda_cli.io.config import load_config
    from gpda_cli.io.inputs.samples import Inputs
    from gpda_cli.io.stored.cv_file import save_folds
    from gpda_cli.jobs.cv.plan import make_plan
    from gpda_cli.jobs.cv.results import Results
    from gpda_cli.jobs.cv.schedule import run_jobs
    from gpda_cli.jobs.intake.study import load_study

    sizes = [f"cv.{key}={value}" for key, value in (("folds", folds), ("repeats", repeats)) if value]
    settings = load_config(config, [*(overrides or []), *sizes])
    samples = Inputs(inputs, reading)
    _check_folder(None if only_fold or list_folds else folder, samples.paths(config))
    remember = not (only_fold or list_folds)  # One fold has too little to reuse for the memory that it takes.
    study = load_study(
        samples,
        settings.preprocess,
        skip_bad,
        console.progress,
        keep_raw=True,
        covariates=covariates or (),
        rank_columns=ranks or (),
        remember=remember,
    )
    plan = make_plan(study, settings, fold_column or [], peers, seed, adapt, unknown, panel, case)
    plan = replace(plan, remember=remember)
    del study
    jobs = [only_fold] if only_fold else range(1, len(plan.jobs) + 1)
    if list_folds:
        return console.show("".join(f"{job}\n" for job in jobs))
    parts = run_jobs(plan, jobs, threads, console.progress)
    if only_fold and folder:
        save_folds(folder / f"fold-{only_fold}.json", plan.run, parts)
        return console.say(*plan.run.notes, f"Wrote fold {only_fold} of {len(plan.jobs)} to {folder}.")
    _finish(Results(plan.run, parts), folder)


def _check_folder(folder: Path | None, inputs: Iterable[Path]) -> None:
    from gpda_cli.io.files.output import check_outputs
    from gpda_cli.jobs.cv.folder import FILES, check_replaceable

    if folder:
        check_outputs([folder / name for name in FILES], inputs)
        check_replaceable(folder)


def _merge(inputs: list[Path], folder: Path | None, case: str | None, panel: bool) -> None:
    from gpda_cli.io.stored.cv_file import load_folds
    from gpda_cli.jobs.cv.results import Results

    paths = [
        file for path in inputs for file in (sorted(path.glob("fold-*.json")) if path.is_dir() else [path])
    ]
    _check_folder(folder, paths)
    run, parts = load_folds(paths)
    if panel and not run.settings["panel"]:
        raise ConfigError("--panel cannot be added by --merge. Give it to each fold, with --only-fold.")
    _finish(Results(run.with_case(case), parts), folder)


def _finish(results: "Results", folder: Path | None) -> None:
    from gpda_cli.io.tables.writing import write_table
    from gpda_cli.jobs.cv.accuracy_tables import metrics_table
    from gpda_cli.jobs.cv.folder import write_folder
    from gpda_cli.report.accuracy import as_text, further_findings, headline, tests_table
    from gpda_cli.report.case import case_sentences
    from gpda_cli.report.panels import panel_sentences, panels_table

    if folder:
        write_folder(results, folder)
    else:
        write_table(None, *metrics_table(results))
    console.say(*results.run.notes)
    console.say("\n".join([*headline(results), *as_text(tests_table(results)), *further_findings(results)]))
    console.say(*case_sentences(results.run.case))
    if results.panel_scores:
        console.say("\n".join([*panel_sentences(results), *as_text(panels_table(results))]))
    console.warn(results.warnings)
    console.say(f"Wrote {folder or 'stdout'}.")
