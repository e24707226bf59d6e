"""The `gpda` command: its subcommands, and how a failure becomes a message and an exit code."""

import atexit
import gc
import glob
import os
import re
import signal
import sys
import traceback
from collections import Counter
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from gpda_cli import __version__
from gpda_cli.cli import (
    cluster,
    config,
    console,
    cv,
    fit,
    info,
    predict,
    preprocess,
    report,
    run,
    select,
    sheet,
    simulate,
)
from gpda_cli.cli.options import Quiet, Verbose
from gpda_cli.errors import GPDAError

_ON_WINDOWS = sys.platform == "win32"
_OVERRULED = "gpda.overruled"
_HELP = {"help_option_names": ["-h", "--help"]}

app = typer.Typer(
    add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None
)


class _Command(TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Of an option that takes one value and is given several, Typer would keep the last in silence."""
        values, _, given = self.make_parser(ctx).parse_args(list(args))
        ctx.meta[_OVERRULED] = [
            _only_the_last(option.opts[-1], values[option.name])
            for option, times in Counter(given).items()
            if times > 1 and not (option.multiple or getattr(option, "is_flag", False))
        ]
        return super().parse_args(ctx, args)

    def invoke(self, ctx: Any) -> Any:
        console.set_level(ctx.params.get("quiet", False), ctx.params.get("verbose", False))
        console.warn(ctx.meta[_OVERRULED])
        return super().invoke(ctx)

    def get_help(self, ctx: Any) -> str:
        """Some versions of Typer print an argument's Python type, which means nothing to a user."""
        text = re.sub(r"\{([A-Z_]+\.{0,3})\}\.{0,3}", r"\1", super().get_help(ctx))
        return re.sub(r"<[\w\[\] ]+>", lambda found: " " * len(found[0]), text)


def _only_the_last(option: str, value: str) -> str:
    warning = f"{option} was given more than once, and only the last is used: {value!r}."
    if option == "--label-column":
        warning += " gpda takes one label at a time. Run it once for each, or join them in one column."
    return warning


for module in (run, sheet, preprocess, cv, fit, select, predict, cluster, report, simulate, config, info):
    app.command(
        module.__name__.rpartition(".")[2],
        short_help=(module.run.__doc__ or "").partition("\n")[0],
        context_settings=_HELP,
        cls=_Command,
    )(module.run)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(__version__)
        raise typer.Exit


@app.callback(context_settings=_HELP)
def _before_any_command(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
    quiet: Quiet = False,
    verbose: Verbose = False,
) -> None:
    """Classify mass spectra, and name the peaks that differ between the classes.

    \b
    Example:
      gpda run samples.csv -o results
      gpda predict results/model.pkl new/ -o predictions.csv
    """
    console.reset(quiet, verbose)


def _terminate(number: int, frame: Any) -> None:
    raise SystemExit(128 + number)  # Unwinding removes half-written files.


def _explain(error: Exception) -> tuple[str, int]:
    if isinstance(error, GPDAError):
        return str(error), error.exit_code
    if isinstance(error, PermissionError):
        place = error.filename or "the output"
        return (
            f"{place}: may not be written. Close it if it is open in Excel, and check the folder's rights.",
            1,
        )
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


def _with_wildcards(arguments: list[str]) -> list[str]:
    """Windows' shells leave wildcards to the program."""
    if not _ON_WINDOWS:
        return arguments
    return [
        match
        for before, word in zip(["", *arguments], arguments, strict=False)
        for match in (
            (
                before not in ("--pattern", "--drop-label", "--exclude")
                and not os.path.exists(word)
                and sorted(glob.glob(os.path.expanduser(word), recursive=True))
            )
            or [word]
        )
    ]


def _skip_last_collection() -> None:
    """Collecting garbage on the way out takes up to half a second. But pyOpenMS reports any that is left."""
    if "pyopenms" not in sys.modules:
        gc.freeze()


def main() -> None:
    for name in ("SIGTERM", "SIGHUP"):
        # Under nohup, SIGHUP is ignored, and stays so.
        if hasattr(signal, name) and signal.getsignal(getattr(signal, name)) != signal.SIG_IGN:
            signal.signal(getattr(signal, name), _terminate)
    # Otherwise a short command spends much of its time scanning imported modules and installed packages.
    gc.set_threshold(200_000)
    atexit.register(_skip_last_collection)
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "1")
    try:
        app(_with_bare_compare(_with_wildcards(sys.argv[1:])), prog_name="gpda")
    except Exception as error:
        if console.verbose():
            traceback.print_exc()
        message, code = _explain(error)
        console.error(message)
        sys.exit(code)
