"""Messages and progress bars, all on stderr."""

import logging
import os
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

log = logging.getLogger("gpda")

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def _printable(text: str) -> str:
    """Sample names come from files, and must not steer the terminal."""
    return _CONTROL.sub(lambda match: repr(match[0])[1:-1], text)


class _Handler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        prefix = {logging.WARNING: "warning: ", logging.ERROR: "error: "}.get(record.levelno, "")
        try:
            print(prefix + _printable(record.getMessage()), file=sys.stderr, flush=True)
        except OSError:
            # Nobody is listening, which is no reason to lose the work.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stderr.fileno())


_handler = _Handler()


def reset(quiet: bool, verbose: bool) -> None:
    log.handlers, log.propagate = [_handler], False
    log.setLevel(logging.DEBUG)
    _handler.setLevel(logging.INFO)
    set_level(quiet, verbose)


def set_level(quiet: bool, verbose: bool) -> None:
    if quiet or verbose:
        _handler.setLevel(logging.DEBUG if verbose else logging.ERROR)


def verbose() -> bool:
    return _handler.level == logging.DEBUG


def say(*messages: str) -> None:
    for message in messages:
        log.info("%s", message)


def warn(messages: list[str]) -> None:
    for message in messages:
        log.warning("%s", message)


@contextmanager
def hearing() -> Iterator[list[str]]:
    """Collects the warnings of this block, also in a quiet run."""
    heard: list[str] = []

    def listen(record: logging.LogRecord) -> bool:
        if record.levelno == logging.WARNING:
            heard.append(record.getMessage())
        return True

    log.addFilter(listen)
    try:
        yield heard
    finally:
        log.removeFilter(listen)


def error(message: str) -> None:
    log.error("%s", message)


def show(text: str) -> None:
    """A command's result, on stdout."""
    from gpda_cli.io.files.output import write_text

    write_text(None, _printable(text))


@contextmanager
def progress(title: str, total: int | None) -> Iterator[Callable[[], None]]:
    log.debug("%s", title)
    if not (_handler.level <= logging.INFO and sys.stderr and sys.stderr.isatty()):
        yield lambda: None
        return
    import time

    from rich import progress as bars
    from rich.console import Console

    columns = (
        bars.TextColumn(title),
        bars.BarColumn(),
        *[bars.MofNCompleteColumn()] * bool(total),
        bars.TimeElapsedColumn(),
    )
    # No refresh thread, since a process with threads cannot safely fork.
    with bars.Progress(
        *columns, console=Console(stderr=True), transient=True, auto_refresh=False, redirect_stdout=False
    ) as bar:
        task, drawn = bar.add_task(title, total=total), time.monotonic()

        def advance() -> None:
            nonlocal drawn
            bar.advance(task)
            if time.monotonic() - drawn > 0.1:
                bar.refresh()
                drawn = time.monotonic()

        yield advance
