"""Choose some of a study's samples by a hash of their names, so that the order of the rows plays no part."""

import hashlib
import heapq
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from gpda_cli.data import Progress, Sample, Spectrum
from gpda_cli.io.inputs.samples import Inputs


@dataclass(frozen=True, eq=False)
class Subset:
    """`samples` are in the order of their hashes, and `places` are their rows in a study of `study_size`."""

    samples: list[Sample]
    places: list[int]
    study_size: int

    @property
    def is_whole_study(self) -> bool:
        return len(self.samples) == self.study_size

    @property
    def spectra(self) -> list[Spectrum]:
        """Those of the samples that could be read."""
        return [sample.spectrum for sample in self.samples if sample.spectrum]


def name_hash(name: str) -> bytes:
    return hashlib.sha256(name.encode(errors="replace")).digest()


def choose_by_name(samples: Iterable[Sample], most: int, progress: Progress) -> Subset:
    """The `most` samples with the lowest hashes. No more than those are held in memory."""
    if not isinstance(samples, Inputs):
        return _lowest_hashes(samples, most, progress, expected=None)

    # The files' names foretell the choice, so the processes that read need send back only those spectra.
    foreseen = set(heapq.nsmallest(most, samples.file_names.values(), key=name_hash))
    stream = (sample for sample, _ in samples.read(keeps=foreseen.__contains__))
    subset = _lowest_hashes(stream, most, progress, expected=samples.count)

    # A file of several spectra gives them other names, which may bring in a sample that came without points.
    unforeseen = (sample.spectrum for sample in subset.samples if sample.name not in foreseen)
    if any(spectrum and not spectrum.mz.size for spectrum in unforeseen):
        return _lowest_hashes(samples, most, progress, expected=samples.count)
    return subset


def _lowest_hashes(samples: Iterable[Sample], most: int, progress: Progress, expected: int | None) -> Subset:
    study_size = 0

    def hashed() -> Iterator[tuple[bytes, int, Sample]]:
        nonlocal study_size
        with progress("Reading", expected) as advance:
            for place, sample in enumerate(samples):
                study_size += 1
                advance()
                yield name_hash(sample.name), place, sample

    lowest = heapq.nsmallest(most, hashed())
    return Subset(
        samples=[sample for _, _, sample in lowest],
        places=[place for _, place, _ in lowest],
        study_size=study_size,
    )
