"""Each input is taken for what it is, or refused by name."""

import base64
import bz2
import io
import os
import re
import subprocess
import sys
import tarfile
import threading
import zipfile
import zlib
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from helpers import (
    GPDA,
    MZ,
    PATIENCE,
    contents,
    curves,
    profile,
    write_bruker,
    write_matrix,
    write_mzml,
    write_rows,
    write_spectrum,
)
from numpy.testing import assert_array_equal

from gpda_cli import InputError, limits, read_spectra
from gpda_cli.io.files.locking import alone_in
from gpda_cli.io.files.output import together, write_text
from gpda_cli.io.inputs import formats
from gpda_cli.io.inputs.sessions import sessions
from gpda_cli.io.spectra import openms

AXIS = MZ[:300]
THREE = [profile(i)[:300] for i in range(3)]


def assert_three(path, names, axes=(AXIS,) * 3):
    spectra, sheet = read_spectra(path)
    assert sheet["sample"].tolist() == names
    for spectrum, mz, intensity in zip(spectra, axes, THREE, strict=True):
        assert_array_equal([spectrum.mz, spectrum.intensity], [mz, intensity[: len(mz)]])
    return sheet


def long_rows(by_mass=False):
    rows = [(i, m, y) for i, values in enumerate(THREE) for m, y in zip(AXIS, values, strict=True)]
    return sorted(rows, key=lambda row: row[1]) if by_mass else rows


@pytest.mark.parametrize("by_mass", [False, True])
def test_long_tables(by_mass):
    rows = long_rows(by_mass)
    write_rows(
        "a.csv", [("sample_id", "class", "mz", "intensity"), *((f"s{i}", "xxy"[i], m, y) for i, m, y in rows)]
    )
    assert assert_three("a.csv", ["s0", "s1", "s2"])["label"].tolist() == list("xxy")
    write_rows("b.csv", [("mass", "intensity", "sample"), *((m, y, f"s{i}") for i, m, y in rows)])
    assert_three("b.csv", ["s0", "s1", "s2"])
    assert_three(write_rows("c.csv", [("spectrum", "mz", "intensity"), *rows]), ["c#0", "c#1", "c#2"])
    write_rows(
        "d.csv", [("sample", "replicate", "mz", "intensity"), *(("ppq"[i], i, m, y) for i, m, y in rows)]
    )
    assert assert_three("d.csv", ["p#0", "p#1", "q#2"])["group"].tolist() == list("ppq")


@pytest.mark.parametrize("by_mass", [False, True])
def test_spectra_that_nothing_tells_apart_are_refused(by_mass, gpda):
    write_rows("a.csv", [("vial", "mz", "intensity"), *long_rows(by_mass)])
    write_rows("b.csv", [row[1:] for row in long_rows(by_mass)])
    for name in ("a.csv", "b.csv"):
        with pytest.raises(InputError, match=f"{name}.*several spectra"):
            read_spectra(name)
    assert len(read_spectra("a.csv", columns={"sample": "vial"})[0]) == 3


@pytest.mark.parametrize(
    ("header", "first"),
    [('"","V1","V2"', 1), (",0,1", 0), ('"","mz","signal"', 1), ("#Point,X(Thomsons),Y(Counts)", 0), ("", 1)],
)
def test_row_numbers_are_not_masses(header, first):
    rows = (f"{first + i},{m},{y}" for i, (m, y) in enumerate(zip(AXIS, THREE[0], strict=True)))
    Path("a.csv").write_text("\n".join([header, *rows]))
    (spectrum,), _ = read_spectra("a.csv")
    assert_array_equal([spectrum.mz, spectrum.intensity], [AXIS, THREE[0]])


def test_row_numbers_before_a_transposed_matrix():
    write_rows("a.csv", [("", "mz", "a", "b", "c"), *zip(range(300), AXIS, *THREE, strict=True)])
    assert_three("a.csv", list("abc"))


@pytest.mark.parametrize(
    "header",
    [
        [["m/z A", "Intensity A", "m/z B", "Intensity B", "m/z C", "Intensity C"]],
        [["A_mz", "A_int", "B_mz", "B_int", "C_mz", "C_int"]],
        [["A", "", "B", "", "C", ""], ["mz", "intensity"] * 3],
    ],
)
def test_paired_columns_keep_their_own_axes(header):
    axes = [AXIS, AXIS[:250] + 0.7, AXIS + 1.4]
    cells = [
        [*column[: len(mz)], *[""] * (300 - len(mz))]
        for mz, y in zip(axes, THREE, strict=True)
        for column in (mz, y)
    ]
    assert_three(write_rows("a.csv", [*header, *zip(*cells, strict=True)]), ["a#A", "a#B", "a#C"], axes)


