"""What a run returns, and how that is put together from outcomes: each a block's result and the runtime's figures."""

from dataclasses import dataclass
from typing import Any

Figures = dict[str, dict[str, Any]]


@dataclass(frozen=True)
class Run:
    """What a run of a flowgraph returns.

    ``results`` has each block's ``result()``, by the block's name. ``seconds`` is the time from the first connection to
    the last result. ``runtime`` has the runtime's own figures for each block: ``busy_seconds``, ``refused_messages``
    and ``items_after_done``.
    """

    results: Figures
    seconds: float
    runtime: Figures


def run_of(outcomes: dict[str, Any], seconds: float) -> Run:
    return Run(
        results={name: result for name, (result, _) in outcomes.items()},
        seconds=seconds,
        runtime={name: figures for name, (_, figures) in outcomes.items()},
    )


def last_outcomes(status: Figures) -> dict[str, Any]:
    """What stands in for the results of blocks that are stuck in a call, or on another host."""
    outcomes = {}
    for name, figures in status.items():
        result = {key: value for key, value in figures.items() if key != "runtime"}
        outcomes[name] = (result, figures.get("runtime", {}))
    return outcomes
