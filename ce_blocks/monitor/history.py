"""The newest snapshots and a minute of their past, as the page wants them."""

import cmath
import math
import time
from collections import deque
from typing import Any

from ce_blocks.monitor import _traffic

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
            name: deque(maxlen=_KEPT) for name in ("ratio", "evm", "ser", "drift", *_traffic.SERIES)
        }
        self._traffic = _traffic.Traffic()
        self._traffic_run: int | None = None
        self._recent: dict[str, Any] = {"rates": []}
        self._first_coefficients: list[complex] = []
        self._started = time.monotonic()
        self._title = ""

    def add(self, snapshot: dict[str, Any]) -> None:
        run = snapshot["run"]
        blocks = _named_apart(snapshot["blocks"])
        now = time.monotonic()
        rivals = [heard for other, (heard, old) in self._runs.items() if other != run and blocks.keys() & old.keys()]
        if rivals:
            if now - max(rivals) < _ENDED_S:
                return
            self._reset()
        _, before = self._runs.get(run, (now, {}))
        self._runs[run] = (now, blocks)
        self._title = str(snapshot["title"])
        seconds = round(now - self._started, 2)
        self._add_loads(before, blocks)
        self._add_view(seconds, blocks)
        self._add_error_rate(seconds, earlier=before.get("errors", {}), later=blocks.get("errors", {}))
        self._add_drift(seconds, blocks.get("calibrator", {}).get("coefficients"))
        if run == self._best_informed(now):
            self._add_traffic(seconds, run, blocks)

    def _best_informed(self, now: float) -> int | None:
        """The run to take the traffic from: a terminal's, or while there is none, an array's."""
        for name in ("deframer", "framer"):
            for run, (heard, blocks) in self._runs.items():
                if name in blocks and now - heard < _STALE_S:
                    return run
        return None

    def _add_traffic(self, seconds: float, run: int, blocks: dict[str, Any]) -> None:
        if run != self._traffic_run:
            self._traffic_run = run
            self._traffic = _traffic.Traffic()
        self._traffic.add(blocks)
        figures = self._traffic.figures()
        for name, value in figures.items():
            self._series[name].append([seconds, value])
        self._recent = figures | {"rates": self._traffic.rates()}

    def _add_loads(self, before: dict[str, Any], blocks: dict[str, Any]) -> None:
        for name, status in blocks.items():
            load = _load(earlier=before.get(name, {}).get("runtime", {}), later=status.get("runtime", {}))
            if load is not None:
                self._loads[name] = 0.8 * self._loads.get(name, load) + 0.2 * load

    def _add_view(self, seconds: float, blocks: dict[str, Any]) -> None:
        view = blocks.get("watch_synchroniser") or blocks.get("watch_pulse") or {}
        if view.get("ratios"):
            self._series["ratio"].append([seconds, view["ratios"]])
            if "evm_db" in view:
                self._series["evm"].append([seconds, view["evm_db"]])

    def _add_error_rate(self, seconds: float, earlier: dict[str, Any], later: dict[str, Any]) -> None:
        symbols = later.get("symbols", 0) - earlier.get("symbols", 0)
        if symbols > 0:
            errors = later["symbol_errors"] - earlier.get("symbol_errors", 0)
            self._series["ser"].append([seconds, errors / symbols])

    def _add_drift(self, seconds: float, pairs: list[list[float]] | None) -> None:
        if not pairs:
            return
        coefficients = [complex(real, imag) for real, imag in pairs[:_MOST_ANTENNAS]]
        if not self._first_coefficients:
            self._first_coefficients = coefficients
        changes = [now * first.conjugate() for now, first in zip(coefficients, self._first_coefficients, strict=True)]
        self._series["drift"].append([seconds, [round(math.degrees(cmath.phase(change)), 2) for change in changes]])

    def state(self) -> dict[str, Any]:
        blocks = {name: status for _, run in self._runs.values() for name, status in run.items()}
        return {
            "title": self._title,
            "live": any(time.monotonic() - then < _STALE_S for then, _ in self._runs.values()),
            "blocks": blocks,
            "loads": {name: round(self._loads[name], 4) for name in blocks if name in self._loads},
            "recent": self._recent,
            "series": {name: list(values) for name, values in self._series.items()},
        }


def _named_apart(blocks: dict[str, Any]) -> dict[str, Any]:
    """With a payload on the uplink, each end has a source and a sink. Those of the uplink get names of their own."""
    if ("framer" in blocks) == ("deframer" in blocks):
        return blocks
    of_uplink = "sink" if "framer" in blocks else "source"
    return {f"uplink_{name}" if name == of_uplink else name: status for name, status in blocks.items()}


def _load(earlier: dict[str, float], later: dict[str, float]) -> float | None:
    """The share of a core between two reports, by their worker's own clock. Snapshots may come late, or in a bunch."""
    if "clock_seconds" not in earlier or "clock_seconds" not in later:
        return None
    seconds = later["clock_seconds"] - earlier["clock_seconds"]
    return (later["busy_seconds"] - earlier["busy_seconds"]) / seconds if seconds > 0 else None
