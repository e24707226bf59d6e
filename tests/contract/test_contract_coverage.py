"""The table of command lines holds every option of every command, for every kind of data."""

import importlib
from pathlib import Path

import pytest
from cases import CASES
from kinds import KINDS
from typer.main import get_command

from gpda_cli.cli.app import app

for path in Path(__file__).parent.glob("test_contract_*.py"):
    importlib.import_module(path.stem)  # Each enters its lines in the table.

COMMANDS = get_command(app).commands


def uncovered(cases, name, kind):
    given = {word for case in cases if case.words[0] == name and kind in case.kinds for word in case.words}
    options = [parameter for parameter in COMMANDS[name].params if parameter.param_type_name == "option"]
    return [option.opts[-1] for option in options if not given & set(option.opts)]


@pytest.mark.parametrize("name", COMMANDS)
def test_every_option_is_in_the_table(name):
    assert {kind: uncovered(CASES, name, kind) for kind in KINDS} == {kind: [] for kind in KINDS}


def test_an_option_that_is_left_out_is_noticed():
    cases = [case for case in CASES if "--spatial" not in case.words]
    assert uncovered(cases, "predict", "images") == ["--spatial"]
