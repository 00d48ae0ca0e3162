"""The threads that run the blocks of one process, and the reports that they send to whoever supervises them."""

import json
import logging
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from ce_blocks.blocks._parallel import ParallelBlock
from ce_blocks.blocks._parts import takes_parts
from ce_blocks.blocks.base import Block
from ce_blocks.blocks.framer import Framer
from ce_blocks.errors import BlockError
from ce_blocks.maths._jit import streaming
from ce_blocks.runtime._parallel_node import ParallelNode
from ce_blocks.runtime._parts import FramerNode
from ce_blocks.runtime.graph import Flowgraph
from ce_blocks.runtime.scheduler import Node, run_nodes

STOP_SECONDS = 3.0
"""How long the blocks have to stop before the run ends regardless."""

_STATUS_SECONDS = 0.2


class BlockThreads:
    """One thread for the blocks that take turns, and one for each block that ``waits``.

    Any of them may call ``tell`` with a report: a ``"status"``, its ``"results"``, or that a block has ``"failed"``.
    """

    def __init__(self, graph: Flowgraph, members: list[str], tell: Callable[[str, Any], None]) -> None:
        self.nodes = {name: make_node(name, graph.blocks[name]) for name in members}
        ordered = [self.nodes[name] for name in graph.signal_order() if name in self.nodes]
        self.groups = [[node for node in ordered if not node.block.waits]]
        self.groups += [[node] for node in ordered if node.block.waits]
        self._tell = tell
        self._threads: list[threading.Thread] = []
        self._stopping = False
        self._interrupted = False
        self._partial: dict[str, Any] = {}

    @property
    def started(self) -> bool:
        return bool(self._threads)

    def prepare(self) -> None:
        for node in self.nodes.values():
            node.guarded(node.block.before_start)

    def start(self, bells: list[threading.Event] | None = None) -> None:
        """``bells`` has one for each of ``groups``, if queues join them in place of sockets."""
        for index, nodes in enumerate(self.groups):
            bell = bells[index] if bells else None
            thread = threading.Thread(target=self._run, args=(nodes, bell), daemon=True)
            thread.start()
            self._threads.append(thread)

    def stop(self, interrupted: bool) -> None:
        """Have each thread end after its turn, and call every block's ``stop()``."""
        self._interrupted = interrupted
        self._stopping = True
        if self.started:  # only the first: the others may be waiting on the outside world
            self._threads[0].join(0.5)
        for node in self.nodes.values():
            try:
                node.block.stop()
            except Exception as error:
                logging.getLogger("ce_blocks").warning("%s did not stop cleanly: %r", node.name, error)

    def partial_outcomes(self) -> dict[str, Any]:
        """After an interrupt, those of the blocks that were cut short and are not stuck in a call."""
        self._threads[0].join(1.0)
        return dict(self._partial)

    def _run(self, nodes: list[Node], bell: threading.Event | None) -> None:
        due = 0.0

        def send_status() -> None:
            nonlocal due
            if self._stopping:
                raise SystemExit
            if time.monotonic() >= due:
                due = time.monotonic() + _STATUS_SECONDS
                self._tell("status", _status(nodes))

        try:
            with streaming():
                run_nodes(nodes, send_status, bell)
            self._tell("results", {node.name: _outcome(node) for node in nodes})
        except SystemExit:
            if self._interrupted:
                self._keep_partial(nodes)
        except BlockError as error:
            self._tell("failed", [error.block, error.cause, error.trace])
        except Exception as error:
            self._tell("failed", [", ".join(node.name for node in nodes), f"{type(error).__name__}: {error}", ""])

    def _keep_partial(self, nodes: list[Node]) -> None:
        for node in nodes:
            with suppress(BlockError):  # the supervisor then has the block's last status
                self._partial[node.name] = _outcome(node)


def make_node(name: str, block: Block) -> Node:
    if isinstance(block, ParallelBlock) and block.workers:
        return ParallelNode(name, block)
    if isinstance(block, Framer) and takes_parts(block):
        return FramerNode(name, block)
    return Node(name, block)


def encode_report(kind: str, content: Any) -> bytes:
    return json.dumps([kind, content], default=_plain).encode()


def _plain(value: Any) -> Any:
    if isinstance(value, complex):
        return [value.real, value.imag]
    if not hasattr(value, "tolist"):
        raise TypeError(f"a status() or result() holds a {type(value).__name__}, which JSON cannot")
    return value.tolist()


def _status(nodes: list[Node]) -> dict[str, Any]:
    process = {"resident_bytes": _resident_bytes(), "clock_seconds": time.perf_counter()}
    return {node.name: node.guarded(node.block.status) | {"runtime": node.figures() | process} for node in nodes}


def _outcome(node: Node) -> list[dict[str, Any]]:
    return [node.guarded(node.block.result), node.figures()]


def _resident_bytes() -> int | None:
    """The most that this process has held, or None on a system that does not say."""
    try:
        import resource
    except ImportError:
        return None
    unit_bytes = 1 if sys.platform == "darwin" else 1024
    return unit_bytes * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
