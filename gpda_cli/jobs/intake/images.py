"""Which pixels must be held out together. Neighbouring pixels are far too alike to test each other."""

from dataclasses import replace

import numpy as np

from gpda_cli.data import Array, Sheet, encode
from gpda_cli.model.classify.spatial import neighbours

_FEWEST_UNITS = 3
_BLOCKS_ACROSS = 4


def with_groups(sheet: Sheet, places: Array) -> tuple[Sheet, list[str]]:
    """The sheet with a group for every pixel, and a warning if those had to be parts of images."""
    images, labels = sheet.columns["image"], encode(sheet.columns["label"])[1]
    given = sheet.columns.get("group", [""] * len(images))
    groups = [group or image for group, image in zip(given, images, strict=True)]
    if groups == sheet.samples:  # As from --group-column none.
        groups = images

    def fewest(units: Array) -> int:
        return int(np.bincount(np.unique(np.column_stack([labels, units]), axis=0)[:, 0]).min())

    warnings = []
    if fewest(codes := encode(groups)[1]) < 2 and (groups == images or codes.max() == 0):
        units, what = _pieces(places), "separate pieces"
        if fewest(units) < _FEWEST_UNITS:
            units, what = _blocks(places), "blocks"
        groups = [f"{image} part {unit + 1}" for image, unit in zip(images, units.tolist(), strict=True)]
        warnings.append(
            "Not every class is in two images, "
            f"so {units.max() + 1} {what} of the image stand in for subjects. "
            "That flatters the accuracy and the markers, "
            "since they may be of one patient and one preparation. "
            "Give a 'group' column with each pixel's core or patient, or more images."
        )
    return replace(sheet, columns=sheet.columns | {"group": groups}), warnings


def _pieces(places: Array) -> Array:
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    edges = neighbours(places)
    graph = coo_array((np.ones(edges.shape[1]), tuple(edges)), shape=(len(places),) * 2)
    pieces = connected_components(graph, directed=False)[1]
    # Scattered pixels are no pieces of tissue.
    return pieces if np.mean(np.bincount(pieces)[pieces] >= 4) > 0.9 else np.zeros_like(pieces)


def _blocks(places: Array) -> Array:
    cells = places.copy()
    for own in (places[:, 0] == image for image in np.unique(places[:, 0])):
        corner = places[own, 1:].min(axis=0)
        cells[own, 1:] = (places[own, 1:] - corner) * _BLOCKS_ACROSS // (np.ptp(places[own, 1:], axis=0) + 1)
    return np.unique(cells, axis=0, return_inverse=True)[1]
