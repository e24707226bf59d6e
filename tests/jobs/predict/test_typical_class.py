"""An identification needs the spectrum to be typical of the class that is called, and not of another."""

from dataclasses import replace

import numpy as np
import pytest
from conftest import call
from helpers import write_imzml, write_rows

from gpda_cli.io.stored.model_file import load_model, save_model

RNG = np.random.default_rng(0)
MZ = np.sort(RNG.uniform(600, 1500, 60)).round(2)
MEAN = RNG.lognormal(5, 0.5, 60)


def write_table(path, heights, labels, groups):
    cells = zip(labels, groups, heights, strict=True)
    rows = [[f"s{i}", label, group, *row] for i, (label, group, row) in enumerate(cells)]
    return write_rows(path, [["sample", "label", "group", *MZ], *rows])


def spectra(rng, leanings):
    """A leaning of 0 is class a, and one of 1 is class b. The two overlap."""
    heights = MEAN * rng.lognormal(0, 0.2, (len(leanings), 60))
    heights[:, :3] *= np.exp(0.25 * np.array(leanings))[:, None]
    return heights


@pytest.fixture(scope="module")
def models(tmp_path_factory):
    """One model to which every spectrum is typical of both classes, and one to which none is typical of b."""
    folder = tmp_path_factory.mktemp("typical")
    heights = spectra(np.random.default_rng(1), [0, 1] * 60)
    table = write_table(folder / "t.csv", heights, "ab" * 60, range(120))
    assert call("fit", table, "-o", folder / "m.pkl", "-q") == 0
    model = load_model(folder / "m.pkl")
    for name, of_b in (("both.pkl", 100), ("only_a.pkl", -100)):
        matcher = model.fitted.reference.matcher
        matcher = replace(matcher, typical=np.array([matcher.typical[0], [100, of_b]]))
        fitted = replace(
            model.fitted, reference=replace(model.fitted.reference, matcher=matcher, threshold=0.9)
        )
        save_model(replace(model, fitted=fitted, smoothing=3.0), folder / name)
    return folder / "both.pkl", folder / "only_a.pkl"


def assert_b_needs_its_own_check(gpda, models, new, *options):
    """Gives the samples that are identified as b where they are typical of it."""
    both, only_a = (gpda("predict", model, new, *options).rows for model in models)
    assert not [row for row in only_a if (row["verdict"], row["call"]) == ("identified", "b")]
    return {row["sample"] for row in both if (row["verdict"], row["call"]) == ("identified", "b")}


def leaning_to_a(gpda, model, new):
    return {row["sample"] for row in gpda("predict", model, new).rows if row["predicted"] == "a"}


def test_under_priors(gpda, models, rng):
    new = write_table("new.csv", spectra(rng, [0.3] * 20), [""] * 20, range(20))
    called_b = assert_b_needs_its_own_check(gpda, models, new, "--priors", "b=0.99")
    assert called_b & leaning_to_a(gpda, models[0], new)


def test_after_the_spatial_prior(gpda, models, rng):
    leanings = [0.2 if x % 2 and y % 2 else 1.5 for x, y in np.ndindex(7, 7)]
    pixels = zip(np.ndindex(7, 7), spectra(rng, leanings), strict=True)
    new = write_imzml("new.imzML", [(x, y, MZ, row) for (x, y), row in pixels], continuous=True)
    called_b = assert_b_needs_its_own_check(gpda, models, new, "--spatial")
    assert called_b & leaning_to_a(gpda, models[0], new)


def test_of_a_group(gpda, models, rng):
    """In each group, one replicate is near the border and the other is clearly b."""
    new = write_table("new.csv", spectra(rng, [0.5, 2.2] * 30), [""] * 60, np.arange(60) // 2)
    called_b = assert_b_needs_its_own_check(gpda, models, new, "--by-group")
    assert called_b & {str(int(name[1:]) // 2) for name in leaning_to_a(gpda, models[0], new)}