def test_a_second_axis_under_another_heading_is_refused():
    write_rows("a.csv", [("mz", "a", "x", "b"), *zip(AXIS, THREE[0], AXIS + 0.7, THREE[1], strict=True)])
    with pytest.raises(InputError, match="'x' looks like more m/z"):
        read_spectra("a.csv")


def test_a_worksheet_a_spectrum_and_the_size_of_a_workbook(monkeypatch):
    book = openpyxl.Workbook()
    for i, values in enumerate(THREE):
        sheet = book.create_sheet(f"spot{i}")
        for row in [("m/z", "intensity"), *zip(AXIS, values, strict=True)]:
            sheet.append(row)
    book.save("plate.xlsx")
    book.save("large.xlsx")
    assert_three("plate.xlsx", ["plate#spot0", "plate#spot1", "plate#spot2"])
    monkeypatch.setattr(limits, "WORKBOOK_BYTES", 10_000)
    with pytest.raises(InputError, match=r"too large.*limit"):
        read_spectra("large.xlsx")


def test_a_workbook_that_refers_to_a_drawing_it_lacks():
    book = openpyxl.Workbook()
    for row in (["sample", "label", 1.5, 2.5], ["a", "x", 3, 4]):
        book.active.append(row)
    book.save("m.xlsx")
    kind = "http://schemas.openxmlformats.org/officeDocument/2006/relationships/drawing"
    with zipfile.ZipFile("m.xlsx", "a") as packed:
        packed.writestr(
            "xl/worksheets/_rels/sheet1.xml.rels",
            '<Relationships xmlns="http://schemas.openxmlformats.org/package/2006/relationships">'
            f'<Relationship Id="rId1" Type="{kind}" Target="../drawings/drawing1.xml"/></Relationships>',
        )
    assert read_spectra("m.xlsx")[0][0].intensity.tolist() == [3, 4]


def test_matrices_with_their_names_elsewhere(gpda):
    write_rows("a.csv", [(*AXIS, "class", "sample"), *((*y, "x", f"s{i}") for i, y in enumerate(THREE))])
    assert assert_three("a.csv", ["s0", "s1", "s2"])["label"].tolist() == ["x"] * 3
    write_rows("b.csv", [("m/z", *AXIS), *((name, *y) for name, y in zip("xyz", THREE, strict=True))])
    assert_three("b.csv", list("xyz"))
    assert read_spectra("b.csv", columns={"label": "m/z"})[1]["label"].tolist() == list("xyz")
    write_rows("c.csv", [("", *AXIS), *((i + 1, *y) for i, y in enumerate(THREE))])
    write_rows("s.csv", [("", "name", "label"), (3, "c", "z"), (1, "a", "x"), (2, "b", "y")])
    result = gpda("preprocess", "c.csv", "--labels", "s.csv")
    assert [row["label"] for row in result.rows] == list("xyz") and "row names" in result.err
    write_rows("d.csv", [("Sample", "Group", 1, 2), *((i, "ab"[i % 2], i, 1) for i in range(6))])
    assert "--label-column Group" in gpda("fit", "d.csv", "-o", "m.pkl", code=3).err


@pytest.mark.parametrize(
    "text", ["2 000,5;850\n2 001,5;12 345\n", "2\xa0000.5\t850\n2\xa0001.5\t12\u202f345\n"]
)
def test_spaces_between_thousands(text):
    Path("a.csv").write_text(text, encoding="utf-8")
    (spectrum,), _ = read_spectra("a.csv")
    assert (spectrum.mz.tolist(), spectrum.intensity.tolist()) == ([2000.5, 2001.5], [850, 12345])


@pytest.mark.parametrize(
    ("inner", "given", "words"),
    [
        ("cut.raw/_FUNC001.DAT", "cut.raw", "Waters.*msconvert"),
        ("in/cut.d/AcqData/MSScan.bin", "in", "Agilent.*msconvert"),
        ("cut.d/analysis.baf", "cut.d", "Bruker .d.*msconvert"),
        ("cut.RAW", "cut.RAW", "Thermo.*msconvert"),
    ],
)
def test_vendors_formats_are_named(inner, given, words):
    Path(inner).parent.mkdir(parents=True, exist_ok=True)
    Path(inner).write_bytes(b"\x01\xa1" + bytes(100))
    with pytest.raises(InputError, match=words):
        read_spectra(given)


def test_a_zip_that_is_no_workbook_and_a_file_that_two_formats_claim():
    with zipfile.ZipFile("library.btmsp", "w") as packed:
        packed.writestr("entry.xml", "<a/>")
    with pytest.raises(InputError, match="Biotyper"):
        read_spectra("library.btmsp")
    with pytest.raises(InputError, match=r"could be mzML or an .npz"):
        read_spectra(write_mzml("a.npz", [(AXIS, THREE[0])]))


