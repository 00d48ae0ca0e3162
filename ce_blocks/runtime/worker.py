"""One process of a flowgraph. It talks to the launcher in JSON over a pipe, and ends when that pipe closes."""

import contextlib
import ctypes
import json
import logging
import os
import resource
import shutil
import signal
import sys
import threading
import time
from multiprocessing.connection import Connection, wait
from typing import Any, NoReturn

import zmq

from ce_blocks.errors import BlockError
from ce_blocks.runtime import wire
from ce_blocks.runtime.graph import Flowgraph, Link
from ce_blocks.runtime.hosts import Hosts
from ce_blocks.runtime.links import Inlet, Outlet, Queue
from ce_blocks.runtime.scheduler import Node, run_nodes
from ce_blocks.signals import STOP_SIGNALS

STOP_SECONDS = 3.0
"""How long the blocks have to stop before the process ends regardless."""

_REPORT_SECONDS = 120.0
"""How long it then has to hand over the results of an interrupted run, which may be large."""

_STATUS_SECONDS = 0.2


class Worker:
    def __init__(
        self, graph: Flowgraph, members: list[str], hosts: Hosts | None, folder: str, pipe: Connection
    ) -> None:
        self._graph = graph
        self._hosts = hosts
        self._folder = folder
        self._pipe = pipe
        self._nodes = {name: Node(name, graph.blocks[name]) for name in members}
        self._lock = threading.Lock()
        self._threads: list[threading.Thread] = []
        self._stopping = False
        self._interrupted = False
        self._partial: dict[str, Any] = {}

    def run(self) -> NoReturn:
        # Ctrl-C reaches the whole group. The launcher alone answers it, so that one process does the cleaning up.
        for number in STOP_SIGNALS:
            signal.signal(number, signal.SIG_IGN)
        # A handler that raised could do so inside the cleaning up, and leave a transmitter on.
        self._terminated, alarm = os.pipe()
        os.set_blocking(alarm, False)
        signal.set_wakeup_fd(alarm)
        signal.signal(signal.SIGTERM, lambda *_: None)
        _keep_freed_memory()
        terminated = False
        try:
            signal.pthread_sigmask(signal.SIG_UNBLOCK, STOP_SIGNALS)
            context = zmq.Context() if self._hosts is None else self._hosts.context()
            addresses = self._bind(context)
            for node in self._nodes.values():
                node.guarded(node.block.before_start)
            self._tell("bound", addresses)
            self._connect(context, json.loads(self._listen()))
            shared = [self._nodes[name] for name in self._graph.signal_order() if name in self._nodes]
            shared = [node for node in shared if not node.block.waits]
            for nodes in [shared, *([node] for node in self._nodes.values() if node.block.waits)]:
                self._threads.append(threading.Thread(target=self._run_thread, args=(nodes,), daemon=True))
                self._threads[-1].start()
            self._interrupted = self._listen() == b"interrupt"
        except BlockError as error:
            self._tell("failed", [error.block, error.cause, error.trace])
        except (zmq.ZMQError, MemoryError) as error:
            self._tell("failed", [", ".join(self._nodes), f"cannot open the sockets: {error}", ""])
        except (EOFError, OSError):
            logging.getLogger("ce_blocks").warning("the launcher has died, so %s stop", ", ".join(self._nodes))
            shutil.rmtree(self._folder, ignore_errors=True)
        except KeyboardInterrupt:
            terminated = self._interrupted = True  # sent to the whole group, it stops the launcher too
        finally:
            self._stop(terminated)

    def _listen(self) -> bytes:
        """The launcher's next message, or ``KeyboardInterrupt`` for a SIGTERM."""
        if self._terminated in wait([self._pipe, self._terminated]):
            raise KeyboardInterrupt
        return self._pipe.recv_bytes()

    def _stop(self, terminated: bool) -> NoReturn:
        try:
            signal.signal(signal.SIGALRM, signal.SIG_DFL)
            signal.setitimer(signal.ITIMER_REAL, STOP_SECONDS)
            self._stopping = True
            for thread in self._threads[:1]:  # the others may be waiting on the outside world
                thread.join(0.5)
            for node in self._nodes.values():
                try:
                    node.block.stop()
                except Exception as error:
                    logging.getLogger("ce_blocks").warning("%s did not stop cleanly: %r", node.name, error)
            with contextlib.suppress(OSError, ValueError, AttributeError):
                sys.stdout.flush()
            if self._interrupted and self._threads:
                self._threads[0].join(1.0)
                signal.setitimer(signal.ITIMER_REAL, _REPORT_SECONDS)  # the radios are off, so there is no hurry
                self._tell("partial", dict(self._partial))
            if terminated:
                signal.signal(signal.SIGTERM, signal.SIG_DFL)
                signal.raise_signal(signal.SIGTERM)
        finally:
            os._exit(0)

    def _crosses_hosts(self, link: Link) -> bool:
        return self._hosts is not None and self._hosts.home(link.source) != self._hosts.home(link.target)

    def _socket(self, context: zmq.Context, kind: int) -> zmq.Socket:
        socket = context.socket(kind)
        socket.hwm = self._graph.queue_messages
        socket.maxmsgsize = wire.MOST_PART_BYTES
        return socket

    def _bind(self, context: zmq.Context) -> dict[int, str]:
        addresses = {}
        for index, link in enumerate(self._graph.links):
            if (node := self._nodes.get(link.target)) is None:
                continue
            if link.transport == "queue" and link.source in self._nodes:
                queue = node.inputs[link.port] = Queue(self._graph.queue_messages)
                self._nodes[link.source].outputs.append(queue)
                continue
            socket = self._socket(context, zmq.PULL)
            node.inputs[link.port] = Inlet(socket, f"{link.target}.{link.port}")
            if self._hosts is not None and self._crosses_hosts(link):
                self._hosts.open(socket, self._hosts.link_endpoint(index, link.target), bind=True)
                continue
            place = {"inproc": str(index), "ipc": f"{self._folder}/{index}", "tcp": "127.0.0.1:*"}[link.transport]
            socket.bind(f"{link.transport}://{place}")
            addresses[index] = socket.getsockopt_string(zmq.LAST_ENDPOINT)
        return addresses

    def _connect(self, context: zmq.Context, addresses: dict[str, str]) -> None:
        for index, link in enumerate(self._graph.links):
            if link.source in self._nodes and (str(index) in addresses or self._crosses_hosts(link)):
                socket = self._socket(context, zmq.PUSH)
                if self._hosts is not None and self._crosses_hosts(link):
                    self._hosts.open(socket, self._hosts.link_endpoint(index, link.target), bind=False)
                else:
                    socket.connect(addresses[str(index)])
                self._nodes[link.source].outputs.append(Outlet(socket))

    def _run_thread(self, nodes: list[Node]) -> None:
        due = 0.0

        def send_status() -> None:
            nonlocal due
            if self._stopping:
                raise SystemExit
            if time.monotonic() >= due:
                due = time.monotonic() + _STATUS_SECONDS
                process = {"resident_bytes": _resident_bytes(), "clock_seconds": time.perf_counter()}
                self._tell(
                    "status", {n.name: n.guarded(n.block.status) | {"runtime": n.figures() | process} for n in nodes}
                )

        try:
            run_nodes(nodes, send_status)
            self._tell("results", {node.name: _outcome(node) for node in nodes})
        except SystemExit:
            for node in nodes if self._interrupted else ():
                with contextlib.suppress(BlockError):  # the launcher then has the block's last status
                    self._partial[node.name] = _outcome(node)
        except BlockError as error:
            self._tell("failed", [error.block, error.cause, error.trace])
        except Exception as error:
            self._tell("failed", [", ".join(node.name for node in nodes), f"{type(error).__name__}: {error}", ""])

    def _tell(self, kind: str, content: Any) -> None:
        message = json.dumps([kind, content], default=_plain).encode()
        with self._lock, contextlib.suppress(OSError):
            self._pipe.send_bytes(message)


def _outcome(node: Node) -> list[dict[str, Any]]:
    return [node.guarded(node.block.result), node.figures()]


def _plain(value: Any) -> Any:
    if isinstance(value, complex):
        return [value.real, value.imag]
    if not hasattr(value, "tolist"):
        raise TypeError(f"a status() or result() holds a {type(value).__name__}, which JSON cannot")
    return value.tolist()


def _resident_bytes() -> int:
    """The most that this process has held, by Linux's count."""
    return 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def _keep_freed_memory() -> None:
    """Every frame allocates the same large arrays. glibc would hand each back to the kernel, and fault it in again."""
    trim_threshold = -1
    mmap_threshold = -3
    arena_max = -8
    with contextlib.suppress(AttributeError, OSError):
        for option, value in ((arena_max, 1), (mmap_threshold, 32 << 20), (trim_threshold, 128 << 20)):
            ctypes.CDLL(None).mallopt(option, value)
