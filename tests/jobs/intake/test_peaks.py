"""Peak lists and peak tables: reading them, the recipe, the classifier and the markers."""

from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from helpers import PEAKS, SAMPLES, calls, profile, read_rows, write_mzml, write_rows, write_spectrum
from numpy.testing import assert_allclose

from gpda_cli import GPDAClassifier, Preprocessor, read_spectra

MASSES = [2013.4, 2410.9, 3111.2, 3139.7, 4365.3, 5096.8, 5381.1, 6255.6, 7274.4, 9742.2]
HEIGHTS = [120.0, 45.0, 800.0, 60.0, 1500.0, 310.0, 95.0, 720.0, 410.0, 88.0]
LAYOUTS = {
    "shimadzu.csv": (
        "Mass (Da),Intensity (mV),Intensity (%),Area (mV),Area (%),Resolution,S / N",
        "{0},{1},5,9,1,400,7",
    ),
    "shimadzu.txt": (None, "{0},{1},5,9,1,400,7"),
    "spede.txt": ("Centroid Mass\tS/N", "{0}\t{1}"),
    "sciex.txt": (
        "Index\tCentroid Mass\tLower Bound\tUpper Bound\tCharge (z)\tHeight\tArea",
        "{2}\t{0}\t1\t2\t1\t{1}\t9",
    ),
    "remarks.csv": ("mass,height,Remarks", "{0},{1},"),
    "plain.txt": (None, "{0} {1}"),
    "metaboanalyst.csv": ("mz,int", "{0},{1}"),
}


def table(rng, rows=60, columns=50):
    """Column 7 is higher in class 1, and column 20 mostly absent from it."""
    mz, labels = np.sort(rng.uniform(2000, 9000, columns)).round(2), np.arange(rows) % 2
    heights = rng.lognormal(rng.normal(5, 1, columns), 0.3, (rows, columns)) * (
        rng.random((rows, columns)) < 0.95
    )
    heights[labels == 1, 7] *= 2.5
    heights[:, 20] *= rng.random(rows) < 1 - 0.8 * labels
    return mz, heights.round(1), labels


def write_table(path, mz, heights, labels, heading="{}", absent=0):
    rows = (
        [f"s{i}", label, *(value or absent for value in row)]
        for i, (label, row) in enumerate(zip(labels, heights, strict=True))
    )
    return write_rows(path, [["sample", "label", *map(heading.format, mz)], *rows])


@pytest.mark.parametrize("name", [*LAYOUTS, "flex.xlsx", "centroid.mzML"])
def test_each_layout_of_a_list_gives_its_peaks(gpda, name):
    if name in LAYOUTS:
        header, line = LAYOUTS[name]
        lines = [line.format(*pair, i + 1) for i, pair in enumerate(zip(MASSES, HEIGHTS, strict=True))]
        Path(name).write_text("\n".join(filter(None, [header, *lines])))
    elif name.endswith("xlsx"):
        book = openpyxl.Workbook()
        rows = ([mz, 30000, height, 12] for mz, height in zip(MASSES, HEIGHTS, strict=True))
        for row in (["Spectrum: D:/data/0_A1/1/1SLin"], [], ["m/z", "time", "Intens.", "SN"], *rows):
            book.active.append(row)
        book.save(name)
    else:
        write_mzml(name, [(MASSES, HEIGHTS)], kind="MS:1000127")
    done = gpda("preprocess", name)
    found = {float(key): float(value) for key, value in done.rows[0].items() if key[0].isdigit()}
    assert "peak list" in done.err
    assert_allclose(list(found), MASSES)
    assert_allclose(list(found.values()), 100 * np.array(HEIGHTS) / sum(HEIGHTS))


@pytest.mark.parametrize(("scatter", "low", "high"), [(2e-4, 2000, 20000), (1e-6, 100, 900)])
def test_lists_are_matched_at_the_scatter_that_they_show(rng, scatter, low, high):
    true = np.sort(rng.choice(np.geomspace(low, high, 400), 60, replace=False)) * (
        1 + rng.uniform(-1e-3, 1e-3, 60)
    )
    lists = [
        (true * (1 + rng.normal(0, 2 * scatter) + rng.normal(0, scatter, 60)), rng.uniform(50, 99, 60))
        for _ in range(40)
    ]
    recipe = Preprocessor().fit(lists[:30])
    assert_allclose(recipe.mz_, true, rtol=2 * scatter)
    together = recipe.transform(lists[30:]).to_numpy()
    assert np.mean(together > 0) > 0.98
    assert np.array_equal(together[3], recipe.transform(lists[33:34]).to_numpy()[0])


