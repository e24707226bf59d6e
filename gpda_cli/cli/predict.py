from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Option

from gpda_cli.cli import console, options
from gpda_cli.cli.reading import reads_inputs
from gpda_cli.errors import ConfigError, InputError
from gpda_cli.io.inputs.reading import Reading


class MatrixState(StrEnum):
    raw = "raw"
    processed = "processed"


@reads_inputs
def run(
    model_path: options.ModelPath,
    inputs: options.InputPaths,
    output: options.TableOutput = None,
    explain: Annotated[
        Path | None, Option(metavar="FILE", help="A table of each region's share of each sample's score.")
    ] = None,
    by_group: Annotated[
        bool, Option("--by-group", help="One call for each group, such as a patient.")
    ] = False,
    priors: Annotated[
        str | None, Option(metavar="CLASS=SHARE,...", help="The prevalence where the model is used.")
    ] = None,
    adapt: options.Adapt = False,
    coverage: Annotated[
        float | None,
        Option(metavar="SHARE", help="Add the classes that cannot be ruled out, at 0.9 for example."),
    ] = None,
    matrix: Annotated[
        MatrixState | None,
        Option(
            metavar="raw|processed",
            help="Whether a matrix still needs the model's recipe. Default: by its axis.",
        ),
    ] = None,
    *,
    reading: Reading,
    skip_bad: options.SkipBad = False,
    threads: options.Threads = None,
    seed: options.Seed = 0,
    quiet: options.Quiet = False,
    verbose: options.Verbose = False,
) -> None:
    """Classify new spectra, and score them if labelled.

    The model preprocesses them itself.

    \b
    Example:
      gpda predict model.pkl new/ -o predictions.csv --priors cancer=0.02,healthy=0.98
    """
    options.start(quiet, verbose, threads)
    from gpda_cli.io.files.output import check_outputs
    from gpda_cli.io.inputs.samples import Inputs
    from gpda_cli.io.stored.model_file import load_model
    from gpda_cli.jobs.predict.priors import parse_priors, prior_warnings
    from gpda_cli.jobs.predict.table import Options, predict

    model = load_model(model_path)
    if coverage is not None and not 0 < coverage < 1:
        raise ConfigError(f"--coverage is {coverage:g}, but must be a share between 0 and 1, such as 0.9.")
    if (adapt or coverage) and model.fitted.held_out is None:
        raise InputError(
            f"{model_path}: is from gpda 1.0 or of model.method=paper, and holds too little for --adapt and "
            "--coverage. Run `gpda fit` again, with the default method."
        )
    log_priors = None if priors is None else parse_priors(priors, model.classes)
    found = Inputs(inputs, reading)
    check_outputs([output or Path("-"), explain], found.paths(model_path))
    options.check_kind(output, "table")
    options.check_kind(explain, "table")
    chosen = Options(explain, log_priors, by_group, adapt, coverage, matrix, skip_bad)
    tally = predict(model, found, output, chosen, console.progress)
    console.say(*found.notes)
    console.warn([f"From the fit: {warning}" for warning in model.warnings])
    console.warn(
        tally.validation.warnings + ([] if log_priors is None else prior_warnings(model, log_priors))
    )
    if coverage:
        console.say(
            f"`plausible` holds the true class for about {coverage:.0%} of samples, "
            "in batches like the training ones."
        )
    if tally.validation.samples:
        from gpda_cli.report.accuracy import validation_verdict

        console.say(
            "\n".join(validation_verdict(tally.validation.scores, model.classes, tally.validation.seen))
        )
    console.warn(tally.outlier_warnings())
    calls = ", ".join(f"{name} {count:,}" for name, count in tally.predicted.most_common(10)) or "none"
    skipped = f"; skipped {tally.skipped:,}" if tally.skipped else ""
    console.say(f"Calls: {calls}{skipped}. Wrote {output or 'stdout'}.")