def test_an_input_is_recognised_once(gpda, monkeypatch):
    asked = []
    monkeypatch.setattr(
        formats,
        "FORMATS",
        (*formats.FORMATS, formats.Format("", lambda probe: asked.append(probe.path.name))),
    )
    for i in range(6):
        write_spectrum(f"in/{'ab'[i % 2]}/{i}.csv", profile(i))
    gpda("cv", "in", "--folder-labels", "--folds", 2, "--threads", 1)
    assert sorted(asked) == [f"{i}.csv" for i in range(6)]


def tar_of(names):
    content = io.BytesIO()
    with tarfile.open(fileobj=content, mode="w", format=tarfile.USTAR_FORMAT) as packed:
        for name in names:
            packed.add(write_spectrum(name, THREE[0], AXIS))
    return content.getvalue()


@pytest.mark.parametrize("first", ["PK1.csv", "BZh1.csv"])
def test_a_tar_is_whole_or_refused_whatever_its_names(first):
    whole = tar_of([first, "second.csv"])
    Path("a.tar").write_bytes(whole)
    assert len(read_spectra("a.tar")[0]) == 2
    place = whole.index(b"second.csv")
    for i, damaged in enumerate([whole[:place], whole[: place + 100], whole.replace(b"second", b"sekond")]):
        Path(f"{i}.tar").write_bytes(damaged)
        with pytest.raises(InputError, match="cut off or damaged"):
            read_spectra(f"{i}.tar")


@pytest.mark.skipif(sys.platform == "win32", reason="needs ulimit")
def test_a_full_temporary_folder_is_not_blamed_on_the_archive():
    Path("a.tar.bz2").write_bytes(bz2.compress(tar_of(["a.csv", "b.csv"])))
    done = subprocess.run(
        ["bash", "-c", 'ulimit -f 2; "$@"', "bash", *GPDA, "preprocess", "a.tar.bz2"],
        capture_output=True,
        timeout=PATIENCE,
    )
    assert done.returncode == 1 and b"TMPDIR" in done.stderr


@pytest.mark.parametrize(
    ("labels", "page"),
    [(["陽性", "陰性"], "cp932"), (["Больной", "Здоровый"], "cp866"), (["Größe", "été"], "cp437")],
)
def test_zip_names_in_a_code_page(gpda, labels, page):
    standins = [letter * len(label.encode(page)) for letter, label in zip("QZ", labels, strict=True)]
    with zipfile.ZipFile("a.zip", "w") as packed:
        for name in standins:
            packed.write(write_spectrum("a.csv", THREE[0], AXIS), f"{name}/a.csv")
    content = Path("a.zip").read_bytes()
    for name, label in zip(standins, labels, strict=True):
        content = content.replace(f"{name}/".encode(), f"{label}/".encode(page))
    Path("a.zip").write_bytes(content)
    result = gpda("preprocess", "a.zip", "--folder-labels", "-c", "none")
    assert {row["label"] for row in result.rows} == set(labels) and "a guess" in result.err


@pytest.mark.parametrize("held", [100, 10**9])
def test_a_damaged_scan_spoils_no_other(gpda, monkeypatch, held):
    monkeypatch.setattr("gpda_cli.io.spectra.scans._HELD_BYTES", held)
    parts = write_mzml("plate.mzML", [(AXIS, y) for y in THREE]).read_text().split("<binary>")
    parts[3] = parts[3][40:]
    Path("plate.mzML").write_text("<binary>".join(parts))
    assert "scan 2 is damaged" in gpda("preprocess", "plate.mzML", "-c", "none", code=3).err
    rows = gpda("preprocess", "plate.mzML", "-c", "none", "--skip-bad").rows
    assert [row["sample"] for row in rows] == ["plate#1", "plate#3"]


def test_lock_mass_scans_are_left_out(gpda):
    text = write_mzml("a.mzML", [(AXIS, y) for y in THREE]).read_text()
    Path("a.mzML").write_text(
        re.sub(r'id="scan=(\d)"', lambda m: f'id="function={1 + int(m[1]) % 2} scan={m[1]}"', text)
    )
    result = gpda("preprocess", "a.mzML", "-c", "none")
    assert [row["sample"] for row in result.rows] == ["a#1", "a#3"] and "1 scans" in result.err


def zstd_frame(raw):
    """One raw block, which needs no compressor."""
    return (
        b"\x28\xb5\x2f\xfd\xa0"
        + len(raw).to_bytes(4, "little")
        + (len(raw) << 3 | 1).to_bytes(3, "little")
        + raw
    )


