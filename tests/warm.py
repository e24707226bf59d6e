"""Starts gpda as a fork of a process that has imported it, since the imports take longer than a small job.

The fork is a command like any other. It has its own process group, signals and pipes, and its interpreter
shuts down as usual. Only Linux forks safely. A test of how a command starts must use a fresh process.
"""

import gc
import importlib
import json
import os
import select
import signal
import socket
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

from helpers import PATIENCE

_SLOW_IMPORTS = (
    "gpda_cli.cli.app",
    "gpda_cli.io.config",
    "gpda_cli.jobs.cv.schedule",
    "gpda_cli.jobs.fit",
    "scipy.ndimage",
)
_LONGEST_MESSAGE = 1 << 16


def set_signals(ignored=()):
    """A child inherits what the suite ignores: SIGHUP under nohup, and SIGINT as a background job."""
    numbers = (signal.SIGHUP, signal.SIGINT, signal.SIGTERM)
    for number in numbers:
        signal.signal(number, signal.SIG_IGN if number in ignored else signal.SIG_DFL)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, numbers)


def serve():
    """Forks for one request at a time, and answers with the fork's number and later with its exit code."""
    for name in _SLOW_IMPORTS:
        importlib.import_module(name)
    gc.freeze()  # Otherwise each fork would copy every page in which it looks for garbage.
    line = socket.socket(fileno=int(sys.argv[1]))
    while True:
        request, pipes, _, _ = socket.recv_fds(line, _LONGEST_MESSAGE, 2)
        if not request:
            return
        fork = os.fork()
        if fork == 0:
            _become_the_command(line, pipes, **json.loads(request))
            return
        for pipe in pipes:
            os.close(pipe)
        line.send(b"%d" % os.waitstatus_to_exitcode(os.waitpid(fork, 0)[1]))


def _become_the_command(line, pipes, folder, script, words):
    os.setsid()
    line.send(b"%d" % os.getpid())
    line.close()
    for pipe, stream in zip(pipes, (sys.stdout, sys.stderr), strict=True):
        os.dup2(pipe, stream.fileno())
        os.close(pipe)
    os.chdir(folder)
    sys.argv = ["gpda", *words]
    exec(script, {})


class Parent:
    """The process that has done the imports."""

    def __init__(self):
        self.line, far_end = socket.socketpair(type=socket.SOCK_SEQPACKET)
        self.line.settimeout(PATIENCE)
        script = f"import sys; sys.path.append({str(Path(__file__).parent)!r}); import warm; warm.serve()"
        with far_end:
            self._process = subprocess.Popen(
                [sys.executable, "-c", script, str(far_end.fileno())],
                pass_fds=[far_end.fileno()],
                preexec_fn=set_signals,
            )

    def close(self):
        self.line.close()
        self._process.wait(PATIENCE)


class Fork:
    """Runs a script with these words, and offers as much of `subprocess.Popen` as the tests need."""

    def __init__(self, parent, script, words):
        self._line, self.returncode = parent.line, None
        self._readers, writers = zip(os.pipe(), os.pipe(), strict=True)
        request = {"folder": os.getcwd(), "script": script, "words": list(map(str, words))}
        socket.send_fds(self._line, [json.dumps(request).encode()], writers)
        for writer in writers:
            os.close(writer)
        self.pid = int(self._line.recv(_LONGEST_MESSAGE))

    def send_signal(self, number):
        os.kill(self.pid, number)

    def communicate(self, timeout):
        """All that was written to stdout and to stderr, once no process holds them open."""
        received, still_open = dict.fromkeys(self._readers, b""), list(self._readers)
        while still_open:
            ready = select.select(still_open, [], [], timeout)[0]
            assert ready, "waited in vain"
            for reader in ready:
                block = os.read(reader, _LONGEST_MESSAGE)
                received[reader] += block
                if not block:
                    still_open.remove(reader)
        self.returncode = int(self._line.recv(_LONGEST_MESSAGE))
        return [text.decode() for text in received.values()]

    def close(self):
        """Ends whatever is left of it, and of its children."""
        if self.returncode is None:
            with suppress(ProcessLookupError):
                os.killpg(self.pid, signal.SIGKILL)
            self.communicate(PATIENCE)
        for reader in self._readers:
            os.close(reader)
