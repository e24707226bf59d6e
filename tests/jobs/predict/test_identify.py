"""Verdicts, mixtures, libraries that grow, and drift."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from helpers import MZ, PEAKS, ROOT, SAMPLES, profile, read_rows, write_rows, write_spectrum
from numpy.testing import assert_allclose

from gpda_cli import GPDAClassifier, Preprocessor, read_spectra
from gpda_cli.model.identify.matcher import Matcher
from gpda_cli.model.identify.pattern import PeakPattern

PLATE = SAMPLES / "plate"


@pytest.fixture
def library(library_run):
    return library_run.folder


def verdicts(done):
    return {row["sample"]: (row["verdict"], row["call"]) for row in done.rows}


def test_a_plate_gets_each_verdict_in_the_command_and_in_python(gpda, library):
    done = gpda("predict", library / "model.pkl", PLATE, "--mixtures", "--report", "plate.html")
    found = verdicts(done)
    assert [found[spot] for spot in ("A1", "B2", "C1")] == [
        ("identified", "alpha"),
        ("unknown", ""),
        ("no signal", ""),
    ]
    assert found["B1"][0] == "mixture" and set(found["B1"][1].split("|")) == {"alpha", "delta"}
    assert (
        "3 identified (alpha 1, beta 1, gamma 1), 1 uncertain, 1 mixture, 2 unknown, 1 no signal" in done.err
    )
    table = GPDAClassifier.load(library / "model.pkl").identify(read_spectra(PLATE)[0], mixtures=True)
    assert list(zip(table["verdict"], table["call"], strict=True)) == list(found.values())
    assert_allclose(table["match"], [float(row["match"] or "nan") for row in done.rows])
    page = Path("plate.html").read_text(encoding="utf-8")
    assert page.count('<details class="sample"') == 8 and 'title="B2: unknown' in page
    assert verdicts(gpda("predict", library / "model.pkl", PLATE))["B1"][0] != "identified"


def test_noise_and_an_empty_file_have_no_signal(gpda, model, library):
    found = verdicts(gpda("predict", model, SAMPLES / "new"))
    assert [found[name][0] for name in ("blank", "other_organism", "case_1")] == [
        "no signal",
        "unknown",
        "identified",
    ]
    Path("empty.txt").touch()
    write_rows("matrix.txt", [(mz, 900) for mz in (172.0, 190.1, 212.0, 379.1, 568.1, 644.0, 861.1, 1066.1)])
    assert set(verdicts(gpda("predict", library / "model.pkl", "empty.txt", "matrix.txt")).values()) == {
        ("no signal", "")
    }


def test_a_library_grows_by_a_species_whose_peaks_it_never_saw(gpda, library):
    gpda("fit", library / "spectra.npz", SAMPLES / "more_species", "--folder-labels", "-o", "more.pkl")
    found = verdicts(gpda("predict", "more.pkl", PLATE))
    assert [found[spot] for spot in ("A1", "B2", "B3")] == [
        ("identified", "alpha"),
        ("identified", "zeta"),
        ("unknown", ""),
    ]


def test_a_library_of_one_spectrum_a_class_says_what_it_could_not_check(gpda, unfitted_margins):
    for path in (SAMPLES / "library").glob("*/*_1.csv"):
        Path("one", path.parent.name).mkdir(parents=True)
        shutil.copy(path, Path("one", path.parent.name))
    said = gpda("run", "one", "-o", "out").err
    assert (
        "That is not known" in said
        and "nothing could be held out" in said
        and not Path("out/cv.html").exists()
    )
    found = verdicts(gpda("predict", "out/model.pkl", PLATE))
    assert [found[spot] for spot in ("A2", "B3")] == [("identified", "beta"), ("unknown", "")]
    assert "nothing can be checked" in gpda("cv", "one", "--folder-labels", code=3).err


def species(rng):
    """Four species of 25 peaks. The last differs from the first in three peaks alone."""
    peaks = [rng.uniform(2100, 5900, 25) for _ in range(3)]
    return [*peaks, np.append(peaks[0][3:], rng.uniform(2100, 5900, 3))]


def test_an_absent_relative_is_not_identified_and_a_sum_is_a_mixture(rng):
    kinds = species(rng)
    spectra = [[(MZ, profile(100 * k + i, peaks=peaks)) for i in range(14)] for k, peaks in enumerate(kinds)]
    recipe = Preprocessor()
    fitted = GPDAClassifier().fit(
        recipe.fit_transform([one for own in spectra[:3] for one in own[:10]]), np.repeat(list("abc"), 10)
    )
    known = fitted.identify(recipe.transform([one for own in spectra[:3] for one in own[10:]]), mixtures=True)
    assert list(known["call"]) == list(np.repeat(list("abc"), 4)) and known["match"].min() > 0.6
    relative = recipe.transform(spectra[3])
    assert set(fitted.predict(relative)) == {"a"}
    assert set(fitted.identify(relative, mixtures=True)["verdict"]) <= {"uncertain", "unknown"}
    mixed = fitted.identify(
        recipe.transform([(MZ, 0.7 * spectra[1][12][1] + 0.3 * spectra[2][12][1])]), mixtures=True
    ).iloc[0]
    assert (mixed["verdict"], mixed["call"]) == ("mixture", "b|c")
    assert 0.55 < float(mixed["shares"].partition("|")[0]) < 0.85


def test_cv_says_what_an_absent_class_is_taken_for(gpda, library, rng):
    assert [row["unknown"] for row in read_rows(library / "cv/metrics_unknown.csv")] == ["1"] * 5
    mz, kinds = np.sort(rng.uniform(2000, 9000, 60)).round(1), (rng.random((3, 60)) < 0.4)[[0, 0, 1, 2]]
    rows = [[f"s{i}", "abcd"[i % 4], *(kinds[i % 4] * rng.lognormal(5, 0.3, 60))] for i in range(40)]
    said = gpda("cv", write_rows("t.csv", [["sample", "label", *mz], *rows]), "--unknown", "-o", "cv").err
    found = {row["class"]: row for row in read_rows(Path("cv/metrics_unknown.csv"))}
    assert (found["a"]["identified_as"], found["c"]["identified"]) == (
        "b",
        "0",
    ) and "wrongly identified" in said


def test_twins_are_uncertain_and_both_are_named(rng):
    kinds = (rng.random((2, 60)) < 0.4)[[0, 0, 1]]
    rows = kinds[np.arange(90) % 3] * rng.lognormal(5, 0.3, (90, 60))
    found = GPDAClassifier().fit(rows[:60], np.tile(list("abc"), 20)).identify(rows[60:])
    doubtful = found[found["verdict"] == "uncertain"]
    assert (
        len(doubtful) >= 15
        and np.mean([set(names.split("|")) == {"a", "b"} for names in doubtful["call"]]) > 0.9
    )


def test_the_match_is_the_correlation_on_a_scale_of_held_out_spectra():
    templates = np.array([[1.0, 1, 1, 0, 0, 0], [0, 0, 0, 1, 1, 1]])
    rows = np.array([[5.0, 5, 5, 5, 0, 0], [5, 5, 0, 5, 0, 0]])
    typical, at_limit = (np.log(1 - np.corrcoef(row, templates[0])[0, 1]) for row in rows)
    pattern, limit = PeakPattern(np.zeros(1), 0.0), at_limit - typical
    matcher = Matcher(pattern, templates, None, 0.0, np.full((2, 2), typical), np.array([limit, 1]), limit)
    assert_allclose(matcher.compare(rows).matches[:, 0], [0.9, 0.5], atol=1e-5)


def test_an_earlier_model_gives_verdicts_and_asks_for_a_refit(gpda):
    done = gpda(
        "predict", ROOT / "tests/format2/auto.pkl", ROOT / "tests/format2/raw.csv", "--report", "p.html"
    )
    assert "earlier release" in done.err and {row["match"] for row in done.rows} == {""}
    sure = [
        max(float(value) for key, value in row.items() if key.startswith("p_")) >= 0.9 for row in done.rows
    ]
    assert [row["verdict"] == "identified" for row in done.rows] == [
        own and row["outlier"] == "false" for own, row in zip(sure, done.rows, strict=True)
    ]


def test_drift_is_dated_and_can_set_the_exit_code(gpda, rng, unfitted_margins):
    for i in range(12):
        write_spectrum(f"train/{'ab'[i % 2]}/{i}.csv", profile(i, rng.normal(0, 150), PEAKS[i % 2 :]))
    gpda("fit", "train", "--folder-labels", "-o", "m.pkl")
    for day, shift in enumerate((0, 100, 1000, 1500), start=8):
        for i in range(3):
            write_spectrum(f"day{day}/{i}.csv", profile(20 + i, shift))
        gpda("predict", "m.pkl", f"day{day}", "-o", f"day{day}.csv", "--alert", code=4 * (shift > 500))
        rows = read_rows(Path(f"day{day}.csv"))
        assert_allclose([float(row["shift_ppm"]) for row in rows], shift, atol=150)
        assert {row["status"] for row in rows} == {"warning" if shift > 500 else "ok"}
    tables = sorted(Path().glob("day*.csv"))
    assert "left the training range on day10, and has not come back" in gpda("report", *tables).out
    gpda("report", *tables, "-o", "drift.html", "--alert", code=4)
    assert "stayed within" in gpda("report", "day8.csv", "--alert").out


@pytest.mark.parametrize("steps", ["[match]", "[match,transform]"])
def test_a_list_with_none_of_the_models_peaks_is_unknown_and_not_blank(rng, steps):
    masses = np.linspace(3000, 9000, 60) + rng.uniform(-30, 30, 60)
    lists = [(masses[i % 2 :: 3] + rng.normal(0, 0.2, 20), rng.lognormal(5, 0.2, 20)) for i in range(12)]
    foreign = [(masses[2::3][[1, 2, 6, 7, 8, 15]], np.full(6, 100.0))]
    recipe = Preprocessor("peaks", [f"preprocess.steps={steps}"])
    classifier = GPDAClassifier().fit(recipe.fit_transform(lists), np.arange(12) % 2)
    classifier.save("m.pkl", recipe)
    processed = recipe.transform(foreign)
    assert not processed.to_numpy().any()
    assert classifier.identify(processed)["verdict"].tolist() == ["unknown"]
    assert GPDAClassifier.load("m.pkl").identify(foreign)["verdict"].tolist() == ["unknown"]
