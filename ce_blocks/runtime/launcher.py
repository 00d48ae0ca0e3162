"""Starts a flowgraph's processes, watches them, and leaves nothing behind however the run ends."""

import json
import os
import signal
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from multiprocessing.connection import Connection, Pipe, wait
from typing import Any

from ce_blocks.errors import BlockError
from ce_blocks.runtime.graph import Flowgraph
from ce_blocks.runtime.worker import STOP_SIGNALS, Worker

Figures = dict[str, dict[str, Any]]
_LONGEST_FOLDER = 70  # a socket's whole path must fit in about 100 bytes


@dataclass(frozen=True)
class Run:
    """Each block's ``result()``, the seconds from first connection to last result, and, for each block that
    ended its own stream, how many items reached it too late to be used."""

    results: Figures
    seconds: float
    items_after_done: dict[str, int]


def run(graph: Flowgraph, progress: Callable[[Figures], None] | None = None) -> Run:
    """Run ``graph`` to the end of every stream, calling ``progress`` with each block's latest ``status()``.

    The blocks run in forked processes, so the objects in ``graph`` stay as they were. A failure raises
    ``BlockError``; Ctrl-C, SIGTERM and SIGHUP raise ``KeyboardInterrupt``.
    """
    graph.check()
    children: dict[Connection, _Child] = {}
    base = None if len(os.fsencode(tempfile.gettempdir())) <= _LONGEST_FOLDER else "/tmp"
    with _signals_interrupt(), ExitStack() as cleanup:
        try:
            with _signals_held():
                folder = cleanup.enter_context(tempfile.TemporaryDirectory(prefix="ce-blocks-", dir=base))
                for process in dict.fromkeys(graph.processes.values()):
                    child = _Child(graph, process, folder, list(children))
                    children[child.pipe] = child
                    cleanup.callback(child.stop)
            return _supervise(graph, children, progress)
        finally:
            with _signals_held():
                cleanup.close()


def _supervise(
    graph: Flowgraph, children: dict[Connection, "_Child"], progress: Callable[[Figures], None] | None
) -> Run:
    addresses: dict[str, str] = {}
    for child in children.values():
        addresses |= child.read()[1]
    started = time.perf_counter()
    for pipe in children:
        pipe.send_bytes(json.dumps(addresses).encode())
    status: Figures = {name: {} for name in graph.blocks}
    ended: dict[str, Any] = {}
    while len(ended) < len(graph.blocks):
        ready = wait(list(children))
        for kind, content in (child.read() for pipe, child in children.items() if pipe in ready):
            (status if kind == "status" else ended).update(content)
        if progress is not None:
            progress(status)
    late = {name: count for name, (_, count) in ended.items() if count}
    return Run({name: ended[name][0] for name in graph.blocks}, time.perf_counter() - started, late)


class _Child:
    def __init__(self, graph: Flowgraph, process: str, folder: str, siblings: list[Connection]) -> None:
        self._name = f"process {process} ({', '.join(graph.members(process))})"
        self._status: int | None = None
        self.pipe, far_end = Pipe()
        self._pid = os.fork()
        if self._pid == 0:
            try:
                # A worker learns that the launcher died from its pipe closing, so only the launcher may hold it.
                for pipe in (self.pipe, *siblings):
                    pipe.close()
                Worker(graph, process, folder, far_end).run()
            finally:
                os._exit(1)
        far_end.close()

    def read(self) -> tuple[str, Any]:
        try:
            kind, content = json.loads(self.pipe.recv_bytes())
        except (EOFError, OSError):
            status = self.stop()
            cause = f"killed by {signal.Signals(-status).name}" if status < 0 else f"exited with status {status}"
            raise BlockError(self._name, cause) from None
        if kind == "failed":
            raise BlockError(*content)
        return kind, content

    def stop(self) -> int:
        if self._status is None:
            os.kill(self._pid, signal.SIGKILL)
            self._status = os.waitstatus_to_exitcode(os.waitpid(self._pid, 0)[1])
            self.pipe.close()
        return self._status


@contextmanager
def _signals_interrupt() -> Iterator[None]:
    """Turn the signals that would end the launcher outright into KeyboardInterrupt."""
    in_main = threading.current_thread() is threading.main_thread()
    numbers = [number for number in STOP_SIGNALS if in_main and signal.getsignal(number) == signal.SIG_DFL]
    for number in numbers:
        signal.signal(number, signal.default_int_handler)
    try:
        yield
    finally:
        for number in numbers:
            signal.signal(number, signal.SIG_DFL)


@contextmanager
def _signals_held() -> Iterator[None]:
    before = signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
