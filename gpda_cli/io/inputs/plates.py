"""A Bruker folder of several spots may be one sample, or a plate of many. Their spectra tell which."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from gpda_cli.data import TINY
from gpda_cli.errors import InputError
from gpda_cli.io.inputs.folders import bruker_levels
from gpda_cli.io.spectra.bruker import read_bruker
from gpda_cli.preprocess.profile import offset

#: Spots of one sample typically correlate at 0.95, and those of different species or animals at 0.4 to 0.7.
_AS_REPLICATES = 0.8
_MOST_FOLDERS, _MOST_SPOTS = 15, 48


def are_plates(fids: Sequence[Path]) -> bool:
    """Whether most folders of several spots hold a spot that is unlike the others."""
    spots: dict[Path, dict[Path, Path]] = defaultdict(dict)
    for fid in fids:
        folder, spot = bruker_levels(fid)
        spots[folder].setdefault(spot, fid)
    several = [list(found.values())[:_MOST_SPOTS] for found in spots.values() if len(found) > 1]
    mixed = [_least_likeness(own) < _AS_REPLICATES for own in several[:: len(several) // _MOST_FOLDERS + 1]]
    return 2 * sum(mixed) > len(mixed)


def _least_likeness(fids: list[Path]) -> float:
    """Of all spots, the lowest median correlation of its peaks with the others'."""
    spectra = []
    for fid in fids:
        with suppress(InputError):  # It is reported when the samples are read.
            spectra.append(read_bruker(fid))
    low, high = max((s.mz[0] for s in spectra), default=0), min((s.mz[-1] for s in spectra), default=0)
    if len(spectra) < 2 or high <= max(low, 0):
        return 1.0
    profiles = np.array([offset.peak_pattern(s.mz, s.intensity, low, high) for s in spectra])
    if not profiles.size:
        return 1.0
    # Widened, so that the usual drift of mass between spots does not count as a difference.
    peaks = np.sqrt([np.convolve(np.maximum(row, 0) ** 2, np.hanning(11), "same") for row in profiles])
    peaks -= peaks.mean(axis=1, keepdims=True)
    peaks /= np.maximum(np.linalg.norm(peaks, axis=1, keepdims=True), TINY)
    others = (peaks @ peaks.T)[~np.eye(len(peaks), dtype=bool)].reshape(len(peaks), -1)
    return float(np.median(others, axis=1).min())
