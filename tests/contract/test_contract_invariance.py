"""Order, names, storage and company change no answer."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from answers import (
    ANSWER,
    assert_same_calls,
    assert_same_selection,
    only,
    python_calls,
    python_selection,
)
from helpers import write_matrix
from running import no_numpy_warning, run
from simulated import NEW, TRAINING, with_role
from studies import assert_is_the_studys_model, by_sample, for_each_kind, for_kinds, selection_of

from gpda_cli import GPDAClassifier, read_spectra

WITH_SIGNAL = [sample for sample in NEW if sample.role != "blank"]


def shuffled(samples):
    return [samples[row] for row in np.random.default_rng(2).permutation(len(samples))]


def assert_fits_the_same_model(study, *inputs):
    run("fit", *inputs, "-o", "model.pkl")
    assert_is_the_studys_model(study, "model.pkl")


@for_each_kind
def test_the_order_of_training_rows_and_columns(study):
    assert_fits_the_same_model(study, study.kind.write("shuffled", shuffled(TRAINING), reverse_columns=True))


@for_each_kind
def test_the_order_of_new_rows_and_columns(study):
    new = study.kind.write("shuffled", shuffled(NEW), reverse_columns=True)
    rows = run("predict", study.model, new).rows
    assert [row["sample"] for row in rows] == study.names(shuffled(NEW))
    assert_same_calls(by_sample(rows), study.calls)


@for_kinds("profiles")
def test_the_order_of_rows_where_one_class_is_clipped_at_zero(study, rng):
    """Its rows alone look like those of a peak table."""
    rows = rng.normal(-0.4, 1, (40, 300))
    rows[:20] = rows[:20].clip(0)
    labels = np.repeat(["clipped", "whole"], 20)
    names = np.array([f"s{row}" for row in range(40)])
    outcomes = []
    for order in (slice(None), slice(None, None, -1)):
        write_matrix("matrix.csv", rows[order], labels[order], sample=names[order])
        run("fit", "matrix.csv", "-o", "model.pkl")
        markers, regions = selection_of("model.pkl")
        places = [row["mz"] for row in markers], [row["mz_apex"] for row in regions]
        outcomes.append((places, by_sample(run("predict", "model.pkl", "matrix.csv").rows)))
    (places, calls), (reversed_places, reversed_calls) = outcomes
    assert reversed_places == places
    assert_same_calls(reversed_calls, calls, ["p_clipped", "verdict", "match"])


@for_each_kind
def test_the_names_of_the_classes(study):
    """The new names sort in another order."""
    new_names = {"alpha": "Zeta 1", "beta": "007", "gamma": "NA"}
    old_names = {new: old for old, new in new_names.items()}

    def as_before(row):
        restored = {}
        for column, cell in row.items():
            prefix, _, name = column.partition("_")
            heading = f"{prefix}_{old_names[name]}" if name in old_names else column
            restored[heading] = "|".join(old_names.get(part, part) for part in cell.split("|"))
        return restored

    renamed = [replace(sample, label=new_names[sample.label]) for sample in TRAINING]
    run("fit", study.kind.write("renamed", renamed), "-o", "model.pkl")
    new = study.kind.write("new", [replace(sample, label=new_names[sample.label]) for sample in NEW])
    assert_same_calls(by_sample(list(map(as_before, run("predict", "model.pkl", new).rows))), study.calls)

    def without_ties(table):
        """Where two classes both lack a peak, either may be called the lower."""
        name_the_lower = ("lower_in", "fold_change_note")
        return [
            {column: cell for column, cell in row.items() if column not in name_the_lower} for row in table
        ]

    selection = [list(map(as_before, table)) for table in selection_of("model.pkl")]
    assert_same_selection(selection, map(without_ties, study.selection))


@for_each_kind
def test_alone_or_in_a_batch(study):
    for role in ("clear", "borderline", "foreign", "blank", "offset"):
        sample = with_role(role)[0]
        rows = run("predict", study.model, study.kind.write(role, [sample])).rows
        expected = only(study.calls, study.names([sample]))
        assert_same_calls(by_sample(rows), expected, [*ANSWER, "shift_ppm", "status"])


@for_each_kind
def test_alone_or_in_a_batch_in_python(study):
    classifier = GPDAClassifier.load(study.model)
    spectra, sheet = read_spectra(study.kind.write("new", WITH_SIGNAL[1::4]))
    with no_numpy_warning():
        together = python_calls(classifier, spectra, sheet["sample"])
        alone = {}
        for spectrum, name in zip(spectra, sheet["sample"], strict=True):
            alone |= python_calls(classifier, [spectrum], [name])
    assert_same_calls(alone, together)


@for_each_kind
def test_spectra_stored_in_an_npz(study):
    assert_fits_the_same_model(study, study.npz)


@for_each_kind
def test_a_commands_model_loaded_and_saved_in_python(study):
    loaded = GPDAClassifier.load(study.model)
    assert_same_selection(python_selection(loaded), study.selection)
    loaded.save("again.pkl")
    assert_is_the_studys_model(study, "again.pkl")


def processed(study, samples):
    preprocessor, _ = study.python
    return preprocessor.transform(read_spectra(study.kind.write("spectra", samples))[0])


@for_each_kind
def test_a_python_model_saved_and_loaded(study):
    _, classifier = study.python
    classifier.save("model.pkl")
    loaded = GPDAClassifier.load("model.pkl")
    rows, names = processed(study, WITH_SIGNAL), study.names(WITH_SIGNAL)
    with no_numpy_warning():
        assert_same_calls(python_calls(loaded, rows, names), python_calls(classifier, rows, names))
    assert_same_selection(python_selection(loaded), python_selection(classifier))


def fitted_on(rows):
    design = pd.DataFrame([vars(sample) for sample in TRAINING])
    return GPDAClassifier().fit(rows, design["label"], groups=design["group"], batches=design["batch"])


@for_kinds("lists", "tables", "images")
def test_the_order_of_peak_columns_in_python(study):
    _, classifier = study.python
    rows, names = processed(study, WITH_SIGNAL), study.names(WITH_SIGNAL)
    with no_numpy_warning():
        assert_same_calls(
            python_calls(classifier, rows.iloc[:, ::-1], names), python_calls(classifier, rows, names)
        )


@for_kinds("tables")
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_loaded_model_takes_an_array_in_the_order_of_its_training_columns(study):
    classifier = fitted_on(processed(study, TRAINING).iloc[:, ::-1])
    classifier.save("model.pkl")
    array, names = processed(study, WITH_SIGNAL).to_numpy()[:, ::-1], study.names(WITH_SIGNAL)
    expected = only(study.calls, names)
    assert_same_calls(python_calls(classifier, array, names), expected)
    assert_same_calls(python_calls(GPDAClassifier.load("model.pkl"), array, names), expected)


@for_kinds("profiles", "tables")
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_named_columns_in_another_order_are_refused(study):
    rows = processed(study, TRAINING)
    if study.name == "tables":
        rows = rows.where(rows > rows.median().quantile(0.7), 0)  # Mostly zeros, which marks a table.
    rows.columns = [f"peak{column}" for column in range(rows.shape[1])]
    classifier = fitted_on(rows)
    assert np.mean(classifier.predict(rows) == [sample.label for sample in TRAINING]) > 0.9
    with pytest.raises(ValueError, match="feature names"):
        classifier.predict(rows.iloc[:, ::-1])
