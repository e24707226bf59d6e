"""Samples after the recipe, one at a time or as a matrix."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from gpda_cli.data import Array, Sample, Sheet, Spectrum
from gpda_cli.errors import InputError
from gpda_cli.preprocess.outcome import Outcome

#: A study of more spectra may be held in single precision, which halves its memory.
_MOST_IN_DOUBLE_PRECISION = 4000


@dataclass(frozen=True, eq=False)
class Processed:
    """A sample, and the recipe's `outcome` for it, which is None if it could not be read.

    `sample.spectrum` is sure to be there only if raw spectra were asked for.
    """

    sample: Sample
    outcome: Outcome | None

    @property
    def fault(self) -> str:
        """Why it could not be read or processed. It is empty for a good sample."""
        if self.outcome is None or not self.outcome.fault:
            return self.sample.fault
        return f"{self.sample.origin}: {self.sample.name!r} {self.outcome.fault}"

    @property
    def is_empty(self) -> bool:
        """Whether its fault is only that nothing was measured."""
        return self.sample.empty or bool(self.outcome and self.outcome.no_signal)

    @property
    def spectrum(self) -> Spectrum:
        assert self.outcome is not None
        return self.outcome.spectrum

    @property
    def intensity(self) -> Array:
        return self.spectrum.intensity

    @property
    def status(self) -> Literal["ok", "warning", "bad"]:
        if self.fault:
            return "bad"
        return "warning" if self.reason else "ok"

    @property
    def reason(self) -> str:
        """Its fault, or else its warnings, as sentences."""
        warnings = self.outcome.notes.warnings if self.outcome else []
        return self.fault or " ".join(f"It {warning}" for warning in warnings)


def to_matrix(items: Iterable[Processed], compact: bool = False) -> tuple[Sheet, Array]:
    """The good samples' sheet and intensities (n, T). With `compact`, a large study's are in `float32`."""
    samples: list[Sample] = []
    dtype: type = np.float64
    buffer = bytearray()  # It grows in place, where stacking rows would need twice the memory.
    for item in items:
        if item.fault:
            continue
        samples.append(Sample(item.sample.name, item.sample.columns, origin=item.sample.origin))
        buffer += item.intensity.astype(dtype, copy=False).tobytes()
        if compact and len(samples) == _MOST_IN_DOUBLE_PRECISION + 1:
            buffer = bytearray(np.frombuffer(buffer, dtype).astype(np.float32).data)
            dtype = np.float32
    if not samples:
        raise InputError("every spectrum is bad, so nothing is left. See the reasons above.")
    return Sheet.of(samples), np.frombuffer(buffer, dtype).reshape(len(samples), -1)
