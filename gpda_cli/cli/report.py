from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from gpda_cli.cli import console, options


class FigureFormat(StrEnum):
    svg = "svg"
    png = "png"


def run(
    source: Annotated[Path, Argument(metavar="MODEL|CV_FOLDER", help="From `gpda fit` or `gpda cv`.")],
    output: Annotated[Path | None, Option("-o", "--output", help="The HTML file. Default: stdout.")] = None,
    figures: Annotated[Path | None, Option(metavar="FOLDER", help="Also save each plot there.")] = None,
    figure_format: Annotated[FigureFormat, Option(help="The format for --figures.")] = FigureFormat.svg,
    threads: options.Threads = None,
    seed: options.Seed = 0,
    quiet: options.Quiet = False,
    verbose: options.Verbose = False,
) -> None:
    """Write a report as one HTML file that works offline.

    \b
    Example:
      gpda report model.pkl -o report.html --figures figures
    """
    options.start(quiet, verbose, threads)
    from gpda_cli.io.output import check_outputs, together, write_text
    from gpda_cli.io.stored.cv_file import load_folds
    from gpda_cli.io.stored.model_file import load_model
    from gpda_cli.jobs.cv_results import FILES, Results
    from gpda_cli.report import cv_page, model_page, style

    options.check_folder(figures, "--figures")
    check_outputs([output], [source / name for name in FILES] if source.is_dir() else [source])
    report = (
        cv_page.for_cv(Results(*load_folds([source / "run.json"])))
        if source.is_dir()
        else model_page.for_model(load_model(source))
    )
    with together():
        for name, figure in report.figures.items() if figures else ():
            style.save(figure, Path(figures or "", f"{name}.{figure_format}"))
        write_text(output, report.html)
    console.say(
        f"Wrote {output or 'stdout'}"
        + (f", and {len(report.figures)} figures to {figures}." if figures else ".")
    )
