"""The region and location tables of a model."""

from collections.abc import Iterator

import numpy as np

from gpda_cli.jobs.select.markers import marked_classes
from gpda_cli.model.markers.regions import Region, find_regions, select_locations
from gpda_cli.trained import Model

REGION_COLUMNS = [
    *("region", "mz_start", "mz_end", "mz_apex", "points", "inclusion", "effect", "higher_in"),
    *("differs", "more_variable_in", "marks"),
]


#: Regions that cover more of the grid than this no longer point anywhere.
WIDESPREAD = 0.5


def coverage(model: Model, regions: list[Region]) -> float:
    """The share of the model's points that lie in these regions."""
    return sum(region.stop - region.start for region in regions) / model.recipe.mz.size


def regions_of(model: Model, threshold: float = 0.5, fdr: float | None = None) -> list[Region]:
    """The regions of the points whose inclusion is above `threshold`, or that keep within the rate `fdr`."""
    locations = model.fitted.locations
    return find_regions(locations, select_locations(locations.inclusion, threshold, fdr), model.axis)


def region_rows(model: Model, regions: list[Region]) -> Iterator[list[object]]:
    """The cells of `REGION_COLUMNS` for each region."""
    for number, region in enumerate(regions, start=1):
        means_at_apex = model.fitted.locations.means[:, region.apex]
        yield [
            number,
            *model.recipe.mz[[region.start, region.stop - 1, region.apex]].tolist(),
            region.stop - region.start,
            region.inclusion,
            round(region.effect, 4),
            model.classes[region.higher_in],
            region.differs,
            "" if region.more_variable_in is None else model.classes[region.more_variable_in],
            "|".join(model.classes[k] for k in marked_classes(means_at_apex)),
        ]


def location_table(model: Model) -> tuple[list[str], list[list[float]]]:
    """The header, and one row for each grid point. The length scale is in m/z."""
    mz, locations = model.recipe.mz, model.fitted.locations
    header = ["mz", "inclusion", *(f"mean_{name}" for name in model.classes), "length_scale"]
    columns = [
        mz,
        locations.inclusion.round(9),
        *locations.means,
        locations.length_scale.astype(float) * np.gradient(mz),
    ]
    return header, np.column_stack(columns).tolist()
