"""The `--labels` sheet, matched to samples by name."""

import os
from collections.abc import Sequence
from pathlib import Path

from gpda_cli.errors import refuse
from gpda_cli.io.inputs.find import is_bruker
from gpda_cli.io.inputs.sheet import ROW_NAME, locate, name_from_path, sheet_rows
from gpda_cli.io.tables.cells import composed
from gpda_cli.io.tables.columns import Roles
from gpda_cli.io.tables.table import Table


class LabelSheet:
    def __init__(self, table: Table, roles: Roles) -> None:
        self.path = path = table.path
        self._rows: dict[str, dict[str, str]] = {}
        self._names_by_path: dict[str, str] = {}
        self._used: set[str] = set()
        self._of_groups: set[str] = set()
        self._of_samples_in_other_groups: set[str] = set()
        self._names_by_row_name: dict[str, str] = {}
        self.used_row_names = False
        faults = []
        for line, row in sheet_rows(table, roles):
            file = row.pop("path", "")
            name = composed(row.pop("sample", "") or name_from_path(file)).replace("\\", "/")
            if name in self._rows:
                faults.append(f"{path}, line {line}: the sample name {name!r} is used twice. Rename one.")
            self._rows[name] = row
            self._names_by_row_name[row.pop(ROW_NAME, "")] = name
            if file:
                self._names_by_path[_place(locate(file, path.parent))] = name
        refuse(faults)

    def find(
        self, names: Sequence[str], origin: str = "", folders: Sequence[Path] = (), by_row_name: bool = False
    ) -> dict[str, str] | None:
        """The row of the first name that the sheet has, or else of the sample's file, or of its folders."""
        keys = [composed(name) for name in names]
        if self._names_by_path and origin:
            keys += [self._names_by_path.get(_place(path), "") for path in (Path(origin), *folders)]
        keys += [composed("/".join(path.parts[i:])) for path in folders for i in range(len(path.parts))]
        name = next((name for name in keys if name and name in self._rows), None)
        # R's row names stand in only for a matrix's own, and only if the sheet's names match nothing.
        if name is None and by_row_name and (self.used_row_names or not self._used):
            name = self._names_by_row_name.get(keys[0]) if keys[0] else None
            self.used_row_names |= name is not None
        if name is None:
            return None
        self._used.add(name)
        return self._rows[name]

    def for_member(self, name: str, group: str, own_row: dict[str, str] | None) -> dict[str, str] | None:
        """The row that was found for the sample `name`, or else that of its `group`."""
        name, group = composed(name), composed(group)
        if own_row is not None:
            if group not in ("", name):
                self._of_samples_in_other_groups.add(name)
            return own_row
        if not group or group not in self._rows:
            return None
        self._used.add(group)
        self._of_groups.add(group)
        return self._rows[group]

    def faults(self) -> list[str]:
        """After a pass. Where samples and groups are both numbered, one's row could pass for the other's."""
        return [
            f"{self.path}: the row {name!r} is a sample's, and is also the name of another group, whose "
            "samples have no rows. Add a row for each of them."
            for name in sorted(self._of_groups & self._of_samples_in_other_groups)
        ]

    def unused(self) -> list[str]:
        """The rows that no sample has matched. One sheet may well serve several runs."""
        return [name for name in self._rows if name not in self._used]


def _place(path: Path) -> str:
    return composed(os.path.realpath(path.parent if is_bruker(path) else path))
