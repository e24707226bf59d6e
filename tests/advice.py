"""Advice must be possible to follow. Every command that a test calls in its own process is held to that."""

import logging
import re
from contextlib import contextmanager

from typer.main import get_command

from gpda_cli.cli.app import app

OPTIONS = {
    name: {"--help", *(flag for parameter in command.params for flag in parameter.opts)}
    for name, command in get_command(app).commands.items()
}
_OPTION = re.compile(r"(?<![\w'/.-])(--[a-z][a-z-]+|-[a-z])(?![\w-])")


def missing_options(message, command):
    """Those that the message names, and that neither this command has, nor one that the message names."""
    commands = {command, *re.findall(r"gpda (\w+)", message)} & OPTIONS.keys()
    return set(_OPTION.findall(message)).difference(*(OPTIONS[name] for name in commands))


@contextmanager
def only_advice_that_can_be_followed(words):
    command, messages = next((word for word in words if word in OPTIONS), None), []

    def listen(record):
        messages.append(record.getMessage())
        return True

    logging.getLogger("gpda").addFilter(listen)
    try:
        yield
    finally:
        logging.getLogger("gpda").removeFilter(listen)
    for message in messages:
        assert not missing_options(message, command), f"`gpda {command}` lacks an option of: {message}"
