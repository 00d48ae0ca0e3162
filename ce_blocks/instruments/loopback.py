"""Runs a flowgraph of the link and gathers its figures."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from ce_blocks import runtime
from ce_blocks.errors import BlockError, _interrupt_with, _partial_of
from ce_blocks.flowgraphs import loopback
from ce_blocks.profiles import Job, Profile

Progress = Callable[[dict[str, Any]], None]

_SUMMED_UP = ("synchroniser", "predictor", "calibrator", "framer", "deframer", "errors", "envelope")


@dataclass(frozen=True)
class LinkResult:
    """``summary`` is what ``--json`` prints, ``scatter`` has ideal and received points for each constellation, and
    ``blocks`` each block's own result."""

    summary: dict[str, Any]
    scatter: dict[str, Any]
    blocks: dict[str, dict[str, Any]]


def run_loopback(profile: Profile, job: Job, progress: Progress | None = None) -> LinkResult:
    return run_link(loopback.build(profile, job), job, progress)


def run_link(
    graph: runtime.Flowgraph,
    job: Job,
    progress: Progress | None = None,
    hosts: runtime.Hosts | None = None,
    watcher: Progress | None = None,
) -> LinkResult:
    """Ctrl-C raises a ``KeyboardInterrupt`` whose ``partial`` is the ``LinkResult`` of what ran."""

    def merge(figures: dict[str, dict[str, Any]]) -> dict[str, Any]:
        merged = {key: value for name in _SUMMED_UP for key, value in figures.get(name, {}).items()}
        merged.pop("runtime", None)
        radios = {end: figures[f"{end}_rx"] for end in loopback.ENDS if "events" in figures.get(f"{end}_rx", {})}
        return merged | {"frames_requested": job.frame_limit, "radios": radios}

    latest: dict[str, dict[str, Any]] = {}

    def report(status: dict[str, dict[str, Any]]) -> None:
        latest.update(status)
        if progress is not None:
            progress(merge(status))
        if watcher is not None:
            watcher(status)

    def result_of(run: runtime.Run) -> LinkResult:
        summary = merge(run.results)
        summary["seconds"] = run.seconds
        if "symbols" in summary:
            summary["symbols_per_second"] = summary["symbols"] / run.seconds
        return LinkResult(summary, scatter=summary.pop("scatter", {}), blocks=run.results)

    try:
        return result_of(runtime.run(graph, report, hosts))
    except KeyboardInterrupt as interrupt:
        raise _interrupt_with(result_of(_partial_of(interrupt))) from None
    except BlockError as error:
        # The blocks see only that frames are missing. The radios may have counted why.
        if error.block in ("framer", "deframer") and (faults := _radio_faults(merge(latest)["radios"])):
            raise BlockError(error.block, f"{error.cause}. {faults}", error.trace) from None
        raise


def _counted_events(radio: dict[str, Any]) -> str:
    return ", ".join(f"{count:,} {name}" for name, count in radio["events"].items() if count)


def _radio_faults(radios: dict[str, dict[str, Any]]) -> str:
    counted = {end: _counted_events(radio) for end, radio in radios.items()}
    return ". ".join(f"The {end}'s radio counted {events}" for end, events in counted.items() if events)
