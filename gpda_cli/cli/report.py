from dataclasses import replace
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from gpda_cli.cli import console, options
from gpda_cli.errors import Alert, ConfigError

if TYPE_CHECKING:
    from gpda_cli.report.page import Report


class FigureFormat(StrEnum):
    svg = "svg"
    png = "png"


def run(
    sources: Annotated[
        list[Path],
        Argument(metavar="SOURCE...", help="A model, a cv folder, an .npz, or tables of predictions."),
    ],
    output: Annotated[
        Path | None, Option("-o", "--output", metavar="FILE", help="The HTML file. Default: stdout.")
    ] = None,
    case: options.CaseLabel = None,
    figures: Annotated[Path | None, Option(metavar="FOLDER", help="Also save each plot there.")] = None,
    figure_format: Annotated[
        FigureFormat, Option(metavar="svg|png", help="The format for --figures.")
    ] = FigureFormat.svg,
    alert: Annotated[
        bool,
        Option(
            "--alert",
            help="End with exit code 4 if the last day has drift, new conditions, an unknown sample "
            "or no signal at all.",
        ),
    ] = False,
    threads: options.Threads = None,
    seed: options.Seed = 0,
    quiet: options.Quiet = False,
    verbose: options.Verbose = False,
) -> None:
    """Write a report as one HTML file that works offline.

    One table of labelled predictions is scored. Other predictions are shown day by day.

    \b
    Example:
      gpda report model.pkl -o report.html --figures figures
    """
    options.start(quiet, verbose, threads)
    from gpda_cli.io.files.output import check_outputs, together, write_text
    from gpda_cli.jobs.cv.folder import FILES
    from gpda_cli.jobs.predict.days import load_history
    from gpda_cli.report import drift, drift_page, style

    options.check_folder(figures, "--figures")
    check_outputs(
        [output],
        [own for path in sources for own in ([path / name for name in FILES] if path.is_dir() else [path])],
    )
    options.check_kind(output, "page")
    report = None if len(sources) > 1 or alert else _report(sources[0], case)
    alarm = ""
    if report is None:
        _refuse_case(case, "predictions that are shown day by day")
        history = load_history(sources)
        report, alarm = drift_page.for_history(history), drift.alert(history)
        console.say(*drift.findings(history))
    with together():
        for name, figure in report.figures.items() if figures else ():
            style.save(figure, Path(figures or "", f"{name}.{figure_format}"))
        write_text(output, report.html)
    console.say(
        f"Wrote {output or 'stdout'}"
        + (f", and {len(report.figures)} figures to {figures}." if figures else ".")
    )
    if alert and alarm:
        raise Alert(alarm)


def _refuse_case(case: str | None, source: str) -> None:
    if case is not None:
        raise ConfigError(
            f"--case is for a model, a cv folder or labelled predictions, and not for {source}. Leave it out."
        )


def _report(source: Path, case: str | None) -> "Report | None":
    """None for predictions that have no labels."""
    from gpda_cli.evaluate.case import choose_case
    from gpda_cli.io.files import opening
    from gpda_cli.io.inputs.samples import Inputs
    from gpda_cli.io.stored.cv_file import load_folds
    from gpda_cli.io.stored.model_file import load_model
    from gpda_cli.jobs.cv.results import Results
    from gpda_cli.jobs.intake.processed import to_matrix
    from gpda_cli.jobs.intake.recipes import process
    from gpda_cli.jobs.intake.screening import Record
    from gpda_cli.jobs.predict.validation import Validation
    from gpda_cli.report import cv_page, model_page, quality_page
    from gpda_cli.settings import PreprocessSettings

    if source.is_dir():
        run, parts = load_folds([source / "run.json"])
        return cv_page.for_cv(Results(run.with_case(case), parts))
    if opening.ending(source) == ".npz":
        _refuse_case(case, "an .npz")
        inputs = Inputs([source])
        sheet, data = to_matrix(process(inputs, PreprocessSettings())[1])
        return quality_page.for_spectra(sheet, data, inputs.stored_recipe(), Record.of(inputs))[0]
    if (
        source.is_file()
        and opening.ending(source) in (".csv", ".tsv")
        and opening.read_start(source, 1) != b"\x80"
    ):
        validation = Validation.load(source, case)
        return cv_page.for_validation(validation) if validation.calls else None
    model = load_model(source)
    if case is not None:
        choose_case(model.classes, case)  # A wrong name is refused even if no figure would need it.
        model = replace(model, case=case)
    return model_page.for_model(model)
