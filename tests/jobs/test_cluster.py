"""`gpda cluster`."""

import base64
import re
from pathlib import Path

import numpy as np
import pytest
from helpers import SAMPLES, contents, made_up_species, read_rows, write_peak_lists

from gpda_cli import limits
from gpda_cli.io.tables.trees import newick
from gpda_cli.model.identify.clusters import Tree
from gpda_cli.report import style, tree_figures


def clusters(folder="out"):
    return {row["sample"]: row["cluster"] for row in read_rows(Path(folder, "clusters.csv"))}


def test_the_sample_library_falls_into_its_species_whatever_its_labels(gpda, undrawn_figures):
    told = gpda("cluster", SAMPLES / "library.csv", "-o", "out").err
    assert "The 36 spectra form 6 clusters." in told and "gpda chose the cut" in told
    rows = read_rows(Path("out/clusters.csv"))
    assert list(rows[0]) == ["sample", "cluster", "representative", "label"]
    assert len({(row["sample"][:-2], row["cluster"]) for row in rows}) == 6
    assert sorted(row["cluster"] for row in rows if row["representative"] == "true") == list("123456")

    table = read_rows(Path("out/similarity.csv"))
    names = [row.pop("sample") for row in table]
    square = np.array([list(row.values()) for row in table], float)
    assert names == list(table[0]) == list(clusters()) and (square == square.T).all()
    assert square[0, 0] == 1 and square[0, 1] > 0.7 and square[0, -1] < 0.2
    assert sorted(re.findall(r"'(\w+)':", Path("out/tree.nwk").read_text())) == sorted(names)

    gpda("cluster", SAMPLES / "library", SAMPLES / "relative", "-o", "unlabelled")
    assert clusters("unlabelled") == clusters()
    for option, value, count in (("--clusters", 2, 2), ("--similarity", 0.3, 5)):
        gpda("cluster", SAMPLES / "library.csv", option, value, "-o", "out")
        assert len(set(clusters().values())) == count


def test_two_lists_of_a_rare_organism_are_seen_to_be_the_same(gpda, rng, undrawn_figures):
    common, rare, lone = (made_up_species(rng) for _ in range(3))
    samples = {f"s{i}": (common, {}) for i in range(70)} | {
        "r1": (rare, {}),
        "r2": (rare, {}),
        "l": (lone, {}),
    }
    gpda("cluster", write_peak_lists("t.csv", rng, samples), "-o", "out")
    found = clusters()
    assert found["r1"] == found["r2"] and len({found["s0"], found["r1"], found["l"]}) == 3
    assert "The tree, with every name" in Path("out/index.html").read_text(encoding="utf-8")


def test_two_spots_of_one_isolate_are_alike_with_nothing_else_to_compare(gpda, rng, undrawn_figures):
    gpda(
        "cluster",
        write_peak_lists("t.csv", rng, dict.fromkeys("ab", (made_up_species(rng), {}))),
        "-o",
        "out",
    )
    assert set(clusters().values()) == {"1"} and float(read_rows(Path("out/similarity.csv"))[0]["b"]) > 0.8


def test_names_stay_text(gpda, rng):
    species = made_up_species(rng)
    names = ["=1+1", "<script>alert(1)</script>", "it's (a):b,c", "$x$"]
    gpda(
        "cluster",
        write_peak_lists("t.csv", rng, dict.fromkeys(names, (species, {"label": "<b>"}))),
        "-o",
        "out",
    )
    page = Path("out/index.html").read_text(encoding="utf-8")
    assert "<script>alert" not in page and "<b>" not in page and "&lt;script&gt;" in page
    assert "$x$" in base64.b64decode(re.search(r"svg\+xml;base64,([^\"]+)", page)[1]).decode()
    assert Path("out/similarity.csv").read_text().count("'=1+1") == 2
    assert "'it''s (a):b,c':" in Path("out/tree.nwk").read_text()


def test_newick():
    text = newick(["a", "b_1", "c"], [[0, 1], [2, 3]], np.array([0, 0, 0, 0.1, 0.6]))
    assert text == "(c:0.60000,(a:0.10000,'b_1':0.10000):0.50000);\n"


@pytest.mark.parametrize(
    ("words", "code", "cause"),
    [
        (["--clusters", "2", "--similarity", "0.5"], 2, "Give one"),
        (["--similarity", "80"], 2, "between 0 and 1"),
        (["--similarity", "nan"], 2, "between 0 and 1"),
        (["--clusters", "7"], 2, "there are 6 spectra"),
        ([f"--exclude=theta_{number}" for number in range(1, 6)], 3, "only one spectrum"),
    ],
)
def test_refusals(gpda, words, code, cause):
    assert cause in gpda("cluster", SAMPLES / "relative", *words, "-o", "out", code=code).err
    assert not Path("out").exists()


def test_too_many_spectra_are_refused_as_files_and_in_one_table(gpda, rng, monkeypatch, undrawn_figures):
    table = write_peak_lists("t.csv", rng, dict.fromkeys("abcdef", (made_up_species(rng), {})))
    monkeypatch.setattr(limits, "CLUSTERED", 5)
    for source in (SAMPLES / "relative", table):
        assert "limit of 5 spectra" in gpda("cluster", source, "-o", "out", code=3).err
    gpda("cluster", SAMPLES / "relative", "--exclude", "theta_1", "-o", "out")


def test_the_page_of_a_run_is_not_replaced(gpda, library_run):
    before = contents(library_run.folder / "cv"), (library_run.folder / "index.html").read_bytes()
    assert "would be lost" in gpda("cluster", SAMPLES / "relative", "-o", library_run.folder, code=2).err
    assert before == (contents(library_run.folder / "cv"), (library_run.folder / "index.html").read_bytes())


def test_run_points_to_cluster_where_there_are_no_classes(gpda):
    for inputs in ([SAMPLES / "relative"], sorted((SAMPLES / "relative").iterdir())):
        assert "`gpda cluster`" in gpda("run", *inputs, "-o", "out", code=3).err


@pytest.mark.parametrize("count", [5, 60, 500])
def test_no_two_names_of_the_heat_map_overlap(rng, count):
    truth = np.arange(count) % 26
    similarities = np.corrcoef(rng.normal(size=(26, 50))[truth] + 0.3 * rng.normal(size=(count, 50)))
    labels = [f"Acinetobacter baumannii {code}" for code in truth]
    leaves = tree_figures.Leaves([f"isolate {row}" for row in range(count)], labels, truth)
    figure = tree_figures.heat_map_figure(Tree.of(similarities), similarities, leaves)
    figure.draw_without_rendering()
    boxes = sorted((text.get_window_extent() for text in figure.axes[1].texts), key=lambda box: box.y0)
    assert len(boxes) >= min(count, 26) and all(box.x1 <= figure.bbox.x1 for box in boxes)
    assert all(lower.y1 <= upper.y0 for lower, upper in zip(boxes, boxes[1:], strict=False))  # noqa: RUF007


def test_a_long_legend_leaves_the_plot_its_size():
    def plot_height(classes):
        figure, axes = style.new_figure(4.8, 4.6)
        lines = [axes.plot([0, 1], **style.line(k))[0] for k in range(classes)]
        style.legend(figure, lines, [f"Trypanosoma cruzi strain {k}" for k in range(classes)])
        figure.draw_without_rendering()
        return axes.bbox.height

    assert plot_height(26) == pytest.approx(plot_height(2), rel=0.1)
