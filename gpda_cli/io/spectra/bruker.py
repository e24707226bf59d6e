"""Bruker flex folders: `fid` holds the intensities, and `acqu` the calibration."""

import re
from pathlib import Path

import numpy as np

from gpda_cli import limits
from gpda_cli.data import Array, Spectrum
from gpda_cli.errors import InputError
from gpda_cli.io import files


class _Parameters:
    def __init__(self, folder: Path) -> None:
        found = [
            folder / name for name in ("acqu", "acqus", "acqu.gz", "acqus.gz") if (folder / name).is_file()
        ]
        if not found:
            raise InputError(f"{folder}: has a fid but no acqu or acqus file. Copy the whole Bruker folder.")
        self.path = found[0]
        text = files.read_text(self.path, 16 * 1024**2)
        pairs = re.findall(r"^##\$(\w+)=(.*?)(?=^##|^\$\$|\Z)", text, re.MULTILINE | re.DOTALL)
        self.values = {key: value.strip().strip("<>").strip() for key, value in pairs}

    def text(self, key: str) -> str:
        return self.values.get(key, "")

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
    if "V1.0CTOF2CalibrationConstants" in acqu.text("NTBCal"):
        raise acqu.fault("it uses cubic calibration, which gpda cannot apply")
    points = int(acqu.number("TD"))
    if not 0 < points <= limits.POINTS:
        raise acqu.fault(f"TD is {points:,}, outside the limits of 1 to {limits.POINTS:,} points")
    content = files.read_bytes(fid, 8 * limits.POINTS)
    if len(content) < 4 * points:
        raise InputError(f"{fid}: is cut off, at {len(content) // 4} of {points} points. Copy it again.")
    intensity = np.frombuffer(content, ">i4" if acqu.number("BYTORDA") else "<i4", points)
    return Spectrum(_masses(acqu, points), intensity.astype(float))


def _masses(acqu: _Parameters, points: int) -> Array:
    if acqu.number("ML1") <= 0 or acqu.number("DW") <= 0:
        raise acqu.fault("the spectrum is not calibrated (ML1 and DW must be above 0)")
    flight = acqu.number("DELAY") + np.arange(points) * acqu.number("DW") - acqu.number("ML2")
    slope = np.sqrt(1e12 / acqu.number("ML1"))
    discriminant = slope**2 + 4 * acqu.number("ML3") * flight
    if discriminant.min() < 0:
        raise acqu.fault("its calibration constants give no mass for some points")
    root = 2 * flight / (slope + np.sqrt(discriminant))
    mz = root * np.abs(root)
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
