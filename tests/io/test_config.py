from pathlib import Path

import pytest
import yaml

from gpda_cli import ConfigError
from gpda_cli.io.config import PRESETS, load_config, preset_text
from gpda_cli.settings import Config


def test_the_maldi_preset_spells_out_every_default():
    assert yaml.safe_load(preset_text("maldi")) == Config().model_dump(mode="json")


@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_printed_preset_works_as_a_file(gpda, preset, encoding):
    text = "# é\n" + gpda("config", preset).out.replace("\n  ", "\n\t").replace("\n", "\r\n")
    Path("c.yaml").write_bytes(text.encode(encoding))
    assert load_config("c.yaml") == load_config(preset)


def test_overrides_keep_the_rest():
    config = load_config("seldi", ["preprocess.trim.max_mz=9e3", "model.method=paper"])
    assert (config.preprocess.trim.min_mz, config.preprocess.trim.max_mz, config.model.method) == (
        1000,
        9000,
        "paper",
    )


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("model: {metod: paper}", "Did you mean 'model.method'"),
        ("folds: 3", "Did you mean 'cv.folds'"),
        ("model: {method: best}", "'auto' or 'paper'"),
        ("model: paper", "section"),
        ("preprocess: {align: {tolerance_ppm: 5e-6}}", "tolerance_ppm.*greater than or equal to 1"),
        ("preprocess: {align: {tolerance: 5}}", "tolerance_ppm"),
        ("preprocess: {steps: [grid, align]}", "before grid"),
        ("preprocess: {steps: [smoothe]}", "'smooth'"),
        ("preprocess: {trim: {min_mz: 5, max_mz: 4}}", "below"),
        ("cv: {folds: 3}\ncv: {repeats: 2}", "line 2.*twice"),
        ("cv: [", "not valid YAML"),
        ("a: !!python/name:os.getcwd", "not valid YAML"),
        ("- a", "sections"),
        ("a: " + "[" * 5000 + "]" * 5000, "limits"),
        ("a: &a [1]\nb: [" + "*a," * 50 + "]", "limits"),
        ("#" * 300_000, "limit"),
    ],
    ids=range(16),
)
def test_wrong_configs(text, words, tmp_path):
    (tmp_path / "c.yaml").write_text(text)
    with pytest.raises(ConfigError, match=words):
        load_config(str(tmp_path / "c.yaml"))
