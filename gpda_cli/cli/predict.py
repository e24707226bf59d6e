from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from gpda_cli.cli import console, options
from gpda_cli.cli.reading import reads_inputs
from gpda_cli.errors import Alert, ConfigError, InputError
from gpda_cli.io.inputs.reading import Reading
from gpda_cli.rounding import percent

if TYPE_CHECKING:
    from gpda_cli.jobs.predict.job import Summary, Tally
    from gpda_cli.trained import Model


class MatrixState(StrEnum):
    raw = "raw"
    processed = "processed"


@reads_inputs
def run(
    model_path: options.ModelPath,
    inputs: options.InputPaths,
    output: options.TableOutput = None,
    report: Annotated[
        Path | None, Option(metavar="FILE", help="An HTML page of the plate, or of the images' maps.")
    ] = None,
    figures: Annotated[
        Path | None, Option(metavar="FOLDER", help="Save the maps of --report there, as PNG.")
    ] = None,
    mixtures: Annotated[bool, Option("--mixtures", help="Name up to four classes in one spectrum.")] = False,
    spatial: Annotated[
        bool, Option("--spatial", help="Let an image's pixels borrow from their neighbours.")
    ] = False,
    alert: Annotated[
        bool,
        Option(
            "--alert", help="End with exit code 4 on an unknown sample, drift, new conditions or no signal."
        ),
    ] = False,
    explain: Annotated[
        Path | None, Option(metavar="FILE", help="A table of each region's share of each sample's score.")
    ] = None,
    hits: Annotated[
        Path | None, Option(metavar="FILE", help="A table of each sample's five best classes.")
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
    from gpda_cli.io.files.output import check_outputs, together
    from gpda_cli.io.inputs.samples import Inputs
    from gpda_cli.io.stored.model_file import load_model
    from gpda_cli.jobs.predict.job import predict
    from gpda_cli.jobs.predict.options import Options
    from gpda_cli.jobs.predict.priors import parse_priors, prior_warnings
    from gpda_cli.report import verdicts

    model = load_model(model_path)
    if coverage is not None and not 0 < coverage < 1:
        raise ConfigError(f"--coverage is {coverage:g}, but must be a share between 0 and 1, such as 0.9.")
    if (adapt or coverage) and model.fitted.held_out is None:
        raise InputError(
            f"{model_path}: holds too little for --adapt and --coverage: it is from gpda 1.0, of "
            "model.method=paper, or of one sample a class. Run `gpda fit` again, with the default method."
        )
    log_priors = None if priors is None else parse_priors(priors, model.classes)
    samples = Inputs(inputs, reading)
    check_outputs([output or Path("-"), explain, hits, report], samples.paths(model_path))
    for path, kind in (
        (output, "table"),
        (explain, "table"),
        (hits, "table"),
        *[(report, "page")] * bool(report),
    ):
        options.check_kind(path, kind)
    options.check_folder(figures, "--figures")
    if figures and not (report and samples.has_images):
        raise ConfigError("--figures saves the maps of images, so it needs an image and --report.")
    if samples.has_images and report and by_group:
        raise ConfigError("--report draws each pixel of an image, so leave out --by-group.")
    chosen = Options(
        explain=explain,
        hits=hits,
        log_priors=log_priors,
        by_group=by_group,
        adapt=adapt,
        coverage=coverage,
        matrix_is=matrix,
        skip_bad=skip_bad,
        mixtures=mixtures,
        spatial=spatial,
    )
    with together():
        summarise = _what_a_page_shows(model, samples.has_images) if report else None
        tally = predict(model, samples, output, chosen, console.progress, summarise)
        alerts = verdicts.alerts(model, tally)
        warnings = verdicts.warnings_of_the_fit(model) + tally.validation.warnings
        warnings += [] if log_priors is None else prior_warnings(model, log_priors)
        warnings += verdicts.cautions(tally) + alerts
        if report:
            _write_page(model, tally, summarise, samples.warnings + warnings, report, figures)
    console.say(*samples.notes)
    if coverage:
        console.say(
            f"`plausible` holds the true class for about {percent(coverage)} of samples, "
            "in batches like the training ones."
        )
    if tally.validation.calls:
        from gpda_cli.report.accuracy import as_text, validation_table, validation_verdict
        from gpda_cli.report.case import case_sentences

        console.say(
            "\n".join(validation_verdict(tally.validation) + as_text(validation_table(tally.validation)))
        )
        console.say(
            *case_sentences(tally.validation.case, "`gpda report --case` scores the table for another.")
        )
    console.warn(warnings + verdicts.limits_of(model))
    wrote = " and ".join(str(path) for path in (output or "stdout", report) if path)
    console.say(f"{verdicts.count_sentence(tally)} Wrote {wrote}.")
    if alert and alerts:
        raise Alert(" ".join(alerts))


def _what_a_page_shows(model: "Model", of_images: bool) -> "Summary":
    from gpda_cli.report import image_page, traces

    if not of_images:
        return traces.Outline.of(model)
    columns = image_page.ion_columns(model)
    return lambda intensity: intensity[columns]


def _write_page(
    model: "Model", tally: "Tally", summarise: object, warnings: list[str], path: Path, figures: Path | None
) -> None:
    from gpda_cli.io.files.output import write_text
    from gpda_cli.report import image_page, plate_page, style, traces

    if isinstance(summarise, traces.Outline):
        page = plate_page.for_plate(model, tally, summarise, warnings)
    else:
        page = image_page.for_calls(model, tally, warnings)
    write_text(path, page.html)
    for name, figure in page.figures.items() if figures else ():
        style.save(figure, Path(figures or "", f"{name}.png"))
