"""The recipe: preprocessing that is fitted once, stored, and replayed on one spectrum at a time."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from gpda_cli.data import Array, Kind, Spectrum, same_axis
from gpda_cli.model.axis import Axis, PeakAxis, ProfileAxis
from gpda_cli.preprocess.notes import Learnt
from gpda_cli.preprocess.outcome import Outcome
from gpda_cli.preprocess.peaks.match import has_columns, learn_table, with_new_peaks
from gpda_cli.settings import PreprocessSettings, Transform
from gpda_cli.signal.windows import moving_average

_METHODS_THAT_USE = {
    ("transform", "log_offset"): {"log"},
    ("baseline", "half_window_points"): {"snip", "tophat"},
    ("baseline", "second_half_window_points"): {"snip", "tophat"},
    ("baseline", "span_fraction"): {"local", "loess"},
    ("baseline", "stiffness"): {"penalised"},
}


@dataclass(frozen=True, eq=False)
class Recipe:
    """Settings and what each step learnt. `matrix_mz` is the raw axis, if the training data were a matrix.

    `background` is the typical baseline, if one is removed after the transform. Fold changes need it.
    """

    settings: PreprocessSettings
    learnt: dict[str, Learnt]
    mz: Array
    matrix_mz: Array
    background: Array | None = None

    @classmethod
    def as_is(cls, mz: Array) -> "Recipe":
        return cls(PreprocessSettings(steps=()), {}, mz, mz)

    def _background(self, spectra: list[Spectrum]) -> Array | None:
        steps = self.settings.steps
        if "transform" not in steps or "baseline" not in steps[steps.index("transform") :] or not spectra:
            return None
        found, place = [], steps.index("baseline")
        for spectrum in sorted(spectra, key=lambda one: one.intensity.sum())[:: -(-len(spectra) // 7)]:
            stages = [stage for _, stage in self.trace(spectrum)]
            before, after, last = stages[place], stages[place + 1], stages[-1].intensity
            removed = np.interp(after.mz, before.mz, before.intensity) - after.intensity
            # Later steps scale a spectrum, and bins do so more where its points are closer.
            sizes = [np.abs(values) for values in (last, np.interp(self.mz, after.mz, after.intensity))]
            new, old = (moving_average(values, self.mz.size // 20) for values in sizes)
            found.append(np.interp(self.mz, after.mz, removed) * new / np.maximum(old, 1e-30))
        return np.median(found, axis=0)

    def apply(self, spectrum: Spectrum, remember: bool = False) -> Outcome:
        if (
            spectrum.kind is Kind.DRIAMS_BINS and self.mz[0] <= 1
        ):  # Release 1.0 took the bins' numbers for their m/z.
            spectrum = Spectrum(np.arange(float(spectrum.mz.size)), spectrum.intensity)
        if spectrum.kind is Kind.TABLE_ROW and not self.for_peaks and self._was_learnt_on(spectrum.mz):
            spectrum = Spectrum(spectrum.mz, spectrum.intensity)  # As before, though it looks like peaks.
        outcome = Outcome(spectrum, remember=remember)
        outcome.start(self.settings)
        for name in self.settings.steps:
            outcome.run(name, self.settings, self.learnt[name])
        return self._finish(outcome)

    def with_peaks_of(self, spectra: list[Spectrum], smallest_class: int | None) -> "Recipe":
        """This recipe for peaks, with the peaks of new spectra added. Those must count in a new class."""
        outcomes = [Outcome(spectrum) for spectrum in spectra]
        for outcome in outcomes:
            outcome.start(self.settings)
            if "trim" in self.settings.steps:
                outcome.run("trim", self.settings, {})
        peaks = [outcome.spectrum for outcome in outcomes if not outcome.fault]
        learnt = with_new_peaks(self.learnt["match"], peaks, self.settings, smallest_class)
        return replace(self, learnt=self.learnt | {"match": learnt}, mz=learnt["mz"])

    def _was_learnt_on(self, mz: Array) -> bool:
        return same_axis(self.matrix_mz, mz) or same_axis(self.mz, mz)

    def trace(self, spectrum: Spectrum) -> Iterator[tuple[str, Spectrum]]:
        """The spectrum as read, and after each step."""
        yield "as read", spectrum
        outcome = Outcome(spectrum)
        outcome.start(self.settings)
        for name in self.settings.steps:
            outcome.run(name, self.settings, self.learnt[name])
            yield f"after {name}", outcome.spectrum

    def _finish(self, outcome: Outcome) -> Outcome:
        mz = outcome.spectrum.mz
        if not outcome.fault and not same_axis(self.mz, mz):
            outcome.fault = (
                f"is on the wrong grid: {describe_axis(mz)}, where {describe_axis(self.mz)} are expected. "
                "Give spectra in the form that the training spectra had."
            )
        if outcome.notes.offset:
            outcome.spectrum = replace(outcome.spectrum, recalibrated=True)
        return outcome

    @property
    def for_peaks(self) -> bool:
        return self.settings.for_peaks

    @property
    def axis(self) -> Axis:
        if not self.for_peaks:
            return ProfileAxis(self.mz, self.transform, self.background)
        of_lists = self.settings.steps[-1:] == ("match",) and "share" in self.learnt["match"]
        total = float(self.learnt["match"]["total"][0]) if of_lists else 0.0
        return PeakAxis(self.mz, self.transform, total)

    @property
    def is_for_table(self) -> bool:
        """Whether its peaks are a table's own columns, as against peaks that were matched among lists."""
        return "usual" in self.learnt.get("match", {})

    @property
    def is_presence_only(self) -> bool:
        """Whether it is for a table that only says which peaks are present."""
        return self.for_peaks and not self.learnt["match"]["total"][0]

    @property
    def learns_from_other_spectra(self) -> bool:
        """Whether a spectrum's result depends on which others the recipe was learnt from, beyond the grid."""
        return bool({"align", "normalise"} & set(self.settings.steps)) or (
            self.for_peaks and not self.is_for_table
        )

    @property
    def mass_tolerance_ppm(self) -> float | None:
        """The distance within which peaks are aligned or matched, if they are."""
        learnt = self.learnt.get("align") or self.learnt.get("match")
        return learnt["tolerance_ppm"][0] if learnt else None

    @classmethod
    def for_table(cls, mz: Array, rows: Array) -> "Recipe":
        """For rows that are known to be those of a peak table, and that stay as they are."""
        settings = PreprocessSettings().with_peak_steps()
        return cls(settings, {"trim": {}, "match": learn_table(mz, rows)}, mz, mz)

    def has_columns(self, mz: Array) -> bool:
        """Whether a matrix with these headings is a table of this recipe's own peaks."""
        return self.for_peaks and has_columns(self.learnt["match"], mz)

    def describe_axis(self) -> str:
        return describe_axis(self.mz, self.axis.noun)

    @property
    def transform(self) -> Transform | None:
        return self.settings.transform if "transform" in self.settings.steps else None

    def equals(self, other: "Recipe") -> bool:
        """Whether the two give the same numbers for the same spectrum."""
        if self.describe() != other.describe() or not same_axis(self.mz, other.mz):
            return False
        pairs = (
            (values, other.learnt[step][name])
            for step in self.learnt
            for name, values in self.learnt[step].items()
        )
        return all(a.shape == b.shape and np.allclose(a, b, rtol=1e-9, atol=0) for a, b in pairs)

    def describe(self) -> list[str]:
        """One line a step, with its settings and what it learnt."""
        lines = []
        for name in self.settings.steps:
            values = getattr(self.settings, name).model_dump(mode="json")
            values = {
                key: value for key, value in values.items() if _is_used(name, key, values.get("method"))
            }
            if name == "align":
                values |= {f"peaks.{key}": value for key, value in self.settings.peaks.model_dump().items()}
            parts = [
                f"{key}={value}"
                for key, value in values.items()
                if value not in (None, []) and value is not False
            ]
            learnt = ", ".join(
                f"{key}={array[0]:.6g}" if array.size == 1 else f"{key} ({array.size} values)"
                for key, array in self.learnt[name].items()
                if array.size and key not in ("template", "profile", "range_mz", "share", "usual", "total")
            )
            lines.append(
                f"{name}: {', '.join(parts) or 'no limits'}" + (f"; learnt {learnt}" if learnt else "")
            )
        if self.settings.average_by:
            lines.append(f"average: the spectra of each {self.settings.average_by}")
        return lines or ["none: spectra are taken as they are"]


def _is_used(step: str, key: str, method: str | None) -> bool:
    methods = _METHODS_THAT_USE.get((step, key))
    return methods is None or method in methods


def describe_axis(mz: Array, noun: str = "points") -> str:
    return f"{mz.size:,} {noun} from m/z {mz[0]:.6g} to {mz[-1]:.6g}"
