"""Verdicts on spectra from another laboratory, in other units, or from a faint study."""

import re
from pathlib import Path

import numpy as np
import pytest
from conftest import call
from helpers import MZ, ROOT, profile, read_rows, write_rows, write_spectrum

from gpda_cli import GPDAClassifier, read_spectra

SPECIES = {
    name: (np.sort(rng.uniform(2100, 12000, 60)), rng.lognormal(5, 1, 60))
    for seed, name in enumerate(["a", "b", "a|b", "absent"])
    for rng in [np.random.default_rng(seed)]
}
KNOWN = ["a", "b", "a|b"]


def measured(rng, name):
    mz, heights = SPECIES[name]
    kept = rng.random(mz.size) > 0.1
    return (mz * rng.normal(1, 1.5e-4, mz.size))[kept], (heights * rng.lognormal(0, 0.3, mz.size))[kept]


def write_lists(path, labels, lists):
    rows = [
        (f"s{i}", label, *peak)
        for i, (label, one) in enumerate(zip(labels, lists, strict=True))
        for peak in zip(*one, strict=True)
    ]
    return write_rows(path, [("sample", "label", "mz", "intensity"), *rows])


@pytest.fixture(scope="module", params=[8, 1], ids=["replicates", "one spectrum a class"])
def library(request, tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("away"), np.random.default_rng(1)
    labels = KNOWN * request.param
    lists = write_lists(folder / "t.csv", labels, [measured(rng, name) for name in labels])
    assert call("fit", lists, "-o", folder / "m.pkl", "-q") == 0
    return folder / "m.pkl"


def tallest(mz, heights, count):
    kept = np.sort(np.argsort(-heights)[:count])
    return mz[kept], heights[kept]


CHANGES = {
    "tallest": lambda mz, heights: tallest(mz, heights, 25),
    "half the range": lambda mz, heights: (mz[mz > 7000], heights[mz > 7000]),
    "roots": lambda mz, heights: (mz, np.sqrt(heights)),
    "far off": lambda mz, heights: (mz * 1.002, heights),
    "all at once": lambda mz, heights: tallest(mz[mz < 9000] * 0.998, np.sqrt(heights[mz < 9000]), 30),
}


@pytest.mark.parametrize("change", CHANGES.values(), ids=CHANGES)
def test_changed_lists_stay_identified_and_an_absent_species_unknown(gpda, rng, library, change):
    labels = list(SPECIES) * 3
    new = write_lists("new.csv", labels, [change(*measured(rng, name)) for name in labels])
    found = {(row["label"], row["verdict"], row["call"]) for row in gpda("predict", library, new).rows}
    assert found == {
        ("a", "identified", "a"),
        ("b", "identified", "b"),
        ("a|b", "identified", "a\\|b"),
        ("absent", "unknown", ""),
    }


def test_a_gross_shift_is_measured_and_that_of_an_unknown_list_is_not(gpda, rng, library):
    lists = [(mz * 1.005, heights) for mz, heights in (measured(rng, name) for name in ("a", "absent"))]
    known, absent = gpda("predict", library, write_lists("new.csv", ["", ""], lists)).rows
    assert abs(float(known["shift_ppm"]) - 5000) < 200 and absent["shift_ppm"] == ""
    assert 0.9 < float(known["p_a"]) < 0.97
    assert known["status"] == "warning" and "another laboratory" in known["reason"]


def test_a_list_from_another_range_is_unknown_and_a_plate_of_blanks_alerts(gpda, rng, library):
    mz, heights = measured(rng, "a")
    gpda("predict", library, write_lists("low.csv", [""], [(mz / 10, heights)]), "-o", "p.csv")
    assert read_rows(Path("p.csv"))[0]["verdict"] == "unknown"
    Path("empty.txt").touch()
    assert "No sample has a signal" in gpda("predict", library, "empty.txt", "--alert", code=4).err
    gpda("predict", library, "empty.txt", write_spectrum("a.csv", heights, mz), "--alert")


def with_noise(rng, mz, heights, gain=1.0):
    """Eight peaks of noise are added, and whatever is lower than they are is lost."""
    mz, heights = np.r_[mz, rng.uniform(2100, 12000, 8)], np.r_[gain * heights, rng.uniform(15, 30, 8)]
    kept = [peak for peak in np.argsort(mz) if heights[peak] > 15]
    return mz[kept], heights[kept]


@pytest.mark.parametrize("faint_lists", [0, 4])
def test_faint_training_lists_do_not_let_a_relative_pass(gpda, rng, faint_lists):
    labels = ["a", "b"] * 8
    gains = np.where(np.arange(16) < faint_lists, 0.05, 1)
    lists = [with_noise(rng, *measured(rng, name), gain) for name, gain in zip(labels, gains, strict=True)]
    gpda("fit", write_lists("t.csv", labels, lists), "-o", "m.pkl")

    own = [with_noise(rng, *measured(rng, "a")) for _ in range(10)]
    relatives = []
    for mz, heights in (measured(rng, "a") for _ in range(10)):
        mz[::3] = rng.uniform(2100, 12000, mz[::3].size)
        relatives.append(with_noise(rng, mz, heights))
    rows = gpda("predict", "m.pkl", write_lists("new.csv", [""] * 20, own + relatives)).rows
    is_identified = [row["verdict"] == "identified" for row in rows]
    assert sum(is_identified[:10]) >= 9 and not any(is_identified[10:])


def test_two_classes_do_not_pass_a_relative_off_as_one_of_them(gpda, rng):
    labels = ["a", "b"] * 10
    gpda("fit", write_lists("t.csv", labels, [measured(rng, name) for name in labels]), "-o", "m.pkl")
    own_mz, is_own = rng.uniform(2100, 12000, 60), np.arange(60) % 3 == 0
    mz = np.where(is_own, own_mz, SPECIES["a"][0])
    order, heights = np.argsort(mz), SPECIES["a"][1]
    relatives = [(mz[order], (heights * rng.lognormal(0, 0.3, 60))[order]) for _ in range(10)]
    relatives += [(mz * 1.002, heights) for mz, heights in relatives]
    rows = gpda("predict", "m.pkl", write_lists("new.csv", [""] * 20, relatives)).rows
    assert {row["predicted"] for row in rows} == {"a"}
    assert "identified" not in {row["verdict"] for row in rows}


def test_a_library_of_profiles_takes_lists_and_short_profiles(gpda, rng):
    peaks = {name: np.sort(rng.uniform(2100, 5900, 25)) for name in ("a", "b", "absent")}
    for seed, name in enumerate("ab" * 5):
        write_spectrum(f"train/{name}/{seed}.csv", profile(seed, peaks=peaks[name]))
    gpda("fit", "train", "--folder-labels", "-o", "m.pkl")
    for name, mz in peaks.items():
        write_spectrum(f"new/{name}_list.csv", rng.uniform(1, 2, 25), mz * 1.002)
        write_spectrum(f"new/{name}_short.csv", profile(20, peaks=mz)[1000:], MZ[1000:])
    assert {row["sample"]: row["call"] or row["verdict"] for row in gpda("predict", "m.pkl", "new").rows} == {
        f"{name}_{form}": name.replace("absent", "unknown") for name in peaks for form in ("list", "short")
    }


COLUMNS = np.sort(np.random.default_rng(2).uniform(2000, 9000, 60)).round(2)


def patients(rng, count, effect=1.0, batch_effect=0.0):
    """Alternately controls and cases. Each call is a batch with a shift of its own."""
    heights = np.random.default_rng(3).lognormal(5, 1, 60) * rng.lognormal(0, 0.3, (count, 60))
    heights[1::2, :6] *= np.exp(effect)
    return heights * rng.lognormal(0, batch_effect, 60)


def write_table(path, heights, batches=None):
    rows = [[f"s{i}", ("control", "case")[i % 2], *row] for i, row in enumerate(heights)]
    rows = [["sample", "label", *COLUMNS], *rows]
    if batches:
        rows = [[*row, batch] for row, batch in zip(rows, ["batch", *batches], strict=True)]
    return write_rows(path, rows)


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    table = write_table(folder / "t.csv", patients(np.random.default_rng(4), 80))
    assert call("fit", table, "-o", folder / "m.pkl", "-q") == 0
    return folder / "m.pkl"


def identified(rows):
    """How many were identified rightly, and how many wrongly."""
    is_right = [row["call"] == row["label"] for row in rows if row["verdict"] == "identified"]
    return sum(is_right), len(is_right) - sum(is_right)


@pytest.mark.parametrize("factor", [1, 1000, 0.01])
def test_a_change_of_units_is_undone_and_told(gpda, rng, study, factor):
    done = gpda("predict", study, write_table("new.csv", factor * patients(rng, 40)))
    right, wrong = identified(done.rows)
    assert right >= 35 and not wrong
    assert ("other units" in done.err) == (factor != 1)


@pytest.mark.parametrize(
    "junk",
    [
        lambda rows, rng: np.sqrt(rows),
        lambda rows, rng: (rows - rows.mean(axis=0)) / rows.std(axis=0),
        lambda rows, rng: np.full_like(rows, rows.mean()),
        lambda rows, rng: np.minimum(rows, np.median(rows)),
        lambda rows, rng: rng.exponential(rows.mean(), rows.shape),
        lambda rows, rng: rng.permuted(rows, axis=1),
    ],
    ids=["roots", "z-scores", "flat", "saturated", "noise", "shuffled"],
)
def test_junk_is_unknown(gpda, rng, study, junk):
    rows = gpda("predict", study, write_table("new.csv", junk(patients(rng, 20), rng))).rows
    assert {row["verdict"] for row in rows} == {"unknown"} and all(row["reason"] for row in rows)


def test_a_faint_study_identifies_nothing_and_says_why(gpda, rng):
    table = write_table("t.csv", patients(rng, 80, effect=0.17))
    assert "to show that 95% are right" in gpda("fit", table, "-o", "m.pkl").err
    done = gpda("predict", "m.pkl", write_table("new.csv", patients(rng, 100, effect=0.5)))
    assert max(float(row["p_case"]) for row in done.rows) > 0.9
    assert identified(done.rows) == (0, 0) and "to show that 95% are right" in done.err


def test_new_conditions_are_told_batch_by_batch(gpda, rng, study):
    usual, new = patients(rng, 20), patients(rng, 20, batch_effect=0.2)
    quiet = gpda("predict", study, write_table("usual.csv", usual), "--alert", "--report", "usual.html")
    assert {row["conditions"] for row in quiet.rows} == {"usual"}
    assert "New conditions" not in quiet.err + Path("usual.html").read_text(encoding="utf-8")

    both = write_table("both.csv", np.vstack([usual, new]), ["here"] * 20 + ["there"] * 20)
    said = gpda("predict", study, both, "-o", "p.csv", "--alert", "--report", "p.html", code=4).err
    rows, page = read_rows(Path("p.csv")), Path("p.html").read_text(encoding="utf-8")
    assert {(row["batch"], row["conditions"]) for row in rows} == {("here", "usual"), ("there", "new")}
    assert "batch 'there'" in said and "no record" in said and "add them to the training set" in said
    assert page.count("New conditions") == 1 and page.index("New conditions") < page.index("Verdicts:")

    few = gpda("predict", study, write_table("few.csv", new[:10])).rows
    assert {row["conditions"] for row in few} == {""}
    assert [row["verdict"] for row in few] == [row["verdict"] for row in rows[20:30]]


def test_a_small_batch_does_not_take_the_conditions_of_a_large_one(gpda, rng, study):
    heights = np.vstack([patients(rng, 30), np.sqrt(patients(rng, 10))])
    rows = gpda("predict", study, write_table("new.csv", heights, ["large"] * 30 + ["small"] * 10)).rows
    assert {(row["batch"], row["conditions"]) for row in rows} == {("large", "usual"), ("small", "")}
    rows = gpda("predict", study, write_table("new.csv", heights[:30], list("abc") * 10)).rows
    assert {row["conditions"] for row in rows} == {"usual"}


def test_small_batches_are_judged_together_beside_a_large_one(gpda, rng, study):
    heights = np.vstack([patients(rng, 20), patients(rng, 30, batch_effect=0.2)])
    table = write_table("new.csv", heights, ["large"] * 20 + list("abc") * 10)
    found = {row["batch"]: row["conditions"] for row in gpda("predict", study, table).rows}
    assert found == {"large": "usual", "a": "new", "b": "new", "c": "new"}


def test_adapting_learns_nothing_from_junk(gpda, rng, study):
    good = patients(rng, 20)
    with_junk = np.vstack([good, good[:2] ** 2, rng.permuted(good[:2], axis=1)])
    tables = write_table("good.csv", good), write_table("junk.csv", with_junk)
    alone, beside = (gpda("predict", study, table, "--adapt").rows for table in tables)
    assert [float(row["p_case"]) for row in beside[:20]] == pytest.approx(
        [float(row["p_case"]) for row in alone]
    )


def test_a_short_replicate_does_not_dilute_a_mean(gpda, rng):
    peaks = {name: np.sort(rng.uniform(2100, 5900, 25)) for name in "ab"}
    rows = [
        (write_spectrum(f"{i}.csv", profile(i, peaks=peaks[name])), name, i)
        for i, name in enumerate("ab" * 5)
    ]
    sheet = write_rows("train.csv", [("path", "label", "group"), *rows])
    gpda("fit", sheet, "--set", "preprocess.average_by=group", "-o", "m.pkl")
    whole = write_spectrum("whole.csv", profile(20, peaks=peaks["a"]))
    short = write_spectrum("short.csv", profile(21, peaks=peaks["a"])[1000:], MZ[1000:])
    alone, both = (
        gpda(
            "predict", "m.pkl", write_rows("new.csv", [("path", "group"), *((path, "g") for path in paths)])
        ).rows[0]
        for paths in ([whole], [short, whole])
    )
    assert (both["verdict"], both["match"]) == ("identified", alone["match"])


def test_python_warns_of_new_conditions_and_gives_reasons(rng, study, recwarn):
    model = GPDAClassifier.load(study)
    model.identify(read_spectra(write_table("usual.csv", patients(rng, 20)))[0])
    assert not [warning for warning in recwarn if "New conditions" in str(warning.message)]
    with pytest.warns(UserWarning, match="New conditions"):
        table = model.identify(read_spectra(write_table("roots.csv", np.sqrt(patients(rng, 20))))[0])
    assert table["reason"].str.contains("more even").all()


def test_a_model_from_run_quotes_its_record_and_adapts_within_it(gpda, rng, undrawn_figures):
    days = np.vstack([patients(rng, 30, effect=0.6, batch_effect=0.25) for _ in range(3)])
    table = write_table("t.csv", days, [f"day{i // 30}" for i in range(90)])
    gpda("run", table, "-o", "out", "--set", "cv.folds=2")
    held_out = read_rows(Path("out/cv/predictions_new_batch.csv"))
    right, wrong = identified([row | {"call": row["predicted"]} for row in held_out])

    new = write_table("new.csv", patients(rng, 30, effect=0.6, batch_effect=0.25))
    plain, adapted = (gpda("predict", "out/model.pkl", new, *more) for more in ([], ["--adapt"]))
    assert right and f"of its identified calls were right ({right} of {right + wrong}, among 90" in plain.err
    for before, after in zip(plain.rows, adapted.rows, strict=True):
        column = f"p_{after['predicted']}"
        assert float(after[column]) <= max(float(before[column]), right / (right + wrong)) + 1e-8


def test_an_earlier_model_tells_no_conditions_and_asks_for_a_refit(gpda):
    kept = ROOT / "tests/format3"
    done = gpda("predict", kept / "lists.pkl", kept / "spectra.npz")
    assert {row["conditions"] for row in done.rows} == {""} and "Run `gpda fit` again" in done.err


def samples_on(page):
    """Each sample's cells, and the rest of what it shows when opened."""
    found = re.findall(r'<details class="sample".*?<summary>(.*?)</summary>(.*?)</details>', page, re.DOTALL)
    return [(re.findall(r"<span[^>]*>([^<]*)</span>", summary), opened) for summary, opened in found]


def test_the_page_tells_the_tables_story(gpda, rng, library):
    stranger = np.linspace(1800, 12500, 35) * rng.normal(1, 1e-3, 35), rng.lognormal(5, 1, 35)
    both = [
        np.r_[first, second] for first, second in zip(measured(rng, "a"), measured(rng, "b"), strict=True)
    ]
    order = np.argsort(both[0])
    lists = [measured(rng, "a|b"), stranger, (both[0][order], both[1][order])]
    rows = gpda("predict", library, write_lists("new.csv", [""] * 3, lists), "--report", "p.html").rows
    pure, unknown, doubtful = samples_on(Path("p.html").read_text(encoding="utf-8"))

    assert pure[0][:3] == ["s0", "identified", "a|b"] and "evidence for it is strong" in pure[0][-1]
    assert unknown[0][1:4] == ["unknown", "", ""]
    named = rows[2]["call"].split("|")
    assert rows[2]["verdict"] == "uncertain" and named[0] == rows[2]["predicted"]
    assert doubtful[0][2] == " or ".join(named)
    shown = [float(re.sub("&[lg]t;", "", text)) for text in doubtful[0][3].split(", ")]
    assert shown == pytest.approx([float(rows[2][f"p_{name}"]) for name in named], abs=0.01)


def test_a_blank_is_credited_with_no_peaks(gpda, model):
    gpda("predict", model, ROOT / "sample_data/new", "--report", "p.html")
    samples = {cells[0]: opened for cells, opened in samples_on(Path("p.html").read_text(encoding="utf-8"))}
    assert "peaks that the sample has" in samples["case_1"]
    assert "peaks that the sample has" not in samples["blank"] and "no peaks" in samples["blank"]


def test_cases_and_controls_share_a_pattern_and_species_do_not(gpda, rng, library):
    gpda("fit", write_table("t.csv", patients(rng, 40, effect=0.4)), "-o", "m.pkl")
    matchers = [GPDAClassifier.load(path)._model.fitted.reference.matcher for path in ("m.pkl", library)]
    assert [matcher.classes_share_a_pattern for matcher in matchers] == [True, False]
