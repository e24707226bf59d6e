"""Write the outputs of many commands to a folder, to show that a change to the code changes no result.

Run it before and after the change, and compare the two folders with `diff -r`.
"""

import argparse
import contextlib
import shlex
import shutil
import sys
from pathlib import Path

from gpda_cli.cli.app import main as gpda_main

ROOT = Path(__file__).absolute().parent.parent

#: `in` is a copy of sample_data, and `real` a link to the real data.
STUDIES = {
    "profiles": """
        preprocess in/samples.csv -o profiles.npz --qc profiles_qc.csv --peak-table table.csv
        fit profiles.npz -o profiles.pkl
        select profiles.pkl -o profiles_regions.csv --markers profiles_markers.csv
        predict profiles.pkl in/new -o profiles_calls.csv --explain profiles_explained.csv --mixtures
        predict profiles.pkl in/samples.csv -o profiles_groups.csv --by-group --adapt --coverage 0.9
        cv in/samples.csv --folds 2 -o profiles_cv
        fit table.csv -o table.pkl
        select table.pkl -o table_regions.csv --markers table_markers.csv
        predict table.pkl in/new -o table_calls.csv --explain table_explained.csv
    """,
    "curves": """
        simulate 2 -o curves --points 600 --train 60 --test 10
        fit curves/train.csv -o curves.pkl
        predict curves.pkl curves/test.csv -o curves_calls.csv
        fit curves/train.csv --set model.method=paper -o paper.pkl
        select paper.pkl -o paper_regions.csv --locations paper_locations.csv
        predict paper.pkl curves/test.csv -o paper_calls.csv
    """,
    "lists": """
        preprocess in/library --folder-labels -o lists.npz --qc lists_qc.csv
        fit lists.npz in/more_species --folder-labels -o lists.pkl
        select lists.pkl -o lists_regions.csv --markers lists_markers.csv
        predict lists.pkl in/plate -o lists_calls.csv --mixtures --report lists_plate.html
        cv in/library --folder-labels --folds 2 --unknown -o lists_cv
    """,
    "image": """
        fit in/image/tissue.imzML --labels in/image/pixels.csv -o image.pkl
        predict image.pkl in/image/tissue.imzML --spatial -o image_calls.csv
        cv in/image/tissue.imzML --labels in/image/pixels.csv --folds 2 -o image_cv
    """,
    "real": """
        fit real/breast/her2.csv -c seldi -o her2.pkl
        predict her2.pkl real/breast/one_donor.csv -o her2_calls.csv --explain her2_explained.csv
        fit real/species/samples.csv -o species.pkl
        predict species.pkl real/species/samples.csv -o species_calls.csv --mixtures
        fit real/isolates.csv.gz -c maldi -o isolates.pkl
        fit real/sars_cov_2.csv.gz -o sars.pkl
        fit real/micromass.csv.gz -o micromass.pkl
        fit real/strains/peaks.csv.gz --labels real/strains/species.csv -o strains.pkl
        predict strains.pkl real/other_labs/profiles.csv -o strains_calls.csv
        fit real/mixtures/reference.csv -o mixtures.pkl
        predict mixtures.pkl real/mixtures/samples.csv -o mixtures_calls.csv --mixtures
    """,
}


def run(command: str) -> None:
    """In this process, which saves the imports of each command."""
    sys.argv = ["gpda", *shlex.split(command), "-q", "--threads", "1"]
    try:
        gpda_main()
    except SystemExit as stop:
        if stop.code:
            raise RuntimeError(f"`gpda {command}` ended with exit code {stop.code}") from None


def write_outputs(folder: Path, studies: list[str], real_data: Path) -> None:
    folder.mkdir(parents=True)
    with contextlib.chdir(folder):
        shutil.copytree(ROOT / "sample_data", "in")
        Path("real").symlink_to(real_data)
        for study in studies:
            for command in STUDIES[study].strip().splitlines():
                run(command.strip())
        shutil.rmtree("in")
        Path("real").unlink()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="a new folder for the outputs")
    parser.add_argument("--data", type=Path, default="../shared/data", help="the folder of real data sets")
    parser.add_argument("--only", nargs="+", choices=STUDIES, default=[*STUDIES][:-1], help="the studies")
    options = parser.parse_args()
    write_outputs(options.folder, options.only, options.data.absolute())
