from importlib.resources import files

import numpy as np
import pytest

from gpda_cli.model.axis import PeakAxis, ProfileAxis
from gpda_cli.report import viewer_data
from gpda_cli.report.thinning import telling_points
from gpda_cli.report.viewer_data import Packer

MZ = np.geomspace(50, 300_000, 5000)


def size(packed):
    return sum(len(packed[part]["digits"]) for part in ("heights", "columns") if part in packed)


def test_the_script_reads_what_was_packed(page, rng):
    page.add_script_tag(
        content=(files("gpda_cli.report") / "templates/unpack.js").read_text(encoding="utf-8")
    )
    read = """([spectrum, axis]) => {
      const { mz, heights } = unpackSpectrum(spectrum, unpackAxis(axis));
      return [[...mz], [...heights]];
    }"""
    heights = rng.normal(0, 1e7, MZ.size) * (rng.random(MZ.size) < 0.1)
    curves, peaks, is_present = Packer(ProfileAxis(MZ), 1), Packer(PeakAxis(MZ), 2), heights != 0
    for packed, expected_mz, expected in (
        (curves.row(heights), MZ, heights),
        (curves.row(np.zeros(MZ.size)), MZ, np.zeros(MZ.size)),
        (peaks.row(heights), MZ[is_present], heights[is_present]),
        (peaks.row(np.zeros(MZ.size)), [], []),
        (peaks.peak_list(np.array([7.12345, 250_000]), np.array([1e-3, 1])), [7.12345, 250_000], [1e-3, 1]),
    ):
        mz, found = page.evaluate(read, [packed, peaks.axis(heights)])
        assert mz == pytest.approx(expected_mz, abs=1e-5, rel=0)
        assert found == pytest.approx(expected, abs=2e-4 * np.abs(expected).max(initial=0))
    assert curves.note() == peaks.note() == ""


@pytest.mark.parametrize("axis", [ProfileAxis(MZ), PeakAxis(MZ)])
def test_spectra_keep_to_the_budget_use_it_and_say_so(axis, rng):
    packer, share = Packer(axis, 1000), viewer_data.BUDGET_BYTES / 1000
    assert 0.7 * share < size(packer.row(rng.lognormal(size=MZ.size))) <= share
    assert "reduced" in packer.note()


def test_a_twentieth_of_the_points_keeps_every_top_and_the_shape(rng):
    places, centres = np.arange(20_001), np.arange(100, 20_000, 400) + rng.integers(50, size=50)
    curve = rng.uniform(5, 100, 50) @ np.exp(-0.5 * ((places - centres[:, None]) / 4) ** 2)
    kept = telling_points(curve + rng.normal(0, 0.01, places.size), 1000)
    assert kept.size == 1000 and {0, 20_000, *centres} <= set(kept)
    assert np.abs(np.interp(places, kept, curve[kept]) - curve).max() < 2
