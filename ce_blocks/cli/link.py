"""What ``loopback`` and ``run`` share: opening a flowgraph's files, and running it."""

import os
import stat
import sys
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from typing import IO, Any

from ce_blocks.cli._link_report import publish
from ce_blocks.cli.display import show_progress
from ce_blocks.cli.options import channel_file
from ce_blocks.cli.outcome import _exit_interrupted, _until_interrupted
from ce_blocks.cli.outputs import staged
from ce_blocks.instruments.loopback import run_link
from ce_blocks.instruments.reciprocity._saving import file_kind
from ce_blocks.maths import checks
from ce_blocks.monitor.feed import watched
from ce_blocks.profiles import Job, Profile
from ce_blocks.profiles.hosts import hosts_of
from ce_blocks.recordings.taps import recorded
from ce_blocks.runtime import Flowgraph

Build = Callable[[Profile, Job], Flowgraph]


@dataclass(frozen=True)
class Request:
    """The options of a run that are not in its profile."""

    config: str
    frames: int | None
    input: str | None
    output: str | None
    plot: str | None
    record: str | None
    monitor: bool
    as_json: bool
    seconds: float | None = None
    host: str | None = None
    save_channels: str | None = None


def execute(build: Build, profile: Profile, request: Request) -> None:
    _check_options(request)
    hosts = hosts_of(profile, request.host)

    def here(block: str, path: str | None) -> str | None:
        """Every host is given the same command, and only the one that holds a block opens its file."""
        elsewhere = hosts is not None and hosts.home(block) != hosts.here
        return os.devnull if path is not None and elsewhere else path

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
        outputs = stack.enter_context(staged(paths, inputs, request.as_json))
        job = Job(
            source=source,
            sink=outputs["--output"].file if "--output" in outputs else None,
            frames=request.frames,
            seconds=request.seconds,
        )
        graph = build(profile, job)
        _check_graph(graph, request)
        if request.record is not None:
            stack.enter_context(recorded(graph, profile, request.record))
        watcher = stack.enter_context(watched(graph, profile, serve=request.monitor))
        with show_progress(_length(source), sending_file=job.reliable) as progress:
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


def _check_options(request: Request) -> None:
    if request.frames is not None:
        checks.integer("frames", request.frames, 1)
    if request.seconds is not None:
        checks.number("seconds", request.seconds, 1e-3, 1e9)
    if request.plot is not None:
        from ce_blocks.instruments.drawing import image_format

        image_format(request.plot)
    if request.save_channels is not None:
        file_kind(request.save_channels)


def _check_graph(graph: object, request: Request) -> None:
    if not isinstance(graph, Flowgraph):
        raise ValueError(f"build(profile, job) must return a Flowgraph, got {type(graph).__name__}")
    if request.plot is not None and "errors" not in graph.blocks:
        raise ValueError("--plot needs both ends in the flowgraph; --monitor shows one end alone")
    if request.save_channels is not None and "reciprocity" not in graph.blocks:
        raise ValueError("--save-channels needs both directions of the channel: use `ce-blocks run reciprocity`")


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
