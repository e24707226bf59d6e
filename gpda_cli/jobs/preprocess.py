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


@dataclass(frozen=True)
class Written:
    """`steps` is the spectrum of the sample `shown`, after each step, if a plot was asked for."""

    recipe: Recipe
    count: int
    shown: str = ""
    steps: list[tuple[str, Spectrum]] = field(default_factory=list)


def preprocess(
    inputs: Inputs,
    settings: PreprocessSettings,
    output: Path | None,
    qc: Path | None,
    plot: Path | None,
    plot_sample: str | None,
    skip_bad: bool,
    progress: Progress,
) -> Written:
    if plot and plot.suffix.lower() not in (".png", ".svg"):
        raise ConfigError(f"--plot {plot}: the name must end in .png or .svg.")
    if plot and inputs.kind == "npz":
        raise ConfigError("--plot shows the steps on a raw spectrum, but an .npz is processed already.")
    recipe, items = process(inputs, settings, progress, keep_raw=bool(qc or plot))
    shown: list[Sample] = []
    count = 0

    def watched(items: Iterable[Processed]) -> Iterator[Processed]:
        with progress("Processing", inputs.count) as advance:
            for item in items:
                if not shown and not item.fault and plot_sample in (None, item.sample.name):
                    shown.append(item.sample)
                advance()
                yield item

    def good(mz: Array, items: Iterable[Processed]) -> Iterator[Sample]:
        nonlocal count
        for item in items:
            if not item.fault:
                count += 1
                yield Sample(item.sample.name, item.sample.columns, Spectrum(mz, item.intensity))
        if not count:
            raise InputError("every spectrum is bad, so there is nothing to write.")
        if plot and not shown:
            raise ConfigError(f"--plot-sample: there is no good spectrum named {plot_sample!r}.")

    record, column = Record.of(inputs), averaging_column(inputs, settings)
    items = watched(items)
    if qc:
        items = _with_quality_table(items, qc, QualityTable(settings), bool(recipe and recipe.for_peaks))
    items = screened(items, skip_bad, record)
    if recipe is None:
        list(items)
        raise InputError("every spectrum is bad, so there is nothing to write.")
    samples = good(recipe.mz, averaged(comparable(items, column, record.warnings), column))
    if output is not None and output.suffix.lower() == ".npz":
        write_npz(output, recipe, samples, lambda: vars(record))
    else:
        write_matrix(output, recipe.mz, samples, last=inputs.assumed)
    for warning in record.notes + record.warnings:
        logging.getLogger("gpda").warning("%s", warning)
    if plot and shown[0].spectrum:
        return Written(recipe, count, shown[0].name, list(recipe.trace(shown[0].spectrum)))
    return Written(recipe, count)


def settings_for_peak_table(inputs: Inputs, settings: PreprocessSettings) -> PreprocessSettings:
    """Peaks are picked from the raw spectra, within the same range."""
    if inputs.kind == "npz" and not inputs.stored_recipe().for_peaks:
        raise ConfigError("--peak-table picks peaks from raw spectra, but an .npz is processed already.")
    inputs.row_kinds.follow_settings(settings)
    return settings if settings.for_peaks or inputs.kind == "npz" else settings.with_peak_steps()


def _with_quality_table(
    items: Iterable[Processed], path: Path, table: QualityTable, of_peaks: bool
) -> Iterator[Processed]:
    """Pass the items on, and write the table as the last one passes."""
    yield from table.watch(items, of_peaks)
    write_table(path, QC_COLUMNS, table.rows())
