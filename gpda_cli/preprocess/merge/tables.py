"""Merge libraries of peak tables, on the columns that they all have.

A column that a table lacks was not measured. Any height that was put in its place would tell the library.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from gpda_cli.data import TINY, Array
from gpda_cli.errors import some
from gpda_cli.preprocess.merge.library import Library, Merger, finish_peaks, with_match
from gpda_cli.preprocess.merge.obstacles import refusal
from gpda_cli.preprocess.outcome import Outcome
from gpda_cli.preprocess.peaks.table import TableMatchStep
from gpda_cli.preprocess.recipe import Recipe

#: Tables whose usual rows add up to sums the first many times apart may be in other units, and from the
#: second on they surely are.
_SUSPECT_RATIO_OF_TOTALS, _MOST_RATIO_OF_TOTALS = 3, 20


def merge_tables(libraries: list[Library]) -> Merger:
    """The shared columns keep the masses that the first library gives them."""
    first = libraries[0]
    columns = _shared_columns(libraries)
    sizes = [library.size for library in libraries]
    usual_heights = [_match(library).usual_heights[columns[library.path]] for library in libraries]
    totals = [_total_in(library, columns[library.path]) for library in libraries]
    merged = replace(
        _match(first),
        mz=first.recipe.mz[columns[first.path]],
        usual_heights=np.average(usual_heights, axis=0, weights=sizes),
        total=float(np.average(totals, weights=sizes)),
    )
    recipe = with_match(first.recipe, merged)

    sentences = [*_check_units(libraries, totals), f"They share {recipe.mz.size:,} peak columns."]
    for library in libraries:
        lost = np.delete(library.recipe.mz, columns[library.path])
        if lost.size:
            sentences.append(
                f"{lost.size:,} columns of {library.path} are left out, since not every table measured "
                f"them: m/z {some(f'{mass:.10g}' for mass in lost)}."
            )
    conversions = {one.path: partial(_convert, one, columns[one.path], recipe) for one in libraries}
    return Merger(recipe, dict(conversions), sentences)


def _check_units(libraries: list[Library], totals: list[float]) -> list[str]:
    """Refuse tables in other units, and give a sentence for those that may be."""
    lowest, highest = min(totals), max(totals)
    if "normalise" in libraries[0].recipe.settings.steps or highest <= _SUSPECT_RATIO_OF_TOTALS * lowest:
        return []
    sums = f"usual rows add up to between {lowest:.3g} and {highest:.3g}"
    if highest > _MOST_RATIO_OF_TOTALS * lowest:
        raise refusal(
            libraries,
            f"their {sums}, and a model would tell them apart by that",
            "Bring the tables to the same units, or preprocess each with "
            "--set 'preprocess.steps=[trim,match,normalise]'.",
        )
    return [f"Their {sums}, and were not rescaled. Check that the tables are in the same units."]


def _match(library: Library) -> TableMatchStep:
    match = library.step(TableMatchStep)
    assert match is not None
    return match


def _shared_columns(libraries: list[Library]) -> dict[str, Array]:
    """By each library's path, where it has the columns that all have, as `predict` would pair them."""
    match = _match(libraries[0])
    counterparts = {}
    is_shared = np.ones(match.mz.size, bool)
    for library in libraries:
        counterparts[library.path], is_given = match.columns_among(library.recipe.mz)
        is_shared &= is_given

    # Unrelated tables have some columns at like masses too.
    fewest = min(library.recipe.mz.size for library in libraries)
    if is_shared.sum() <= fewest / 2:
        raise refusal(
            libraries,
            f"they share only {is_shared.sum():,} peak columns, where the smallest has {fewest:,}, and a "
            "peak that a table did not measure cannot be taken as absent",
            "Make one table of all the samples, or give their peak lists.",
        )
    return {path: index[is_shared] for path, index in counterparts.items()}


def _total_in(library: Library, columns: Array) -> float:
    """What a usual row adds up to in these columns."""
    heights = np.maximum(library.untransformed(library.rows), 0)
    share = heights[:, columns].sum() / (heights.sum() + TINY)
    return float(share * _match(library).total)


def _convert(library: Library, columns: Array, recipe: Recipe, row: Array) -> Outcome:
    return finish_peaks(library.untransformed(row)[columns], recipe)
