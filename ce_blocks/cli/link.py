"""What ``loopback`` and ``run`` share: opening a flowgraph's files, and running it."""

import logging
import os
import stat
import sys
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack, nullcontext
from typing import IO, Any

from ce_blocks.cli._datagram_ends import DatagramEnds, tun_ends, udp_ends
from ce_blocks.cli._link_report import publish
from ce_blocks.cli._request import Request, check_mixture, datagram_options, with_standard_streams
from ce_blocks.cli.display import show_progress
from ce_blocks.cli.options import channel_file
from ce_blocks.cli.outcome import _exit_interrupted, _until_interrupted
from ce_blocks.cli.outputs import Outputs, staged
from ce_blocks.instruments.loopback import Progress, run_link
from ce_blocks.instruments.reciprocity._saving import file_kind
from ce_blocks.maths import checks
from ce_blocks.monitor.feed import watched
from ce_blocks.profiles import Job, Profile
from ce_blocks.profiles.hosts import hosts_of
from ce_blocks.recordings.taps import recorded
from ce_blocks.runtime import Flowgraph, Hosts
from ce_blocks.runtime.launcher import _with_followers_placed

Build = Callable[[Profile, Job], Flowgraph]

_log = logging.getLogger("ce_blocks")


def execute(build: Build, profile: Profile, request: Request) -> None:
    _check_options(request)
    request = with_standard_streams(request)
    hosts = hosts_of(profile, request.host)

    def is_here(block: str) -> bool:
        """Every host is given the same command, and only the one that holds a block opens its file or its socket."""
        return hosts is None or hosts.home(block) == hosts.here

    def here(block: str, path: str | None) -> str | None:
        return path if path is None or is_here(block) else os.devnull

    inputs = {
        "--config": request.config,
        "--input": request.input,
        "--channel": channel_file(profile.simulator.channel),
        "--calibration-file": profile.link.calibration_file,
    }
    paths = {"--plot": request.plot, "--output": here("sink", request.output), "--save-channels": request.save_channels}
    input_path = here("source", request.input)
    with ExitStack() as stack:
        source = None if input_path is None else stack.enter_context(_open_input(input_path))
        outputs = stack.enter_context(staged(paths, inputs, request.as_json, stream=request.stream))
        datagrams = stack.enter_context(_datagram_ends(request, is_here))
        job = Job(
            source=source,
            sink=outputs["--output"].file if "--output" in outputs else None,
            frames=request.frames,
            seconds=request.seconds,
            stream=request.stream,
            datagram_source=datagrams.source,
            datagram_sink=datagrams.sink,
        )
        graph = build(profile, job)
        _check_graph(graph, request, datagrams)
        if request.seconds is not None:
            _check_sources_can_stop(graph, hosts)
        if request.record is not None:
            stack.enter_context(recorded(graph, profile, request.record))
        watcher = stack.enter_context(watched(graph, profile, serve=request.monitor))
        with _progress(job, input_path, outputs) as progress:
            result, interruption = _until_interrupted(
                lambda: run_link(graph, job=job, progress=progress, hosts=hosts, watcher=watcher)
            )
        extras: dict[str, Any] = dict(interruption)
        if own := _users_blocks(graph):
            extras["blocks"] = {name: result.blocks[name] for name in own}
        passed = publish(result, extras=extras, profile=profile, job=job, outputs=outputs, as_json=request.as_json)
    if interruption:
        _exit_interrupted()
    if not passed:
        raise SystemExit(1)


def _datagram_ends(request: Request, is_here: Callable[[str], bool]) -> AbstractContextManager[DatagramEnds]:
    if request.tun is not None:
        return tun_ends(request.tun, is_here)
    return udp_ends(request.udp_in, request.udp_out, is_here)


def _progress(job: Job, input_path: str | None, outputs: Outputs) -> AbstractContextManager[Progress | None]:
    """There is none beside a stream on standard input or output, where it would break into the user's lines."""
    typed = job.source is not None and job.source.isatty()
    if not (job.stream and (typed or input_path == "-" or outputs.take_stdout)):
        return show_progress(_length(job.source), sending_file=job.reliable, live=job.live)
    if typed:
        _log.info("type lines to send them; Ctrl-D ends the stream")
    return nullcontext()


def _check_options(request: Request) -> None:
    check_mixture(request)
    if request.frames is not None:
        checks.integer("frames", request.frames, 1)
    if request.seconds is not None:
        checks.number("seconds", request.seconds, 1e-3, 1e9)
    if request.plot is not None:
        from ce_blocks.instruments.drawing import image_format

        image_format(request.plot)
    if request.save_channels is not None:
        file_kind(request.save_channels)


def _check_graph(graph: object, request: Request, datagrams: DatagramEnds) -> None:
    if not isinstance(graph, Flowgraph):
        raise ValueError(f"build(profile, job) must return a Flowgraph, got {type(graph).__name__}")
    if request.plot is not None and "errors" not in graph.blocks:
        raise ValueError("--plot needs both ends in the flowgraph; --monitor shows one end alone")
    if request.save_channels is not None and "reciprocity" not in graph.blocks:
        raise ValueError("--save-channels needs both directions of the channel: use `ce-blocks run reciprocity`")
    if any(end is not None and end not in graph.blocks.values() for end in (datagrams.source, datagrams.sink)):
        options = " and ".join(datagram_options(request))
        raise ValueError(f"the flowgraph leaves out job.datagram_source or job.datagram_sink, which {options} set")


def _check_sources_can_stop(graph: Flowgraph, hosts: Hosts | None) -> None:
    """A source with no end of its own stops with the block that it feeds, and only a queue can tell it of that."""
    placed = None if hosts is None else _with_followers_placed(hosts, graph)
    for link in graph.links:
        on_two_hosts = placed is not None and placed.home(link.source) != placed.home(link.target)
        if graph.blocks[link.source].endless and (on_two_hosts or link.transport != "queue"):
            raise ValueError(
                f"--seconds cannot stop the block {link.source} from another {'host' if on_two_hosts else 'thread'}: "
                f"put it with {link.target}, or stop the run with Ctrl-C"
            )


def _users_blocks(graph: Flowgraph) -> list[str]:
    return [name for name, block in graph.blocks.items() if not type(block).__module__.startswith("ce_blocks.")]


def _open_input(path: str) -> IO[bytes]:
    if path == "-" and sys.stdin is None:
        raise ValueError("cannot read standard input: it is closed")
    try:
        return open(os.dup(0) if path == "-" else path, "rb")
    except OSError as error:
        raise ValueError(f"cannot read {path!r}: {error.strerror}") from None


def _length(source: IO[bytes] | None) -> int | None:
    if source is None:
        return None
    status = os.fstat(source.fileno())
    return status.st_size if stat.S_ISREG(status.st_mode) else None