@pytest.mark.parametrize(("heading", "absent"), [("{}", 0), ("X{}", ""), ("P{}", "NA")])
def test_a_tables_markers_are_its_own_columns(gpda, rng, heading, absent):
    (mz, heights, labels), order = table(rng), rng.permutation(50)
    write_table("t.csv", mz[order], heights[:, order], labels, heading, absent)
    assert "peak table" in gpda("fit", "t.csv", "-o", "m.pkl").err
    regions = gpda("select", "m.pkl", "--markers", "markers.csv").rows
    markers = {float(row["mz"]): row for row in read_rows(Path("markers.csv"))}
    assert set(markers) == {mz[7], mz[20]} == {float(row["mz_apex"]) for row in regions}
    assert_allclose(float(markers[mz[20]]["present_1"]), np.mean(heights[labels == 1, 20] > 0), atol=1e-3)
    assert 2 < float(markers[mz[7]]["fold_change"]) < 3


def test_a_new_table_is_matched_by_mass_and_told_what_it_lacks(gpda, rng):
    mz, heights, labels = table(rng)
    gpda("fit", write_table("t.csv", mz, heights, labels), "-o", "m.pkl")
    whole = gpda("predict", "m.pkl", "t.csv").rows
    assert calls(
        gpda("predict", "m.pkl", write_table("r.csv", mz[::-1], heights[:, ::-1], labels)).rows
    ) == calls(whole)
    short = gpda("predict", "m.pkl", write_table("s.csv", mz[2:], heights[:, 2:], labels))
    assert "lacks 2 of the model's 50" in short.err
    assert np.mean([row["predicted"] == row["label"] for row in short.rows]) > 0.9
    frame = pd.DataFrame(np.where(heights > 0, heights, np.nan), columns=mz).iloc[:, ::-1]
    fitted = GPDAClassifier().fit(frame, labels)
    assert_allclose(fitted.predict_proba(frame)[:, 1], [float(row["p_1"]) for row in whole], atol=1e-6)


@pytest.mark.filterwarnings("ignore:Some spectra are identical")
def test_a_class_of_several_lineages_is_learnt_from_presence_alone(rng):
    lineages, kinds = rng.random((2, 40)) < 0.5, rng.integers(2, size=(600, 2))
    present = np.hstack([lineages[kinds[:, 0], :20], lineages[kinds[:, 1], 20:]]) ^ (
        rng.random((600, 40)) < 0.05
    )
    labels = kinds[:, 0] ^ kinds[:, 1]  # No weighted sum of the peaks can tell these apart.
    assert (
        GPDAClassifier().fit(present[:300] * 1.0, labels[:300]).score(present[300:] * 1.0, labels[300:])
        > 0.95
    )


def test_peak_models_pick_profiles_and_profile_models_refuse_lists(gpda, model):
    gpda("fit", SAMPLES / "samples.csv", "-c", "peaks", "-o", "peaks.pkl")
    found = {row["sample"]: row for row in gpda("predict", "peaks.pkl", SAMPLES / "new").rows}
    assert [found[name]["predicted"] for name in ("case_1", "control_2")] == ["case", "control"]
    assert (found["blank"]["verdict"], found["other_organism"]["verdict"]) == ("no signal", "unknown")
    assert "needs the whole curve" in gpda("predict", model, SAMPLES / "plate/A1.csv", code=3).err


def test_the_peak_table_of_profiles(gpda):
    for seed in range(4):
        write_spectrum(f"in/{seed}.csv", profile(seed))
    assert not gpda("preprocess", "in", "--peak-table", "peaks.csv").out
    rows = read_rows(Path("peaks.csv"))
    tall = [float(key) for key, value in rows[0].items() if key[0].isdigit() and float(value) > 3]
    assert len(rows) == 4
    assert_allclose(tall, PEAKS, atol=1)


def test_a_list_with_no_peaks_is_bad_in_training(gpda):
    write_rows("in/empty.csv", [("mass", "height")])
    write_rows("in/full.csv", [("mass", "height"), *zip(MASSES, HEIGHTS, strict=True)])
    assert "empty" in gpda("preprocess", "in", code=3).err


def test_a_stray_line_below_a_table_is_no_sample_without_peaks(gpda, rng):
    path = write_table("t.csv", *table(rng))
    path.write_text(path.read_text() + "end of export\n")
    assert "line 62" in gpda("preprocess", path, code=3).err


def test_the_shared_cases(gpda, shared):
    cases = shared / "formats/open"
    gpda("fit", cases / "peak-table-as-profile/peaks.csv", "-o", "m.pkl")
    found = GPDAClassifier.load("m.pkl").markers_["mz"]
    assert sorted(found) == sorted(np.loadtxt(cases / "peak-table-as-profile/truth.txt"))
    assert "12 peaks" in gpda("preprocess", cases / "short-peaklist-accepted/peaks.txt").err
    assert "peak table" in gpda("preprocess", cases / "na-in-peak-table/peaks.csv").err
    beside = gpda("preprocess", cases / "profiles-beside-peaklists/spectra")
    assert len(beside.rows) == 6 and "left out 6 peak lists" in beside.err
    assert "replicates" not in gpda("fit", shared / "data/sars_cov_2.csv.gz", "-o", "m.pkl").err
    assert not read_spectra(shared / "data/prostate.csv.gz")[0][0].centroided
