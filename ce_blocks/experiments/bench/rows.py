"""A benchmark's result, and how a call is timed."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

RATE = "M/s"
"""Million symbols a second."""


@dataclass(frozen=True)
class Effort:
    """Each figure is the median of ``repeats`` runs. ``scale`` lengthens or shortens every run."""

    repeats: int = 5
    scale: float = 1.0

    def count(self, usual: int, least: int = 1) -> int:
        """``usual`` scaled by the effort, but no less than ``least``."""
        return max(round(self.scale * usual), least)

    def calls_per_second(self, call: Callable[[], object]) -> float:
        call()  # warms the caches and the allocator
        calls = 0
        elapsed = 0.0
        start = time.perf_counter()
        while elapsed < 0.1 * self.scale:
            call()
            calls += 1
            elapsed = time.perf_counter() - start
        return calls / elapsed


@dataclass(frozen=True)
class Row:
    """One line of the results.

    ``spread`` is (largest - smallest) / median of our runs. ``met`` is None if there is no target, or if the target
    depends on a peer that could not be measured.
    """

    name: str
    value: float
    unit: str
    spread: float
    peer: str = ""
    peer_value: float | None = None
    target: str = ""
    met: bool | None = None
    note: str = ""


def summarise(values: Sequence[float]) -> tuple[float, float]:
    """The median and the spread."""
    median = float(np.median(values))
    return median, (max(values) - min(values)) / median


def against_peer(
    name: str, values: Sequence[float], peer: str, theirs: Sequence[float], least: float | None, note: str = ""
) -> Row:
    """Our rate should be ``least`` times the peer's or more. ``theirs`` is empty if the peer could not be measured."""
    value, spread = summarise(values)
    peer_value = summarise(theirs)[0] if theirs else None
    met = None if peer_value is None or least is None else value >= least * peer_value
    return Row(
        name=name,
        value=value,
        unit=RATE,
        spread=spread,
        peer=peer,
        peer_value=peer_value,
        target="" if least is None else f"{least:g} x peer",
        met=met,
        note=note,
    )


def against_limit(
    name: str,
    values: Sequence[float],
    unit: str,
    limit: float | None,
    note: str = "",
    peer: str = "",
    theirs: Sequence[float] = (),
) -> Row:
    """A rate should reach ``limit``, and a time stay under it. ``theirs`` are the figures of ``peer``, in ``unit``."""
    value, spread = summarise(values)
    if limit is None:
        target = ""
        met = None
    elif unit == RATE:
        target = f"over {limit:g}"
        met = value >= limit
    else:
        target = f"under {limit:g}"
        met = value < limit
    return Row(
        name=name,
        value=value,
        unit=unit,
        spread=spread,
        peer=peer,
        peer_value=summarise(theirs)[0] if theirs else None,
        target=target,
        met=met,
        note=note,
    )
