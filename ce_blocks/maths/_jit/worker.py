"""A process that compiles kernels into the cache on disk. It reads a kernel's name on each line, and answers "done".

It is a fresh Python and no fork, so it is safe beside threads, and never runs the caller's script again.
"""

import gc
import os
import subprocess
import sys
import threading
from contextlib import suppress
from importlib import import_module
from queue import SimpleQueue

import numba

from ce_blocks.maths._jit.disk import SAVING
from ce_blocks.maths._jit.dispatcher import LazyKernel

_DONE = b"done\n"


class Worker:
    def __init__(self) -> None:
        environment = os.environ | {
            "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path)),
            "NUMBA_CACHE_DIR": numba.config.CACHE_DIR,
            "OPENBLAS_NUM_THREADS": "1",
        }
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"],
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,  # the caller compiles whatever fails here, and so shows the error
            env=environment,
            start_new_session=True,  # Ctrl-C is for the caller to answer
        )
        assert self._process.stdin is not None
        assert self._process.stdout is not None
        self._requests = self._process.stdin
        self._answers = self._process.stdout

    @property
    def running(self) -> bool:
        return not self._requests.closed

    def compile(self, kernel: LazyKernel) -> bool:
        """False if the process has ended."""
        with suppress(OSError, ValueError):
            self._requests.write(f"{kernel.name}\n".encode())
            return _DONE in self._answers  # the lines before it, if any, are not ours
        return False

    def stop(self) -> None:
        """Any thread may call this."""
        with suppress(OSError, ValueError):
            self._requests.write(b"\n")  # closing is not enough if another thread has forked meanwhile
        self._requests.close()
        self._process.wait()

    def close(self) -> None:
        self.stop()
        self._answers.close()


def serve() -> None:
    gc.disable()  # it does not live long enough to be worth the time
    names: SimpleQueue[str] = SimpleQueue()
    threading.Thread(target=_listen, args=(names,), daemon=True).start()
    try:
        while True:
            module, _, name = names.get().rpartition(".")
            getattr(import_module(module), name).load()
            sys.stdout.buffer.write(_DONE)
            sys.stdout.buffer.flush()
    finally:
        os._exit(1)


def _listen(names: SimpleQueue[str]) -> None:
    """An empty line or the end of the input ends this process even within a kernel, so it is never an orphan."""
    while name := sys.stdin.readline().strip():
        names.put(name)
    with SAVING:
        os._exit(0)
