"""The compiled loops against Python's own conversions and the numpy versions."""

import gzip
import os
import shutil
import sysconfig
from pathlib import Path

import dense
import numpy as np
import pytest

from gpda_cli import kernels, read_spectra
from gpda_cli.data import Spectrum
from gpda_cli.errors import InputError
from gpda_cli.io.files import opening
from gpda_cli.model.variational.banded import Tridiagonal
from gpda_cli.model.variational.chain import forward_backward
from gpda_cli.model.variational.discount import best_stretch
from gpda_cli.preprocess.profile.baseline import snip
from gpda_cli.preprocess.profile.resample import resample
from gpda_cli.preprocess.profile.warp import biweight_round

HAS_COMPILER = shutil.which((os.environ.get("CC") or sysconfig.get_config_var("CC") or "none").split()[0])
HAS_HEADERS = Path(sysconfig.get_path("include"), "Python.h").exists()
# Where they could have been built, their absence is a failure and no reason to skip.
built = pytest.mark.skipif(not (kernels.compiled or (HAS_COMPILER and HAS_HEADERS)), reason="no C compiler")


def rows_of(text, width=2, delimiter=b",", mark=b".", room=10_000):
    target = np.full((room, width), np.nan)
    return target[: kernels.compiled.read_rows(text, 0, width, delimiter, mark, target)]


@built
def test_every_number_has_the_bits_that_python_gives_it():
    rng = np.random.default_rng(0)
    values = rng.standard_normal(1000) * 10.0 ** rng.integers(-25, 25, 1000)
    words = [
        format(value, form) for value in values for form in (".17g", ".8g", ".15E", "+.4f", ".0f", ".22f")
    ]
    words += [
        "-0",
        "1.",
        ".5",
        "007",
        "9007199254740993",
        "18446744073709551617",
        "4.9e-324",
        "1e23",
        "1e999",
    ]
    found = rows_of("\n".join(words).encode(), width=1)
    assert found.tobytes() == np.array([float(word) for word in words]).tobytes()


@built
@pytest.mark.parametrize(
    "line",
    [
        b"1",
        b"1,",
        b",1",
        b"1,2,3",
        b"1,2x",
        b"1,-",
        b"1,.",
        b"1,2e",
        b"1,2.3.4",
        b"1 2,3",
        b"1,2\0",
        b"1,nan",
    ],
)
def test_one_odd_line_leaves_the_whole_file_to_the_careful_reader(line):
    assert rows_of(b"5,6\r\n 7 , 8\n\n").tolist() == [[5, 6], [7, 8]]
    assert not rows_of(b"5,6\n" + line).size and not rows_of(line + b"\n5,6").size


@built
def test_rows_that_do_not_fit_are_not_written():
    target = np.zeros((3, 2))
    assert kernels.compiled.read_rows(b"1,2\n3,4\n5,6", 0, 2, b",", b".", target[:2]) == 0
    assert not target[2].any()


def read_or_fault(path):
    try:
        (spectrum,) = read_spectra(path)[0]
    except InputError as error:
        return str(error)
    return spectrum.mz.tobytes(), spectrum.intensity.tobytes()


