"""Print the table of docs/benchmarks.md on merged libraries, against one fit from all their spectra."""

import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from common import arguments, in_parallel, percent, print_table

from gpda_cli import GPDAClassifier, read_spectra
from gpda_cli.data import Spectrum, no_progress
from gpda_cli.io.config import load_config
from gpda_cli.io.inputs.samples import Inputs
from gpda_cli.io.stored.model_file import save_model
from gpda_cli.jobs.fit import train
from gpda_cli.jobs.intake.study import load_study
from gpda_cli.jobs.preprocess import preprocess

FOLDS = 3


@dataclass(frozen=True)
class Design:
    """The second library's masses are moved by `shift_ppm`. It has other subjects, or other classes too."""

    title: str
    spectra: str
    labels: str | None = None
    preset: str = "maldi"
    shift_ppm: float = 0.0
    has_other_classes: bool = False


_STRAINS = {"spectra": "strains/peaks.csv.gz", "preset": "peaks"}
DESIGNS = {
    "lists": [
        Design("Species of `strains`", labels="strains/species.csv", **_STRAINS),
        Design("Species of `strains`", labels="strains/species.csv", shift_ppm=400, **_STRAINS),
        Design("Species of `strains`", labels="strains/species.csv", shift_ppm=1500, **_STRAINS),
        Design("Strains of `strains`", labels="strains/strains.csv", shift_ppm=400, **_STRAINS),
        Design("Strains of `strains`", labels="strains/strains.csv", has_other_classes=True, **_STRAINS),
    ],
    "profiles": [
        Design("Species", "species/samples.csv"),
        Design("Species", "species/samples.csv", has_other_classes=True),
        Design("Isolates", "isolates.csv.gz"),
        Design("Isolates", "isolates.csv.gz", shift_ppm=800),
        Design("Isolates", "isolates.csv.gz", has_other_classes=True),
        Design("HER2", "breast/her2.csv", preset="seldi"),
    ],
}


def _dealt(sheet: pd.DataFrame, has_other_classes: bool) -> pd.DataFrame:
    """The sheet with each subject's `half` and `fold`. A class's subjects are dealt out in turn."""
    sheet = sheet.assign(group=sheet.get("group", sheet["sample"]))
    subjects = (
        sheet.drop_duplicates("group").sample(frac=1, random_state=0).sort_values("label", kind="stable")
    )
    turn = sheet["group"].map({group: place for place, group in enumerate(subjects["group"])})
    half = pd.factorize(sheet["label"], sort=True)[0] % 2 if has_other_classes else turn % 2
    return sheet.assign(half=half, fold=turn % FOLDS)


def _write(folder: Path, spectra: list[Spectrum], sheet: pd.DataFrame) -> Path:
    """One file a spectrum, and the sheet that lists them."""
    folder.mkdir()
    paths = [f"{row}.csv" for row in sheet.index]
    for row, path in zip(sheet.index, paths, strict=True):
        points = np.column_stack([spectra[row].mz, spectra[row].intensity])
        header = "Centroid Mass,Height" if spectra[row].centroided else "mz,intensity"
        np.savetxt(folder / path, points, "%.10g", ",", header=header, comments="")
    sheet[["sample", "label", "group"]].assign(path=paths).to_csv(folder / "sheet.csv", index=False)
    return folder / "sheet.csv"


def _model(paths: list[Path], preset: str) -> GPDAClassifier:
    """What `gpda fit` makes of these inputs."""
    config = load_config(preset, [])
    study = load_study(Inputs(paths), config.preprocess, skip_bad=True)
    save_model(train(study, config.model, seed=0), paths[0].with_name("model.pkl"))
    return GPDAClassifier.load(paths[0].with_name("model.pkl"))


def _library(sheet: Path, preset: str) -> Path:
    """What `gpda preprocess` makes of a sheet."""
    settings, output = load_config(preset, []).preprocess, sheet.with_name("spectra.npz")
    options = {"qc": None, "plot": None, "plot_sample": None, "skip_bad": True, "progress": no_progress}
    preprocess(Inputs([sheet]), settings, output, **options)
    return output


def one_fold(data: Path, design: Design, fold: int) -> pd.DataFrame:
    """Each held-out spectrum's calls by the two models. It is shifted if its subject's half is."""
    spectra, sheet = read_spectra(data / design.spectra, labels=design.labels and data / design.labels)
    sheet = _dealt(sheet, design.has_other_classes)
    factors = 1 + 1e-6 * design.shift_ppm * sheet["half"]
    spectra = [
        Spectrum(spectrum.mz * factor, spectrum.intensity, spectrum.kind)
        for spectrum, factor in zip(spectra, factors, strict=True)
    ]
    training = sheet[sheet["fold"] != fold]
    held_out = sheet[(sheet["fold"] == fold) & sheet["label"].isin(training["label"])]
    new = [spectra[row] for row in held_out.index]

    with tempfile.TemporaryDirectory() as folder:
        halves = [_write(Path(folder, str(half)), spectra, rows) for half, rows in training.groupby("half")]
        libraries = [_library(half, design.preset) for half in halves]
        models = {"together": _model(halves, design.preset), "merged": _model(libraries, design.preset)}
    calls = []
    for name, model in models.items():
        is_right = model.predict(new) == held_out["label"].to_numpy()
        is_identified = (model.identify(new)["verdict"] == "identified").to_numpy()
        calls.append(pd.DataFrame({"model": name, "is_right": is_right, "is_identified": is_identified}))
    return pd.concat(calls)


def _rows(data: Path, designs: list[Design]) -> Iterator[list[object]]:
    for design in designs:
        calls = pd.concat(in_parallel(one_fold, [(data, design, fold) for fold in range(FOLDS)]))
        second = "other classes" if design.has_other_classes else "other subjects"
        if design.shift_ppm:
            second += f", {design.shift_ppm:+,.0f} ppm"
        models = [calls[calls["model"] == name] for name in ("together", "merged")]
        yield [
            design.title,
            second,
            len(models[0]),
            " / ".join(percent(one["is_right"]) for one in models),
            " / ".join(percent(one["is_identified"] & one["is_right"]) for one in models),
            " / ".join(percent(one["is_identified"] & ~one["is_right"]) for one in models),
        ]


def main() -> None:
    options = arguments(__doc__, DESIGNS).parse_args()
    designs = [design for part in options.only for design in DESIGNS[part]]
    print("Per cent of held-out spectra: one fit from all the raw spectra / two merged libraries.")
    header = ["Data", "Second library", "Spectra", "Right", "Identified rightly", "Identified wrongly"]
    print_table(header, _rows(options.data, designs))


if __name__ == "__main__":
    main()
