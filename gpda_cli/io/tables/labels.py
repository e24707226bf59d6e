"""The `--labels` sheet, matched to samples by name."""

import os
from pathlib import Path

from gpda_cli.errors import InputError, refuse
from gpda_cli.io.spectra.find import is_bruker
from gpda_cli.io.tables.sheet import locate, name_from_path, sheet_rows
from gpda_cli.io.tables.table import open_table


class LabelSheet:
    def __init__(self, path: Path) -> None:
        table = open_table(path)
        if table.kind != "sheet":
            raise InputError(f"{path}: is not a sheet with a 'sample' and a 'label' column. Add that header.")
        self.path = path
        self._rows: dict[str, dict[str, str]] = {}
        self._names_by_path: dict[str, str] = {}
        self._used: set[str] = set()
        faults = []
        for line, row in sheet_rows(table):
            file = row.pop("path", "")
            name = (row.pop("sample", "") or name_from_path(file)).replace("\\", "/")
            if name in self._rows:
                faults.append(f"{path}, line {line}: the sample name {name!r} is used twice. Rename one.")
            self._rows[name] = row
            if file:
                self._names_by_path[_place(locate(file, path.parent))] = name
        refuse(faults)

    def find(self, names: list[str], origin: str) -> dict[str, str] | None:
        """The row of the first name that the sheet has, or else of the sample's file."""
        name = next((name for name in names if name and name in self._rows), None)
        name = name or self._names_by_path.get(_place(Path(origin)))
        if name is None:
            return None
        self._used.add(name)
        return self._rows[name]

    def unused(self) -> list[str]:
        """The rows that no sample has matched. One sheet may well serve several runs."""
        return [name for name in self._rows if name not in self._used]


def _place(path: Path) -> str:
    return os.path.realpath(path.parent if is_bruker(path) else path)
