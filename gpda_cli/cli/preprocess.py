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
    source = Inputs(inputs, reading)
    # With a peak table to write, the spectra themselves are written only if they are asked for.
    writes_spectra = output is not None or peak_table is None
    spectra_output = (output or Path("-")) if writes_spectra else None
    check_outputs([spectra_output, qc, plot, peak_table], source.paths(config))
    if writes_spectra:
        options.check_kind(output, "matrix")
    options.check_kind(qc, "table")
    options.check_kind(peak_table, "table")

    targets = [(settings, output)] if writes_spectra else []
    if peak_table:
        targets.append((settings_for_peak_table(source, settings), peak_table))
    for target_settings, target in targets:
        written = preprocess(
            source,
            target_settings,
            target,
            qc=qc,
            plot=plot,
            plot_sample=plot_sample,
            skip_bad=skip_bad,
            progress=console.progress,
        )
        if plot:
            from gpda_cli.report import style
            from gpda_cli.report.model_figures import steps_figure

            style.save(steps_figure(written.shown, written.steps), plot)
        axis = written.recipe.describe_axis()
        console.say(*source.notes, f"Wrote {written.count:,} spectra of {axis} to {target or 'stdout'}.")
        qc = plot = None  # They go with the first target alone.
