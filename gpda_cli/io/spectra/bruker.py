"""Bruker flex folders: `fid` holds the intensities, and `acqu` the calibration."""

import functools
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gpda_cli import limits
from gpda_cli.data import Array, Spectrum
from gpda_cli.errors import InputError
from gpda_cli.io.files import archives, opening

_CUBIC = "V1.0CTOF2CalibrationConstants"
_MOST_PPM = 10


class _Parameters:
    def __init__(self, folder: Path) -> None:
        found = [
            folder / name
            for name in ("acqu", "acqus", "acqu.gz", "acqus.gz")
            if archives.exists(folder / name)
        ]
        if not found:
            raise InputError(f"{folder}: has a fid but no acqu or acqus file. Copy the whole Bruker folder.")
        self.path = found[0]
        self._text = "\n" + opening.read_text(self.path, 16 * 1024**2)

    def text(self, key: str) -> str:
        start = self._text.rfind(f"\n##${key}=")
        if start < 0:
            return ""
        stop = self._text.find("\n##", start + 1)
        value = self._text[start + len(key) + 5 : stop if stop > 0 else None]
        return value.partition("\n$$")[0].strip().strip("<>").strip()

    def number(self, key: str, default: str = "") -> float:
        try:
            value = float((self.text(key) or default).replace(",", "."))
        except ValueError:
            value = np.nan
        if not np.isfinite(value):
            raise self.fault(f"{key} is missing or not a number")
        return value

    def fault(self, cause: str) -> InputError:
        return InputError(f"{self.path}: {cause}. Export the MS1 profile as mzML with Bruker's software.")


def read_bruker(fid: Path) -> Spectrum:
    acqu = _Parameters(fid.parent)
    if acqu.number("SPType", "0") != 0:
        raise acqu.fault("this is a fragment spectrum (SPType is not 0)")
    if not archives.exists(fid):
        raise InputError(f"{fid.parent}: has an acqu file but no fid. Copy the whole Bruker folder.")
    points = int(acqu.number("TD"))
    if not 0 < points <= limits.POINTS:
        raise acqu.fault(f"TD is {points:,}, outside the limits of 1 to {limits.POINTS:,} points")
    content = opening.read_bytes(fid, 8 * limits.POINTS)
    if len(content) < 4 * points:
        raise InputError(f"{fid}: is cut off, at {len(content) // 4} of {points} points. Copy it again.")
    intensity = np.frombuffer(content, ">i4" if acqu.number("BYTORDA") else "<i4", points)
    calibration = _Calibration.of(acqu)
    mz = _axis(calibration, points)
    if not np.isfinite(mz).all():
        raise acqu.fault("its calibration constants give no mass for some points")
    doubt = _against_calibrants(calibration, acqu.text("CalStar"))
    return Spectrum(_with_high_precision(acqu, mz), intensity.astype(float), warning=doubt)


def acquisition_time(fid: Path) -> str:
    """As the instrument wrote it, or nothing."""
    time = re.match(r"\d{4}-\d\d-\d\d\S*", _Parameters(fid.parent).text("AQ_DATE"))
    return time[0] if time else ""


@dataclass(frozen=True)
class _Calibration:
    """With u the root of (m/z + offset), flight time - ml2 = √(1e12 / ml1) u + ml3 u² + cubic u³."""

    delay: float
    dwell: float
    ml2: float
    ml1: float
    ml3: float
    cubic: float = 0.0
    offset: float = 0.0

    @classmethod
    def of(cls, acqu: _Parameters) -> "_Calibration":
        if _CUBIC in acqu.text("NTBCal"):
            try:
                numbers = [
                    float(word)
                    for word in acqu.text("NTBCal").partition(_CUBIC)[2].replace(",", ".").split()[:7]
                ]
            except ValueError:
                numbers = []
            if len(numbers) < 7:
                raise acqu.fault("the constants of its cubic calibration (NTBCal) are missing")
        else:
            numbers = [acqu.number(key) for key in ("DELAY", "DW", "ML2", "ML1", "ML3")]
        found = cls(*numbers)
        if not (found.ml1 > 0 and found.dwell > 0):
            raise acqu.fault("the spectrum is not calibrated (ML1 and DW must be above 0)")
        return found

    def masses(self, times: Array) -> Array:
        """NaN where the constants give none."""
        with np.errstate(all="ignore"):
            flight, slope = times - self.ml2, np.sqrt(1e12 / self.ml1)
            root = 2 * flight / (slope + np.sqrt(slope**2 + 4 * self.ml3 * flight))
            for _ in range(6 if self.cubic else 0):  # Newton's method, from the quadratic's root
                excess = root * (slope + root * (self.ml3 + root * self.cubic)) - flight
                root = root - excess / (slope + root * (2 * self.ml3 + 3 * root * self.cubic))
            return root * np.abs(root) - self.offset


@functools.lru_cache(maxsize=8)
def _axis(calibration: _Calibration, points: int) -> Array:
    """The spectra of one plate share it."""
    with np.errstate(all="ignore"):
        return calibration.masses(calibration.delay + np.arange(points) * calibration.dwell)


def _against_calibrants(calibration: _Calibration, record: str) -> str:
    """A warning, if the axis does not give the calibrants the masses that the instrument gave them."""
    number = r"(\d+(?:[.,]\d*)?(?:[eE][+-]?\d+)?)"
    pairs = re.findall(rf"<rv>{number}</rv>(?:(?!<rv>).)*?<ma>{number}</ma>", record.replace("\n", ""))
    times, masses = (
        np.array([[word.replace(",", ".") for word in pair] for pair in pairs], float).reshape(-1, 2).T
    )
    known = (times > 0) & (masses > 0)
    error = 1e6 * np.abs(calibration.masses(times[known]) / masses[known] - 1).max(initial=0)
    if error > _MOST_PPM:
        return f"is up to {error:,.0f} ppm off its own calibrants (CalStar). Check its masses."
    return ""


def _with_high_precision(acqu: _Parameters, mz: Array) -> Array:
    mz = mz.copy()
    order, low, high = (acqu.number(key, "0") for key in ("HPClOrd", "HPClBLo", "HPClBHi"))
    if acqu.text("HPClUse") == "yes" and min(order, low, high) > 0:
        inside = (mz >= low) & (mz <= high)
        mz[inside] -= np.polynomial.polynomial.polyval(mz[inside], _high_precision_coefficients(acqu))
    return mz


def _high_precision_coefficients(acqu: _Parameters) -> list[float]:
    words = acqu.text("HPCStr").partition("V1.0VectorDouble")[2].replace(",", ".").split()
    try:
        float(words[int(words[0])])
        return [float(word) for word in words[1 : 1 + int(words[0])]]
    except (IndexError, ValueError):
        raise acqu.fault("the coefficients of its high-precision calibration (HPCStr) are missing") from None
