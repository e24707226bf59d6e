"""The `preprocess` job: stream processed spectra to a file, with their quality table and a plot."""

import logging
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from gpda_cli.data import Array, Progress, Sample, Spectrum
from gpda_cli.errors import ConfigError, InputError
from gpda_cli.io.inputs.samples import Inputs
from gpda_cli.io.stored.npz import write_npz
from gpda_cli.io.tables.matrix import write_matrix
from gpda_cli.io.tables.writing import write_table
from gpda_cli.jobs.intake.averaging import averaged, averaging_column, comparable
from gpda_cli.jobs.intake.processed import Processed
from gpda_cli.jobs.intake.recipes import process
from gpda_cli.jobs.intake.screening import Record, screened
from gpda_cli.jobs.quality import QC_COLUMNS, QualityTable
from gpda_cli.preprocess.recipe import Recipe
from gpda_cli.settings import PreprocessSettings

log = logging.getLogger("gpda")

_NOTHING_TO_WRITE = "every spectrum is bad, so there is nothing to write."


@dataclass(frozen=True)
class Written:
    """`count` spectra were written. For a plot, `steps` has the sample `shown` after each step."""

    recipe: Recipe
    count: int
    shown: str = ""
    steps: list[tuple[str, Spectrum]] = field(default_factory=list)


def preprocess(
    inputs: Inputs,
    settings: PreprocessSettings,
    output: Path | None,
    *,
    qc: Path | None,
    plot: Path | None,
    plot_sample: str | None,
    skip_bad: bool,
    progress: Progress,
) -> Written:
    """Write the processed spectra to `output`, an .npz or a matrix, and their quality table to `qc`.

    Each stage passes one spectrum at a time to the next. The caller draws the `plot`.
    """
    if plot:
        _check_plot(plot, inputs)
    recipe, items = process(inputs, settings, progress, keep_raw=bool(qc or plot))
    record = Record.of(inputs)
    column = averaging_column(inputs, settings)
    tracker = _Tracker(plot_sample, needs_example=bool(plot))

    items = tracker.watch(items, progress, expected=inputs.count)
    if qc:
        items = _with_quality_table(items, qc, QualityTable(settings), bool(recipe and recipe.for_peaks))
    items = screened(items, skip_bad, record)
    if recipe is None:
        list(items)  # The quality table is still written, and each fault is named.
        raise InputError(_NOTHING_TO_WRITE)
    items = averaged(comparable(items, column, record.warnings), column)

    samples = tracker.good_samples(items, recipe.mz)
    if output is not None and output.suffix.lower() == ".npz":
        write_npz(output, recipe, samples, lambda: vars(record))
    else:
        write_matrix(output, recipe.mz, samples, last=inputs.assumed)
    for warning in record.notes + record.warnings:
        log.warning("%s", warning)

    example = tracker.example
    if plot and example and example.spectrum:
        return Written(recipe, tracker.written, example.name, list(recipe.trace(example.spectrum)))
    return Written(recipe, tracker.written)


def _check_plot(plot: Path, inputs: Inputs) -> None:
    if plot.suffix.lower() not in (".png", ".svg"):
        raise ConfigError(f"--plot {plot}: the name must end in .png or .svg.")
    if inputs.kind == "npz":
        raise ConfigError("--plot shows the steps on a raw spectrum, but an .npz is processed already.")


@dataclass
class _Tracker:
    """Counts what is written, and keeps an `example` to plot: the first good sample, or the one so named."""

    example_name: str | None
    needs_example: bool
    example: Sample | None = None
    written: int = 0

    def watch(
        self, items: Iterable[Processed], progress: Progress, expected: int | None
    ) -> Iterator[Processed]:
        with progress("Processing", expected) as advance:
            for item in items:
                if self.example is None and not item.fault and self.example_name in (None, item.sample.name):
                    self.example = item.sample
                advance()
                yield item

    def good_samples(self, items: Iterable[Processed], mz: Array) -> Iterator[Sample]:
        """Its errors arise while the output is being written, so that no file is left behind."""
        for item in items:
            if not item.fault:
                self.written += 1
                yield Sample(item.sample.name, item.sample.columns, Spectrum(mz, item.intensity))
        if not self.written:
            raise InputError(_NOTHING_TO_WRITE)
        if self.needs_example and self.example is None:
            raise ConfigError(f"--plot-sample: there is no good spectrum named {self.example_name!r}.")


def settings_for_peak_table(inputs: Inputs, settings: PreprocessSettings) -> PreprocessSettings:
    """The settings behind `--peak-table`. Peaks are picked from the raw spectra, within the same range."""
    if inputs.kind == "npz" and not inputs.stored.first_recipe.for_peaks:
        raise ConfigError("--peak-table picks peaks from raw spectra, but an .npz is processed already.")
    inputs.row_kinds.follow_settings(settings)
    return settings if settings.for_peaks or inputs.kind == "npz" else settings.with_peak_steps()


def _with_quality_table(
    items: Iterable[Processed], path: Path, table: QualityTable, of_peaks: bool
) -> Iterator[Processed]:
    """Pass the items on, and write the table as the last one passes."""
    yield from table.watch(items, of_peaks)
    write_table(path, QC_COLUMNS, table.rows())
