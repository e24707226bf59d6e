"""The `gpda` command: its subcommands, and how a failure becomes a message and an exit code."""

import gc
import signal
import sys
import traceback
from typing import Annotated, Any

import typer

from gpda_cli import __version__
from gpda_cli.cli import config, console, cv, fit, info, predict, preprocess, report, select, simulate
from gpda_cli.cli.options import Quiet, Verbose
from gpda_cli.errors import GPDAError

app = typer.Typer(
    add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None
)
for module in (preprocess, fit, predict, select, cv, report, simulate, config, info):
    app.command(module.__name__.rpartition(".")[2], context_settings={"help_option_names": ["-h", "--help"]})(
        module.run
    )


def _print_version(wanted: bool) -> None:
    if wanted:
        print(__version__)
        raise typer.Exit


@app.callback(context_settings={"help_option_names": ["-h", "--help"]})
def _before_any_command(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
    quiet: Quiet = False,
    verbose: Verbose = False,
) -> None:
    """Classify mass spectra, and find the m/z regions that differ between the classes.

    \b
    Example:
      gpda cv samples.csv -o cv          how well do the classes separate?
      gpda fit samples.csv -o model.pkl
      gpda predict model.pkl new/ -o predictions.csv
    """
    console.reset(quiet, verbose)


def _terminate(number: int, frame: Any) -> None:
    raise SystemExit(128 + number)  # Unwinding removes half-written files.


def _explain(error: Exception) -> tuple[str, int]:
    if isinstance(error, GPDAError):
        return str(error), error.exit_code
    if isinstance(error, OSError):
        place = error.filename or "the output"
        return f"{place}: {error.strerror or error}. Check the disk's free space and the folder's rights.", 1
    if isinstance(error, MemoryError):
        return (
            "out of memory. Ask for more, or use fewer points (preprocess.trim, preprocess.grid.step_mz).",
            1,
        )
    return f"a fault in gpda ({type(error).__name__}: {error}). Please report it, with the output of -v.", 1


def _with_bare_compare(arguments: list[str]) -> list[str]:
    """`--compare` with no names means all, but Typer has no options whose value is optional."""
    following = [*arguments[1:], "-"]
    return [
        "--compare=all" if word == "--compare" and after.startswith("-") else word
        for word, after in zip(arguments, following, strict=False)
    ]


def main() -> None:
    signal.signal(signal.SIGTERM, _terminate)
    gc.set_threshold(50_000)  # Otherwise a short command spends much of its time scanning imported modules.
    try:
        app(_with_bare_compare(sys.argv[1:]), prog_name="gpda")
    except Exception as error:
        if console.verbose():
            traceback.print_exc()
        message, code = _explain(error)
        console.error(message)
        sys.exit(code)
