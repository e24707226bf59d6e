"""Recognise a spectrum that has been seen before."""

import hashlib

import numpy as np

from gpda_cli.data import Array


def fingerprint(intensity: Array) -> bytes:
    """A hash that only an exact copy shares."""
    return hashlib.sha256(np.ascontiguousarray(intensity).data).digest()


def short_fingerprint(intensity: Array) -> int:
    """A hash in single precision: enough to know a training spectrum again after it was saved as text."""
    return int.from_bytes(fingerprint(intensity.astype(np.float32))[:7])


def join_duplicates(fingerprints: list[bytes], groups: Array) -> Array:
    """Group codes (n,) under which identical spectra share a group, since a copy is no new evidence."""
    joined = groups.copy()
    first_rows: dict[bytes, int] = {}
    for row, hashed in enumerate(fingerprints):
        original = first_rows.setdefault(hashed, row)
        if joined[original] != joined[row]:
            kept_code, merged_code = sorted((joined[original], joined[row]))
            joined[joined == merged_code] = kept_code
    return np.unique(joined, return_inverse=True)[1]
