"""The interpreter that ``warm.py`` forks. Its standard input is the socket that brings the requests."""

import gc
import importlib
import json
import os
import pkgutil
import runpy
import socket
import sys
import tempfile

from kernels import unload_kernels

import ce_blocks
from ce_blocks.cli import display
from ce_blocks.maths import _jit


def preload():
    for module in pkgutil.walk_packages(ce_blocks.__path__, "ce_blocks."):
        if not module.name.endswith(("__main__", "gnuradio_blocks", "gnuradio_peer")):
            importlib.import_module(module.name)
    for name in ("matplotlib.backends.backend_agg", "scipy.interpolate", "scipy.io"):
        importlib.import_module(name)
    _jit.load(_jit.all_kernels())
    unload_kernels()


def wait_to_be_forked():
    """Returns only in a new process, whose parent has ended so that the caller adopts it."""
    with socket.socket(fileno=os.dup(0)) as caller:
        while True:
            message, streams, _, _ = socket.recv_fds(caller, 1 << 20, 3)
            if not message:
                os._exit(0)
            request = json.loads(message)
            if os.fork() == 0:
                break
            for stream in streams:
                os.close(stream)
            os.wait()
            caller.send(b"orphaned")
        fork_an_orphan(caller, request["new_session"])
    return request, streams


def fork_an_orphan(caller, new_session):
    """The parent ends only when the child is in its session, so that the caller can signal the group at once."""
    heard, said = os.pipe()
    if os.fork() != 0:
        os.close(said)
        os.read(heard, 1)
        os._exit(0)
    if new_session:
        os.setsid()
    caller.send(str(os.getpid()).encode())
    os.close(said)
    os.close(heard)


def take_over(streams):
    for number, stream in enumerate(streams):
        os.dup2(stream, number)
        os.close(stream)
    sys.stdin = sys.__stdin__ = open(0, closefd=False)  # noqa: SIM115
    sys.stdout = sys.__stdout__ = open(1, "w", closefd=False)  # noqa: SIM115
    sys.stderr = sys.__stderr__ = open(2, "w", buffering=1, errors="backslashreplace", closefd=False)  # noqa: SIM115


def run(arguments):
    match arguments:
        case ["-m", module, *rest]:
            sys.path[0] = os.getcwd()
            sys.argv = ["-m", *rest]
            runpy.run_module(module, run_name="__main__", alter_sys=True)
        case ["-c", code, *rest]:
            sys.path[0] = ""
            sys.argv = ["-c", *rest]
            exec(code, {"__name__": "__main__"})
        case [script, *_]:
            sys.path[0] = os.path.dirname(script)
            sys.argv = arguments
            runpy.run_path(script, run_name="__main__")


def main():
    preload()
    display._LOG_LINE_S = 0.25  # many tests let a link run until a line of progress comes
    gc.freeze()  # a collection would copy every page that the programs share
    request, streams = wait_to_be_forked()
    take_over(streams)
    os.chdir(request["folder"])
    os.environ.clear()
    os.environ.update(request["environment"])
    tempfile.tempdir = None
    run(request["arguments"])


if __name__ == "__main__":
    main()
