"""The study of each kind: its files and its reference results, each made once, when first needed."""

import warnings
from functools import cached_property
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest
from helpers import read_rows
from kinds import KINDS
from known_faults import marks_for
from running import no_numpy_warning, run
from simulated import NEW, TRAINING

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


def selection_of(model, folder=Path()):
    """The rows of the model's markers, and of its regions."""
    regions = run("select", model, "--markers", folder / "markers.csv").rows
    return read_rows(folder / "markers.csv"), regions


STUDIES = {name: Study(name) for name in KINDS}


def for_kinds(*names):
    """Runs a test once for each of these kinds, with its `study`."""

    def decorate(test):
        cases = [pytest.param(STUDIES[name], id=name, marks=marks_for(test, name)) for name in names]
        return pytest.mark.parametrize("study", cases)(test)

    return decorate


for_each_kind = for_kinds(*KINDS)
