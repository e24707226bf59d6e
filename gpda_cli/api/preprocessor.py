"""A recipe as a scikit-learn transformer."""

from collections.abc import Iterable, Sequence
from os import fspath
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from gpda_cli.api.frames import to_frame
from gpda_cli.api.reading import PathName, as_samples
from gpda_cli.data import Array
from gpda_cli.errors import ConfigError
from gpda_cli.io.config import load_config
from gpda_cli.jobs.fit import usual_shift
from gpda_cli.jobs.intake.screening import Record
from gpda_cli.jobs.intake.streaming import apply_recipe, learn_recipe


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
        """Learn the recipe. For peak lists, the labels `y` let it keep the peaks of a small class."""
        self.fit_transform(X, y)
        return self

    def fit_transform(self, X: Iterable[Any], y: Any = None) -> pd.DataFrame:
        source = None if self.config is None else fspath(self.config)
        settings = load_config(source, self.overrides).preprocess
        if settings.average_by:
            raise ConfigError(
                "a transformer keeps every row, so average_by is for the commands. Use `groups`."
            )
        recipe, items = learn_recipe(as_samples(X, y), settings, from_matrix=False)
        record = Record(shifts={})
        frame = to_frame(items, recipe, record)
        assert recipe is not None
        self._recipe = recipe
        self._usual_shift = usual_shift(recipe, record)
        self.mz_ = recipe.mz
        return frame

    def transform(self, X: Iterable[Any]) -> pd.DataFrame:
        check_is_fitted(self)
        return to_frame(apply_recipe(self._recipe, as_samples(X)), self._recipe)

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Each column's m/z, as text."""
        check_is_fitted(self)
        return np.array([str(mz) for mz in self.mz_.tolist()], object)
