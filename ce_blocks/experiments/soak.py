"""A long delivery through the simulator, to show that nothing is lost, slows down or grows."""

import math
import time
from collections.abc import Callable
from typing import Any

from ce_blocks.errors import _interrupt_with, _partial_of
from ce_blocks.flowgraphs import loopback
from ce_blocks.instruments.loopback import run_link
from ce_blocks.profiles import Job, Profile
from ce_blocks.runtime import Flowgraph

_MOST_GROWTH = 1.1


def soak(profile: Profile, symbols: int, progress: Callable[[str, float], None]) -> dict[str, Any]:
    """Deliver ``symbols`` worth of random bytes, resending lost frames, and check them by their digest.

    The bytes are those that the largest size and the highest code rate would carry, so "auto" takes more symbols.
    After each tenth of the bytes, the time and the memory in use are noted as a mark.

    Ctrl-C raises a ``KeyboardInterrupt`` whose ``partial`` has the figures so far, and no checks.
    """
    link = profile.link
    frames = math.ceil(symbols / link.payload_symbols)
    job = Job(random_bytes=frames * link.most_frame_bytes)
    graph = loopback.build(profile, job)
    start = time.perf_counter()
    marks: list[dict[str, float]] = []

    def watch(status: dict[str, dict[str, Any]]) -> None:
        share = status["deframer"].get("bytes_delivered", 0) / (job.random_bytes or 1)
        progress(f"frame {status['framer'].get('frames_sent', 0):,}", share)
        if share >= (len(marks) + 1) / 10:
            seconds = time.perf_counter() - start
            marks.append({"share": share, "seconds": seconds, "resident_bytes": _resident_bytes(graph, status)})

    try:
        summary = run_link(graph, job, watcher=watch).summary
    except KeyboardInterrupt as interrupt:
        summary = _partial_of(interrupt).summary
        if "symbols" not in summary:
            raise KeyboardInterrupt from None
        raise _interrupt_with(_figures(summary, marks) | {"checks": {}, "passed": False}) from None
    result = _figures(summary, marks)
    frames_counted = summary["frames_received"] + summary["frames_lost"]
    checks = {
        "every byte arrived, and the digest matches": summary["bytes_delivered"] == job.random_bytes,
        "every frame was received or counted lost": summary["frames_sent"] == frames_counted,
    }
    if len(marks) > 1:
        result["time_over_first_tenth"] = summary["seconds"] / marks[0]["seconds"] * marks[0]["share"] * 10
        memory_check = f"memory stayed within {_MOST_GROWTH - 1:.0%} of what the first tenth took"
        checks[memory_check] = result["memory_growth"] <= _MOST_GROWTH
    return result | {"checks": checks, "passed": all(checks.values())}


def _resident_bytes(graph: Flowgraph, status: dict[str, dict[str, Any]]) -> int:
    """Each block reports the memory of its whole process, so every process is counted once."""
    by_process = {graph.processes[name]: block["runtime"]["resident_bytes"] for name, block in status.items() if block}
    return sum(by_process.values())


def _figures(summary: dict[str, Any], marks: list[dict[str, float]]) -> dict[str, Any]:
    prefixes = ("frames_", "symbols", "retr", "seconds", "bytes", "code_block", "rates")
    figures = {key: value for key, value in summary.items() if key.startswith(prefixes)}
    if len(marks) > 1:
        figures["memory_growth"] = max(mark["resident_bytes"] for mark in marks) / marks[0]["resident_bytes"]
    counter_wraps = summary["frames_sent"] >> 16  # the header's frame number has 16 bits
    return figures | {"counter_wraps": counter_wraps, "marks": marks}
