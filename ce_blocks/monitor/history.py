"""The newest snapshots and a minute of their past, as the page wants them."""

import cmath
import math
import time
from collections import deque
from typing import Any

_KEPT = 300
_STALE_S = 3.0
_ENDED_S = 1.0
_MOST_ANTENNAS = 8


class History:
    """An array and a terminal that run as two programs make one view.

    Of runs with the same blocks, the first is shown until it ends.
    """

    def __init__(self) -> None:
        self._reset()

    def _reset(self) -> None:
        self._runs: dict[int, tuple[float, dict[str, Any]]] = {}
        self._loads: dict[str, float] = {}
        self._series: dict[str, deque[list[Any]]] = {
            name: deque(maxlen=_KEPT) for name in ("ratio", "evm", "ser", "drift")
        }
        self._phases: list[complex] = []
        self._started = time.monotonic()
        self._title = ""

    def add(self, snapshot: dict[str, Any]) -> None:
        run = snapshot["run"]
        blocks = snapshot["blocks"]
        now = time.monotonic()
        if rivals := [then for other, (then, old) in self._runs.items() if other != run and blocks.keys() & old.keys()]:
            if now - max(rivals) < _ENDED_S:
                return
            self._reset()
        _, before = self._runs.get(run, (now, {}))
        self._runs[run] = (now, blocks)
        self._title = str(snapshot["title"])
        seconds = round(now - self._started, 2)
        for name, status in blocks.items():
            if (load := _load(before.get(name, {}).get("runtime", {}), status.get("runtime", {}))) is not None:
                self._loads[name] = 0.8 * self._loads.get(name, load) + 0.2 * load
        view = blocks.get("watch_synchroniser") or blocks.get("watch_pulse") or {}
        if view.get("ratios"):
            self._series["ratio"].append([seconds, view["ratios"]])
            if "evm_db" in view:
                self._series["evm"].append([seconds, view["evm_db"]])
        errors = blocks.get("errors", {})
        earlier = before.get("errors", {})
        if (symbols := errors.get("symbols", 0) - earlier.get("symbols", 0)) > 0:
            self._series["ser"].append([seconds, (errors["symbol_errors"] - earlier.get("symbol_errors", 0)) / symbols])
        if pairs := blocks.get("calibrator", {}).get("coefficients"):
            values = [complex(*pair) for pair in pairs[:_MOST_ANTENNAS]]
            self._phases = self._phases or values
            turns = [
                math.degrees(cmath.phase(c * first.conjugate())) for c, first in zip(values, self._phases, strict=True)
            ]
            self._series["drift"].append([seconds, [round(turn, 2) for turn in turns]])

    def state(self) -> dict[str, Any]:
        blocks = {name: status for _, run in self._runs.values() for name, status in run.items()}
        return {
            "title": self._title,
            "live": any(time.monotonic() - then < _STALE_S for then, _ in self._runs.values()),
            "blocks": blocks,
            "loads": {name: round(self._loads[name], 4) for name in blocks if name in self._loads},
            "series": {name: list(values) for name, values in self._series.items()},
        }


def _load(earlier: dict[str, float], later: dict[str, float]) -> float | None:
    """The share of a core between two reports, by their worker's own clock. Snapshots may come late, or in a bunch."""
    if "clock_seconds" not in earlier or "clock_seconds" not in later:
        return None
    seconds = later["clock_seconds"] - earlier["clock_seconds"]
    return (later["busy_seconds"] - earlier["busy_seconds"]) / seconds if seconds > 0 else None