def test_zstd_bzip2_prefixes_and_packings_that_are_named():
    whole = write_mzml("a.mzML", [(AXIS, THREE[0])]).read_text()

    def as_zstd(found):
        return (
            f"<binary>{base64.b64encode(zstd_frame(zlib.decompress(base64.b64decode(found[1])))).decode()}<"
        )

    Path("zstd.mzML").write_text(re.sub("<binary>(.*?)<", as_zstd, whole).replace("MS:1000574", "MS:1003780"))
    Path("rounded.mzML").write_text(whole.replace("MS:1000574", "MS:1003088"))
    Path("prefix.mzML").write_text(re.sub(r"<(/?)(\w)", r"<\1m:\2", whole).replace("xmlns=", "xmlns:m="))
    Path("a.mzML.bz2").write_bytes(bz2.compress(whole.encode()))
    for name in ("zstd.mzML", "rounded.mzML", "prefix.mzML", "a.mzML.bz2"):
        assert_array_equal(read_spectra(name)[0][0].intensity, THREE[0])
    Path("delta.mzML").write_text(whole.replace("MS:1000574", "MS:1003089"))
    with pytest.raises(InputError, match="delta prediction"):
        read_spectra("delta.mzML")


def test_the_values_of_an_mzml_come_from_pyopenms(monkeypatch):
    monkeypatch.setattr(openms, "decode", lambda arrays, length: (AXIS, THREE[2]))
    assert_array_equal(read_spectra(write_mzml("a.mzML", [(AXIS, THREE[0])]))[0][0].intensity, THREE[2])


def test_only_mzml_loads_pyopenms_and_workers_do_not_hang_after_it():
    write_spectrum("text/a.csv", profile())
    write_bruker(Path("text/s"), np.arange(50))
    Path("many").mkdir()
    for i in range(20):
        write_mzml(f"many/{i}.mzML", [(AXIS, THREE[i % 3])])
    script = (
        "import sys; from gpda_cli import read_spectra; from gpda_cli.parallel import cores; cores.allow(2); "
        "read_spectra('text'); assert 'pyopenms' not in sys.modules; read_spectra('many/0.mzML'); "
        "assert 'pyopenms' in sys.modules; assert len(read_spectra('many')[0]) == 20"
    )
    subprocess.run(
        [sys.executable, "-c", script],
        check=True,
        timeout=PATIENCE,
        env=os.environ | {"OMP_NUM_THREADS": "2"},
    )


@pytest.mark.parametrize(
    ("times", "batches"),
    [
        (["01T23:50:00Z", "02T00:05:00Z", "02T09:00:00Z"], ["01", "01", "02"]),
        (["01T08:00:00+01:00", "01T18:00:00+01:00", "02T08:00:00+01:00"], ["01", "01", "02"]),
        (["01T23:00:00Z", "02T03:00:00Z", "02T23:00:00Z", "03T02:00:00Z"], ["01", "01", "02", "02"]),
        (["01T02:00:00Z", "01T22:00:00Z", "01Tlate"], ["01 02:00", "01 22:00", "01"]),
    ],
)
def test_a_batch_is_one_sitting(times, batches):
    found = sessions(f"2024-03-{time}" for time in times)
    assert [found[f"2024-03-{time}"] for time in times] == [f"2024-03-{name}" for name in batches]


@pytest.mark.parametrize("kinds", [1, 3])
def test_the_spectra_tell_a_plate_from_a_sample(gpda, kinds):
    rng, points = np.random.default_rng(0), np.arange(4000)
    shapes = [np.exp(-0.5 * ((points - rng.uniform(50, 3950, (30, 1))) / 3) ** 2) for _ in range(kinds)]
    for spot, run in np.ndindex(6, 2):
        heights = rng.lognormal(7, 0.2, 30)
        write_bruker(
            Path(f"plate/0_A{spot}/{run + 1}/1SLin"), rng.poisson(50 + heights @ shapes[spot % kinds])
        )
    result = gpda("sheet", "plate")
    assert len({row["group"] for row in result.rows}) == (1 if kinds == 1 else 6)
    assert ("differ too much" in result.err) == (kinds > 1)


def test_a_study_folder_is_all_of_one_run(gpda, undrawn_figures):
    write_matrix("m.csv", *curves((8, 8)))
    write_matrix("one.csv", *curves((5,)))
    gpda("run", "one.csv", "-o", "failed", code=3)
    assert list(contents("failed")) == ["qc.csv"]
    gpda("run", "m.csv", "-o", "out", "--threads", 1, "--set", "cv.folds=2")
    before = Path("out/qc.csv").read_bytes()
    gpda("run", "one.csv", "-o", "out", code=3)
    assert Path("out/qc.csv").read_bytes() == before


def test_two_runs_take_turns_in_a_folder():
    order = []

    def second():
        with together():
            write_text(Path("a").absolute(), "second")
        order.append("second")

    with alone_in(Path.cwd()):
        (thread := threading.Thread(target=second)).start()
        thread.join(0.3)
        order.append("first")
    thread.join(PATIENCE)
    assert order == ["first", "second"] and Path("a").read_text() == "second"
