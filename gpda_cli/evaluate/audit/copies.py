"""Find the spectra that were entered twice, even if one of them was rounded when it was saved."""

import numpy as np
from scipy.spatial import KDTree

from gpda_cli.data import Array
from gpda_cli.parallel.blocks import blocks

#: A copy is nearer to its original than this share of the usual distance between neighbouring spectra.
_SHARE_OF_USUAL_DISTANCE = 0.01
#: Distances are measured along so many random directions, which keeps them to within about a factor of two.
_DIRECTIONS = 16


def originals(spectra: Array) -> Array:
    """For each of the `spectra` (n, T), the first row (n,) that is the same spectrum, if only itself."""
    directions = np.random.default_rng(0).standard_normal((spectra.shape[1], _DIRECTIONS))
    points = np.vstack([spectra[rows] @ directions for rows in blocks(*spectra.shape)])

    # Every spectrum may have been entered twice, so the usual distance is that to the second nearest.
    distinct = np.unique(points, axis=0)
    to_neighbours, _ = KDTree(distinct).query(distinct, k=[min(3, len(distinct))])
    reach = _SHARE_OF_USUAL_DISTANCE * float(np.median(to_neighbours))
    return np.array([min(rows) for rows in KDTree(points).query_ball_point(points, reach)])
