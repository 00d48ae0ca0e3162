"""Runs a whole flowgraph in the calling process, with no fork and no socket.

The blocks run in threads while the caller's thread supervises. Ctrl-C therefore never lands in the middle of a
block's work, and a block that is stuck holds up neither progress reports nor the interrupt.
"""

import json
import logging
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Any
from weakref import WeakSet

from ce_blocks.blocks._kernels import load_kernels
from ce_blocks.errors import BlockError, _interrupt_with
from ce_blocks.runtime._outcomes import Figures, Run, last_outcomes, run_of
from ce_blocks.runtime._threads import STOP_SECONDS, BlockThreads, encode_report
from ce_blocks.runtime.graph import Flowgraph
from ce_blocks.runtime.links import Queue, _ThreadQueue
from ce_blocks.signals import signals_held, signals_interrupt

_WAKE_SECONDS = 0.1  # on Windows, Ctrl-C does not cut a wait short
_spent_graphs: WeakSet[Flowgraph] = WeakSet()


def run_in_process(graph: Flowgraph, progress: Callable[[Figures], None] | None = None) -> Run:
    """Like ``run``, but every block runs in this process, whatever processes and transports ``graph`` names.

    The blocks that run are the objects in ``graph``. They can be read afterwards, and so a graph runs only once.
    """
    graph.check()
    if graph in _spent_graphs:
        raise ValueError("this graph has already run in this process, which used its blocks up: build it again")
    load_kernels(*graph.blocks.values(), in_process=True)
    _spent_graphs.add(graph)
    with signals_interrupt():
        return _Supervisor(graph).run(progress)


class _Supervisor:
    def __init__(self, graph: Flowgraph) -> None:
        self._graph = graph
        self._reports: SimpleQueue[bytes] = SimpleQueue()
        self._threads = BlockThreads(graph, members=list(graph.blocks), tell=self._tell)
        self._bells = [threading.Event() for _ in self._threads.groups]
        self._status: Figures = {name: {} for name in graph.blocks}
        self._outcomes: dict[str, Any] = {}

    def run(self, progress: Callable[[Figures], None] | None) -> Run:
        self._connect()
        try:
            self._threads.prepare()
            with signals_held():
                started = time.perf_counter()
                self._threads.start(self._bells)
            self._watch(progress)
        except KeyboardInterrupt:
            ended = time.perf_counter()
            self._stop(interrupted=True)
            if not self._threads.started:
                raise
            raise _interrupt_with(self._run_so_far(ended - started)) from None
        except BaseException:
            self._stop(interrupted=False)
            raise
        seconds = time.perf_counter() - started
        self._stop(interrupted=False)
        return run_of({name: self._outcomes[name] for name in self._graph.blocks}, seconds)

    def _connect(self) -> None:
        nodes = self._threads.nodes
        bell_of = {
            node.name: bell for group, bell in zip(self._threads.groups, self._bells, strict=True) for node in group
        }
        capacity = self._graph.queue_messages
        for link in self._graph.links:
            if bell_of[link.source] is bell_of[link.target]:
                queue = Queue(capacity)
            else:
                queue = _ThreadQueue(capacity, sender=bell_of[link.source], receiver=bell_of[link.target])
            nodes[link.source].outputs.append(queue)
            nodes[link.target].inputs[link.port] = queue

    def _tell(self, kind: str, content: Any) -> None:
        # As JSON, so that the figures are a copy, and have the types that they would have from another process.
        self._reports.put(encode_report(kind, content))

    def _watch(self, progress: Callable[[Figures], None] | None) -> None:
        while len(self._outcomes) < len(self._graph.blocks):
            try:
                self._take(self._reports.get(timeout=_WAKE_SECONDS))
            except Empty:
                continue
            self._take_backlog()
            if progress is not None:
                progress(self._status)

    def _take(self, report: bytes) -> None:
        kind, content = json.loads(report)
        if kind == "failed":
            raise BlockError(*content)
        if kind == "status":
            self._status.update(content)
        else:
            self._outcomes.update(content)

    def _take_backlog(self) -> None:
        """Reports would otherwise pile up behind a slow ``progress``."""
        while not self._reports.empty():
            self._take(self._reports.get())

    def _stop(self, interrupted: bool) -> None:
        stopper = threading.Thread(target=self._threads.stop, args=(interrupted,), daemon=True)
        with signals_held():  # or a second Ctrl-C could leave a transmitter on
            stopper.start()
            stopper.join(STOP_SECONDS)
        if stopper.is_alive():
            logging.getLogger("ce_blocks").warning("a block's stop() has not returned after %g s", STOP_SECONDS)

    def _run_so_far(self, seconds: float) -> Run:
        partial = self._threads.partial_outcomes()
        # A block may fail as it is stopped, or hold what JSON cannot. Its last status then stands in.
        with suppress(TypeError):
            self._tell("results", partial)
        while not self._reports.empty():
            with suppress(BlockError):
                self._take_backlog()
        return run_of(last_outcomes(self._status) | self._outcomes, seconds)
