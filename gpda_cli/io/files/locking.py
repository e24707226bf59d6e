"""Let one process at a time replace the files of a folder, so that two runs cannot interleave theirs."""

import os
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path


@contextmanager
def alone_in(folder: Path | None) -> Iterator[None]:
    """The lock ends with the process, however that ends. Where a disk has no locks, work goes on without."""
    with ExitStack() as stack:
        with suppress(OSError):
            # It does not wait for ever, since a script may hold this very lock about gpda, with flock(1).
            for _ in range(100 if folder else 0):
                with suppress(BlockingIOError, FileExistsError):
                    _lock(folder or Path(), stack)
                    break
                time.sleep(0.1)
        yield


def _lock(folder: Path, stack: ExitStack) -> None:
    if sys.platform == "win32":
        stack.callback(os.close, os.open(folder / ".gpda-lock", os.O_CREAT | os.O_EXCL | os.O_TEMPORARY))
    else:
        import fcntl

        descriptor = os.open(folder, os.O_RDONLY)
        stack.callback(os.close, descriptor)
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
