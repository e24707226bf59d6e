"""Between the Python interface's lists and data frames, and gpda's own values."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from gpda_cli.data import Array, Kind, Sample, Spectrum
from gpda_cli.errors import InputError
from gpda_cli.io.tables.columns import mz_headings
from gpda_cli.jobs.intake.processed import Processed, to_matrix
from gpda_cli.jobs.intake.screening import Record, screened
from gpda_cli.model.axis import Axis, PeakAxis, ProfileAxis
from gpda_cli.model.fingerprints import short_fingerprint
from gpda_cli.preprocess.guess import guess_kind
from gpda_cli.preprocess.recipe import Recipe
from gpda_cli.settings import Transform

#: Keys of `DataFrame.attrs`, under which `Preprocessor` tells the classifier what the numbers alone cannot.
_TRANSFORM, _RECALIBRATED = "gpda_transform", "gpda_recalibrated"
_PEAKS, _TOTAL, _BACKGROUND = "gpda_peaks", "gpda_total", "gpda_background"


def as_samples(spectra: Iterable[Any], labels: Any = None) -> list[Sample]:
    samples, labels = [], None if labels is None else np.asarray(labels)
    for i, given in enumerate(spectra):
        if not isinstance(given, Spectrum):
            pair = [np.asarray(part, float) for part in given] if isinstance(given, tuple | list) else []
            if len(pair) != 2 or pair[0].ndim != 1 or pair[0].shape != pair[1].shape:
                raise InputError(
                    f"item {i} is neither from read_spectra nor a pair of m/z and intensity arrays."
                )
            order = np.argsort(pair[0], kind="stable")
            given = Spectrum(pair[0][order], pair[1][order], Kind.PROFILE if order.size else Kind.PEAK_LIST)
        if given.is_pixel:  # A data frame keeps every row, so an empty pixel stays, as zeros.
            given = replace(given, is_pixel=False)
        columns = {} if labels is None or i >= len(labels) else {"label": str(labels[i])}
        samples.append(Sample(given.name or str(i), columns, given, f"item {i}"))
    return samples


def to_frame(items: Iterable[Processed], recipe: Recipe | None, record: Record | None = None) -> pd.DataFrame:
    good = list(screened(items, False, record, hint=""))
    sheet, data = to_matrix(good)
    assert recipe is not None
    frame = pd.DataFrame(data, sheet.samples, recipe.mz)
    frame.attrs = {
        _TRANSFORM: recipe.transform and recipe.transform.model_dump(),
        # By their values, since the rows may be reordered or left out.
        _RECALIBRATED: [short_fingerprint(one.intensity) for one in good if one.spectrum.recalibrated],
        _PEAKS: recipe.for_peaks,
        _TOTAL: getattr(recipe.axis, "list_total", 0.0),
        # As text, since pandas compares and saves these values.
        _BACKGROUND: None if recipe.background is None else recipe.background.tobytes().hex(),
    }
    return frame


def _noted(X: Any, key: str) -> Any:
    return X.attrs.get(key) if isinstance(X, pd.DataFrame) else None


def recalibrated_rows(X: Any) -> list[int]:
    """Their fingerprints."""
    return _noted(X, _RECALIBRATED) or []


def column_masses(X: Any) -> Array | None:
    """The m/z values that head a data frame's columns, unless they are just pandas' or R's numbering."""
    if not isinstance(X, pd.DataFrame) or isinstance(X.columns, pd.RangeIndex):
        return None
    try:
        return np.array(X.columns, float)
    except (TypeError, ValueError):
        texts = mz_headings([str(heading) for heading in X.columns])
    try:
        mz = np.array([(text or "").replace(",", ".") for text in texts], float)
    except ValueError:
        return None
    return mz if mz.min() > 1 and np.unique(mz).size == mz.size else None


def axis_of_rows(X: Any, rows: Array) -> tuple[Axis, Array]:
    """What is known of X's columns, and the order that makes their masses ascend. `rows` are its numbers."""
    mz, order = column_masses(X), np.arange(rows.shape[1])
    if mz is not None:
        order = np.argsort(mz, kind="stable")
        mz = mz[order]
    if (of_peaks := _noted(X, _PEAKS)) is None:
        of_peaks = guess_kind(order * 1.0 if mz is None else mz, rows[:, order]).kind is Kind.TABLE_ROW
    if mz is not None and not (np.all(np.diff(mz) > 0) and (of_peaks or np.all(np.diff(order) > 0))):
        raise InputError("the columns' m/z values must ascend. Sort the columns.")
    transform, background = _noted(X, _TRANSFORM), np.frombuffer(bytes.fromhex(_noted(X, _BACKGROUND) or ""))
    known = background if background.size == order.size else None
    transform = Transform(**transform) if transform else None
    if of_peaks:
        return PeakAxis(mz, transform, _noted(X, _TOTAL) or 0.0), order
    return ProfileAxis(mz, transform, known), order
