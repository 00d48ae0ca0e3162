"""One process of a flowgraph. It talks to the launcher in JSON over a pipe, and ends when that pipe closes."""

import contextlib
import ctypes
import gc
import json
import logging
import os
import shutil
import signal
import sys
import threading
from collections.abc import Iterator
from multiprocessing.connection import Connection, wait
from typing import Any, NoReturn

import zmq

from ce_blocks.errors import BlockError
from ce_blocks.runtime import wire
from ce_blocks.runtime._threads import STOP_SECONDS, BlockThreads, encode_report
from ce_blocks.runtime.graph import Flowgraph, Link
from ce_blocks.runtime.hosts import Hosts
from ce_blocks.runtime.links import Inlet, Outlet, Queue
from ce_blocks.signals import STOP_SIGNALS

_REPORT_SECONDS = 120.0
"""How long a stopped process has to hand over the results of an interrupted run, which may be large."""

_MOST_COPIED_BYTES = 1 << 18
"""A larger array is sent in place. That takes a Python thread to release it, which costs more than a small copy."""


class Worker:
    def __init__(
        self, graph: Flowgraph, members: list[str], hosts: Hosts | None, folder: str, pipe: Connection
    ) -> None:
        self._graph = graph
        self._hosts = hosts
        self._folder = folder
        self._pipe = pipe
        self._threads = BlockThreads(graph, members, tell=self._tell)
        self._nodes = self._threads.nodes
        self._lock = threading.Lock()
        self._interrupted = False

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
        gc.freeze()  # a full collection would sift all of Numba's objects, and hold a stream up for many frames
        terminated = False
        try:
            signal.pthread_sigmask(signal.SIG_UNBLOCK, STOP_SIGNALS)
            with _new_threads_wait_their_turn():
                context = zmq.Context() if self._hosts is None else self._hosts.context()
                context.socket(zmq.PAIR).close()  # the first socket starts ZeroMQ's threads
            addresses = self._bind(context)
            self._threads.prepare()
            self._tell("bound", addresses)
            self._connect(context, addresses=json.loads(self._listen()))
            self._threads.start()
            self._interrupted = self._listen() == b"interrupt"
        except BlockError as error:
            self._tell("failed", [error.block, error.cause, error.trace])
        except (zmq.ZMQError, MemoryError) as error:
            self._tell("failed", [", ".join(self._nodes), f"cannot open the sockets: {error}", ""])
        except (EOFError, OSError):
            logging.getLogger("ce_blocks").warning("the launcher has died, so %s stop", ", ".join(self._nodes))
            shutil.rmtree(self._folder, ignore_errors=True)
        except KeyboardInterrupt:
            terminated = True
            self._interrupted = True  # a SIGTERM that is sent to the whole group stops the launcher too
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
            self._threads.stop(self._interrupted)
            with contextlib.suppress(OSError, ValueError, AttributeError):
                sys.stdout.flush()
            if self._interrupted and self._threads.started:
                partial = self._threads.partial_outcomes()
                signal.setitimer(signal.ITIMER_REAL, _REPORT_SECONDS)  # the radios are off, so there is no hurry
                self._tell("partial", partial)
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
        socket.copy_threshold = _MOST_COPIED_BYTES
        return socket

    def _bind(self, context: zmq.Context) -> dict[int, str]:
        addresses = {}
        for index, link in enumerate(self._graph.links):
            node = self._nodes.get(link.target)
            if node is None:
                continue
            if link.transport == "queue" and link.source in self._nodes:
                queue = Queue(self._graph.queue_messages)
                node.inputs[link.port] = queue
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

    def _tell(self, kind: str, content: Any) -> None:
        message = encode_report(kind, content)
        with self._lock, contextlib.suppress(OSError):
            self._pipe.send_bytes(message)


@contextlib.contextmanager
def _new_threads_wait_their_turn() -> Iterator[None]:
    """On Linux, a thread that starts in here takes a free core when it wakes, but never pushes another thread off one.

    With every core busy, each message would otherwise interrupt its sender. They leave a few at a time.
    """
    changed = False
    with contextlib.suppress(AttributeError, OSError):
        if os.sched_getscheduler(0) == os.SCHED_OTHER:  # a user's own choice of policy stands
            os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))
            changed = True
    try:
        yield
    finally:
        if changed:
            os.sched_setscheduler(0, os.SCHED_OTHER, os.sched_param(0))


def _keep_freed_memory() -> None:
    """Every frame allocates the same large arrays. glibc would hand each back to the kernel, and fault it in again."""
    trim_threshold = -1
    mmap_threshold = -3
    arena_max = -8
    with contextlib.suppress(AttributeError, OSError):  # it is not glibc
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(arena_max, 1)
        mallopt(mmap_threshold, 32 << 20)
        mallopt(trim_threshold, 128 << 20)
