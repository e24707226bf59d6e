"""Several `.npz` as one library."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from helpers import MZ, PEAKS, ROOT, curves, profile, read_rows, write_imzml, write_matrix, write_rows
from numpy.testing import assert_allclose

from gpda_cli import read_spectra
from gpda_cli.errors import InputError
from gpda_cli.io.stored.model_file import load_model
from gpda_cli.io.stored.npz import read_npz_recipe

_rng = np.random.default_rng(0)
_SHARED = _rng.uniform(2000, 12000, 25)
MASSES = {label: np.sort([*_SHARED, *_rng.uniform(2000, 12000, 15)]) for label in "abcd"}


@pytest.fixture
def library(gpda):
    """Makes an `.npz` beside a file of raw spectra."""

    def make(raw, *options):
        gpda("preprocess", raw, "-o", raw.with_suffix(".npz"), *options)
        return raw.with_suffix(".npz")

    return make


def lists(name, labels, shift_ppm=0):
    rng = np.random.default_rng(list(name.encode()))
    rows = [("sample", "label", "mz", "intensity")]
    for row, label in enumerate(labels * 4):
        masses = MASSES[label] * (1 + 1e-6 * (shift_ppm + rng.normal(0, 60, 40)))
        rows += [(f"{name}{row}", label, mz, rng.uniform(50, 100)) for mz in np.sort(masses)]
    return write_rows(f"{name}.csv", rows)


def profiles(name, mz=MZ[::2], gain=1, shift_ppm=0):
    rows = [("sample", "label", *mz)]
    for row, label in enumerate("ab" * 3):
        peaks = np.append(PEAKS, 3000 if label == "a" else 4700)
        rows.append((f"{name}{row}", label, *gain * profile([row, *name.encode()], shift_ppm, peaks, mz)))
    return write_rows(f"{name}.csv", rows)


def table(name, columns, gain=1, is_presence=False):
    mz = MASSES["a"][columns].round(2)
    heights = gain * np.random.default_rng(list(name.encode())).lognormal(3, 0.3, (6, mz.size))
    heights = (heights > 20).astype(int) if is_presence else heights
    rows = [(f"{name}{row}", "ab"[row % 2], *heights[row]) for row in range(6)]
    return write_rows(f"{name}.csv", [("sample", "label", *mz), *rows])


def without_lists(path):
    """As earlier releases stored it."""
    with np.load(path) as stored:
        arrays = {key: stored[key] for key in stored if not key.startswith("list_")}
    np.savez(path, **arrays)
    return path


def rows_of(path):
    return np.array([spectrum.intensity for spectrum in read_spectra(path)[0]])


def replayed(path, *raw):
    recipe = read_npz_recipe(Path(path))
    return np.array([recipe.apply(one).spectrum.intensity for file in raw for one in read_spectra(file)[0]])


@pytest.mark.parametrize("has_lists", [True, False])
@pytest.mark.parametrize("steps", ["[trim,match]", "[match,normalise,transform]"])
def test_lists_merge_as_their_raw_spectra_would(gpda, library, has_lists, steps):
    raw = [lists("one", "aab"), lists("two", "bc", shift_ppm=900), lists("three", "d")]
    options = ("--set", f"preprocess.steps={steps}", "--set", "preprocess.transform.method=log")
    stored = [library(file, *options) for file in raw]
    if not has_lists:
        stored = list(map(without_lists, stored))
    told = gpda("preprocess", *stored, "-o", "merged.npz").err
    assert "ppm above those of one.npz" in told and ("rare peaks" in told) != has_lists
    assert "class 'b'. Each such name becomes one class" in told and "may be the library's" in told

    rows = rows_of("merged.npz")
    assert rows.shape[1] <= 25 + 4 * 15
    assert_allclose(rows, replayed("merged.npz", *raw), atol=1e-6)
    gpda("preprocess", *stored[::-1], "-o", "reversed.npz")
    assert read_npz_recipe(Path("reversed.npz")).equals(read_npz_recipe(Path("merged.npz")))


def test_a_merged_model_with_raw_spectra_beside(gpda, library):
    raw = [lists("one", "ab"), lists("two", "c", shift_ppm=-600), lists("new", "d")]
    stored = [library(file) for file in raw[:2]]
    gpda("fit", *stored, raw[2], "-o", "m.pkl")
    assert "'d' from the raw spectra" in " ".join(load_model(Path("m.pkl")).warnings)
    assert all(row["predicted"] == row["label"] for row in gpda("predict", "m.pkl", *raw).rows)

    assert "one.npz: was not processed by the model's" in gpda("predict", "m.pkl", *stored, code=3).err
    with pytest.raises(InputError, match="rows are not alike"):
        read_spectra(*stored)


def test_a_rare_peak_joins_the_column_of_another_library(gpda, library):
    only_in_c = np.setdiff1d(MASSES["c"], _SHARED)[0]
    raw = lists("one", "aa")
    header, *lines = raw.read_text().splitlines()
    lines = sorted([*lines, f"one0,a,{only_in_c},70"], key=lambda line: (line[:4], float(line.split(",")[2])))
    raw.write_text("\n".join([header, *lines]))
    gpda("preprocess", library(raw), library(lists("two", "c")), "-o", "merged.npz")
    first = read_spectra("merged.npz")[0][0]
    assert first.intensity[np.abs(first.mz - only_in_c).argmin()] > 0


@pytest.mark.parametrize(("preset", "shift_ppm"), [("maldi", 700), ("maldi", 12000), ("seldi", 0)])
def test_profiles_merge_as_their_raw_spectra_would(gpda, library, preset, shift_ppm):
    raw = [profiles("one"), profiles("two", np.arange(2100, 5600, 1.9), gain=9, shift_ppm=shift_ppm)]
    told = gpda("preprocess", *(library(file, "-c", preset) for file in raw), "-o", "merged.npz").err
    assert "may be the library's" not in told
    rows, expected = rows_of("merged.npz"), replayed("merged.npz", *raw)
    errors = np.linalg.norm(rows - expected, axis=1) / np.linalg.norm(expected, axis=1)
    assert errors.max() < (0.2 if preset == "seldi" else 0.1)  # A logarithm magnifies resampled noise.
    tallest_mz = [
        read_npz_recipe(Path("merged.npz")).mz[half.mean(axis=0).argmax()] for half in np.split(rows, 2)
    ]
    distances = np.abs(np.subtract.outer(tallest_mz, [*PEAKS, 3000, 4700])).min(axis=1)
    assert distances.max() < 6


def test_the_rougher_profiles_are_smoothed_again(gpda, library):
    raw = [profiles("one"), profiles("two")]
    learnt = library(raw[0], "-c", "maldi")
    window = 2 * read_npz_recipe(learnt).steps[2].half_window
    wider = library(raw[1], "--set", f"preprocess.smooth.half_window_points={window}")
    assert "smoothed again" in gpda("preprocess", learnt, wider, "-o", "merged.npz").err
    assert read_npz_recipe(Path("merged.npz")).steps[2].half_window == window


@pytest.mark.parametrize(
    ("setting", "cause"),
    [
        ("transform.method=log", "preprocess.transform.method is sqrt in the first and log in the second"),
        ("baseline.half_window_points=30", "preprocess.baseline.half_window_points is 100"),
        ("steps=[transform,grid]", "preprocess.steps is"),
        ("smooth.half_window_points=30", "preprocess.smooth.half_window_points came to"),
    ],
)
def test_other_settings_are_refused(gpda, library, setting, cause):
    one, two = (
        library(profiles("one"), "-c", "maldi"),
        library(profiles("two"), "--set", f"preprocess.{setting}"),
    )
    told = gpda("fit", one, two, "-o", "m.pkl", code=3).err
    assert cause in told and "Give the raw spectra" in told


@pytest.mark.parametrize(
    ("write", "settings", "cause"),
    [
        (profiles, ["steps=[grid,baseline,normalise]"], "has baseline after grid"),
        (profiles, ["steps=[normalise,transform,grid]"], "their scales differ"),
        (lambda name: lists(name, "ab"), ["steps=[match,normalise]", "normalise.method=pqn"], "is pqn"),
        (
            lambda name: lists(name, "ab"),
            ["steps=[match,transform,normalise]", "transform.method=log"],
            "logar",
        ),
    ],
)
def test_steps_that_cannot_be_undone_are_refused(gpda, library, write, settings, cause):
    options = [word for setting in settings for word in ("--set", f"preprocess.{setting}")]
    stored = [library(write(name), *options) for name in ("one", "two")]
    assert cause in gpda("fit", *stored, "-o", "m.pkl", code=3).err


def test_other_kinds_and_ranges_are_refused(gpda, library):
    low, high = profiles("low", MZ[:2200]), profiles("high", MZ[1800:])
    heights = library(table("heights", slice(25)))
    pairs = {
        "holds peak lists and the second a peak table": (library(lists("one", "ab")), heights),
        "presence alone": (heights, library(table("presence", slice(25), is_presence=True))),
        "share only 10 peak columns": (heights, library(table("other", slice(15, 40)))),
        "at most half of the narrowest": (library(low, "-c", "maldi"), library(high, "-c", "maldi")),
        "has no grid": (library(profiles("fine", MZ)), library(profiles("coarse"))),
        "is given twice": (heights, heights),
    }
    for cause, pair in pairs.items():
        assert cause in gpda("fit", *pair, "-o", "m.pkl", code=3).err


def test_tables_keep_the_columns_that_all_measured(gpda, library):
    raw = [table("one", slice(30)), table("two", slice(5, 35)), table("new", slice(40))]
    told = gpda("preprocess", library(raw[0]), library(raw[1]), raw[2], "-o", "merged.npz").err
    assert "5 columns of one.npz are left out" in told and "same units" not in told
    assert rows_of("merged.npz").shape == (18, 25)
    assert_allclose(rows_of("merged.npz"), replayed("merged.npz", *raw))
    scaled = library(table("scaled", slice(30), gain=8))
    assert "same units" in gpda("preprocess", "one.npz", scaled).err
    other_units = table("other_units", slice(30), gain=1000)
    assert "same units" in gpda("preprocess", "one.npz", library(other_units), code=3).err
    for source, name in ((raw[0], "a.npz"), (other_units, "b.npz")):
        gpda("preprocess", source, "--set", "preprocess.steps=[trim,match,normalise]", "-o", name)
    gpda("preprocess", "a.npz", "b.npz", "-o", "merged.npz")
    assert_allclose(*np.split(rows_of("merged.npz").sum(axis=1), 2))
    assert len(read_spectra("one.npz", scaled)[0]) == 12


def test_names_that_collide(gpda, library):
    for folder in ("one", "two"):
        Path(folder).mkdir()
    data, labels = curves((2, 2), 100)
    one = library(write_matrix("one/spectra.csv", data, labels, group=["p", "p", "", ""], genus="GGHH"))
    two = library(write_matrix("two/spectra.csv", data + 1, [0, 0, 1, 0], group=["p", "q", "", ""]))
    result = gpda("preprocess", one, two, "--exclude", "two/spectra/s1")
    rows = {row["sample"]: (row["group"], row["genus"]) for row in result.rows}
    assert len(rows) == 7 and rows["one/spectra/s0"] == ("p", "G") and rows["two/spectra/s0"] == ("p", "")
    assert rows["one/spectra/s2"][0] == rows["two/spectra/s2"][0] == "s2" and not rows["one/spectra/s3"][0]
    assert "renamed by their files" in result.err and "has the group 'p', 's2'." in result.err


def test_images_of_one_name_stay_apart(gpda, library):
    for folder, width in (("one", 2), ("two", 3)):
        Path(folder).mkdir()
        pixels = [(x + 1, 1, MASSES["a"], np.full(40, 10.0 + x)) for x in range(width)]
        library(write_imzml(f"{folder}/tissue.imzML", pixels))
    rows = gpda("preprocess", "one/tissue.npz", "two/tissue.npz").rows
    assert [row["image"] for row in rows] == ["one/tissue/tissue"] * 2 + ["two/tissue/tissue"] * 3


def test_equal_recipes_give_the_model_of_one_file(gpda, library):
    whole = library(lists("whole", "ab"))
    gpda("preprocess", whole, "--drop-label", "b", "-o", "a.npz")
    gpda("preprocess", whole, "--drop-label", "a", "-o", "b.npz")
    gpda("preprocess", "a.npz", "b.npz", "-o", "again.npz")
    assert "may be the library's" in gpda("fit", "a.npz", "b.npz", "-o", "two.pkl").err
    gpda("fit", "again.npz", "-o", "one.pkl")
    assert Path("one.pkl").read_bytes() == Path("two.pkl").read_bytes()
    assert read_npz_recipe(Path("again.npz")).equals(read_npz_recipe(whole))


@pytest.mark.parametrize("version", [1, 2, 3])
def test_earlier_formats_merge_with_todays(gpda, library, version):
    old = Path(shutil.copy(ROOT / f"tests/format{version}/spectra.npz", "old.npz"))
    raw = ROOT / f"tests/format{version}/{'raw.csv' if version < 3 else 'plate'}"
    settings = read_npz_recipe(old).settings.model_dump_json()
    Path("config.yaml").write_text(f'{{"preprocess": {settings}}}')
    gpda(
        "preprocess",
        raw,
        "-c",
        "config.yaml",
        "--set",
        "preprocess.normalise.scale_to=one",
        "--skip-bad",
        "-o",
        "new.npz",
    )
    assert "are merged" in gpda("preprocess", old, "new.npz", "-o", "merged.npz").err
    assert len(rows_of("merged.npz")) == len(rows_of(old)) + len(rows_of("new.npz"))


def test_a_species_that_is_added_as_drifting_lists_gets_one_column_a_peak(gpda, library):
    rng = np.random.default_rng(1)

    def drifting(name, species):
        rows = [("sample", "label", "mz", "intensity")]
        for label, masses in species.items():
            for row, shift_ppm in enumerate(rng.permutation(np.linspace(-600, 600, 6))):
                measured = np.sort(masses * (1 + 1e-6 * (shift_ppm + rng.normal(0, 60, masses.size))))
                rows += [(f"{label}{row}", label, mz, rng.uniform(50, 100)) for mz in measured]
        return write_rows(f"{name}.csv", rows)

    species = {label: rng.uniform(2000, 12000, 35) for label in "abcdxyz"}
    stored = library(drifting("old", {label: species[label] for label in "abc"}))
    gpda("fit", stored, drifting("new", {"d": species["d"]}), "-o", "m.pkl")
    assert 28 <= load_model(Path("m.pkl")).recipe.mz.size - read_npz_recipe(stored).mz.size <= 35

    unlabelled = [(row["sample"], row["mz"], row["intensity"]) for row in read_rows(Path("new.csv"))]
    write_rows("unlabelled.csv", [("sample", "mz", "intensity"), *unlabelled])
    gpda("preprocess", stored, "unlabelled.csv", "-o", "larger.npz")
    assert read_npz_recipe(Path("larger.npz")).mz.size == load_model(Path("m.pkl")).recipe.mz.size

    rows = gpda("predict", "m.pkl", drifting("plate", {label: species[label] for label in "dxyz"})).rows
    assert [row["verdict"] for row in rows] == ["identified"] * 6 + ["unknown"] * 18


def one_kind_with_stray_peaks(label):
    rng = np.random.default_rng(ord(label))
    rows = [("sample", "label", "mz", "intensity")]
    for row in range(20):
        masses = np.append(MASSES["a"], rng.uniform(2000, 12000, 30)) * (1 + 1e-6 * rng.normal(0, 60, 70))
        rows += [(f"{label}{row}", label, mz, rng.uniform(50, 100)) for mz in np.sort(masses)]
    return write_rows(f"{label}.csv", rows)


@pytest.mark.parametrize("is_second_stored", [False, True])
def test_cv_finds_no_difference_between_like_classes_that_were_stored_apart(gpda, library, is_second_stored):
    first, second = map(one_kind_with_stray_peaks, "AB")
    (of_raw,) = gpda("cv", first, second).rows
    told = gpda("cv", library(first), library(second) if is_second_stored else second)
    assert float(told.rows[0]["auc"]) == pytest.approx(float(of_raw["auc"]), abs=0.02)
    assert float(told.rows[0]["auc"]) < 0.7 and "chosen with the held-out" not in told.err


def test_cv_warns_where_the_folds_cannot_choose_their_own_peaks(gpda, library):
    first, second = map(one_kind_with_stray_peaks, "AB")
    assert "chosen with the held-out" in gpda("cv", without_lists(library(first)), second).err


@pytest.mark.parametrize(("added", "is_told"), [("c", True), ("a", False)])
def test_a_class_that_only_the_added_spectra_have_is_warned_of(gpda, library, added, is_told):
    told = gpda("fit", library(lists("old", "ab")), lists("new", added), "-o", "m.pkl").err
    assert ("is added to spectra that were processed before" in told) == is_told
