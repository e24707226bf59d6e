from pathlib import Path
from typing import Annotated

from typer import Argument

from gpda_cli.cli import console, options
from gpda_cli.cli.reading import reads_inputs
from gpda_cli.errors import ConfigError
from gpda_cli.io.inputs.reading import Reading


@reads_inputs
def run(
    folders: Annotated[
        list[Path], Argument(metavar="FOLDER...", help="Folders, archives or libraries of spectra.")
    ],
    output: options.TableOutput = None,
    *,
    reading: Reading,
    quiet: options.Quiet = False,
    verbose: options.Verbose = False,
) -> None:
    """Write a sample sheet for a folder, to check and edit.

    A library (.btmsp, MGF or MSP) gets one row for each entry, for use with --labels.

    \b
    Example:
      gpda sheet spectra/ -o samples.csv --pattern '{label}/{group}'
    """
    options.start(quiet, verbose)
    from gpda_cli.io.files.output import check_outputs
    from gpda_cli.io.inputs.samples import Inputs
    from gpda_cli.jobs.cautions import folder_class_warnings
    from gpda_cli.jobs.sheet import write_sheet

    source = Inputs(folders, reading)
    if source.kind != "files":
        raise ConfigError("a sheet lists spectrum files, and a matrix or .npz needs none.")
    options.check_kind(output, "table")
    check_outputs([output], source.paths())
    sheet = write_sheet(source, output, console.progress)
    console.warn(folder_class_warnings(sheet) if reading.folder_labels else [])
    blank = [role for role in ("label", "group", "batch") if not all(sheet.columns.get(role, [""]))]
    advice = f" Fill in what you know of: {', '.join(blank)}." if blank else ""
    console.say(*source.notes, f"Wrote {len(sheet.samples):,} rows to {output or 'stdout'}.{advice}")
    if not all(sheet.paths):
        console.say(
            "Each entry of a library has a row, where you can correct its label or add a column such as "
            f"genus. Then give the same INPUT with --labels {output or 'SHEET'}."
        )
