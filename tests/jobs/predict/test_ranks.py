"""The narrowest name that can be trusted."""

import json
from pathlib import Path

import numpy as np
import pytest
from conftest import call
from helpers import SAMPLES, curves, made_up_species, read_rows, write_matrix, write_peak_lists

from gpda_cli import GPDAClassifier, read_spectra
from gpda_cli.data import Sheet
from gpda_cli.errors import ConfigError, InputError
from gpda_cli.jobs.intake.ranks import ranks_of
from gpda_cli.jobs.intake.screening import Record
from gpda_cli.model.identify.ranks import with_broader_name
from gpda_cli.model.identify.threshold import taxon_threshold
from gpda_cli.model.identify.verdict import Judgement, decide
from gpda_cli.model.taxonomy import Rank

_rng = np.random.default_rng(3)
_GENERA = {name: made_up_species(_rng) for name in "ABCZ"}
SPECIES = {
    name: made_up_species(_rng, _GENERA[name[0]], 0.85) for name in ["A1", "A2", "A3", "B1", "B2", "C1", "Z1"]
}
KNOWN = ["A1", "A2", "B1", "B2", "C1"]


def lists_of(path, names, each, seed):
    samples = {
        f"{name}_{number}": (SPECIES[name], {"label": name, "genus": name[0]})
        for name in names
        for number in range(each)
    }
    return write_peak_lists(path, np.random.default_rng(seed), samples)


