"""The options that say how inputs are read, which several commands share as one `Reading`."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from gpda_cli.io.inputs.reading import Reading

Labels = Annotated[
    Path | None, Option("--labels", metavar="SHEET", help="Labels, groups and batches by sample name.")
]
Root = Annotated[
    Path | None,
    Option("--root", metavar="FOLDER", help="Where a sheet's paths start. Default: the sheet's folder."),
]
FolderLabels = Annotated[
    bool, Option("--folder-labels", help="Take each spectrum's class from its folder's name.")
]
Pattern = Annotated[
    str | None,
    Option(metavar="TEXT", help="Take columns from the paths, such as '{label}/{group}' or '{batch}_*'."),
]
DropLabels = Annotated[
    list[str] | None, Option("--drop-label", metavar="VALUE", help="Leave out these samples. Repeatable.")
]
Exclude = Annotated[
    list[str] | None,
    Option(
        "--exclude", metavar="NAME", help="Leave out this sample or group, or a file of them. Repeatable."
    ),
]


def _column(holding: str) -> Any:
    return Option(metavar="HEADING", help=f"The sheet's column of {holding}.")


def _reading(
    labels: Labels = None,
    root: Root = None,
    folder_labels: FolderLabels = False,
    pattern: Pattern = None,
    sample_column: Annotated[str | None, _column("sample names")] = None,
    label_column: Annotated[str | None, _column("classes")] = None,
    group_column: Annotated[str | None, _column("subjects, or none")] = None,
    batch_column: Annotated[str | None, _column("plates or days, or none")] = None,
    drop_labels: DropLabels = None,
    exclude: Exclude = None,
) -> Reading:
    chosen = {"sample": sample_column, "label": label_column, "group": group_column, "batch": batch_column}
    columns = {role: heading for role, heading in chosen.items() if heading}
    return Reading(
        labels, root, folder_labels, pattern, columns, tuple(drop_labels or ()), tuple(exclude or ())
    )


def reads_inputs(command: Callable[..., None]) -> Callable[..., None]:
    """Puts those options in the place of a command's parameter `reading`."""
    shared = inspect.signature(_reading).parameters
    signature = inspect.signature(command)

    @functools.wraps(command)
    def run(**values: Any) -> None:
        reading = _reading(**{name: values.pop(name) for name in shared})
        command(reading=reading, **values)

    parameters = [
        parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY)
        for name, given in signature.parameters.items()
        for parameter in (shared.values() if name == "reading" else [given])
    ]
    run.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run
