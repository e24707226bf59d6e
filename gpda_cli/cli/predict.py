from collections.abc import Iterator
from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Option

from gpda_cli.cli import console, options


class MatrixState(StrEnum):
    raw = "raw"
    processed = "processed"


def run(
    model_path: options.ModelPath,
    inputs: options.InputPaths,
    output: options.TableOutput = None,
    explain: Annotated[
        Path | None, Option(help="A table of each region's share of each sample's score.")
    ] = None,
    by_group: Annotated[
        bool, Option("--by-group", help="One call for each group, such as a patient.")
    ] = False,
    priors: Annotated[
        str | None, Option(metavar="CLASS=SHARE,...", help="The prevalence where the model is used.")
    ] = None,
    matrix: Annotated[
        MatrixState | None,
        Option(help="Whether a matrix still needs the model's recipe. Default: by its axis."),
    ] = None,
    labels: options.Labels = None,
    root: options.Root = None,
    skip_bad: options.SkipBad = False,
    threads: options.Threads = None,
    seed: options.Seed = 0,
    quiet: options.Quiet = False,
    verbose: options.Verbose = False,
) -> None:
    """Classify new spectra. The model preprocesses them itself.

    \b
    Example:
      gpda predict model.pkl new/ -o predictions.csv --priors cancer=0.02,healthy=0.98
    """
    options.start(quiet, verbose, threads)
    from gpda_cli.io.inputs import Inputs
    from gpda_cli.io.output import check_outputs
    from gpda_cli.io.stored.model_file import load_model
    from gpda_cli.jobs import prepare
    from gpda_cli.jobs.predict import parse_priors, predict

    model = load_model(model_path)
    log_priors = None if priors is None else parse_priors(priors, model.classes)
    found = Inputs(inputs, labels, root)
    check_outputs([output or Path("-"), explain], found.paths(model_path))

    def items() -> Iterator[prepare.Processed]:
        with console.progress("Predicting", found.count) as advance:
            for item in prepare.process_new(found, model.recipe, matrix):
                advance()
                yield item

    column = prepare.averaging_column(found, model.recipe.settings)
    ready = prepare.averaged(prepare.screened(items(), skip_bad), column)
    tally = predict(model, ready, output, explain, log_priors, by_group)
    console.warn([f"From the fit: {warning}" for warning in model.warnings])
    if tally.outliers:
        console.warn(
            [f"Outliers: {tally.outliers}. They are unlike every class, so do not trust their calls."]
        )
    calls = ", ".join(f"{name} {count:,}" for name, count in tally.predicted.most_common(10)) or "none"
    skipped = f"; skipped {tally.skipped:,}" if tally.skipped else ""
    console.say(f"Calls: {calls}{skipped}. Wrote {output or 'stdout'}.")
