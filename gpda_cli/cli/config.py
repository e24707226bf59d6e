from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from gpda_cli.cli import options


def run(
    preset: Annotated[
        str, Argument(metavar="[PRESET]", help="maldi, seldi, driams, peaks or none.")
    ] = "maldi",
    output: Annotated[
        Path | None, Option("-o", "--output", metavar="FILE", help="The YAML file. Default: stdout.")
    ] = None,
    quiet: options.Quiet = False,
    verbose: options.Verbose = False,
) -> None:
    """Print a commented config to start from.

    \b
    Example:
      gpda config seldi > config.yaml
    """
    options.start(quiet, verbose)
    from gpda_cli.io.config import preset_text
    from gpda_cli.io.files.output import check_outputs, write_text

    options.check_kind(output, "config")
    check_outputs([output], [])
    write_text(output, preset_text(preset))
