"""Runs the loopback flowgraph and gathers its figures."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import IO, Any

from ce_blocks import runtime
from ce_blocks.blocks import Block, FileSink, FileSource, RandomSource
from ce_blocks.experiments.settings import LoopbackSettings
from ce_blocks.flowgraphs.loopback import build
from ce_blocks.maths import design

__all__ = ["LoopbackResult", "LoopbackSettings", "run_loopback"]

DEFAULT_FRAMES = 1000


@dataclass(frozen=True)
class LoopbackResult:
    """``summary`` is what ``--json`` prints; ``scatter`` has ideal and received points for each constellation."""

    summary: dict[str, Any]
    scatter: dict[str, Any]


def run_loopback(
    settings: LoopbackSettings,
    source: IO[bytes] | None = None,
    sink: IO[bytes] | None = None,
    progress: Callable[[dict[str, Any]], None] | None = None,
) -> LoopbackResult:
    """Deliver ``source`` to ``sink``, which are open files; with no source, send random frames once each."""
    data: Block
    if source is None:
        frames = settings.frames or DEFAULT_FRAMES
        settings = replace(settings, frames=frames)
        largest = max(settings.sizes) if settings.size == "auto" else settings.size
        capacity = settings.layout.data_capacity(design(largest, 0, settings.family).bits_per_symbol)
        data = RandomSource(frames * capacity, settings.seed)
    else:
        data = FileSource(source)
    graph = build(settings, data, None if sink is None else FileSink(sink), reliable=source is not None)

    def merge(figures: dict[str, dict[str, Any]]) -> dict[str, Any]:
        merged = {k: v for name in ("framer", "deframer", "errors", "envelope") for k, v in figures[name].items()}
        return merged | {"frames_requested": settings.frames}

    run = runtime.run(graph, None if progress is None else lambda status: progress(merge(status)))
    summary = merge(run.results)
    scatter = summary.pop("scatter")
    speed = {"seconds": run.seconds, "symbols_per_second": summary["symbols"] / run.seconds}
    return LoopbackResult(summary | speed, scatter)
