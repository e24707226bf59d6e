"""The keys of a recipe."""

import numpy as np

from gpda_cli.io.stored.keys import Converted, Record, dict_of, settings_codec
from gpda_cli.preprocess.recipe import Recipe
from gpda_cli.settings import PreprocessSettings

# An `.npz` keeps its recipe as JSON, in which arrays are lists.
_NUMBERS = Converted(lambda values: values, lambda stored: np.asarray(stored, float))

RECIPE = Record(
    Recipe,
    "settings learnt mz matrix_mz background",
    settings=settings_codec(PreprocessSettings),
    learnt=dict_of(dict_of(_NUMBERS)),
    mz=_NUMBERS,
    matrix_mz=_NUMBERS,
    background=_NUMBERS,
)
