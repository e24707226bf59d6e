from pathlib import Path
from typing import Annotated

from typer import Option

from gpda_cli.cli import console, options
from gpda_cli.errors import ConfigError, InputError
from gpda_cli.rounding import percent


def run(
    model_path: options.ModelPath,
    output: options.TableOutput = None,
    markers: Annotated[
        Path | None, Option(metavar="FILE", help="A table with one row for each peak that differs.")
    ] = None,
    all_peaks: Annotated[
        Path | None,
        Option(metavar="FILE", help="The same for every peak that was tested, with a plain t-test of each."),
    ] = None,
    locations: Annotated[
        Path | None, Option(metavar="FILE", help="A table with one row for each grid point.")
    ] = None,
    threshold: Annotated[
        float | None, Option(metavar="SHARE", help="Select above this inclusion probability. Default: 0.5.")
    ] = None,
    fdr: Annotated[
        float | None,
        Option(
            metavar="SHARE", help="The false discovery rate: of markers (default 0.05), and of region points."
        ),
    ] = None,
    threads: options.Threads = None,
    seed: options.Seed = 0,
    quiet: options.Quiet = False,
    verbose: options.Verbose = False,
) -> None:
    """List the regions and the peaks that differ.

    \b
    Example:
      gpda select model.pkl -o regions.csv --markers markers.csv
    """
    options.start(quiet, verbose, threads)
    from gpda_cli.io.files.output import check_outputs, together
    from gpda_cli.io.stored.model_file import load_model
    from gpda_cli.io.tables.writing import write_table
    from gpda_cli.jobs.select.markers import (
        LACKS_PLAIN_TEST,
        NEEDS_REFIT,
        lacks_plain_test,
        marker_columns,
        marker_rows,
        peak_rows,
    )
    from gpda_cli.jobs.select.regions import REGION_COLUMNS, coverage, location_table, region_rows, regions_of
    from gpda_cli.model.markers.result import DEFAULT_RATE
    from gpda_cli.report.findings import cautions_of
    from gpda_cli.report.verdicts import warnings_of_the_fit

    if threshold is not None and fdr is not None:
        raise ConfigError("--threshold and --fdr are two ways to select. Give one.")
    for name, value in (("--threshold", threshold), ("--fdr", fdr)):
        if value is not None and not 0 <= value <= 1:
            raise ConfigError(f"{name} is {value:g}, but must be a probability between 0 and 1.")
    check_outputs([output or Path("-"), locations, markers, all_peaks], [model_path])
    for table in (output, locations, markers, all_peaks):
        options.check_kind(table, "table")
    model = load_model(model_path)
    regions = regions_of(model, 0.5 if threshold is None else threshold, fdr)
    if (markers or all_peaks) and model.fitted.markers is None:
        raise InputError(f"{model_path}: {NEEDS_REFIT}")
    rate = DEFAULT_RATE if fdr is None else fdr
    named = marker_rows(model, rate) if markers else []
    tested = peak_rows(model, rate) if all_peaks else []
    with together():
        if markers:
            write_table(markers, marker_columns(model), (row.values() for row in named))
        if all_peaks:
            write_table(all_peaks, marker_columns(model), (row.values() for row in tested))
        if locations:
            write_table(locations, *location_table(model))
        write_table(output, REGION_COLUMNS, region_rows(model, regions))
    console.warn(warnings_of_the_fit(model))
    if (markers or all_peaks) and lacks_plain_test(model):
        console.warn([LACKS_PLAIN_TEST])
    share = coverage(model, regions)
    console.warn(cautions_of(model))
    if markers:
        console.say(f"Markers: {len(named)}. Wrote {markers}.")
    if all_peaks:
        console.say(f"Peaks tested: {len(tested)}. Wrote {all_peaks}.")
    console.say(
        f"Regions: {len(regions)}, covering {percent(share, 1)} of the grid. Wrote {output or 'stdout'}."
    )
