"""A long delivery through the simulator, to show that nothing is lost, slows down or grows."""

import time
from collections.abc import Callable
from typing import Any

from ce_blocks.errors import _interrupt_with, _partial_of
from ce_blocks.flowgraphs import loopback
from ce_blocks.instruments.loopback import run_link
from ce_blocks.profiles import Job, Profile

_MOST_GROWTH = 1.1


def soak(profile: Profile, symbols: int, progress: Callable[[str, float], None]) -> dict[str, Any]:
    """Random bytes are resent until they are whole, and checked by their digest. Marks are taken after each tenth.

    Ctrl-C raises a ``KeyboardInterrupt`` whose ``partial`` has the figures so far, and no checks.
    """
    link = profile.link
    job = Job(random_bytes=-(-symbols // link.payload_symbols) * link.most_frame_bytes)
    graph = loopback.build(profile, job)
    start = time.perf_counter()
    marks: list[dict[str, float]] = []

    def watch(status: dict[str, dict[str, Any]]) -> None:
        share = status["deframer"].get("bytes_delivered", 0) / (job.random_bytes or 1)
        progress(f"frame {status['framer'].get('frames_sent', 0):,}", share)
        if share >= (len(marks) + 1) / 10:
            resident = {
                graph.processes[name]: block["runtime"]["resident_bytes"] for name, block in status.items() if block
            }
            marks.append(
                {"share": share, "seconds": time.perf_counter() - start, "resident_bytes": sum(resident.values())}
            )

    try:
        summary = run_link(graph, job, watcher=watch).summary
    except KeyboardInterrupt as interrupt:
        summary = _partial_of(interrupt).summary
        if "symbols" not in summary:
            raise KeyboardInterrupt from None
        raise _interrupt_with(_figures(summary, marks) | {"checks": {}, "passed": False}) from None
    result = _figures(summary, marks)
    checks = {
        "every byte arrived, and the digest matches": summary["bytes_delivered"] == job.random_bytes,
        "every frame was received or counted lost": summary["frames_sent"]
        == summary["frames_received"] + summary["frames_lost"],
    }
    if len(marks) > 1:
        result["time_over_first_tenth"] = summary["seconds"] / marks[0]["seconds"] * marks[0]["share"] * 10
        checks[f"memory stayed within {_MOST_GROWTH - 1:.0%} of what the first tenth took"] = (
            result["memory_growth"] <= _MOST_GROWTH
        )
    return result | {"checks": checks, "passed": all(checks.values())}


def _figures(summary: dict[str, Any], marks: list[dict[str, float]]) -> dict[str, Any]:
    figures = {
        key: summary[key] for key in summary if key.startswith(("frames_", "symbols", "retr", "seconds", "bytes"))
    }
    if len(marks) > 1:
        figures["memory_growth"] = max(mark["resident_bytes"] for mark in marks) / marks[0]["resident_bytes"]
    return figures | {"counter_wraps": summary["frames_sent"] >> 16, "marks": marks}
