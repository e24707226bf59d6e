from pathlib import Path
from typing import Annotated

from typer import Option

from gpda_cli.cli import console, options
from gpda_cli.cli.reading import reads_inputs
from gpda_cli.io.inputs.reading import Reading


@reads_inputs
def run(
    inputs: options.InputPaths,
    output: Annotated[Path, Option("-o", "--output", metavar="FILE", help="The model file to write.")],
    panel: Annotated[
        int | None, Option(min=1, metavar="N", help="Classify by the best N peaks alone.")
    ] = None,
    covariates: options.Covariates = None,
    ranks: options.Ranks = None,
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
    """Fit a model to labelled spectra.

    To add to a library, give its spectra.npz and then the new raw spectra, or another library's .npz.

    \b
    Example:
      gpda fit samples.csv -c seldi -o model.pkl
    """
    options.start(quiet, verbose, threads)
    from gpda_cli.io.config import load_config
    from gpda_cli.io.files.output import check_outputs
    from gpda_cli.io.inputs.samples import Inputs
    from gpda_cli.io.stored.model_file import save_model
    from gpda_cli.jobs.fit import train
    from gpda_cli.jobs.intake.study import load_study
    from gpda_cli.jobs.select.markers import marker_rows
    from gpda_cli.jobs.select.regions import regions_of
    from gpda_cli.report.verdicts import limits_of

    settings = load_config(config, overrides or [])
    found = Inputs(inputs, reading)
    options.check_kind(output, "model")
    check_outputs([output], found.paths(config))
    study = load_study(
        found,
        settings.preprocess,
        skip_bad,
        console.progress,
        covariates=covariates or (),
        rank_columns=ranks or (),
    )
    model = train(study, settings.model, seed, console.progress, panel_size=panel)
    save_model(model, output)
    console.say(*study.record.notes, *filter(None, [model.held_spectra]))
    console.warn(model.warnings + limits_of(model))
    advice = "" if model.fitted.method == "library" else " `gpda cv` measures its accuracy."
    if panel:
        console.say(f"It classifies by the peaks at m/z {', '.join(model.panel)}.")
        advice = " `gpda cv --panel` measures the accuracy of panels."
    console.say(
        f"Fitted {sum(model.counts):,} spectra of {len(model.classes)} classes "
        f"on {model.recipe.mz.size:,} {model.axis.noun}; "
        f"markers: {len(marker_rows(model))}; regions: {len(regions_of(model))}. "
        f"Wrote {output}.{advice}"
    )
