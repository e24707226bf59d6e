"""The study of each kind: its files and its reference results, each made once, when first needed."""

import warnings
from functools import cached_property
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest
from answers import assert_same_calls, assert_same_selection
from helpers import read_rows, write_rows
from kinds import AXIS, KINDS, profile_of
from running import no_numpy_warning, run
from simulated import NEW, TRAINING, with_role
from untidy import write_untidy

from gpda_cli import GPDAClassifier, Preprocessor, read_spectra


def fit_in_python(source):
    """The fitted preprocessor and classifier."""
    with no_numpy_warning():
        warnings.simplefilter("ignore", UserWarning)  # The study's covariate draws a caution.
        spectra, sheet = read_spectra(source)
        preprocessor = Preprocessor()
        rows = preprocessor.fit_transform(spectra, sheet["label"])
        classifier = GPDAClassifier().fit(rows, sheet["label"], groups=sheet["group"], batches=sheet["batch"])
    return preprocessor, classifier


class Study:
    def __init__(self, name):
        self.name, self.kind = name, KINDS[name]

    @cached_property
    def folder(self):
        self._temporary = TemporaryDirectory(prefix=f"gpda-{self.name}-")
        return Path(self._temporary.name)

    def names(self, samples):
        return [self.kind.name_of(sample) for sample in samples]

    @cached_property
    def training(self):
        return self.kind.write(self.folder / "training", TRAINING)

    @cached_property
    def new(self):
        return self.kind.write(self.folder / "new", NEW)

    @cached_property
    def both(self):
        """The column `part` tells the training samples from the new ones."""
        return self.kind.write(self.folder / "both", TRAINING + NEW)

    @cached_property
    def clear(self):
        return self.kind.write(self.folder / "clear", with_role("clear"))

    @cached_property
    def tree(self):
        """The training spectra in folders, as label/group/file, with no sheet."""
        for group in {sample.group for sample in TRAINING}:
            replicates = [sample for sample in TRAINING if sample.group == group]
            self.kind.write_spectra(self.folder / "tree" / replicates[0].label / group, replicates)
        return self.folder / "tree"

    @cached_property
    def flat(self):
        """The training spectra in one folder, with no sheet."""
        self.kind.write_spectra(self.folder / "flat", TRAINING)
        return self.folder / "flat"

    @cached_property
    def untidy(self):
        return write_untidy(self.kind, self.folder / "untidy")

    @cached_property
    def untidy_labels(self):
        return self.untidy.with_name("labels.csv")

    @cached_property
    def untidy_root(self):
        return self.untidy.with_name("elsewhere")

    @cached_property
    def config(self):
        """The kind's own preset, which stops at m/z 4,000."""
        steps = "" if self.name == "profiles" else "  steps: [trim, match]\n"
        path = self.folder / "config.yaml"
        path.write_text(f"preprocess:\n{steps}  trim:\n    max_mz: 4000\n")
        return path

    @cached_property
    def clades(self):
        """A sheet for `--labels`, in which beta and gamma have one broader name."""
        rows = [(self.kind.name_of(one), "first" if one.label == "alpha" else "second") for one in TRAINING]
        return write_rows(self.folder / "clades.csv", [("sample", "clade"), *rows])

    @cached_property
    def one_name(self):
        return self.kind.name_of(TRAINING[7])

    @cached_property
    def npz(self):
        run("preprocess", self.training, "-o", self.folder / "spectra.npz")
        return self.folder / "spectra.npz"

    @cached_property
    def matrix(self):
        """The processed training spectra."""
        run("preprocess", self.training, "-o", self.folder / "matrix.csv")
        return self.folder / "matrix.csv"

    @cached_property
    def raw_matrix(self):
        """The borderline profiles, as they were measured."""
        rows = [[self.kind.name_of(sample), *profile_of(sample)[1]] for sample in with_role("borderline")]
        return write_rows(self.folder / "raw.csv", [["sample", *AXIS], *rows])

    @cached_property
    def model(self):
        run("fit", self.training, "-o", self.folder / "model.pkl")
        return self.folder / "model.pkl"

    @cached_property
    def predictions(self):
        run("predict", self.model, self.new, "-o", self.folder / "predictions.csv")
        return self.folder / "predictions.csv"

    @cached_property
    def calls(self):
        """The row of `predict` for each new sample, by its name."""
        return by_sample(read_rows(self.predictions))

    @cached_property
    def training_calls(self):
        return by_sample(run("predict", self.model, self.training).rows)

    @cached_property
    def selection(self):
        return selection_of(self.model, self.folder)

    @cached_property
    def cv(self):
        """Its fold `new` is trained on the same spectra as `model`."""
        folds = ("--fold-column", "part", "--set", "cv.new_batch=false")
        run("cv", self.both, *folds, "--skip-bad", "-o", self.folder / "cv")
        return self.folder / "cv"

    @cached_property
    def python(self):
        return fit_in_python(self.training)


def by_sample(rows):
    named = {row["sample"]: row for row in rows}
    assert len(named) == len(rows)
    return named


def assert_is_the_studys_model(study, model):
    assert_same_calls(by_sample(run("predict", model, study.new).rows), study.calls)
    assert_same_selection(selection_of(model), study.selection)


def selection_of(model, folder=Path()):
    """The rows of the model's markers, and of its regions."""
    regions = run("select", model, "--markers", folder / "markers.csv").rows
    return read_rows(folder / "markers.csv"), regions


STUDIES = {name: Study(name) for name in KINDS}


def for_kinds(*names):
    """Runs a test once for each of these kinds, with its `study`."""

    def decorate(test):
        cases = [pytest.param(STUDIES[name], id=name) for name in names]
        return pytest.mark.parametrize("study", cases)(test)

    return decorate


for_each_kind = for_kinds(*KINDS)
