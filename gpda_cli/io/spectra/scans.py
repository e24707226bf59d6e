"""Turn the scans of an mzML or mzXML into samples, one at a time."""

from collections.abc import Callable, Iterator
from pathlib import Path

from gpda_cli.data import Kind, Sample, Spectrum
from gpda_cli.errors import InputError
from gpda_cli.io.spectra.mzml import UnknownPacking
from gpda_cli.io.spectra.scan import Scan

#: A larger file is parsed twice, to check it and then to read it, so that its scans need not all be held.
_HELD_BYTES = 16 * 1024**2


def read_scans(
    path: Path, scans_of: Callable[[Path], Iterator[Scan | str]], left_out: Callable[[int], None]
) -> Iterator[Sample]:
    """The MS1 spectra, as `#1`, `#2` and so on if there are several. A damaged one comes as a fault.

    `left_out` is told how many scans were the instrument's mass reference and not the sample.
    """
    held, size, series, polarities, others = [], 0, [], set(), set()
    for scan in scans_of(path):
        if isinstance(scan, str):
            others.add(scan)
            continue
        series.append((scan.is_calibration, len(scan.function), scan.function))
        polarities.add(scan.polarity)
        if (size := size + scan.size) <= _HELD_BYTES:
            held.append(scan)
    if not series:
        holds = " and ".join(sorted(others)) or "metadata"
        raise InputError(f"{path}: holds only {holds}, and no MS1 spectrum. Export the MS1 spectra.")
    if polarities >= {"positive", "negative"}:
        raise InputError(
            f"{path}: holds positive and negative scans. Export each polarity to a file of its own."
        )
    # Waters numbers the sample's scans as the first function, and the lock mass's as the last.
    sample = min(series)
    if surplus := len(series) - series.count(sample):
        left_out(surplus)
    scans = held if size <= _HELD_BYTES else (scan for scan in scans_of(path) if isinstance(scan, Scan))
    for number, (scan, own) in enumerate(zip(scans, series, strict=False), start=1):
        if own == sample:
            yield _unpacked(scan, f"#{number}" if len(series) > 1 else "", f"{path}: MS1 scan {number}")


def _unpacked(scan: Scan, name: str, place: str) -> Sample:
    try:
        kind = Kind.PEAK_LIST if scan.centroided else Kind.PROFILE
        return Sample(name, spectrum=Spectrum(*scan.unpack(), kind, polarity=scan.polarity))
    except UnknownPacking as error:
        fault = f"is packed with {error}, which pyOpenMS cannot undo. Convert it again, with zlib alone."
    except ValueError as error:
        fault = f"is damaged: {error}. Copy or export it again."
    return Sample(name, fault=f"{place} {fault}")
