"""Starts Python programs by forking an interpreter that has imported the package, which saves a second each time.

Each program is a child of the caller, with its own streams, folder, environment and exit status. What Python and the
libraries read as they start (PYTHONPATH, NUMBA_CACHE_DIR and the like) is fixed by then, so a test of those, or of
what a command imports or compiles, needs a fresh interpreter.
"""

import ctypes
import inspect
import json
import os
import socket
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

ROOT = Path(__file__).parents[1]
PR_SET_CHILD_SUBREAPER = 36


class WarmPython:
    """``command`` runs an interpreter. It is started on first use."""

    def __init__(self, command):
        self._command = list(command)
        self._server = None
        self._socket = None

    def popen(self, arguments, **options):
        """As ``subprocess.Popen([python, *arguments], **options)``, for a script, ``-m`` or ``-c``."""
        if sys.platform != "linux":  # only Linux lets a process adopt another
            return subprocess.Popen([*self._command, *arguments], **options)
        return _Forked(self, arguments, **options)

    def output(self, arguments, **options):
        """What a program prints. It has to succeed."""
        with self.popen(arguments, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options) as process:
            try:
                out, err = process.communicate(timeout=300)
            finally:
                process.kill()
        assert process.returncode == 0, err
        return out

    def fork(self, request, streams):
        """The id of a new child of this process."""
        try:
            if self._server is None:
                self._start_server()
            with _adopting_orphans():
                socket.send_fds(self._socket, [json.dumps(request).encode()], streams)
                child = self._socket.recv(32)
                assert self._socket.recv(32) == b"orphaned", "the warm interpreter has ended"
        except BaseException:
            self.close()  # or the next test would read this one's answers
            raise
        os.waitid(os.P_PID, int(child), os.WEXITED | os.WNOHANG | os.WNOWAIT)  # Popen gives status 0 for a stranger
        return int(child)

    def close(self):
        if self._server is not None:
            self._socket.close()
            self._server.kill()
            self._server.wait()
            self._server = None

    def _start_server(self):
        self._socket, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
        environment = os.environ | {"PYTHONPATH": str(ROOT), "OPENBLAS_NUM_THREADS": "1"}  # a fork has no threads
        with theirs:
            self._server = subprocess.Popen(
                [*self._command, Path(__file__).with_name("warm_server.py")],
                env=environment,
                stdin=theirs,
                start_new_session=True,
            )


class _Forked(subprocess.Popen):
    """Only the making of the process differs from ``Popen``."""

    def __init__(self, python, arguments, **options):
        self._python = python
        super().__init__(arguments, **options)

    def _execute_child(self, *values):
        given = inspect.signature(super()._execute_child).bind(*values).arguments
        request = {
            "arguments": [str(argument) for argument in given["args"]],
            "folder": os.path.abspath(given["cwd"] or "."),
            "environment": dict(given["env"] or os.environ),
            "new_session": given["start_new_session"],
        }
        theirs = [given[name] for name in ("p2cread", "c2pwrite", "errwrite")]
        self.pid = self._python.fork(request, [own if end == -1 else end for own, end in enumerate(theirs)])
        self._child_created = True
        self._close_pipe_fds(*(given[name] for name in inspect.signature(self._close_pipe_fds).parameters))


@contextmanager
def _adopting_orphans():
    """Only for a moment, as the workers of a launcher that a test kills must not stay here as zombies."""
    prctl = ctypes.CDLL(None).prctl
    prctl(PR_SET_CHILD_SUBREAPER, ctypes.c_ulong(1))
    try:
        yield
    finally:
        prctl(PR_SET_CHILD_SUBREAPER, ctypes.c_ulong(0))
