"""The processed spectra on each side of a split. Nothing of the test side reaches the recipe."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gpda_cli.data import Array, Kind, Sample, Spectrum
from gpda_cli.errors import InputError
from gpda_cli.jobs.cv.plan import Plan
from gpda_cli.jobs.intake.averaging import averaged
from gpda_cli.jobs.intake.processed import Processed
from gpda_cli.jobs.intake.streaming import apply_recipe, learn_recipe
from gpda_cli.model.axis import Axis
from gpda_cli.preprocess.recipe import Recipe


@dataclass(eq=False)
class FoldData:
    """The masks (n,) are over the study's rows. A row that the fold's own recipe refuses is on neither side.

    is_trained_on, training_rows   the training side, and its intensities (rows, T)
    is_tested, test_spectra        the test side, and its spectra
    is_empty                       the held-out rows that were refused because nothing was measured
    """

    axis: Axis
    is_trained_on: Array
    training_rows: Array
    is_tested: Array
    test_spectra: list[Spectrum]
    is_empty: Array

    @cached_property
    def test_rows(self) -> Array:
        """The intensities (rows, T) of `test_spectra`."""
        rows = np.array([spectrum.intensity for spectrum in self.test_spectra])
        return rows.reshape(-1, self.axis.known_mz.size)

    def take_training_rows(self, keep: bool) -> Array:
        """Give `training_rows`. Without `keep`, this is left with none, so that a fit can free them."""
        rows = self.training_rows
        if not keep:
            self.training_rows = np.empty((0, rows.shape[1]))
        return rows


def fold_data(plan: Plan, train: Array, held: Array) -> FoldData:
    """The rows of these masks (n,), after a recipe that was learnt from `train` alone if the plan has one."""
    if plan.data is None:
        return _from_raw_spectra(plan, train, held)
    mz = np.array(plan.run.mz)
    return FoldData(
        axis=plan.axis,
        is_trained_on=train,
        training_rows=plan.data[train],
        is_tested=held,
        test_spectra=[Spectrum(mz, plan.data[row], Kind.PROCESSED) for row in np.flatnonzero(held)],
        is_empty=np.zeros_like(held),
    )


def _from_raw_spectra(plan: Plan, train: Array, held: Array) -> FoldData:
    settings = plan.config.preprocess
    recipe, items = learn_recipe(
        _raw_samples(plan, train), settings, plan.from_matrix, remember=plan.remember
    )
    if recipe is None:
        raise InputError("no usable spectrum is left to train on. Use more samples or other folds.")

    # Filled in place, since a list of the rows beside their matrix would double the memory.
    training_rows, line_of_row = np.empty((train.sum(), recipe.mz.size)), np.cumsum(train) - 1
    is_trained_on = np.zeros_like(train)
    for row, spectrum in _by_row(plan, recipe, items):
        training_rows[line_of_row[row]] = spectrum.intensity
        is_trained_on[row] = True
    if not is_trained_on[train].all():
        training_rows = training_rows[is_trained_on[train]]

    test_items = list(apply_recipe(recipe, _raw_samples(plan, held), remember=plan.remember))
    test_spectra = dict(_by_row(plan, recipe, test_items))
    empty_names = {item.sample.name for item in test_items if item.is_empty}
    return FoldData(
        axis=recipe.axis,
        is_trained_on=is_trained_on,
        training_rows=training_rows,
        is_tested=np.isin(np.arange(len(held)), list(test_spectra)),
        test_spectra=[test_spectra[row] for row in sorted(test_spectra)],
        is_empty=np.array([all(one.name in empty_names for one in samples) for samples in plan.raw]),
    )


def _raw_samples(plan: Plan, rows: Array) -> list[Sample]:
    return [sample for row in np.flatnonzero(rows) for sample in plan.raw[row]]


def _by_row(plan: Plan, recipe: Recipe, items: Iterable[Processed]) -> Iterator[tuple[int, Spectrum]]:
    """The good spectra, averaged if the recipe says so, each with its row of the study."""
    row_of_name = {name: row for row, name in enumerate(plan.run.samples)}
    for item in averaged((item for item in items if not item.fault), recipe.settings.average_by):
        yield row_of_name[item.sample.name], item.spectrum
