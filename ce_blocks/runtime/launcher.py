"""Starts a flowgraph's processes, watches them, and leaves nothing behind however the run ends."""

import json
import logging
import os
import signal
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import replace
from multiprocessing.connection import Connection, Pipe, wait
from typing import Any

from ce_blocks.errors import BlockError, LinkError, _interrupt_with
from ce_blocks.runtime import _system
from ce_blocks.runtime._in_process import run_in_process
from ce_blocks.runtime._outcomes import Figures, Run, last_outcomes, run_of
from ce_blocks.runtime._threads import STOP_SECONDS
from ce_blocks.runtime.graph import Flowgraph
from ce_blocks.runtime.hosts import Hosts, Peers
from ce_blocks.runtime.worker import _REPORT_SECONDS, Worker
from ce_blocks.signals import signals_held, signals_interrupt


def run(graph: Flowgraph, progress: Callable[[Figures], None] | None = None, hosts: Hosts | None = None) -> Run:
    """Run ``graph`` to the end of every stream, calling ``progress`` with each block's latest ``status()``.

    The blocks run in forked processes, so the objects in ``graph`` stay as they were. A failure raises
    ``BlockError``. Ctrl-C, SIGTERM and SIGHUP raise ``KeyboardInterrupt``; once the blocks have started, its
    attribute ``partial`` is the ``Run`` so far. With ``hosts``, only this host's blocks run here, but the result of
    a finished run is the whole graph's.

    On a system that has no fork, or no ipc sockets for a graph that uses them, this is ``run_in_process``.
    """
    graph.check()
    lack = _system.lacking(needs_ipc=any(link.transport == "ipc" for link in graph.links))
    if lack is None:
        return _run_forked(graph, progress, hosts)
    if hosts is not None:
        advice = "" if lack == "fork" else ': set runtime.transport = "tcp"'
        raise LinkError(f"a flowgraph on several hosts needs processes, and this system has no {lack}{advice}")
    if len(set(graph.processes.values())) > 1:
        logging.getLogger("ce_blocks").info("this system has no %s, so the blocks run in one process", lack)
    return run_in_process(graph, progress)


def _run_forked(graph: Flowgraph, progress: Callable[[Figures], None] | None, hosts: Hosts | None) -> Run:
    if hosts is not None and (strangers := hosts.homes.keys() - graph.blocks.keys() - {"sink"}):
        raise ValueError(
            f"a host is given {', '.join(sorted(strangers))}, but the blocks are {', '.join(graph.blocks)}"
        )
    if hosts is not None:
        hosts = replace(hosts, homes={tap: hosts.home(source) for tap, source in graph.taps.items()} | hosts.homes)
    members: dict[str, list[str]] = {}
    for name, process in graph.processes.items():
        if hosts is None or hosts.home(name) == hosts.here:
            members.setdefault(process, []).append(name)
    children: dict[Connection, _Child] = {}
    peers = None
    with signals_interrupt(), ExitStack() as cleanup:
        try:
            with signals_held():
                folder = cleanup.enter_context(_system.socket_folder())
                cleanup.callback(_stop_all, children)
                for process, names in members.items():
                    child = _Child(f"process {process} ({', '.join(names)})")
                    child.start(
                        Worker(graph, members=names, hosts=hosts, folder=folder, pipe=child.far_end), list(children)
                    )
                    children[child.pipe] = child
                if hosts is not None:
                    peers = Peers(hosts, graph)
                    cleanup.callback(peers.close)
            return _supervise(
                graph, blocks_here=sum(map(len, members.values())), children=children, peers=peers, progress=progress
            )
        except (BlockError, KeyboardInterrupt) as error:
            if peers is not None:
                peers.tell({"failure": str(error) or "interrupted"})
            raise
        finally:
            with signals_held():
                cleanup.close()


