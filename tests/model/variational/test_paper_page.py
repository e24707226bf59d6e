"""docs/paper.md and the package's reading order name only what exists, and the page's commands work."""

import ast
import re
from pathlib import Path

import pytest
from helpers import ROOT, read_rows

from gpda_cli.model import variational
from gpda_cli.settings import ModelSettings

MODEL = ROOT / "gpda_cli" / "model"
PAGE = (ROOT / "docs" / "paper.md").read_text(encoding="utf-8")


def members(node):
    """The functions, classes, constants and fields of a module or class, and what `__init__` sets on self."""
    by_name = {}
    for child in node.body:
        if isinstance(child, ast.FunctionDef | ast.ClassDef):
            by_name[child.name] = child
        elif isinstance(child, ast.AnnAssign):
            by_name[child.target.id] = child
        elif isinstance(child, ast.Assign):
            by_name[ast.unparse(child.targets[0])] = child
    for inner in ast.walk(by_name["__init__"]) if "__init__" in by_name else []:
        if isinstance(inner, ast.Attribute) and isinstance(inner.ctx, ast.Store):
            by_name[inner.attr] = inner
    return by_name


def definition(name):
    """The syntax tree of `module.Class.member`, or None."""
    module, *parts = name.split(".")
    paths = [path for folder in (MODEL / "variational", MODEL) if (path := folder / f"{module}.py").exists()]
    node = ast.parse(paths[0].read_text(encoding="utf-8")) if paths else None
    for part in parts:
        node = members(node).get(part) if isinstance(node, ast.Module | ast.ClassDef) else None
    return node


def exists(name):
    if "/" in name:
        return (ROOT / name).exists()
    if name.startswith("model."):
        return name.removeprefix("model.").partition("=")[0] in ModelSettings.model_fields
    return definition(name) is not None


def names_in(text):
    """All that stands in backticks, but for the flags of commands."""
    return {name for name in re.findall(r"`([^`\n]+)`", text) if not name.startswith("--")}


def test_all_that_the_page_names_exists():
    names = names_in(PAGE)
    assert len(names) > 50
    assert [name for name in names if not exists(name)] == []


@pytest.mark.parametrize("name", ["gone.py", "gone/", "model.gone", "latent.gone", "ising.Ising.gone"])
def test_a_name_that_is_gone_would_be_noticed(name):
    assert not exists(name)


def test_each_function_in_the_table_of_equations_cites_the_paper():
    table = PAGE.partition("## Equations")[2].partition("\n## ")[0]
    nodes = {name: definition(name) for name in names_in(table) if "/" not in name}
    docstrings = {name: ast.get_docstring(n) for name, n in nodes.items() if isinstance(n, ast.FunctionDef)}
    citation = re.compile(r"equations?\s+\([1-9]\)|sections?\s+[234]", re.IGNORECASE)
    assert len(docstrings) > 20
    assert [name for name, docstring in docstrings.items() if not citation.search(docstring or "")] == []


def test_the_reading_order_has_every_file():
    files = {path.name for path in (MODEL / "variational").glob("[a-z]*.py")}
    assert set(re.findall(r"\w+\.py", variational.__doc__)) == files


def test_the_published_scheme_runs_as_printed(gpda):
    for line in re.findall(r"^gpda (.* -o .*)", PAGE, re.MULTILINE):
        gpda(*line.split())
    assert len(read_rows(Path("calls.csv"))) == 10
    assert all(0 <= float(row["inclusion"]) <= 1 for row in read_rows(Path("locations.csv")))
