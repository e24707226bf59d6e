from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from gpda_cli.cli import console, options


def run(
    setting: Annotated[int, Argument(min=1, max=4, metavar="SETTING", help="1, 2, 3 or 4.")],
    output: Annotated[Path, Option("-o", "--output", metavar="FOLDER", help="The folder to write.")],
    train: Annotated[int, Option(min=4, max=1_000_000, metavar="N", help="Training spectra.")] = 100,
    test: Annotated[int, Option(min=0, max=1_000_000, metavar="N", help="Test spectra.")] = 500,
    points: Annotated[int, Option(min=100, max=5_000_000, metavar="N", help="Points a spectrum.")] = 5000,
    threads: options.Threads = None,
    seed: options.Seed = 0,
    quiet: options.Quiet = False,
    verbose: options.Verbose = False,
) -> None:
    """Write one of the paper's simulations.

    The files are train.csv, test.csv, truth.csv and true_regions.csv.

    \b
    Example:
      gpda simulate 2 -o sim --points 1000 --test 100 --seed 1
    """
    options.start(quiet, verbose, threads)
    import numpy as np

    from gpda_cli.data import Sample, Spectrum, runs
    from gpda_cli.evaluate.simulate import simulate
    from gpda_cli.io.files.output import together
    from gpda_cli.io.tables.matrix import write_matrix
    from gpda_cli.io.tables.writing import write_table

    options.check_folder(output, "simulate")
    drawn, mz = simulate(setting, seed, train, test, points), np.arange(1.0, points + 1)
    with together():
        for name, rows in (("train", range(train)), ("test", range(train, train + test))):
            samples = (
                Sample(
                    f"{name}{i}",
                    {"label": str(drawn.labels[row])},
                    Spectrum(mz, drawn.intensity[row].round(6)),
                )
                for i, row in enumerate(rows, start=1)
            )
            write_matrix(output / f"{name}.csv", mz, samples)
        write_table(
            output / "truth.csv", ["mz", "discriminative"], zip(mz, drawn.truth.astype(int), strict=True)
        )
        regions = [[i, start + 1, stop] for i, (start, stop) in enumerate(runs(drawn.truth), start=1)]
        write_table(output / "true_regions.csv", ["region", "mz_start", "mz_end"], regions)
    console.say(f"Wrote simulation {setting} to {output}: {train} training and {test} test spectra.")
