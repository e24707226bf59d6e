from pathlib import Path
from typing import Annotated

from typer import Option

from gpda_cli.cli import console, options
from gpda_cli.cli.reading import reads_inputs
from gpda_cli.io.inputs.reading import Reading


@reads_inputs
def run(
    inputs: options.InputPaths,
    output: Annotated[
        Path | None,
        Option(
            "-o",
            "--output",
            metavar="FILE",
            help="An .npz, which keeps the recipe, or a matrix. Default: stdout.",
        ),
    ] = None,
    qc: Annotated[
        Path | None,
        Option(metavar="FILE", help="Each spectrum's quality. Written even if bad ones stop the run."),
    ] = None,
    plot: Annotated[
        Path | None, Option(metavar="FILE", help="A .png or .svg of one spectrum after each step.")
    ] = None,
    plot_sample: Annotated[
        str | None, Option(metavar="NAME", help="The sample to plot. Default: the first good one.")
    ] = None,
    peak_table: Annotated[
        Path | None,
        Option(metavar="FILE", help="One row a spectrum and one column a peak, from profiles or lists."),
    ] = None,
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
    """Clean and align raw spectra, onto one grid.

    \b
    Example:
      gpda preprocess samples.csv -o spectra.npz --qc qc.csv
    """
    options.start(quiet, verbose, threads)
    from gpda_cli.io.config import load_config
    from gpda_cli.io.files.output import check_outputs
    from gpda_cli.io.inputs.samples import Inputs
    from gpda_cli.jobs.preprocess import preprocess, settings_for_peak_table

    settings = load_config(config, overrides or []).preprocess
    found = Inputs(inputs, reading)
    # With a peak table to write, the spectra themselves are written only if they are asked for.
    with_spectra = output is not None or peak_table is None
    check_outputs(
        [output or (Path("-") if with_spectra else None), qc, plot, peak_table], found.paths(config)
    )
    if with_spectra:
        options.check_kind(output, "matrix")
    options.check_kind(qc, "table")
    options.check_kind(peak_table, "table")
    targets = [(settings, output)] * with_spectra
    targets += [(settings_for_peak_table(found, settings), peak_table)] if peak_table else []
    for chosen, target in targets:
        done = preprocess(found, chosen, target, qc, plot, plot_sample, skip_bad, console.progress)
        if plot:
            from gpda_cli.report import style
            from gpda_cli.report.model_figures import steps_figure

            style.save(steps_figure(done.shown, done.steps), plot)
        wrote = f"Wrote {done.count:,} spectra of {done.recipe.describe_axis()} to {target or 'stdout'}."
        console.say(*found.notes, wrote)
        qc = plot = None
