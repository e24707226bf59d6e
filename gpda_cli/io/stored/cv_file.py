"""`run.json` and `fold-N.json`: a cross-validation, or some of its folds."""

import json
from pathlib import Path

from gpda_cli import FORMAT_VERSION
from gpda_cli.errors import InputError, some
from gpda_cli.evaluate.run import Further, Part, Run
from gpda_cli.io.files.opening import read_bytes
from gpda_cli.io.files.output import write_text
from gpda_cli.io.legacy.cv_folders import migrate_folds
from gpda_cli.io.stored.keys import Record, list_of

_RUN = Record(
    Run,
    "version settings recipe methods classes samples labels subjects batches folds mz warnings data:digest "
    "groups joined no_new_batch ranks paths notes flagged",
)
_PARTS = list_of(
    Record(
        Part,
        "job jobs repeat rows probabilities selected warnings markers selected_by_peers further shares "
        "verdicts named_ranks panels",
        further=list_of(Record(Further, "test rows probabilities verdicts named_ranks")),
    )
)


def save_folds(path: Path, run: Run, parts: list[Part]) -> None:
    stored = {"format_version": FORMAT_VERSION, "run": _RUN.dump(run), "parts": _PARTS.dump(parts)}
    write_text(path, json.dumps(stored) + "\n")


def _read(path: Path) -> tuple[Run, list[Part]]:
    content = read_bytes(path)
    try:
        stored = json.loads(content)
        if stored["format_version"] <= FORMAT_VERSION:
            stored = migrate_folds(stored)
            first, *others = _PARTS.load(stored["parts"])
            return _RUN.load(stored["run"]), [first, *others]
    except (ValueError, LookupError, TypeError, RecursionError):
        raise InputError(f"{path}: is cut off or not from `gpda cv`. Run `gpda cv` again.") from None
    raise InputError(f"{path}: was written by a later gpda. Upgrade gpda to read it.")


def load_folds(paths: list[Path]) -> tuple[Run, list[Part]]:
    """Join result files, which must be of one run and hold all its folds."""
    if not paths:
        raise InputError("no fold-N.json files were found. Write them with `gpda cv --only-fold N`.")
    run, parts = _read(paths[0])
    for path in paths[1:]:
        other, more = _read(path)
        if other != run:
            raise InputError(f"{path}: has other inputs or settings than {paths[0]}. Run both again, alike.")
        parts += more
    by_job, total = {part.job: part for part in parts}, parts[0].jobs
    if missing := [f"fold-{job}.json" for job in range(1, total + 1) if job not in by_job]:
        raise InputError(
            f"of the {total} folds, these are missing: {some(missing)}. Run each with --only-fold."
        )
    return run, [by_job[job] for job in sorted(by_job)]