def _supervise(
    graph: Flowgraph,
    blocks_here: int,
    children: dict[Connection, "_Child"],
    peers: Peers | None,
    progress: Callable[[Figures], None] | None,
) -> Run:
    addresses: dict[str, str] = {}
    unready = dict(children)
    while unready:  # in any order, so that a failure shows while another process is still opening its device
        ready = wait(list(unready))
        for pipe in [pipe for pipe in unready if pipe in ready]:
            addresses |= unready.pop(pipe).read()[1]
    theirs: dict[str, Any] = {}
    while peers is not None and not peers.all_heard:
        theirs |= peers.exchange(None)
        time.sleep(0.02)
    started = time.perf_counter()
    for pipe in children:
        pipe.send_bytes(json.dumps(addresses).encode())
    status: Figures = {name: {} for name in graph.blocks}
    ours: dict[str, Any] = {}
    try:
        while len(ours | theirs) < len(graph.blocks):
            ready = wait(list(children), None if peers is None else 0.05)
            for kind, content in (child.read() for pipe, child in children.items() if pipe in ready):
                if kind != "partial":  # that comes from a worker which was terminated alone, and its end follows
                    (status if kind == "status" else ours).update(content)
            if peers is not None:
                theirs |= peers.exchange(ours if len(ours) == blocks_here else None)
            if progress is not None:
                progress(status)
    except KeyboardInterrupt:
        seconds = time.perf_counter() - started
        if peers is not None:  # now, as they would not wait for the results to be gathered
            peers.tell({"failure": "interrupted"})
        outcomes = last_outcomes(status) | theirs | ours | _interrupt_all(children)
        raise _interrupt_with(run_of(outcomes, seconds)) from None
    seconds = time.perf_counter() - started
    ended = ours | theirs
    if peers is not None:
        peers.tell({"results": ours})
    return run_of({name: ended[name] for name in graph.blocks}, seconds)


def _tell_all(children: dict[Connection, "_Child"], message: bytes) -> None:
    for pipe in children:
        with suppress(OSError):  # that worker has already gone
            pipe.send_bytes(message)


def _interrupt_all(children: dict[Connection, "_Child"]) -> dict[str, Any]:
    """Stop the workers, and gather what they have. Each ends itself in time, and a second Ctrl-C does not wait."""
    _tell_all(children, b"interrupt")
    outcomes: dict[str, Any] = {}
    deadline = time.monotonic() + STOP_SECONDS + _REPORT_SECONDS
    running = list(children)
    while running and (ready := wait(running, max(deadline - time.monotonic(), 0))):
        for pipe in [pipe for pipe in running if pipe in ready]:
            try:
                kind, content = json.loads(pipe.recv_bytes())
            except (EOFError, OSError, ValueError):  # the last, if the interrupt came in the middle of a message
                running.remove(pipe)
                continue
            if kind in ("results", "partial"):
                outcomes |= content
    return outcomes


def _stop_all(children: dict[Connection, "_Child"]) -> None:
    _tell_all(children, b"stop")
    deadline = time.monotonic() + STOP_SECONDS
    for child in children.values():
        child.reap(deadline)


class _Child:
    def __init__(self, name: str) -> None:
        self._name = name
        self._status: int | None = None
        self.pipe, self.far_end = Pipe()

    def start(self, worker: Worker, siblings: list[Connection]) -> None:
        with suppress(OSError, ValueError, AttributeError):
            sys.stdout.flush()  # or the worker would write it again
        self._pid = os.fork()
        if self._pid == 0:
            try:
                # A worker learns that the launcher died from its pipe closing, so only the launcher may hold it.
                for pipe in (self.pipe, *siblings):
                    pipe.close()
                worker.run()
            finally:
                os._exit(1)
        self.far_end.close()

    def read(self) -> tuple[str, Any]:
        try:
            kind, content = json.loads(self.pipe.recv_bytes())
        except (EOFError, OSError):
            status = self.reap(time.monotonic() + 1)
            cause = f"killed by {signal.Signals(-status).name}" if status < 0 else f"exited with status {status}"
            raise BlockError(self._name, cause) from None
        if kind == "failed":
            raise BlockError(*content)
        return kind, content

    def reap(self, deadline: float) -> int:
        """Wait for the process to end, and end it at ``deadline``."""
        if self._status is None:
            with suppress(EOFError, OSError):
                while self.pipe.poll(max(deadline - time.monotonic(), 0)) and time.monotonic() < deadline:
                    self.pipe.recv_bytes()
                os.kill(self._pid, signal.SIGKILL)
            self._status = os.waitstatus_to_exitcode(os.waitpid(self._pid, 0)[1])
            self.pipe.close()
        return self._status
