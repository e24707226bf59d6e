"""Run a command in this process, as a user would see it."""

import io
import sys
import warnings
from contextlib import contextmanager, redirect_stderr, redirect_stdout

from conftest import Result, call, without_fitting_margins


@contextmanager
def no_numpy_warning():
    """Fails on a RuntimeWarning from any module. It is recorded, since raised it could be caught."""
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always", RuntimeWarning)
        yield
    numerical = [warning for warning in heard if issubclass(warning.category, RuntimeWarning)]
    assert not numerical, {f"{one.filename}:{one.lineno}: {one.message}" for one in numerical}


def run(*words, codes=(0,)):
    """Every command of the contract runs here, so none may show a numpy warning or a traceback.

    Unlike the `gpda` fixture, it also serves results that many tests share.
    """
    streams = [io.TextIOWrapper(io.BytesIO(), encoding="utf-8", write_through=True) for _ in range(2)]
    with no_numpy_warning(), redirect_stdout(streams[0]), redirect_stderr(streams[1]):
        with without_fitting_margins():
            code = call(*words)
        sys.stdout.flush()
    result = Result(code, *(stream.buffer.getvalue().decode() for stream in streams))
    assert result.code in codes, result.err
    assert "RuntimeWarning" not in result.err and "encountered in" not in result.err, result.err
    assert "Traceback" not in result.err or "-v" in words or "--verbose" in words, result.err
    return result
