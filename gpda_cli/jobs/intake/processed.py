"""Samples after the recipe, one at a time or as a matrix."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from gpda_cli.data import Array, Sample, Sheet, Spectrum
from gpda_cli.errors import InputError
from gpda_cli.preprocess.outcome import Outcome

_SINGLE_FROM = 4000


@dataclass(frozen=True, eq=False)
class Processed:
    """A sample and its fate. `sample.spectrum` is sure to be there only if raw spectra were asked for."""

    sample: Sample
    outcome: Outcome | None

    @property
    def fault(self) -> str:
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
        return "bad" if self.fault else "warning" if self.reason else "ok"

    @property
    def reason(self) -> str:
        warnings = self.outcome.notes.warnings if self.outcome else []
        return self.fault or " ".join(f"It {warning}" for warning in warnings)


def to_matrix(items: Iterable[Processed], compact: bool = False) -> tuple[Sheet, Array]:
    """The good samples' sheet and intensities. With `compact`, a large study's are in single precision."""
    dtype: type = float
    described, buffer = [], bytearray()  # It grows in place, where stacking rows would need twice the memory.
    for item in items:
        if not item.fault:
            described.append(Sample(item.sample.name, item.sample.columns, origin=item.sample.origin))
            buffer += item.intensity.astype(dtype, copy=False).tobytes()
            if compact and dtype is float and len(described) > _SINGLE_FROM:
                dtype, buffer = np.float32, bytearray(np.frombuffer(buffer).astype(np.float32).data)
    if not described:
        raise InputError("every spectrum is bad, so nothing is left. See the reasons above.")
    return Sheet.of(described), np.frombuffer(buffer, dtype).reshape(len(described), -1)
