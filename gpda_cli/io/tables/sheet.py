"""Sample sheets: one row a sample, with its file, label, group and batch."""

from collections.abc import Iterator
from pathlib import Path, PureWindowsPath

from gpda_cli.errors import InputError
from gpda_cli.io.spectra.find import is_bruker, without_endings
from gpda_cli.io.tables import columns
from gpda_cli.io.tables.table import Table


def sheet_rows(table: Table) -> Iterator[tuple[int, dict[str, str]]]:
    """Each row's line number and its cells by standard column name."""
    names = columns.standard_names(table.header, table.path)
    if "sample" not in names and "path" not in names:
        raise InputError(f"{table.path}, line {table.start}: has no 'sample' or 'path' column. Add one.")
    for line, cells in table.rows():
        if len(cells) == 1 < len(names) and cells[0].startswith("#"):
            continue
        if len(cells) > len(names):
            raise InputError(
                f"{table.path}, line {line}: has {len(cells)} cells under {len(names)} headings. "
                "Give every column a heading, and quote text that holds the separator."
            )
        cells += [""] * (len(names) - len(cells))
        yield line, {name: cell for name, cell in zip(names, cells, strict=True) if name}


def locate(text: str, root: Path) -> Path:
    """The file that a sheet's cell names, with either kind of separator."""
    return root / text if "\\" not in text or (root / text).exists() else root / text.replace("\\", "/")


def name_from_path(text: str) -> str:
    """A sample name for a row that has a path alone."""
    path = PureWindowsPath(text)
    if is_bruker(Path(path.name)):
        return path.parent.as_posix()
    name = without_endings(path.name)
    return path.as_posix() if name == path.name else name
