"""One process of a flowgraph. It talks to the launcher in JSON over a pipe, and ends when that pipe closes."""

import contextlib
import json
import os
import shutil
import signal
import threading
import time
from multiprocessing.connection import Connection
from typing import Any, NoReturn

import zmq

from ce_blocks.errors import BlockError
from ce_blocks.runtime.graph import Flowgraph
from ce_blocks.runtime.scheduler import Node, run_nodes

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
_STATUS_SECONDS = 0.2


class Worker:
    def __init__(self, graph: Flowgraph, process: str, folder: str, pipe: Connection) -> None:
        self._graph, self._process, self._folder, self._pipe = graph, process, folder, pipe
        self._nodes = {name: Node(name, graph.blocks[name]) for name in graph.members(process)}
        self._lock = threading.Lock()

    def run(self) -> NoReturn:
        # The launcher alone answers these, so that one process does the cleaning up.
        for number in STOP_SIGNALS:
            signal.signal(number, signal.SIG_DFL if number == signal.SIGTERM else signal.SIG_IGN)
        signal.pthread_sigmask(signal.SIG_UNBLOCK, STOP_SIGNALS)
        try:
            context = zmq.Context()
            self._tell("bound", self._bind(context))
            self._connect(context, json.loads(self._pipe.recv_bytes()))
            shared = [node for node in self._nodes.values() if not node.block.waits]
            for nodes in [shared, *([node] for node in self._nodes.values() if node.block.waits)]:
                threading.Thread(target=self._run_thread, args=(nodes,), daemon=True).start()
            self._pipe.recv_bytes()
        except (zmq.ZMQError, MemoryError) as error:
            self._tell("failed", [f"process {self._process}", f"cannot open its sockets: {error}", ""])
        except (EOFError, OSError):
            shutil.rmtree(self._folder, ignore_errors=True)  # the launcher is gone, and cannot
        finally:
            os._exit(0)

    def _socket(self, context: zmq.Context, kind: int) -> zmq.Socket:
        socket = context.socket(kind)
        socket.hwm = self._graph.queue_messages
        return socket

    def _bind(self, context: zmq.Context) -> dict[int, str]:
        addresses = {}
        for index, link in enumerate(self._graph.links):
            if link.target in self._nodes:
                socket = self._nodes[link.target].inputs[link.port] = self._socket(context, zmq.PULL)
                place = {"inproc": str(index), "ipc": f"{self._folder}/{index}", "tcp": "127.0.0.1:*"}[link.transport]
                socket.bind(f"{link.transport}://{place}")
                addresses[index] = socket.getsockopt_string(zmq.LAST_ENDPOINT)
        return addresses

    def _connect(self, context: zmq.Context, addresses: dict[str, str]) -> None:
        for index, link in enumerate(self._graph.links):
            if link.source in self._nodes:
                socket = self._socket(context, zmq.PUSH)
                socket.connect(addresses[str(index)])
                self._nodes[link.source].outputs.append(socket)

    def _run_thread(self, nodes: list[Node]) -> None:
        due = 0.0

        def send_status() -> None:
            nonlocal due
            if time.monotonic() >= due:
                due = time.monotonic() + _STATUS_SECONDS
                self._tell("status", {node.name: node.guarded(node.block.status) for node in nodes})

        try:
            run_nodes(nodes, send_status)
            self._tell("results", {n.name: [n.guarded(n.block.result), n.items_after_done] for n in nodes})
        except BlockError as error:
            self._tell("failed", [error.block, error.cause, error.trace])
        except Exception as error:
            self._tell("failed", [", ".join(node.name for node in nodes), f"{type(error).__name__}: {error}", ""])

    def _tell(self, kind: str, content: Any) -> None:
        message = json.dumps([kind, content], default=lambda value: value.tolist()).encode()
        with self._lock, contextlib.suppress(BrokenPipeError):
            self._pipe.send_bytes(message)
