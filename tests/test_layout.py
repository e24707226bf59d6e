"""Imports point one way."""

import ast

from helpers import ROOT

#: From the top down. A part may import only itself and the parts after it.
LAYERS = [
    *("__main__", "cli", "api", "report"),
    *(
        "jobs.audit",
        "jobs.cluster",
        "jobs.cv",
        "jobs.predict",
        "jobs.fit",
        "jobs.sheet",
        "jobs.preprocess",
        "jobs.select",
    ),
    *("jobs.quality", "jobs.cautions", "jobs.intake"),
    *("io.config", "io.inputs", "io.stored", "io.legacy", "io.spectra", "io.tables", "io.files"),
    *("trained", "evaluate", "preprocess", "model", "signal", "parallel", "kernels"),
    *("settings", "data", "limits", "rounding", "sizes", "errors"),
]
PACKAGE = ROOT / "gpda_cli"


def layer(name):
    return next((i for i, own in enumerate(LAYERS) if f"{name}.".startswith(f"gpda_cli.{own}.")), None)


def imports(path):
    """Also those inside functions."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


def test_no_import_runs_upward():
    upward, downward = [], 0
    for path in PACKAGE.rglob("*.py"):
        own = layer(".".join(path.relative_to(ROOT).with_suffix("").parts))
        if own is None:
            assert path.name == "__init__.py", f"{path} has no place in LAYERS"
            continue
        for name in imports(path):
            if (other := layer(name)) is not None:
                upward += [f"{path.relative_to(ROOT)} imports {name}"] * (other < own)
                downward += other > own
    assert not upward and downward > 100
