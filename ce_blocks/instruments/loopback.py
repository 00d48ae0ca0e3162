"""Runs a flowgraph of the link and gathers its figures."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from ce_blocks import runtime
from ce_blocks.errors import BlockError, _interrupt_with, _partial_of
from ce_blocks.flowgraphs import loopback
from ce_blocks.link._multipath import Multipath
from ce_blocks.profiles import Job, Profile
from ce_blocks.simulator.simulated import _channel_reading

Progress = Callable[[dict[str, Any]], None]

_SUMMED_UP = (
    "synchroniser",
    "predictor",
    "calibrator",
    "selector",
    "uplink_framer",
    "uplink_deframer",
    "framer",
    "decoder",
    "deframer",
    "errors",
    "envelope",
)
"""Where two of these give the same figure, the later one's stands."""

_SHARE_OF_EVM_DB = 7.0
"""The EVM is against the mean power, not R^2, and the equaliser undoes less than the floor assumes."""

_HARMLESS_DB = -30.0


@dataclass(frozen=True)
class LinkResult:
    """What a run of the link found.

    ``summary`` is what ``ce-blocks loopback --json`` prints. ``scatter`` has ideal and received points for each
    constellation, and ``blocks`` has each block's own result.
    """

    summary: dict[str, Any]
    scatter: dict[str, Any]
    blocks: dict[str, dict[str, Any]]


def run_loopback(profile: Profile, job: Job, progress: Progress | None = None) -> LinkResult:
    """Run both ends of the link, as ``ce-blocks run loopback`` does. ``progress`` is given the summary so far."""
    return run_link(loopback.build(profile, job), job, progress)


def run_link(
    graph: runtime.Flowgraph,
    job: Job,
    progress: Progress | None = None,
    hosts: runtime.Hosts | None = None,
    watcher: Progress | None = None,
    in_process: bool = False,
) -> LinkResult:
    """Run a flowgraph of the link that was built for ``job``, and summarise its results.

    ``progress`` is given the summary so far, and ``watcher`` each block's own status.

    Ctrl-C raises a ``KeyboardInterrupt`` whose ``partial`` is the ``LinkResult`` of what ran.
    """
    latest: dict[str, dict[str, Any]] = {}

    def report(status: dict[str, dict[str, Any]]) -> None:
        latest.update(status)
        if progress is not None:
            progress(_summary(status, job))
        if watcher is not None:
            watcher(status)

    try:
        run = runtime.run_in_process(graph, report) if in_process else runtime.run(graph, report, hosts)
        return _result_of(run, graph, job)
    except KeyboardInterrupt as interrupt:
        raise _interrupt_with(_result_of(_partial_of(interrupt), graph, job)) from None
    except BlockError as error:
        # The blocks see only that frames are missing. The radios may have counted why.
        faults = _radio_faults(_summary(latest, job)["radios"])
        if faults and error.block in ("framer", "deframer"):
            raise BlockError(error.block, f"{error.cause}. {faults}", error.trace) from None
        raise


def _summary(figures: dict[str, dict[str, Any]], job: Job) -> dict[str, Any]:
    summary: dict[str, Any] = {}
    for block in _SUMMED_UP:
        summary |= figures.get(block, {})
    for block in ("source", "sink"):
        summary |= {key: count for key, count in figures.get(block, {}).items() if key.startswith("datagrams_")}
    if "multipath" in summary:
        summary |= _multipath_figures(Multipath(**summary.pop("multipath")), summary.get("evm_db"))
    summary.pop("runtime", None)
    radios = {end: figures.get(f"{end}_rx", {}) for end in loopback.ENDS}
    summary["frames_requested"] = job.frame_limit
    summary["radios"] = {end: radio for end, radio in radios.items() if "events" in radio}
    return summary


def _multipath_figures(multipath: Multipath, evm_db: float | None) -> dict[str, Any]:
    """The delay spread limits the link if it leaves more error than the noise, and much of what is seen."""
    figures: dict[str, Any] = {"delay_spread_symbols": multipath.spread, "multipath_db": multipath.floor_db}
    error_db = max(multipath.noise_db, _HARMLESS_DB if evm_db is None else evm_db - _SHARE_OF_EVM_DB)
    if (cause := multipath._explains(error_db)) is not None:
        figures["limited_by"] = cause
    return figures


def _result_of(run: runtime.Run, graph: runtime.Flowgraph, job: Job) -> LinkResult:
    summary = _summary(run.results, job)
    scatter = summary.pop("scatter", {})
    summary["seconds"] = run.seconds
    if "symbols" in summary:
        summary["symbols_per_second"] = summary["symbols"] / run.seconds
    for block in graph.blocks.values():
        if reading := _channel_reading(getattr(block, "radio", None)):
            summary["channel_file"] = reading.as_json()
    return LinkResult(summary, scatter, blocks=run.results)


def _counted_events(radio: dict[str, Any]) -> str:
    return ", ".join(f"{count:,} {name}" for name, count in radio["events"].items() if count)


def _radio_faults(radios: dict[str, dict[str, Any]]) -> str:
    counted = {end: _counted_events(radio) for end, radio in radios.items()}
    return ". ".join(f"The {end}'s radio counted {events}" for end, events in counted.items() if events)