@pytest.fixture(scope="module", params=[6, 1], ids=["replicates", "one spectrum a class"])
def library(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("ranks")
    assert call("fit", lists_of(folder / "t.csv", KNOWN, request.param, 0), "-o", folder / "m.pkl", "-q") == 0
    return folder / "m.pkl"


def test_an_absent_species_gets_its_genus_and_an_absent_genus_nothing(gpda, library):
    new = lists_of("new.csv", ["A1", "A3", "Z1"], 4, seed=1)
    done = gpda("predict", library, new, "--report", "plate.html")
    names = {(row["label"], row["verdict"], row["rank"], row["taxon"]) for row in done.rows}
    assert names == {
        ("A1", "identified", "label", "A1"),
        ("A3", "uncertain", "genus", "A"),
        ("Z1", "unknown", "", ""),
    }
    assert "known to the genus: 4 (A 4)" in done.err
    assert Path("plate.html").read_text(encoding="utf-8").count("<strong>A (genus)</strong>") == 4

    in_python = GPDAClassifier.load(library).identify(read_spectra(new)[0])
    assert in_python["taxon"].tolist() == [row["taxon"] for row in done.rows]
    by_group = gpda("predict", library, new, "--by-group", "--group-column", "genus").rows
    assert {row["label"]: row["taxon"] for row in by_group} == {"A1": "A1", "A3": "A", "Z1": ""}


def test_a_genus_that_the_sheet_contradicts_is_told(gpda, library):
    new = lists_of("new.csv", ["A3"], 2, seed=1)
    assert "another genus" not in gpda("predict", library, new).err
    new.write_text(new.read_text().replace("A3_0,A3,A,", "A3_0,A3,Sister,"))
    assert "Given another genus than the sheet's: 1, such as 'A3_0'" in gpda("predict", library, new).err


def test_a_slip_in_the_genus_is_a_warning_and_no_covariate(gpda):
    table = lists_of("t.csv", KNOWN, 4, seed=0)
    table.write_text(table.read_text().replace("A1_0,A1,A,", "A1_0,A1,Aa,"))
    told = gpda("fit", table, "-o", "m.pkl").err
    assert "warning: No sample is given its genus" in told and "--covariate" not in told


def test_hits_are_the_five_likeliest_classes(gpda, library):
    Path("empty.txt").touch()
    rows = gpda("predict", library, lists_of("new.csv", ["A1"], 2, 1), "empty.txt", "--hits", "hits.csv").rows
    hits = read_rows(Path("hits.csv"))
    assert list(hits[0]) == ["sample", "place", "label", "match", "probability"] and len(hits) == 10
    first = hits[:5]
    assert [row["place"] for row in first] == list("12345") and first[0]["match"] == rows[0]["match"]
    assert [row["label"] for row in first[:2]] == [rows[0]["predicted"], rows[0]["runner_up"]]
    assert all(row["probability"] == rows[0][f"p_{row['label']}"] for row in first)
    assert "same path" in gpda("predict", library, "new.csv", "-o", "a.csv", "--hits", "a.csv", code=2).err


def test_cv_reports_each_rank(gpda, undrawn_figures):
    lists_of("t.csv", KNOWN, 4, seed=0)
    done = gpda("cv", "t.csv", "--unknown", "--folds", "2", "-o", "cv")
    table = {(row["left_out"], row["rank"]): row for row in read_rows(Path("cv/metrics_ranks.csv"))}
    spectra = {left_out: int(row["spectra"]) for (left_out, _), row in table.items()}
    assert spectra == {"nothing": 20, "label": 16, "genus": 20}  # C1 takes its genus with it.
    assert table["nothing", "genus"]["right"] == table["label", "genus"]["right"] == "1"
    assert table["label", "label"]["right"] == "0" and table["genus", "genus"]["unnamed"] == "1"
    assert "When a whole genus was left out, 0% were given another." in done.err
    assert "Its whole genus" in gpda("report", "cv").out

    gpda("cv", "t.csv", "--rank", "none", "--folds", "2", "-o", "cv")
    assert not Path("cv/metrics_ranks.csv").exists()
    assert json.loads(Path("cv/run.json").read_text())["run"]["ranks"] == {}


@pytest.mark.parametrize(("each", "shared"), [(10, 0.9), (1, 0.65)])
def test_a_genus_to_fall_back_on_makes_the_species_stricter(gpda, rng, each, shared):
    genera = [made_up_species(rng) for _ in range(3)]
    species = {f"{g}{s}": made_up_species(rng, genera[g], shared) for g in range(3) for s in "abc"}

    def write(path, names, count):
        samples = {
            f"{one}{i}": (species[one], {"label": one, "genus": one[0]})
            for one in names
            for i in range(count)
        }
        return write_peak_lists(path, rng, samples)

    known = ["0a", "0b", "1a", "1b", "2a"]
    training, new = write("t.csv", known, each), write("new.csv", species, 10)
    right, wrong = {}, {}
    for rank in ("none", "genus"):
        gpda("fit", training, "--rank", rank, "-o", "m.pkl")
        identified = [row["label"] for row in gpda("predict", "m.pkl", new).rows if row["rank"] == "label"]
        right[rank] = sum(label in known for label in identified)
        wrong[rank] = len(identified) - right[rank]
    assert wrong["genus"] < wrong["none"] and right["genus"] >= 45


def test_subtypes_that_cannot_be_told_apart_still_give_their_broader_class(gpda):
    """All the curves are alike, so only the classifier can be sure."""
    data, codes = curves((60, 30), effect=3.0)
    labels = np.where(codes, "healthy", np.tile(["type1", "type2"], 45))
    disease = np.where(codes, "no", "yes")
    write_matrix("all.csv", data + 50, labels, disease=disease)
    gpda("fit", "all.csv", "--rank", "disease", "-o", "m.pkl")
    new, new_codes = curves((20, 1), effect=3.0, seed=1)
    rows = gpda("predict", "m.pkl", write_matrix("new.csv", new + 50, new_codes)).rows[:20]
    assert sum(row["taxon"] == "yes" for row in rows) >= 15 and {row["taxon"] for row in rows} <= {"yes", ""}


def named(similarities, matches, probabilities=(0.5, 0.45, 0.05), heading="genus", threshold=0.9, **more):
    matches, probabilities = np.array(matches), np.array(probabilities)
    judgement = Judgement(
        np.log(probabilities),
        matches,
        is_typical=np.zeros(3, bool),
        outlier=matches.max() < 0.5,
        similarities=np.array(similarities),
        usual_similarity=0.8,
        **more,
    )
    ranks = [Rank(heading, ["A", "A", "B"])]
    verdict = with_broader_name(
        decide(judgement, probabilities), judgement, probabilities, ranks, [threshold]
    )
    return verdict.kind, verdict.taxon and verdict.taxon.name


def test_a_taxon_must_be_near_and_sure():
    fits, fits_none = [0.8, 0.8, 0.7], [0.3, 0.3, 0.1]
    assert named([0.7, 0.7, 0.68], fits) == ("uncertain", "A")
    assert named([0.7, 0.7, 0.68], fits, threshold=np.inf) == ("uncertain", None)
    assert named([0.7, 0.7, 0.68], fits, probabilities=(0.4, 0.3, 0.3)) == ("uncertain", None)
    assert named([0.7, 0.7, 0.1], fits, probabilities=(0.4, 0.3, 0.3)) == ("uncertain", "A")
    assert named([0.1, 0.1, 0.7], fits, probabilities=(0.4, 0.3, 0.3)) == ("uncertain", None)

    assert named([0.45, 0.4, 0.1], fits_none) == ("uncertain", "A")
    assert named([0.35, 0.3, 0.1], fits_none) == ("unknown", None)
    assert named([0.45, 0.4, 0.35], fits_none) == ("unknown", None)
    assert named([0.45, 0.4, 0.1], fits_none, heading="species") == ("unknown", None)
    assert named([0.45, 0.4, 0.1], fits_none, other_scale="Other units.") == ("unknown", None)
    # By its peaks alone, a match only says that chance is ruled out.
    assert named([0.3, 0.3, 0.1], fits, peak_shift_ppm=0.0) == ("uncertain", None)


def test_a_rank_has_a_threshold_of_its_own():
    labels = np.tile([0, 1, 2], 20)
    probabilities = np.array([[0.48, 0.5, 0.02], [0.5, 0.48, 0.02], [0.01, 0.01, 0.98]])[labels]
    assert taxon_threshold(probabilities, labels, np.ones(60), np.array([0, 0, 1])) == 0.9
    assert taxon_threshold(probabilities, labels, np.ones(60), np.array([0, 1, 1])) == np.inf


def found(columns, asked=(), labels=("a", "a", "b", "b", "c", "c")):
    sheet = Sheet(
        list("123456"), {"label": list(labels)} | {key: text.split(",") for key, text in columns.items()}
    )
    record = Record()
    ranks = ranks_of(sheet, sorted(set(labels)), asked, record)
    return {rank.heading: rank.taxa for rank in ranks}, " ".join(record.notes + record.warnings)


def test_which_columns_are_ranks():
    ranks, _ = found({"family": "F,F,F,F,F,F", "Genus": "X,x ,,X,Y,NA", "age": "1,1,2,2,3,3"})
    assert list(ranks.items()) == [("Genus", ["X", "X", "Y"]), ("family", ["F", "F", "F"])]
    assert found({"clade": "X,X,X,X,Y,Y"})[0] == {} == found({"genus": "X,X,X,X,Y,Y"}, ["none"])[0]
    assert found({"clade": "X,X,X,X,Y,Y"}, ["Clade"])[0] == {"clade": ["X", "X", "Y"]}
    assert found({"species": "A,A,B,B,C,C"}) == ({}, "") == found({"family": "1,2,3,4,5,6"})
    assert list(found({"family": "F,F,,,,", "genus": "X,X,X,X,Y,Y"})[0]) == ["genus", "family"]
    assert list(found({"genus": "X,X,X,X,Y,Y", "order": "O,O,O,O,O,O"}, ["order"])[0]) == ["genus", "order"]
    assert "It is blank for 'c'" in found({"genus": "X,X,X,X,,"})[1]
    assert "the class 'a' has several values" in found({"genus": "X,Y,X,X,Y,Y"})[1]


@pytest.mark.parametrize(
    ("asked", "error", "words"),
    [
        ("genera", ConfigError, "Did you mean 'genus'"),
        ("label", ConfigError, "is the label"),
        ("genus", InputError, "'a' has several values"),
        ("blank", InputError, "is blank"),
    ],
)
def test_a_rank_that_cannot_serve_is_refused(asked, error, words):
    with pytest.raises(error, match=words):
        found({"genus": "X,Y,X,X,Y,Y", "blank": ",,,,,"}, [asked])


@pytest.mark.parametrize(
    ("first", "second", "is_advised"),
    [
        ("Escherichia coli", "Bacillus_cereus", True),
        ("S. aureus", "Pseudomonas sp. 4", True),
        ("Breast cancer", "Healthy control", False),
        ("sepsis", "Controls", False),
    ],
)
def test_a_genus_column_is_advised_for_species_alone(first, second, is_advised):
    assert ("'genus'" in found({}, labels=[first, second] * 3)[1]) == is_advised


def test_fit_and_info_say_when_a_model_holds_training_spectra(gpda, model):
    done = gpda("fit", SAMPLES / "library.csv", "-o", "m.pkl")
    assert "holds all 36 training spectra" in done.err
    shown = gpda("info", "m.pkl").out
    assert "holds all 36 training spectra" in shown and "genus: Primus, Quartus" in shown
    assert "holds no single spectrum" in gpda("info", model).out

    data, labels = curves((10, 10, 1))
    assert "holds 1 of the 21" in gpda("fit", write_matrix("t.csv", data, labels), "-o", "m.pkl").err