@built
@pytest.mark.parametrize(("delimiter", "mark"), [",.", ";,", "\t.", " .", " ,", "|."])
def test_sound_and_damaged_files_are_read_alike_without_the_kernels(delimiter, mark, monkeypatch):
    rng, path, compiled = np.random.default_rng(1), Path("spectrum.txt"), kernels.compiled
    lines = [f"{1000 + i / 7:.4f}{delimiter}{i**2 / 3:.5g}".replace(".", mark) for i in range(30)]
    heads = ["", f"mz{delimiter}intensity\n", f"\ufeff# née\n\nmz{delimiter}intensity\n"]
    kinds = set()
    for turn in range(90):
        letters = list(
            (heads[turn % 3] + "\n".join(lines)).replace("\n", ["\n", "\r\n", "\r"][turn // 3 % 3])
        )
        if turn >= 9:
            letters[rng.integers(len(letters))] = rng.choice(list("09.,;eE+- \t\n\r#"))
        path.write_bytes("".join(letters).encode("utf-16" if turn % 10 == 0 else "utf-8"))
        found = []
        for version in (compiled, None):
            monkeypatch.setattr(kernels, "compiled", version)
            found.append(read_or_fault(path))
        assert found[0] == found[1]
        kinds.add(type(found[0]))
    assert compiled and kinds == {str, tuple}


@built
@pytest.mark.parametrize(("size", "half_window"), [(1, 5), (2, 1), (3, 1), (20, 100), (501, 7), (501, 100)])
def test_snip_has_the_same_bits_without_the_kernels(size, half_window, monkeypatch):
    values = np.random.default_rng(size).gamma(2, size=size)
    found = values.copy()
    kernels.compiled.snip(found, half_window)
    monkeypatch.setattr(kernels, "compiled", None)
    assert found.tobytes() == snip(values, half_window).tobytes()


@pytest.mark.parametrize("drift", [-9, 0, 9])
def test_the_best_stretch_against_every_stretch(drift, monkeypatch):
    values = np.random.default_rng(0).standard_normal(40) + drift
    found = best_stretch(values)
    assert found == pytest.approx(max(values[start:stop].sum() for stop in range(41) for start in range(41)))
    monkeypatch.setattr(kernels, "compiled", None)
    assert found == best_stretch(values)


@pytest.mark.parametrize("size", [1, 2, 31])
@pytest.mark.parametrize("count", [1, 4, 11])
def test_rows_solved_abreast_against_a_dense_solve(size, count):
    rng = np.random.default_rng(size)
    diagonal, off, rows = 2 + rng.random(size), rng.uniform(-1, 1, size - 1), rng.normal(size=(count, size))
    given, full = rows.copy(), dense.matrix(diagonal, off)
    assert np.allclose(Tridiagonal(diagonal, off).factor().solve(rows) @ full, given, rtol=0, atol=1e-12)
    assert np.array_equal(rows, given)


@built
@pytest.mark.parametrize("sites", [1, 2, 777])
@pytest.mark.parametrize("strongest", [1, 300])
def test_the_chain_has_the_same_marginals_without_the_kernels(sites, strongest, monkeypatch):
    rng = np.random.default_rng(sites)
    start, states, moves = rng.random(5), np.empty((sites, 5)), np.zeros((5, 5))
    potentials = rng.uniform(0.01, 1, (5, 5, sites)) * np.exp(-strongest * rng.random((5, sites)))
    assert kernels.compiled.forward_backward(start, potentials, states, moves)
    monkeypatch.setattr(kernels, "compiled", None)
    expected = forward_backward(start, potentials)
    assert np.allclose(states, expected.states, 1e-10, 0) and np.allclose(
        moves, expected.transition_counts, 1e-10, 0
    )


@built
@pytest.mark.parametrize("terms", [1, 2, 3])
@pytest.mark.parametrize(("size", "distinct"), [(11, 11), (60, 60), (12, 1), (12, 2)])
def test_a_biweight_round_is_the_same_without_the_kernels(terms, size, distinct, monkeypatch):
    rng = np.random.default_rng(size)
    design = np.vander(np.resize(rng.normal(size=distinct), size), terms)
    given = design, rng.standard_cauchy(size), rng.normal(size=size), 0.1
    assert kernels.compiled.biweight_round(*given, np.empty(size), np.empty(terms)) == (distinct >= terms)
    found = biweight_round(*given)
    monkeypatch.setattr(kernels, "compiled", None)
    assert np.allclose(np.concatenate(found), np.concatenate(biweight_round(*given)), rtol=0, atol=1e-10)


def test_a_gzip_file_is_read_whole_or_refused():
    content, path = np.random.default_rng(0).integers(48, 58, 100, np.uint8).tobytes(), Path("a.gz")
    packed = gzip.compress(content)
    path.write_bytes(packed + packed + bytes(20))
    assert opening.read_bytes(path) == 2 * content
    flipped = [packed[:at] + bytes([packed[at] ^ 4]) + packed[at + 1 :] for at in range(10, len(packed) - 9)]
    for damaged in [*flipped, *(packed[:size] for size in range(3, len(packed)))]:
        path.write_bytes(damaged)
        with pytest.raises(InputError, match="cut off or damaged"):
            opening.read_bytes(path)


@built
def test_resampling_gives_the_same_values_without_the_kernels(monkeypatch):
    """One step of either axis is odd, so that some grids are coarser at one place."""
    rng, compiled, answers = np.random.default_rng(0), kernels.compiled, set()
    for _ in range(200):
        size = rng.choice([2, 3, 300])
        steps = np.ones((2, size))
        steps[rng.integers(2), rng.integers(size)] = rng.uniform(0.5, 1.5)
        mz, grid = steps.cumsum(axis=1) + 3 * rng.random((2, 1))
        spectrum, values = Spectrum(mz, rng.random(size)), np.empty(size)
        answers.add(compiled.interpolate(mz, spectrum.intensity, grid, 1.1, values))
        np.testing.assert_allclose(values, np.interp(grid, mz, spectrum.intensity), atol=1e-14)
        monkeypatch.setattr(kernels, "compiled", compiled)
        with_kernels = resample(spectrum, grid)
        monkeypatch.setattr(kernels, "compiled", None)
        np.testing.assert_allclose(with_kernels, resample(spectrum, grid), atol=1e-14)
    assert answers == {True, False}
