from typing import Annotated

from typer import Option

from gpda_cli.cli import console, options
from gpda_cli.cli.reading import reads_inputs
from gpda_cli.errors import ConfigError
from gpda_cli.io.inputs.reading import Reading


@reads_inputs
def run(
    inputs: options.InputPaths,
    output: options.FolderOutput,
    clusters: Annotated[
        int | None, Option(min=1, metavar="N", help="Cut the tree into N clusters. Default: gpda's own cut.")
    ] = None,
    similarity: Annotated[
        float | None, Option(metavar="X", help="Keep apart the branches that are less similar, such as 0.8.")
    ] = None,
    config: options.ConfigSource = None,
    overrides: options.Overrides = None,
    *,
    reading: Reading,
    skip_bad: options.SkipBad = False,
    threads: options.Threads = None,
    quiet: options.Quiet = False,
    verbose: options.Verbose = False,
) -> None:
    """Find which spectra are the same, and one to keep of each.

    It needs no labels, and only colours by any that there are. Open index.html in the output folder.

    \b
    Example:
      gpda cluster spectra/ -o clusters
    """
    options.start(quiet, verbose, threads)
    options.check_results_folder(output, inputs, "cluster")
    if clusters is not None and similarity is not None:
        raise ConfigError("--clusters and --similarity each say where to cut the tree. Give one.")
    if similarity is not None and not 0 <= similarity <= 1:
        raise ConfigError(f"--similarity is {similarity:g}, but must lie between 0 and 1, such as 0.8.")

    from gpda_cli.io.config import load_config
    from gpda_cli.io.files.output import check_outputs
    from gpda_cli.jobs.cluster import Cut, InputsToCluster, cluster_spectra
    from gpda_cli.report import cluster_folder

    settings = load_config(config, overrides or [])
    samples = InputsToCluster(inputs, reading)
    check_outputs(cluster_folder.outputs(output), samples.paths(config))
    cluster_folder.check_replaceable(output)
    cut = Cut(clusters, similarity)
    clustering = cluster_spectra(samples, settings.preprocess, cut, skip_bad, console.progress)
    cluster_folder.write_folder(clustering, options.in_short(inputs), output)
    console.say(*clustering.record.notes, *cluster_folder.summary(clustering))
    console.warn(clustering.record.warnings)
    console.say(f"Wrote {output}. Open {output / 'index.html'}.")
