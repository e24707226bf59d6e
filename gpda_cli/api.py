"""The Python interface. It runs the same code as the command line."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from os import PathLike, fspath
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, ClassifierMixin, TransformerMixin
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import (
    assert_all_finite,
    check_array,
    check_consistent_length,
    check_is_fitted,
    validate_data,
)
from threadpoolctl import threadpool_limits

from gpda_cli.data import Array, Kind, Sheet, Spectrum, same_axis
from gpda_cli.errors import ConfigError, InputError, refuse
from gpda_cli.frames import as_samples, axis_of_rows, column_masses, recalibrated_rows, to_frame
from gpda_cli.io.config import load_config
from gpda_cli.io.inputs.reading import Reading
from gpda_cli.io.inputs.samples import Inputs
from gpda_cli.io.stored.model_file import load_model, save_model
from gpda_cli.jobs.fit import train, usual_shift
from gpda_cli.jobs.intake.screening import Record, screened
from gpda_cli.jobs.intake.streaming import apply_recipe, learn_recipe
from gpda_cli.jobs.intake.study import Study, label_faults
from gpda_cli.jobs.predict.predictor import Predictor
from gpda_cli.jobs.predict.table import VERDICT_COLUMNS, verdict_cells
from gpda_cli.jobs.select.markers import NEEDS_REFIT, marker_columns, marker_rows
from gpda_cli.jobs.select.regions import REGION_COLUMNS, region_rows, regions_of
from gpda_cli.model.fingerprints import short_fingerprint
from gpda_cli.model.identify.verdict import NOTHING_MEASURED, Judgement
from gpda_cli.preprocess.guess import is_list
from gpda_cli.preprocess.recipe import Recipe, describe_axis
from gpda_cli.settings import validate
from gpda_cli.trained import Model

PathName = str | PathLike[str]


def read_spectra(
    *inputs: PathName,
    labels: PathName | None = None,
    root: PathName | None = None,
    folder_labels: bool = False,
    columns: Mapping[str, str] | None = None,
    drop_labels: Sequence[str] = (),
) -> tuple[list[Spectrum], pd.DataFrame]:
    """Read whatever the commands take as INPUT.

    Returns the spectra, each with the arrays `mz` and `intensity`, and the sheet: one row a spectrum,
    with `sample` and the other columns as text. `columns`, such as `{"group": "Mouse ID"}`, and
    `drop_labels` are the options `--group-column` and the like, and `--drop-label`.
    """
    sheet_path, root_path = (None if path is None else Path(path) for path in (labels, root))
    samples = list(
        Inputs(
            [Path(path) for path in inputs],
            Reading(sheet_path, root_path, folder_labels, None, dict(columns or {}), tuple(drop_labels)),
        )
    )
    if any(sample.empty for sample in samples) and any(
        one.spectrum and is_list(one.spectrum) for one in samples
    ):
        nothing = Spectrum(
            np.empty(0), np.empty(0), Kind.PEAK_LIST
        )  # An empty file among lists is an empty list.
        samples = [replace(one, spectrum=nothing, fault="") if one.empty else one for one in samples]
    refuse([sample.fault for sample in samples if sample.fault])
    sheet = Sheet.of(samples)
    spectra = [replace(found, name=sample.name) for sample in samples if (found := sample.spectrum)]
    return spectra, pd.DataFrame({"sample": sheet.samples} | sheet.columns)


class Preprocessor(TransformerMixin, BaseEstimator):
    """A preprocessing recipe: learnt by `fit`, and replayed on each spectrum by `transform`.

    `config` is a preset or a YAML file, and `overrides` are `KEY=VALUE` strings as for `--set`. With no
    config, profiles get the preset `maldi`, and peak lists or tables get `peaks`.
    X is a list of spectra from `read_spectra`, or of `(mz, intensity)` pairs.
    The result is a data frame with one column for each m/z.
    """

    def __init__(self, config: PathName | None = None, overrides: Sequence[str] = ()) -> None:
        self.config = config
        self.overrides = overrides

    def fit(self, X: Iterable[Any], y: Any = None) -> Self:
        self.fit_transform(X, y)
        return self

    def fit_transform(self, X: Iterable[Any], y: Any = None) -> pd.DataFrame:
        settings = load_config(
            None if self.config is None else fspath(self.config), self.overrides
        ).preprocess
        if settings.average_by:
            raise ConfigError(
                "a transformer keeps every row, so average_by is for the commands. Use `groups`."
            )
        recipe, items = learn_recipe(as_samples(X, y), settings, from_matrix=False)
        record = Record(shifts={})
        frame = to_frame(items, recipe, record)
        assert recipe is not None
        self._recipe, self._usual_shift, self.mz_ = recipe, usual_shift(recipe, record), recipe.mz
        return frame

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        check_is_fitted(self)
        return np.array(list(map(str, self.mz_.tolist())), object)

    def transform(self, X: Iterable[Any]) -> pd.DataFrame:
        check_is_fitted(self)
        return to_frame(apply_recipe(self._recipe, as_samples(X)), self._recipe)


def _is_raw(X: Any) -> bool:
    """Whether X holds spectra from `read_spectra`, or pairs of m/z and intensity arrays."""
    first = X[0] if isinstance(X, list) and X else None
    return isinstance(first, Spectrum) or (
        isinstance(first, tuple) and len(first) == 2 and np.ndim(first[0]) == 1
    )


def _names(classes: Array) -> list[str]:
    return [str(name) for name in classes.tolist()]


class _NeedsRefit(InputError, AttributeError):
    """Also an AttributeError, so that `hasattr` and scikit-learn can look a loaded model over."""


class GPDAClassifier(ClassifierMixin, BaseEstimator):
    """Gaussian process discriminant analysis of processed spectra, one to a row.

    The parameters are the config's `model` keys, and `random_state` is `--seed`. If X is a data frame
    headed by m/z values, regions are in m/z; otherwise they count columns from 0. A peak table is
    recognised as the commands recognise one: its columns may be in any order, and NaN is an absent peak.

    After `fit` or `load`: `classes_`, `mz_`, `inclusion_` (one probability a column), and `markers_` and
    `regions_` (the tables of `gpda select`).
    """

    # With scikit-learn's metadata routing on, these reach `fit` without being asked for.
    __metadata_request__fit: ClassVar = {"groups": True, "batches": True, "covariates": True}

    def __init__(
        self,
        *,
        method: str = "auto",
        outlier_rate: float = 0.01,
        max_cycles: int = 100,
        tolerance: float = 1e-3,
        random_state: int = 0,
    ) -> None:
        self.method = method
        self.outlier_rate = outlier_rate
        self.max_cycles = max_cycles
        self.tolerance = tolerance
        self.random_state = random_state

    def fit(self, X: Any, y: Any, groups: Any = None, batches: Any = None, covariates: Any = None) -> Self:
        """`groups` names each row's patient or isolate, whose replicates then count as one subject.

        `batches` names each row's plate or day, whose effect is then kept out of the markers and regions.
        So are those of `covariates`: a data frame or array with columns such as age and sex.
        """
        for name in ("_model", "classes_", "mz_", "inclusion_", "regions_"):
            self.__dict__.pop(name, None)
        parameters = self.get_params()
        seed = parameters.pop("random_state") or 0
        if not isinstance(seed, int | np.integer) or seed < 0:
            raise ConfigError("random_state must be a whole number from 0.")
        settings = validate({"model": parameters}, type(self).__name__).model
        rows, y = validate_data(
            self,
            X,
            y,
            dtype=np.float64,
            order="C",
            ensure_min_samples=2,
            ensure_min_features=2,
            ensure_all_finite="allow-nan",
        )
        axis, order = axis_of_rows(X, rows)
        if not axis.is_curve:
            rows = np.ascontiguousarray(np.nan_to_num(rows[:, order]))
        assert_all_finite(rows, input_name="X")
        check_classification_targets(y)
        check_consistent_length(y, groups, batches)
        adjusted = pd.DataFrame(covariates).rename(columns=lambda name: f"covariate {name}")
        check_consistent_length(y, None if covariates is None else adjusted)
        classes, codes = np.unique(y, return_inverse=True)
        names = _names(classes)
        columns = {"label": [names[code] for code in codes]}
        for name, values in (("group", groups), ("batch", batches), *adjusted.items()):
            if values is not None:
                columns[name] = ["" if pd.isna(value) else str(value) for value in values]
        sheet = Sheet([f"row {i}" for i in range(len(y))], columns)
        mz = np.arange(rows.shape[1], dtype=float) if axis.mz is None else axis.mz
        recipe = Recipe.for_table(mz, rows) if not axis.is_curve else Recipe.as_is(mz)
        with threadpool_limits(1):  # As in the commands, whose results these then equal to the last bit.
            study = Study.of(sheet, rows, recipe, axis, Record(), covariates=list(adjusted))
            model = train(study, settings, int(seed))
        if classes.dtype.kind in "biuf":
            model = replace(model, class_values=classes.tolist())
        for warning in label_faults(sheet) + model.warnings:
            warnings.warn(warning, stacklevel=2)
        self._has_axis, self._order = axis.mz is not None, order
        return self._adopt(model, classes)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_model")

    def _adopt(self, model: Model, classes: Array) -> Self:
        self._model, self._columns = model, [model.classes.index(name) for name in _names(classes)]
        self.classes_, self.mz_, self.inclusion_ = classes, model.recipe.mz, model.fitted.locations.inclusion
        self.regions_ = pd.DataFrame(list(region_rows(model, regions_of(model))), columns=REGION_COLUMNS)
        return self

    @property
    def markers_(self) -> pd.DataFrame:
        check_is_fitted(self)
        if self._model.fitted.markers is None:
            raise _NeedsRefit(NEEDS_REFIT)
        table = pd.DataFrame(marker_rows(self._model), columns=marker_columns(self._model))
        numbers = dict.fromkeys(
            ("fold_change", "fold_change_low", "fold_change_high", "mass", "subset_share"), "float64"
        )
        return table.astype(numbers | {"family": "Int64", "charge": "Int64", "explained_by": "Int64"})

    def _spectra(self, X: Any, empty_pass: bool = False) -> list[Spectrum | None]:
        """Each row of X, on the model's grid.

        With `empty_pass`, None stands for a spectrum with no signal.
        """
        recipe, mz = self._model.recipe, column_masses(X) if self._has_axis else None
        if recipe.for_peaks and mz is not None and not np.array_equal(mz, self.mz_):
            order = np.argsort(mz)
            rows = np.nan_to_num(X.to_numpy(float))[:, order]
            X = [Spectrum(mz[order], row, Kind.TABLE_ROW) for row in rows]
        if _is_raw(X):
            recipe = Recipe.as_is(self.mz_) if getattr(X[0], "kind", None) is Kind.PROCESSED else recipe
            items = screened(apply_recipe(recipe, as_samples(X)), False, hint="", empty_pass=empty_pass)
            found = list(items)
            refuse([one.fault for one in found if one.fault and not empty_pass])
            return [None if one.fault else one.spectrum for one in found]
        if mz is not None and not same_axis(self.mz_, mz):
            raise InputError(f"X has {describe_axis(mz)}, but the model has {describe_axis(self.mz_)}.")
        if recipe.for_peaks:
            rows = np.nan_to_num(check_array(X, dtype=np.float64, order="C", ensure_all_finite="allow-nan"))
            if rows.shape[1] != self.mz_.size:
                raise InputError(f"X has {rows.shape[1]} features, but the model has {self.mz_.size} peaks.")
            kind = Kind.PEAK_LIST if self._model.fitted.matcher.list_total else Kind.TABLE_ROW
            return [Spectrum(self.mz_, row if mz is not None else row[self._order], kind) for row in rows]
        moved, rows = recalibrated_rows(X), validate_data(self, X, dtype=np.float64, order="C", reset=False)
        return [Spectrum(self.mz_, row, recalibrated=short_fingerprint(row) in moved) for row in rows]

    def _judged(self, X: Any) -> list[Judgement]:
        check_is_fitted(self)
        predictor = Predictor.of(self._model)
        return [predictor.judge([spectrum])[0] for spectrum in self._spectra(X) if spectrum]

    def predict_proba(self, X: Any) -> Array:
        """X holds processed rows, or raw spectra from `read_spectra` if the model has a recipe."""
        judgements = self._judged(X)
        return np.array(list(map(Predictor.of(self._model).probabilities, judgements)))[:, self._columns]

    def predict(self, X: Any) -> Array:
        best = self.predict_proba(X).argmax(axis=1)
        return self.classes_[best]

    def is_outlier(self, X: Any) -> Array:
        """Whether each row is unlike every training class."""
        return np.array([one.outlier for one in self._judged(X)])

    def identify(self, X: Any, mixtures: bool = False) -> pd.DataFrame:
        """The columns `verdict`, `call`, `match` and `runner_up` of `gpda predict`, with one row a spectrum.

        `mixtures` allows that verdict, and adds `shares`.
        """
        check_is_fitted(self)
        model, rows = self._model, []
        predictor = Predictor.of(model, mixtures=mixtures)
        for spectrum in self._spectra(X, empty_pass=True):
            verdict = predictor.conclude(predictor.judge([spectrum])[0])[1] if spectrum else NOTHING_MEASURED
            rows.append(verdict_cells(verdict, model.classes))
        index = X.index if isinstance(X, pd.DataFrame) else None
        table = pd.DataFrame(rows, index, VERDICT_COLUMNS + ["shares"] * mixtures)
        return table.astype({"match": "float64"})

    def save(self, path: PathName, preprocessor: Preprocessor | None = None) -> None:
        """Write a model file. With the fitted `preprocessor`, it takes raw spectra."""
        check_is_fitted(self)
        model = self._model
        if preprocessor is not None:
            check_is_fitted(preprocessor)
            if not same_axis(preprocessor.mz_, self.mz_):
                raise InputError("the classifier was not fitted on this preprocessor's data frame.")
            model = replace(model, recipe=preprocessor._recipe, usual_shift=preprocessor._usual_shift)
        save_model(model, Path(path))

    @classmethod
    def load(cls, path: PathName) -> Self:
        """Open a model file from `save` or `gpda fit`. Its classes are text, unless `fit` had numbers."""
        model = load_model(Path(path))
        settings = dict(model.settings)
        loaded = cls(random_state=settings.pop("seed"), **settings)
        loaded.n_features_in_, loaded._has_axis = model.recipe.mz.size, True
        loaded._order = np.arange(model.recipe.mz.size)
        return loaded._adopt(model, np.array(model.class_values or model.classes))
