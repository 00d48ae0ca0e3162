"""Starts a flowgraph's processes, watches them, and leaves nothing behind however the run ends."""

import json
import logging
import time
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

from ce_blocks.blocks._kernels import load_kernels
from ce_blocks.errors import BlockError, LinkError, _interrupt_with
from ce_blocks.runtime import _system
from ce_blocks.runtime._children import Child, interrupt_all, ready, stop_all
from ce_blocks.runtime._in_process import run_in_process
from ce_blocks.runtime._outcomes import Figures, Run, last_outcomes, run_of
from ce_blocks.runtime.graph import Flowgraph
from ce_blocks.runtime.hosts import Hosts, Peers
from ce_blocks.runtime.worker import Worker
from ce_blocks.signals import signals_held, signals_interrupt

_PEER_POLL_SECONDS = 0.05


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
    if lack is not None and hosts is not None:
        advice = "" if lack == "fork" else ': set runtime.transport = "tcp"'
        raise LinkError(f"a flowgraph on several hosts needs processes, and this system has no {lack}{advice}")
    if hosts is not None:
        hosts = _with_followers_placed(hosts, graph)
    load_kernels(*graph.blocks.values())
    if lack is None:
        return _run_forked(graph, progress, hosts)
    if len(set(graph.processes.values())) > 1:
        logging.getLogger("ce_blocks").info("this system has no %s, so the blocks run in one process", lack)
    return run_in_process(graph, progress)


def _run_forked(graph: Flowgraph, progress: Callable[[Figures], None] | None, hosts: Hosts | None) -> Run:
    members = _members_here(graph, hosts)
    children: list[Child] = []
    peers = None
    with signals_interrupt(), ExitStack() as cleanup:
        try:
            with signals_held():
                folder = cleanup.enter_context(_system.socket_folder())
                cleanup.callback(stop_all, children)
                for process, names in members.items():
                    child = Child(f"process {process} ({', '.join(names)})")
                    worker = Worker(graph, members=names, hosts=hosts, folder=folder, pipe=child.far_end)
                    child.start(worker, siblings=children)
                    children.append(child)
                if hosts is not None:
                    peers = Peers(hosts, graph)
                    cleanup.callback(peers.close)
            blocks_here = sum(len(names) for names in members.values())
            return _supervise(graph, blocks_here, children, peers, progress)
        except (BlockError, KeyboardInterrupt) as error:
            if peers is not None:
                peers.tell({"failure": str(error) or "interrupted"})
            raise
        finally:
            with signals_held():
                cleanup.close()


def _with_followers_placed(hosts: Hosts, graph: Flowgraph) -> Hosts:
    """A tap or an inserted block goes on the host of the block that feeds it, unless it has a home of its own."""
    if strangers := hosts.homes.keys() - graph.blocks.keys() - {"sink"}:
        raise ValueError(
            f"a host is given {', '.join(sorted(strangers))}, but the blocks are {', '.join(graph.blocks)}"
        )
    homes = dict(hosts.homes)
    for name, source in graph._followed().items():
        homes.setdefault(name, homes.get(source) or hosts.home(source))
    return replace(hosts, homes=homes)


def _members_here(graph: Flowgraph, hosts: Hosts | None) -> dict[str, list[str]]:
    """The blocks of each process on this host."""
    members: dict[str, list[str]] = {}
    for name, process in graph.processes.items():
        if hosts is None or hosts.home(name) == hosts.here:
            members.setdefault(process, []).append(name)
    return members


def _bound_addresses(children: list[Child]) -> dict[str, str]:
    """Where each link is bound, once every worker is ready."""
    addresses: dict[str, str] = {}
    unready = list(children)
    while unready:  # in any order, so that a failure shows while another process is still opening its device
        for child in ready(unready):
            unready.remove(child)
            _, bound = child.read()
            addresses |= bound
    return addresses


def _supervise(
    graph: Flowgraph,
    blocks_here: int,
    children: list[Child],
    peers: Peers | None,
    progress: Callable[[Figures], None] | None,
) -> Run:
    addresses = _bound_addresses(children)
    theirs: dict[str, Any] = {}
    while peers is not None and not peers.all_heard:
        theirs |= peers.exchange(results=None)
        time.sleep(0.02)
    started = time.perf_counter()
    for child in children:
        child.pipe.send_bytes(json.dumps(addresses).encode())
    status: Figures = {name: {} for name in graph.blocks}
    ours: dict[str, Any] = {}
    try:
        while len(ours | theirs) < len(graph.blocks):
            for child in ready(children, None if peers is None else _PEER_POLL_SECONDS):
                # A "partial" report is passed over. Its worker was terminated alone, and the end of it follows.
                with signals_held():  # half a report would leave the pipe out of step, and lose the results
                    kind, content = child.read()
                    if kind == "status":
                        status.update(content)
                    elif kind == "results":
                        ours.update(content)
            if peers is not None:
                theirs |= peers.exchange(ours if len(ours) == blocks_here else None)
            if progress is not None:
                progress(status)
    except KeyboardInterrupt:
        seconds = time.perf_counter() - started
        if peers is not None:  # now, as they would not wait for the results to be gathered
            peers.tell({"failure": "interrupted"})
        outcomes = last_outcomes(status) | theirs | ours | interrupt_all(children)
        raise _interrupt_with(run_of(outcomes, seconds)) from None
    seconds = time.perf_counter() - started
    outcomes = ours | theirs
    if peers is not None:
        peers.tell({"results": ours})
    return run_of({name: outcomes[name] for name in graph.blocks}, seconds)
